// Whether the iterate is a root, from values of F alone, so that no wrong Jacobian can mislead.
#pragma once

#include <cmath>
#include <utility>

#include "fastopt/checks/inspection.hpp"
#include "fastopt/equations/equations.hpp"

namespace fastopt::detail {

template <class Scalar>
class RootTest {
  using V = Vector<Scalar>;
  using Flags = Eigen::Array<bool, Eigen::Dynamic, 1>;

 public:
  /// Enough for an equation whose terms partly cancel.
  static constexpr Scalar few_roundings = 32;

  RootTest(Run<Scalar>& run, Equations<Scalar>& equations) : run_(run), equations_(equations) {}

  /// Whether each entry of F is at most `share` of what moving x by `radius` changes it by.
  bool is_small(const V& radius, Scalar share) {
    Flags is_met = Flags::Constant(run_.size(), false);
    return is_dwarfed(run_.current.x, equations_.current, radius, share, is_met);
  }

  /// A residual that is small beside F nearby may still be the floor of a narrow valley, and no
  /// radius tells the two apart in all units. So it must also be the error of F itself: what so
  /// many `roundings` of x change it by, or else its noise. The iterate may move to a root at zero.
  bool is_root(Scalar roundings) {
    const Scalar share = std::sqrt(std::sqrt(eps));
    const V radius = equations_.radius(run_);
    const V own =
        std::sqrt(eps) * run_.current.x.cwiseAbs() + std::cbrt(eps) * run_.lengths.sizes();
    const bool is_nearest = is_small(radius, share);
    const bool is_near = is_nearest || is_small(own, share);
    const V reach = is_nearest ? radius : radius.cwiseMax(own);
    return (is_near && is_rounding_error(run_.current.x, equations_.current, roundings).all()) ||
           move_to_root_at_zero(reach, is_near) || is_within_noise();
  }

  /// Measures the noise in each equation. True if it is more than the differences allowed for.
  bool measure_noise(Scalar enough) {
    Probes<Scalar> probes([&](const Run<Scalar>& /*run*/, auto& sample) {
      sample.outputs = equations_.trial - equations_.current;
    });
    const V d = arbitrary_line(run_, [&](Index j) { return length(j); });
    ProbedLine<Scalar> line = outputs_along<Scalar>(run_, probes, d, nullptr, 0);
    RowNoise<Scalar>& noise = equations_.noise;
    const V rounding = 4 * noise.rounding;
    line.enough = enough;
    line.magnitude = equations_.scales.magnitude();
    line.harmless = rounding.minCoeff();
    const Inspection<Scalar> found(line);
    // Values of a coarser type have its rounding, which a short table can miss.
    V errors = noise.rounding * (equations_.scales.precision / eps);
    if (found.noise.size() > 0) errors = errors.cwiseMax(found.noise);
    noise.measured = (errors.array() > rounding.array()).select(errors, 0);
    // A hundred times the rounding still leaves a difference seven digits.
    return equations_.scales.measure(found.noise) &&
           found.level() > 100 * equations_.scales.rounding();
  }

 private:
  static constexpr Scalar eps = epsilon<Scalar>;

  V at(const V& x) { return equations_.at(run_, x); }

  [[nodiscard]] Scalar length(Index j) const {
    return equations_.scales.length(j, run_.current.x[j], run_.lengths);
  }

  /// Whether each entry is within a few times its measured noise, or is rounding error. Each must
  /// also reach zero nearby, or ripples would pass for noise.
  bool is_within_noise() {
    // Newton's method leaves a residual of a few times the noise, and a sample may show less of it.
    constexpr Scalar deviations = 4;
    const V& f = equations_.current;
    if (equations_.noise.measured.isZero(0) || !equations_.beyond_noise(f, deviations).isZero(0))
      return false;
    Flags reaches_zero = f.array() == 0;
    V move(f.size());
    // From a tenth of each length, to where noise alone changes the sign at a double root.
    constexpr Index tries = 20;
    for (Index k = 0; k < tries && !reaches_zero.all(); ++k) {
      const Scalar share = std::pow(Scalar{3}, static_cast<Scalar>(-2 - k));
      for (Index j = 0; j < f.size(); ++j) move[j] = share * length(j) * jitter<Scalar>(j, k);
      for (const Scalar way : {1.F, -1.F})
        reaches_zero =
            reaches_zero || at(run_.current.x + way * move).array() * f.array().sign() <= 0;
    }
    return reaches_zero.all();
  }

  /// Raises `is_met` for each entry of f = F(x) that is at most `share` of what moving x by
  /// `radius` changes it by, whichever way x moves, and returns whether all are. That holds near a
  /// root however F is scaled, and does not on a tail, at a pole or at a jump.
  bool is_dwarfed(const V& x, const V& f, const V& radius, Scalar share, Flags& is_met) {
    // Along one direction the changes in an equation's terms may cancel.
    constexpr Index directions = 3;
    V largest = V::Zero(x.size());
    V move(x.size());
    for (Index direction = 0; direction < directions; ++direction) {
      fill_with_jitter(move, direction);
      move.array() *= radius.array();
      const V ahead = at(x + move);
      const V behind = at(x - move);
      // A side where F is undefined, or vanishes, says nothing.
      const auto change = [](Scalar from, Scalar to) {
        return to != 0 && std::isfinite(to) ? std::abs(to - from) : not_a_number<Scalar>;
      };
      for (Index i = 0; i < x.size(); ++i) {
        const Scalar least = std::fmin(change(f[i], ahead[i]), change(f[i], behind[i]));
        largest[i] = std::fmax(largest[i], least);
        is_met[i] = is_met[i] || std::abs(f[i]) <= share * largest[i];
      }
      if (is_met.all()) return true;
    }
    return false;
  }

  /// For each entry of f = F(x), whether so many `roundings` of x change it by as much.
  Flags is_rounding_error(const V& x, const V& f, Scalar roundings) {
    Flags is_met = f.array() == 0;
    if (!is_met.all() && !x.isZero(0)) is_dwarfed(x, f, roundings * eps * x.cwiseAbs(), 1, is_met);
    return is_met;
  }

  /// Rounding never ends the approach to a root at zero, so zero itself is tried: first for the
  /// variables that are lost beside the `reach`, then for all that are within it.
  bool move_to_root_at_zero(const V& reach, bool allows_error) {
    V& here = run_.current.x;
    V tried = here;
    for (const Scalar part : {std::sqrt(eps), Scalar{1}}) {
      const V x = (here.array().abs() <= part * reach.array()).select(0, here);
      if (x == std::exchange(tried, x)) continue;
      const V f = at(x);
      if (!f.allFinite()) continue;
      if (f.isZero(0) || (allows_error && is_rounding_error(x, f, few_roundings).all())) {
        here = x;
        equations_.current = f;
        return true;
      }
    }
    return false;
  }

  Run<Scalar>& run_;
  Equations<Scalar>& equations_;
};

}  // namespace fastopt::detail
