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
  bool quadratic = false;
  bool averaged = false;
  bool is_convex = false;
  /// What a separating column predicts, for messages. Empty if the loss always has a minimum.
  const char* separated_rows = "";
  Index outputs = 0;
  double max_curvature = 0;

  AnyLoss(const std::string& name, double parameter) {
    if (name == "logistic") loss = detail::LogisticLoss{};
    if (name == "multinomial") loss = detail::MultinomialLoss(static_cast<Index>(parameter));
    if (name == "poisson") loss = detail::PoissonLoss{};
    if (name == "tweedie") loss = detail::TweedieLoss(parameter);
    if (name == "huber") loss = detail::HuberLoss(parameter);
    detail::require(loss.index() > 0 || name == "squared", "there is no loss named ", name);
    const auto describe = [this]<class Loss>(const Loss& chosen) {
      quadratic = Loss::quadratic;
      averaged = Loss::averaged;
      is_convex = chosen.is_convex();
      if constexpr (requires { Loss::separated_rows; }) separated_rows = Loss::separated_rows;
      outputs = chosen.outputs();
      max_curvature = chosen.max_curvature();
    };
    std::visit(describe, loss);
  }
  [[nodiscard]] double typical_curvature(double mean_size) const {
    return std::visit(
        [&](const auto& each) { return detail::typical_curvature_of(each, mean_size); }, loss);
  }
};

}  // namespace fastopt::bindings
