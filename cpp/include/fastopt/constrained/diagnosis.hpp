// Why has a constrained run faltered? Its functions may be noisy, or a derivative wrong.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "fastopt/constrained/lagrangian_probes.hpp"
#include "fastopt/minimum/diagnosis.hpp"

namespace fastopt::detail {

struct LineReport {
  Outcome blame{};
  bool is_news = false;  ///< Whether what the run had assumed was wrong. It has then been told.
};

/// An error of a thousandth of the slopes hides about a millionth of f.
template <class Scalar>
inline constexpr auto derivative_leeway = static_cast<Scalar>(1e-3);

/// Follows a line through the iterate. Unless `enough` is negative, it also measures the noise.
template <class Scalar>
LineReport inspect_objective(Run<Scalar>& run, Scalar enough) {
  Probes<Scalar> probes(straighten_penalty<Scalar>);
  const auto [noise, blame] = diagnose_objective(run, probes, enough, derivative_leeway<Scalar>);
  const bool is_noisier = run.noise.is_news(noise, run.current.f);
  // Far more than is found here was measured elsewhere. One table can miss noise, but a search for
  // enough of it takes several.
  const bool is_sure = noise > 0 || (enough > 0 && run.oracle->can.estimated_gradient);
  if (is_sure && 8 * noise < run.noise.measured(run.current.f)) run.noise.forget();
  run.noise.measure(noise, run.current.f);
  return {blame, is_noisier};
}

/// The same for the constraints. Each row is in units of its own size.
template <class Scalar>
LineReport inspect_constraints(ConstrainedState<Scalar>& state, Scalar enough, Scalar stretch = 1) {
  using V = Vector<Scalar>;
  Run<Scalar>& run = state.run;
  const V d = arbitrary_line(run, [&](Index j) { return stretch * state.scales.sizes[j]; });
  ConstraintSet<Scalar>& constraints = state.constraints;
  const V& rows = state.scales.rows;
  V is_given = V::Zero(rows.size());
  for (const auto& block : constraints.blocks())
    block.rows.of(is_given).setConstant(block.is_given() && !block.given.linear);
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
  Outcome blame;
  if (Index worst = 0; found.is_wrong()) {
    found.discrepancy.cwiseAbs().maxCoeff(&worst);
    const Scalar unit = rows[worst] / d.norm();
    blame = wrong_derivative("gradient", constraints.name(worst), unit * found.claimed[worst],
                             unit * found.discrepancy[worst]);
  }
  if (found.noise.size() == 0) return {blame};
  V& measured = constraints.noise.measured;
  if (measured.size() == 0) measured.setZero(rows.size());
  const V noise = found.noise.cwiseProduct(rows);
  // More is a jump, which must not loosen the test of feasibility.
  const auto is_noise = noise.array() > 2 * constraints.noise.rounding.array() &&
                        noise.array() < most_roughness * (rows + state.c.cwiseAbs()).array();
  // One table can be low by chance, but hardly by so much.
  const auto kept =
      (measured.array() > 8 * noise.array() && noise.array() > 0).select(0, measured.array());
  const bool is_noisier = (is_noise && noise.array() > 2 * known.array()).any();
  constraints.set_noise(is_noise.select(kept.max(noise.array()), kept));
  if (measured.isZero(0)) measured.resize(0);
  // The blame must survive a second look, which allows for the noise.
  return {is_noisier ? Outcome{} : blame, is_noisier};
}

/// Where a run's trouble may lie. Noise is looked for there, and wherever a verdict rests on it.
struct Doubts {
  bool f = false;
  bool rows = false;
};

/// Knows when those inspections are due, and tells the iterate what they find.
template <class Scalar>
class ConstrainedDiagnosis {
 public:
  explicit ConstrainedDiagnosis(ConstrainedIterate<Scalar>& at) : at_(at) {}

  /// Each step, to run.trial, tests the gradient for free.
  void see_step() {
    is_inspected_ = false;
    const auto move = run_.trial.x - run_.current.x;
    const Scalar first = run_.current.g.dot(move);
    const Scalar last = run_.trial.g.dot(move);
    const Scalar change = run_.trial.f - run_.current.f;
    // The change in f lies between what the slopes at its ends predict.
    const Scalar miss = std::abs(change - (first + last) / 2);
    const Scalar allowed = std::abs(last - first) + std::abs(last) / 100 + run_.noise_bound();
    doubts_gradient_ = doubts_gradient_ || miss > allowed;
    // Errors hardly cancel by chance, so no entry is off by more than would explain the miss.
    const Scalar hidden = miss + run_.noise_bound() + std::numeric_limits<Scalar>::min();
    unchecked_ = unchecked_.array().min(hidden / move.array().abs());
    // On a parabola, the last slope is twice the change less the first. Far more is noise.
    const Scalar most = 10 * (2 * std::abs(change) + std::abs(first)) + run_.noise_bound();
    doubts_differences_ = run_.oracle->can.estimated_gradient && std::abs(last) > most;
  }

