// The projected subgradient method: x+ = project(x - eta g).
// The steps for a known mu, and the weights of the average, are Theorem 3.9 of Bubeck (2015).
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "fastopt/methods/distance_estimate.hpp"
#include "fastopt/minimum/termination.hpp"
#include "fastopt/steps/step.hpp"

namespace fastopt {
namespace detail {

template <class Scalar>
class SubgradientMethod final : public GradientMethod<Scalar> {
 public:
  /// With no step given it is a distance over sqrt(sum |g|^2), which falls as 1/sqrt(s) at a kink.
  SubgradientMethod(const Run<Scalar>& run, std::optional<Step> step)
      : given_(std::move(step)), distance_(run, 2), average_(run.trial.x) {}

  bool begin(Run<Scalar>& run) override {
    if (given_) {
      length_ = static_cast<Scalar>(given_->length(run.budget.iterations));
    } else {
      const Vector<Scalar>& g =
          run.region.is_box() ? run.region.projected_gradient(run.current) : run.current.g;
      root_sum_ = std::hypot(root_sum_, norm(g, 2));
    }
    return true;
  }

  void place(Run<Scalar>& run) override {
    if (!given_) length_ = distance_.value() / root_sum_;
    move_along(run.current.x, -length_, run.current.g, run.trial.x);
    run.region.project(run.trial.x);
  }

  Verdict observe(Run<Scalar>& run) override {
    if (given_) return run.trial.finite() ? Verdict::accept : Verdict::non_finite;
    return distance_.judge(run, run.current.g, length_);
  }

  /// The points at which subgradients were taken have the weights 2s/(t (t + 1)).
  void advance(Run<Scalar>& run) override {
    run.step = length_;
    average_ += 2 / static_cast<Scalar>(run.budget.iterations + 1) * (run.trial.x - average_);
    if (!given_) distance_.advance(run);
  }

  [[nodiscard]] const Vector<Scalar>* average() const override { return &average_; }

  void report(Result<Scalar>& result) const override { result.average = average_; }

  void archive(Archive& archive) override {
    archive("subgradient.length", length_);
    archive("subgradient.root_sum", root_sum_);
    archive("subgradient.average", average_);
    distance_.archive(archive);
  }

 private:
  std::optional<Step> given_;
  DistanceEstimate<Scalar> distance_;
  Vector<Scalar> average_;
  Scalar length_ = 0;
  Scalar root_sum_ = 0;
};

}  // namespace detail

struct Subgradient {
  Step step{};
  /// If positive, and no step is given, step s = 1, 2, ... has length 2/(mu (s + 1)).
  std::optional<double> mu{};

  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const {
    using namespace detail;
    require_support(run, "subgradient", {.bounds = true, .projection = true});
    require_not_negative("mu", mu);
    std::optional<Step> given = given_or_automatic(step, "subgradient");
    if (!given && mu > 0.0) {
      given.emplace([curvature = *mu](Index iteration) {
        return 2 / (curvature * static_cast<double>(iteration + 2));
      });
    }
    return with_default_test(run,
                             std::make_unique<SubgradientMethod<Scalar>>(run, std::move(given)));
  }
};

}  // namespace fastopt
