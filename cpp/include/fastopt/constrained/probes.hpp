// Evaluations that a constrained run makes only to check what it has assumed.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "fastopt/constrained/optimality.hpp"
#include "fastopt/constrained/step_rule.hpp"
#include "fastopt/minimum/diagnosis.hpp"

namespace fastopt::detail {

struct LineReport {
  Outcome blame{};
  bool is_noisier = false;  ///< Than was assumed. The run has then been told.
};

/// An error of a thousandth of the slopes hides about a millionth of f.
template <class Scalar>
inline constexpr auto derivative_leeway = static_cast<Scalar>(1e-3);

/// Follows a line through the iterate. Unless `enough` is negative, it also measures the noise.
template <class Scalar>
LineReport inspect_objective(Run<Scalar>& run, Scalar enough) {
  Probes<Scalar> probes;
  const auto [noise, blame] = diagnose_objective(run, probes, enough, derivative_leeway<Scalar>);
  const bool is_noisier = run.noise.is_news(noise, run.current.f);
  if (is_noisier) run.noise.measure(noise, run.current.f);
  return {blame, is_noisier};
}

/// The same for the constraints. Each row is in units of its own size.
template <class Scalar>
LineReport inspect_constraints(ConstrainedState<Scalar>& state, Scalar enough) {
  using V = Vector<Scalar>;
  Run<Scalar>& run = state.run;
  const V d = arbitrary_line(run, [&](Index j) { return state.scales.sizes[j]; });
  ConstraintSet<Scalar>& constraints = state.constraints;
  const V& rows = state.scales.rows;
  V is_given = V::Zero(rows.size());
  for (const auto& block : constraints.blocks())
    block.rows.of(is_given).setConstant(!block.is_estimated() && !block.given.linear);
  const V known = constraints.noise.all();
  const auto at = [&](Scalar t, bool with_slopes) -> typename ProbedLine<Scalar>::Sample {
    V x(d.size());
    V c;
    run.region.move(run.current.x, t, d, x);
    constraints.values(x, c);
    if (!c.allFinite()) return {};
    const V change = (c - state.c).cwiseQuotient(rows);
    if (!with_slopes) return {change};
    constraints.jacobian.times(x - run.current.x, c);
    return {change.cwiseProduct(is_given), c.cwiseQuotient(rows).cwiseProduct(is_given),
            derivative_leeway<Scalar> * std::abs(t)};
  };
  const Scalar rounding = safe_norm(known.cwiseQuotient(rows));
  const Inspection<Scalar> found({at, !is_given.isZero(0), 10 * rounding, 1, enough, 4 * rounding});
  if (Index worst = 0; found.is_wrong()) {
    found.discrepancy.cwiseAbs().maxCoeff(&worst);
    const Scalar unit = rows[worst] / d.norm();
    return {wrong_derivative("gradient", constraints.name(worst), unit * found.claimed[worst],
                             unit * found.discrepancy[worst])};
  }
  if (found.noise.size() == 0) return {};
  // More than this share of a row is a jump, which must not loosen the test of feasibility.
  constexpr auto most = static_cast<Scalar>(1e-4);
  const V noise = found.noise.cwiseProduct(rows);
  const auto is_news = noise.array() > 4 * known.array() && found.noise.array() < most;
  if (!is_news.any()) return {};
  V& measured = constraints.noise.measured;
  if (measured.size() == 0) measured.setZero(rows.size());
  constraints.set_noise(is_news.select(noise, measured));
  return {.is_noisier = true};
}

/// Finds variables whose sizes were guessed far too small. The slope of one looks negligible, yet
/// has neither shrunk during the run nor been balanced by a constraint.
template <class Scalar>
class SizeCheck {
  using V = Vector<Scalar>;

 public:
  explicit SizeCheck(Index n) : steepest_(V::Zero(n)) {}

  void see(const Optimality<Scalar>& found) {
    steepest_ = steepest_.cwiseMax(found.residual.cwiseAbs());
  }

  /// Moves each such variable alone, as far as its slope needs to lower the Lagrangian clearly. If
  /// that comes true, its size is enlarged. False if none was.
  bool enlarge(ConstrainedState<Scalar>& state, const Optimality<Scalar>& found, Scalar fall) {
    Run<Scalar>& run = state.run;
    if (run.size() > few_variables) return false;
    V sizes = state.scales.sizes;
    for (Index j = 0; j < sizes.size(); ++j) {
      const Scalar slope = found.residual[j];
      const Scalar move = -100 * fall / slope;
      // More is asked of a variable that would gain nothing by moving its whole size.
      const Scalar shrinkage = std::abs(move) > 100 * sizes[j] ? 1e6F : 100;
      if (shrinkage * std::abs(slope) <= std::max(steepest_[j], found.terms[j])) continue;
      // A slope that needs more than this is rounding error.
      if (!(std::abs(move) <= 1e4F * std::max<Scalar>(sizes[j], 1))) continue;
      Point<Scalar> probe = run.current;
      probe.x[j] += move;
      run.region.project(probe.x);
      V c;
      state.constraints.values(probe.x, c);
      if (!c.allFinite()) continue;
      run.probe(probe, Need::value);
      const Scalar change = probe.f - run.current.f - found.multipliers.dot(c - state.c);
      if (change < -50 * fall) sizes[j] = std::max(10 * sizes[j], 1000 * std::abs(move));
    }
    if (sizes == state.scales.sizes) return false;
    run.lengths.resize(std::move(sizes));
    return true;
  }

  void archive(Archive& archive) { archive("sizes.steepest", steepest_); }

 private:
  V steepest_;
};

}  // namespace fastopt::detail
