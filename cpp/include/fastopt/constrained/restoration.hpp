// Feasibility restoration: where steps towards the optimum fail, the violations alone are minimized
// by least squares. That also shows when the constraints cannot be met. It never calls f.
#pragma once

#include <utility>

#include "fastopt/constrained/scales.hpp"
#include "fastopt/fitting/fit.hpp"

namespace fastopt::detail {

template <class Scalar>
class Violations final : public Function<Scalar> {
  using V = Vector<Scalar>;

 public:
  Violations(Run<Scalar>& run, ConstraintSet<Scalar>& constraints, V weights)
      : run_(run), constraints_(constraints), weights_(std::move(weights)) {
    this->derivative = Derivative::given;
    this->precision = constraints.precision();
  }

 private:
  void values(const V& x, V& r) override {
    run_.budget.check();
    constraints_.values(x, c_);
    at_ = x;
    r = constraints_.excess(c_).cwiseProduct(weights_);
    if (!c_.allFinite()) r.setConstant(not_a_number<Scalar>);
  }

  void jacobian(const V& x, Index /*m*/, Jacobian<Scalar>& out) override {
    if (x != at_) constraints_.values(at_ = x, c_);
    constraints_.linearize(x, c_, run_);
    const V weights =
        (c_.array() <= constraints_.lower.array() || c_.array() >= constraints_.upper.array())
            .select(weights_, 0);
    out = constraints_.jacobian;
    if (out.form == Jacobian<Scalar>::Form::dense) out.dense.array().colwise() *= weights.array();
    if (out.form == Jacobian<Scalar>::Form::sparse) out.sparse = weights.asDiagonal() * out.sparse;
  }

  Run<Scalar>& run_;
  ConstraintSet<Scalar>& constraints_;
  V weights_;
  V at_;
  V c_;
};

template <class Scalar>
struct Restored {
  Vector<Scalar> x;
  Scalar share;  ///< Of the violation, that is left.
  bool is_least;
};

/// Seeks a point near run.current that has at most `wanted` times its violation. It leaves the
/// constraints linearized somewhere else.
template <class Scalar>
Restored<Scalar> restore_feasibility(Run<Scalar>& run, ConstraintSet<Scalar>& constraints,
                                     const ProblemScales<Scalar>& scales, const Vector<Scalar>& c,
                                     Scalar wanted) {
  const Vector<Scalar> weights = scales.rows.cwiseInverse();
  const Scalar first = constraints.excess(c).cwiseProduct(weights).norm();
  const auto share_at = [&](Scalar cost) { return std::sqrt(2 * cost) / first; };
  Restored<Scalar> best{run.current.x, 1, false};
  Vector<Scalar> jitter(run.size());
  fill_with_jitter(jitter);
  // The violation may be least only locally, or flat by symmetry, so other starts are tried too.
  // The fit scales the variables by their slopes, which misleads it where those pass through zero,
  // so every other attempt has the run's sizes.
  bool has_sizes = true;
  bool is_constant = true;
  for (const Scalar away : {0.F, 0.F, 0.3F, -1.F, 3.F, -10.F}) {
    Options<Scalar> options;
    options.threads = 1;
    options.max_iterations = 100;  // The run gets its turn again after that.
    if (run.region.is_box()) options.bounds = {run.region.lower(), run.region.upper()};
    has_sizes = !has_sizes;
    if (has_sizes || run.lengths.is_given()) options.x_scale = scales.sizes;
    options.callback = [&](const Iteration<Scalar>& at) { return share_at(at.value) <= wanted; };
    Violations<Scalar> violations(run, constraints, weights);
    const Vector<Scalar> start =
        (away == 0 ? best.x : run.current.x) + away * jitter.cwiseProduct(scales.sizes);
    Fit<Scalar> fit(violations, start, {.tolerances = {.ftol = 1e-6}}, std::move(options));
    fit.driver.solve();
    const Reason reason = fit.driver.run().outcome.reason;
    if (reason == Reason::time_limit || reason == Reason::interrupted) throw Halt{reason};
    const Scalar share = share_at(fit.driver.answer().f);
    // The kinks of the violation can pass for noise, and so for the end of the fit.
    const OutputScales<Scalar>& seen = fit.problem.scales;
    const bool is_least = status(reason) == 0 && (reason != Reason::precision_limit ||
                                                  seen.noise() <= 100 * seen.rounding());
    is_constant = is_constant && std::abs(share - 1) <= 4 * epsilon<Scalar>;
    if (share < (best.is_least ? 0.9F : 1.001F) * best.share)
      best = {fit.driver.answer().x, share, is_least};
    if (best.share <= wanted || (!best.is_least && best.share < 0.5F)) break;
    // With linear constraints the violation is convex, so only the two scalings are worth a try.
    if (has_sizes && std::ranges::all_of(run.given.constraints, &Constraint<Scalar>::linear)) break;
  }
  // A fit gives no verdict on what nothing changes, such as a sum over no variables.
  if (is_constant) return {run.current.x, 1, true};
  return best;
}

}  // namespace fastopt::detail
