// The losses of the linear models, by their names.
#pragma once

#include <string>
#include <variant>

#include "fastopt/objectives/losses/huber.hpp"
#include "fastopt/objectives/losses/logistic.hpp"
#include "fastopt/objectives/losses/multinomial.hpp"
#include "fastopt/objectives/losses/poisson.hpp"
#include "fastopt/objectives/losses/squared.hpp"
#include "fastopt/objectives/losses/tweedie.hpp"

namespace fastopt::bindings {

struct AnyLoss {
  std::variant<detail::SquaredLoss, detail::LogisticLoss, detail::MultinomialLoss,
               detail::PoissonLoss, detail::TweedieLoss, detail::HuberLoss>
      loss;

  AnyLoss(const std::string& name, double parameter) {
    if (name == "logistic") loss = detail::LogisticLoss{};
    if (name == "multinomial") loss = detail::MultinomialLoss(static_cast<Index>(parameter));
    if (name == "poisson") loss = detail::PoissonLoss{};
    if (name == "tweedie") loss = detail::TweedieLoss(parameter);
    if (name == "huber") loss = detail::HuberLoss(parameter);
    detail::require(loss.index() > 0 || name == "squared", "there is no loss named ", name);
  }

  [[nodiscard]] bool quadratic() const {
    return std::visit([]<class Loss>(const Loss&) { return Loss::quadratic; }, loss);
  }
  [[nodiscard]] bool averaged() const {
    return std::visit([]<class Loss>(const Loss&) { return Loss::averaged; }, loss);
  }
  [[nodiscard]] bool is_convex() const {
    return std::visit([](const auto& each) { return each.is_convex(); }, loss);
  }
  /// What a separating column predicts, for messages. Empty if the loss always has a minimum.
  [[nodiscard]] const char* separated_rows() const {
    return std::visit(
        []<class Loss>(const Loss&) -> const char* {
          if constexpr (requires { Loss::separated_rows; }) return Loss::separated_rows;
          return "";
        },
        loss);
  }

  [[nodiscard]] Index outputs() const {
    return std::visit([](const auto& each) { return each.outputs(); }, loss);
  }
  [[nodiscard]] double max_curvature() const {
    return std::visit([](const auto& each) { return each.max_curvature(); }, loss);
  }
  [[nodiscard]] double typical_curvature(double mean_size) const {
    return std::visit(
        [&](const auto& each) { return detail::typical_curvature_of(each, mean_size); }, loss);
  }
};

}  // namespace fastopt::bindings