  /// Differences of a constraint are no use until its noise is known.
  bool finds_noise_at_start() {
    if (!run_.budget.at_first_iterate() || !constraints_.is_estimated() ||
        std::exchange(has_seen_start_, true) || !inspect_constraints<Scalar>(at_.state, 0).is_news)
      return false;
    at_.state.scales.restart();
    at_.refine();
    return true;
  }

  bool doubts_differences() { return std::exchange(doubts_differences_, false) && !knows_noise(); }
  [[nodiscard]] bool is_due() const { return !is_inspected_ && !knows_noise(); }

  /// Of both f and the rows. Measured noise is taken to shrink with f, which it need not.
  [[nodiscard]] bool knows_noise() const {
    return has_stayed(measured_at_) && run_.noise.measured(run_.current.f) >= measured_noise_ / 2;
  }

  /// A cure is tried again only after f has moved on from its value at the last try.
  [[nodiscard]] bool has_stayed(Scalar f) const {
    return std::abs(run_.current.f - f) <=
           at_.state.scales.range() / 1e4F + 10 * run_.noise_bound();
  }

  void forget() {
    is_inspected_ = false;
    measured_at_ = infinity<Scalar>;
  }

  LineReport inspect(Doubts doubts) {
    if (constraints_.is_outdated(run_)) {
      at_.lose_linearization();
      return {.is_news = true};
    }
    const bool measures_rows =
        doubts.rows || constraints_.noise.measured.size() > 0 || constraints_.is_estimated();
    LineReport rows = inspect_constraints<Scalar>(at_.state, measures_rows ? 0 : -1);
    // Rounding can hide from one even spacing. A far wider one would take a kink for noise.
    if (doubts.rows && !rows.is_news && !rows.blame)
      rows = inspect_constraints<Scalar>(at_.state, 0, 3.7F);
    if (rows.blame) return rows;
    const bool measures_f =
        doubts.f || run_.noise.measured(run_.current.f) > 0 || run_.oracle->can.estimated_gradient;
    const Scalar enough_for_f = doubts.f ? at_.accuracy.predicted_fall() : 0;
    LineReport f;
    if (measures_f || doubts_gradient_ || !have_steps_checked_gradient())
      f = inspect_objective<Scalar>(run_, measures_f ? enough_for_f : -1);
    if (f.blame) return f;
    const bool is_noisier = rows.is_news || f.is_news;
    // What was learnt from gradients that were mostly noise is worse than nothing.
    if (is_noisier && at_.is_estimated()) {
      at_.forget_curvature();
      at_.state.scales.forget_curvature();
      at_.refine();
    }
    at_.lose_step();
    if (measures_rows && measures_f) measured_at_ = run_.current.f;
    measured_noise_ = run_.noise.measured(run_.current.f);
    is_inspected_ = !is_noisier;
    return {.is_news = is_noisier};
  }

  void archive(Archive& archive) {
    archive.numbered("diagnosis", measured_at_, measured_noise_, is_inspected_, doubts_gradient_,
                     doubts_differences_, has_seen_start_);
    archive("diagnosis.unchecked", unchecked_);
  }

 private:
  /// Whether steps have borne out a digit of each entry, or shown that its error could hide no
  /// fall. They never test a variable that its bound has held from the start.
  [[nodiscard]] bool have_steps_checked_gradient() const {
    const Vector<Scalar>& x = run_.current.x;
    const Scalar level = at_.accuracy.level_slope();
    for (Index j = 0; j < x.size(); ++j) {
      const bool can_move = run_.region.room(j, x[j], 1) + run_.region.room(j, x[j], -1) > 0;
      if (can_move && unchecked_[j] > std::abs(run_.current.g[j]) / 10 &&
          unchecked_[j] * at_.state.scales.sizes[j] > level)
        return false;
    }
    return true;
  }

  ConstrainedIterate<Scalar>& at_;
  Run<Scalar>& run_ = at_.state.run;
  ConstraintSet<Scalar>& constraints_ = at_.state.constraints;
  Scalar measured_at_ = infinity<Scalar>;  // the value of f then
  Scalar measured_noise_ = 0;
  // The largest error in each entry of the gradient that all steps so far could have missed.
  Vector<Scalar> unchecked_ = Vector<Scalar>::Constant(run_.size(), infinity<Scalar>);
  bool is_inspected_ = false;  // of the current point
  bool doubts_gradient_ = false;
  bool doubts_differences_ = false;
  bool has_seen_start_ = false;
};

}  // namespace fastopt::detail
