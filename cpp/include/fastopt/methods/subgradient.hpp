// The projected subgradient method: x+ = project(x - eta g).
// The steps for a known mu, and the weights of the average, are Theorem 3.9 of Bubeck (2015).
#pragma once

#include <memory>
#include <optional>

#include "fastopt/methods/distance_method.hpp"

namespace fastopt {
namespace detail {

template <class Scalar>
class SubgradientMethod final : public DistanceMethod<Scalar> {
  using Base = DistanceMethod<Scalar>;

 public:
  /// With no step given it is a distance over sqrt(sum |g|^2), which falls as 1/sqrt(s) at a kink.
  SubgradientMethod(const Run<Scalar>& run, const Step& step) : Base(run, step, "subgradient", 2) {
    this->average = run.trial.x;
  }

  bool begin(Run<Scalar>& run) override {
    const Vector<Scalar>& g =
        run.region.is_box() ? run.region.projected_gradient(run.current) : run.current.g;
    root_sum_ = std::hypot(root_sum_, norm(g, 2));
    return true;
  }

  void place(Run<Scalar>& run) override {
    move_along(run.current.x, -this->choose_length(run, root_sum_), run.current.g, run.trial.x);
    run.region.project(run.trial.x);
  }

  /// The points at which subgradients were taken have the weights 2s/(t (t + 1)).
  void advance(Run<Scalar>& run) override {
    Base::advance(run);
    const Scalar share = 2 / static_cast<Scalar>(run.budget.iterations + 1);
    this->average += share * (run.trial.x - this->average);
  }

  void report(Result<Scalar>& result) const override { result.average = this->average; }

  void archive(Archive& archive) override {
    archive("subgradient.length", this->length_);
    archive("subgradient.root_sum", root_sum_);
    archive("subgradient.average", this->average);
    Base::archive(archive);
  }

 private:
  const Vector<Scalar>& direction(const Run<Scalar>& run) const override { return run.current.g; }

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
    const auto falling = [mu = mu](Index k) { return 2 / (*mu * static_cast<double>(k + 2)); };
    const Step chosen = step.is_automatic() && mu > 0.0 ? falling : step;
    return with_default_test(run, std::make_unique<SubgradientMethod<Scalar>>(run, chosen));
  }
};

}  // namespace fastopt
