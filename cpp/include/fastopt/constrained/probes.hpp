// Evaluations that a constrained run makes only to check what it has assumed.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "fastopt/checks/inspection.hpp"
#include "fastopt/constrained/verdicts.hpp"

namespace fastopt::detail {

/// Inspects a line through the iterate. Unless `enough` is negative, it also measures the noise.
template <class Scalar>
class ConstrainedInspection {
  using V = Vector<Scalar>;

 public:
  Outcome blame;
  bool is_noisier = false;  ///< Than was assumed. The run has then been told.

  ConstrainedInspection(ConstrainedState<Scalar>& state, bool of_objective, Scalar enough)
      : state_(state),
        run_(state.run),
        d_(arbitrary_line(run_, [&](Index j) { return state.scales.sizes[j]; })) {
    of_objective ? inspect_objective(enough) : inspect_constraints(enough);
  }

 private:
  /// An error of a thousandth of the slopes hides about a millionth of f.
  static constexpr auto leeway = static_cast<Scalar>(1e-3);

  void inspect_objective(Scalar enough) {
    Probes<Scalar> probes;
    ProbedLine<Scalar> line = objective_along(run_, probes, d_, leeway);
    line.enough = enough;
    line.harmless = run_.noise_bound();
    const Inspection<Scalar> found(line);
    if (found.is_wrong()) return find_fault("f", found, 0, 1);
    is_noisier = run_.noise.is_news(found.level(), run_.current.f);
    if (is_noisier) run_.noise.measure(found.level(), run_.current.f);
  }

  /// Each row is in units of its own size.
  void inspect_constraints(Scalar enough) {
    ConstraintSet<Scalar>& constraints = state_.constraints;
    const V& rows = state_.scales.rows;
    V is_given = V::Zero(rows.size());
    for (const auto& block : constraints.blocks())
      block.rows.of(is_given).setConstant(!block.is_estimated() && !block.given.linear);
    const V known = constraints.noise.all();
    const auto at = [&](Scalar t, bool with_slopes) -> typename ProbedLine<Scalar>::Sample {
      V x(d_.size());
      V c;
      run_.region.move(run_.current.x, t, d_, x);
      constraints.values(x, c);
      if (!c.allFinite()) return {};
      const V change = (c - state_.c).cwiseQuotient(rows);
      if (!with_slopes) return {change};
      constraints.jacobian.times(x - run_.current.x, c);
      return {change.cwiseProduct(is_given), c.cwiseQuotient(rows).cwiseProduct(is_given),
              leeway * std::abs(t)};
    };
    const Scalar rounding = safe_norm(known.cwiseQuotient(rows));
    const Inspection<Scalar> found(
        {at, !is_given.isZero(0), 10 * rounding, 1, enough, 4 * rounding});
    if (Index worst = 0; found.is_wrong()) {
      found.discrepancy.cwiseAbs().maxCoeff(&worst);
      return find_fault(constraints.name(worst), found, worst, rows[worst]);
    }
    if (found.noise.size() == 0) return;
    // More than this share of a row is a jump, which must not loosen the test of feasibility.
    constexpr auto most = static_cast<Scalar>(1e-4);
    const V noise = found.noise.cwiseProduct(rows);
    const auto is_news = noise.array() > 4 * known.array() && found.noise.array() < most;
    V& measured = constraints.noise.measured;
    is_noisier = is_news.any();
    if (is_noisier && measured.size() == 0) measured.setZero(rows.size());
    if (is_noisier) constraints.set_noise(is_news.select(noise, measured));
  }

  void find_fault(const std::string& name, const Inspection<Scalar>& found, Index i, Scalar unit) {
    const Scalar factor = unit / d_.norm();
    blame = wrong_derivative("gradient", name, factor * found.claimed[i],
                             factor * found.discrepancy[i]);
  }

  ConstrainedState<Scalar>& state_;
  Run<Scalar>& run_;
  V d_;
};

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
