// Newton-CG: solve H d = -g roughly, by preconditioned conjugate gradients on products with H.
// This is Algorithm 7.1 of Nocedal and Wright (2006).
#pragma once

#include <algorithm>
#include <memory>
#include <optional>

#include "fastopt/linalg/cg_recurrence.hpp"
#include "fastopt/methods/curvature.hpp"
#include "fastopt/methods/descent.hpp"

namespace fastopt {
namespace detail {

/// Where the default departs from the textbook. Each needs an ability of the objective's.
struct NewtonCgVariant {
  Preconditioning preconditioning = Preconditioning::callers_only;
  bool rough_products = false;
  bool warm_start = false;
  /// On a quadratic, stopping early would only restart CG.
  bool solves_fully = false;
  /// Where a new iteration is cheap, the model's decrease decides when CG stops, more than the
  /// residual does.
  bool truncates_by_model = false;
};

template <class Scalar>
class NewtonCgDirection final : public Direction<Scalar> {
 public:
  NewtonCgDirection(Index n, NewtonCgVariant variant)
      : variant_(variant), curvature_(n, variant.rough_products), cg_(n) {}

  Proposal<Scalar> propose(Run<Scalar>& run, Vector<Scalar>& d) override {
    const bool at_start = run.budget.at_first_iterate() && !distrusted_;
    if (variant_.warm_start && at_start &&
        run.oracle->model->warm_start_step(run.current, d, run.budget))
      return {dot(run.current.g, d)};

    run.adapt_preconditioner(variant_.preconditioning);
    const Operator<Scalar> preconditioner = preconditioner_of(run);
    cg_.residual = -run.current.g;
    cg_.start(preconditioner);
    const Scalar energy = cg_.energy();
    if (first_energy_ == 0) first_energy_ = energy;
    const Scalar target = forcing(energy) * energy;

    d.setZero();
    Index steps = 0;
    // Rounding can keep CG from ending in n steps.
    const Index max_steps = distrusted_ ? 0 : 10 * run.size();
    curvature_.prepare_products(run);

    Scalar total_gain = 0;
    while (steps < max_steps && cg_.energy() > target) {
      const Scalar curvature = multiply(run);
      const Scalar gain = cg_.energy() * (cg_.energy() / curvature);
      // The model falls for ever along a flat direction, which is then better than the steps so
      // far.
      if (curvature == 0) steps = 0;
      if (!(curvature > 0) || !cg_.advance(curvature, preconditioner, d)) break;
      ++steps;
      // Stop when a step lowers the model by much less than the average one has.
      total_gain += gain;
      if (variant_.truncates_by_model &&
          patience_ * static_cast<Scalar>(steps) * gain <= total_gain)
        break;
    }
    promised_ = total_gain / 2;
    if (steps > 0) return {dot(run.current.g, d)};
    d = cg_.direction;
    return {dot(run.current.g, d), run.first_step(variant_.preconditioning, d)};
  }

  /// Where the model was right and progress is still slow, CG was stopped on a plateau that it
  /// would have crossed.
  void update(Run<Scalar>& run) override {
    distrusted_ = false;
    if (run.lengths.metric_changed()) first_energy_ = 0;  // It was measured in the old metric.
    const Scalar decrease = run.trial.f - run.current.f;
    const bool foreseen = std::abs(decrease - promised_) < promised_ / 10;
    const bool slow = decrease > last_decrease_ / 10;
    patience_ = foreseen && slow ? 4 * patience_ : least_patience;
    last_decrease_ = decrease;
  }

  /// The Hessian may be wrong, or nearly singular: take one gradient step.
  bool restart() override { return !std::exchange(distrusted_, true); }

  std::optional<Scalar> negative_curvature(Run<Scalar>& run, Vector<Scalar>& d) override {
    return negative_curvature_by_cg(run, curvature_, cg_, d);
  }

  void archive(Archive& archive) override {
    archive("newton.first_energy", first_energy_);
    archive("newton.distrusted", distrusted_);
    archive("newton.patience", patience_);
    archive("newton.promised", promised_);
    archive("newton.last_decrease", last_decrease_);
  }

 private:
  /// The usual form of the truncation rule: a step must gain half of what the average one has.
  static constexpr Scalar least_patience = 2;
  /// The residual must halve, or fall to a seventh where the model's decrease is the main rule, so
  /// that this one seldom comes first. These are the squares.
  static constexpr auto usual_forcing = static_cast<Scalar>(0.25);
  static constexpr auto backstop_forcing = static_cast<Scalar>(0.02);

  /// The square of the factor by which the residual must shrink: min(1/2, sqrt(|g|/|g0|)), which
  /// makes convergence superlinear.
  [[nodiscard]] Scalar forcing(Scalar energy) const {
    if (variant_.solves_fully) return std::sqrt(epsilon<Scalar>);
    return std::min(variant_.truncates_by_model ? backstop_forcing : usual_forcing,
                    std::sqrt(energy / first_energy_));
  }

  Operator<Scalar> preconditioner_of(Run<Scalar>& run) const {
    if (!run.preconditioned(variant_.preconditioning) && run.lengths.metric().size() == 0)
      return {};
    return [&run, this](const Vector<Scalar>& v, Vector<Scalar>& out) {
      run.precondition(variant_.preconditioning, v, out);
    };
  }

  Scalar multiply(Run<Scalar>& run) {
    curvature_.multiply(run, cg_.direction, cg_.image);
    return dot(cg_.direction, cg_.image);
  }

  NewtonCgVariant variant_;
  Curvature<Scalar> curvature_;
  CgRecurrence<Scalar> cg_;
  Scalar first_energy_ = 0;
  bool distrusted_ = false;
  Scalar patience_ = least_patience;
  Scalar promised_ = 0;  // the model's decrease along the last direction
  Scalar last_decrease_ = infinity<Scalar>;
};

}  // namespace detail

struct NewtonCg {
  Step step{};
  LineSearch search{};

  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const {
    using namespace detail;
    require_support(run, "newton-cg", {.preconditioner = true});
    const Abilities& can = run.oracle->can;
    NewtonCgVariant variant;
    if (step.is_automatic()) {
      variant = {.preconditioning = Preconditioning::automatic,
                 .rough_products = true,
                 .warm_start = true,
                 .solves_fully = can.quadratic,
                 .truncates_by_model = can.line && !can.quadratic};
    }
    run.scale_steps(variant.preconditioning, Scaling::seldom);
    return make_newton_descent(run, *this,
                               std::make_unique<NewtonCgDirection<Scalar>>(run.size(), variant));
  }
};

}  // namespace fastopt
