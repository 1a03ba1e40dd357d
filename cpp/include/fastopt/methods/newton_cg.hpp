// Newton-CG: solve H d = -g roughly, by preconditioned conjugate gradients on products with H.
// This is Algorithm 7.1 of Nocedal and Wright (2006).
#pragma once

#include <algorithm>
#include <memory>

#include "fastopt/linalg/cg_recurrence.hpp"
#include "fastopt/methods/curvature.hpp"
#include "fastopt/methods/descent.hpp"

namespace fastopt {
namespace detail {

/// The default departs from the textbook wherever the objective has an ability that helps.
template <class Scalar>
class NewtonCgDirection final : public Direction<Scalar> {
 public:
  NewtonCgDirection(const Run<Scalar>& run, bool is_default)
      : is_default_(is_default),
        solves_fully_(is_default && run.oracle->can.quadratic),
        truncates_by_model_(is_default && run.oracle->can.line && !run.oracle->can.quadratic),
        curvature_(run.size(), /*rough=*/is_default),
        cg_(run.size()) {}

  Proposal<Scalar> propose(Run<Scalar>& run, Vector<Scalar>& d) override {
    const bool at_start = run.budget.at_first_iterate() && !distrusted_;
    if (is_default_ && at_start && run.oracle->model->warm_start_step(run.current, d, run.budget))
      return {dot(run.current.g, d)};

    run.adapt_preconditioner(preconditioning_);
    const Operator<Scalar> preconditioner = preconditioner_of(run);
    cg_.residual = -run.current.g;
    cg_.start(preconditioner);
    const Scalar energy = cg_.energy();
    if (first_energy_ == 0) first_energy_ = energy;
    const Scalar target = forcing(energy) * energy;

    d.setZero();
    Index steps = 0;
    // Rounding can keep CG from ending in n steps.
    Index max_steps = distrusted_ ? 0 : 10 * run.size();
    // An objective improves its preconditioner between solves, once they have cost enough. A limit
    // that doubles gives it that chance, and wastes no more than half of the steps.
    constexpr Index first_limit = 1000;
    if (solves_fully_ && run.preconditioned(preconditioning_) && !run.given.preconditioner)
      max_steps = std::min(max_steps, first_limit << std::min<Index>(run.budget.iterations, 30));
    curvature_.prepare_products(run);

    Scalar total_gain = 0;
    while (steps < max_steps && cg_.energy() > target) {
      const Scalar curvature = curvature_.along(run, cg_);
      const Scalar gain = cg_.energy() * (cg_.energy() / curvature);
      // The model falls for ever along a flat direction, which then beats the steps so far.
      if (curvature == 0) steps = 0;
      if (!(curvature > 0) || !cg_.advance(curvature, preconditioner, d)) break;
      ++steps;
      // Stop when a step lowers the model by much less than the average one has.
      total_gain += gain;
      if (truncates_by_model_ && patience_ * static_cast<Scalar>(steps) * gain <= total_gain) break;
    }
    promised_ = total_gain / 2;
    if (steps > 0) return {dot(run.current.g, d)};
    d = cg_.direction;
    return {dot(run.current.g, d), run.first_step(preconditioning_, d)};
  }

  /// Where the model was right and progress is slow, CG was stopped on a plateau of its own.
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

  Vector<Scalar> negative_curvature(Run<Scalar>& run) override {
    return negative_curvature_by_cg(run);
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
    if (solves_fully_) return std::sqrt(epsilon<Scalar>);
    return std::min(truncates_by_model_ ? backstop_forcing : usual_forcing,
                    std::sqrt(energy / first_energy_));
  }

  Operator<Scalar> preconditioner_of(Run<Scalar>& run) const {
    if (!run.preconditioned(preconditioning_) && run.lengths.metric().size() == 0) return {};
    return [&run, this](const Vector<Scalar>& v, Vector<Scalar>& out) {
      run.precondition(preconditioning_, v, out);
    };
  }

  bool is_default_;
  Preconditioning preconditioning_ = automatic_if(is_default_);
  /// On a quadratic, stopping early would only restart CG.
  bool solves_fully_;
  /// Where a new iteration is cheap, the model's decrease stops CG, rather than the residual.
  bool truncates_by_model_;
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
    run.scale_steps(automatic_if(step.is_automatic()), Scaling::seldom);
    auto direction = std::make_unique<NewtonCgDirection<Scalar>>(run, step.is_automatic());
    return make_newton_descent(run, *this, std::move(direction));
  }
};

}  // namespace fastopt
