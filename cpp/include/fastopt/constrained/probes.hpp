// Evaluations that a constrained run makes only to check what it has assumed.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>

#include "fastopt/constrained/optimality.hpp"
#include "fastopt/constrained/step_rule.hpp"

namespace fastopt::detail {

template <class Scalar>
Scalar probe_value(Run<Scalar>& run, Point<Scalar>& probe) {
  run.probe(probe, Need::value);
  return probe.f;
}

inline constexpr std::size_t noise_points = 7;

/// The spacing of points on a line from run.current, along which noise is measured. It is long
/// enough for values to change in most of their digits, and short enough for a polynomial to fit.
template <class Scalar>
Vector<Scalar> noise_spacing(const ConstrainedState<Scalar>& state) {
  const Scalar share = sizeof(Scalar) > 4 ? 1e-4F : 1e-2F;
  Vector<Scalar> move(state.run.size());
  fill_with_jitter(move);
  for (Index j = 0; j < move.size(); ++j) {
    const Scalar whole = share * move[j] * state.scales.sizes[j];
    move[j] = state.run.region.inward(j, state.run.current.x[j], whole) / noise_points;
  }
  return move;
}

/// True if f is noisier than was assumed.
template <class Scalar>
bool measure_noise(ConstrainedState<Scalar>& state) {
  Run<Scalar>& run = state.run;
  const Vector<Scalar> move = noise_spacing(state);
  Point<Scalar> probe = run.current;
  std::array<Scalar, noise_points> values{run.current.f};
  for (std::size_t k = 1; k < noise_points; ++k) {
    run.region.move(run.current.x, static_cast<Scalar>(k), move, probe.x);
    values[k] = probe_value(run, probe);
  }
  const Scalar deviation = noise_in(std::span(values));
  if (!std::isfinite(deviation) || !run.noise.is_news(deviation, run.current.f)) return false;
  run.noise.measure(deviation, run.current.f);
  return true;
}

/// The same for the constraints.
template <class Scalar>
bool measure_constraint_noise(ConstrainedState<Scalar>& state) {
  const Vector<Scalar> move = noise_spacing(state);
  const Index m = state.c.size();
  Matrix<Scalar> values(noise_points, m);
  Vector<Scalar> x(move.size());
  Vector<Scalar> c = state.c;
  for (Index k = 0; k < values.rows(); ++k) {
    state.run.region.move(state.run.current.x, static_cast<Scalar>(k), move, x);
    if (k > 0) state.constraints.values(x, c);
    values.row(k) = c;
  }
  Vector<Scalar> noise = state.constraints.noise.measured;
  if (noise.size() != m) noise.setZero(m);
  bool is_news = false;
  for (Index i = 0; i < m; ++i) {
    const Scalar deviation = noise_in(std::span<Scalar, noise_points>(&values(0, i), noise_points));
    // More than this is a jump, which must not loosen the test of feasibility.
    const Scalar most = state.scales.rows[i] / 1e4F;
    if (!(deviation > 4 * state.constraints.noise[i] && deviation < most)) continue;
    noise[i] = deviation;
    is_news = true;
  }
  if (is_news) state.constraints.set_noise(noise);
  return is_news;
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
      const Scalar change =
          probe_value(run, probe) - run.current.f - found.multipliers.dot(c - state.c);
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
