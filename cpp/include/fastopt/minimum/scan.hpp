// Looks along a line for a lower point, by values alone.
#pragma once

#include <algorithm>

#include "fastopt/checks/probes.hpp"

namespace fastopt::detail {

template <class Scalar>
struct Scan {
  Scalar step = 0;  ///< To the lowest point found; 0 if none is lower.
  Scalar fall = 0;
  Scalar level = 0;  ///< The furthest step at which f was the same.
  bool is_endless = false;
  Scalar rise = 0;      ///< Beyond that, to a finite value,
  Scalar risen_at = 0;  ///< and the step to there.
};

/// The step along d that moves some variable by its reach.
template <class Scalar>
Scalar whole_step(const Run<Scalar>& run, const Vector<Scalar>& d) {
  return longest_step(d, [&](Index i) { return run.lengths.reach(i, run.current.x[i]); });
}

/// Far out, the terms of f may cancel, and their rounding then passes for a fall. So at the end of
/// a long move t d, the second difference must be within this `noise`, or slight beside the fall.
/// `span` is the part of t over which f has changed.
template <class Scalar>
bool is_quiet_at(Run<Scalar>& run, Probes<Scalar>& probes, const Vector<Scalar>& d, Scalar t,
                 Scalar span, Scalar change, Scalar noise) {
  if (t < whole_step(run, d) / 10) return true;
  // Over this share of the span, even a kink bends f by under a thousandth of its fall.
  constexpr auto beside = static_cast<Scalar>(1e-4);
  const Scalar before = probes.at(run, d, t - beside * span, Need::value).change;
  const Scalar after = probes.at(run, d, t + beside * span, Need::value).change;
  const Scalar bend = std::abs(before + after - 2 * change);
  return !std::isfinite(bend) || bend <= std::max(4 * noise, -change / 1000);
}

/// Starts at `t`, and goes further while f falls, or stays the same to within `enough`. Where f is
/// higher it comes halfway back, at most `retreats` times: so it also finds the edge of a plateau.
/// Where f stays the same it goes `furthest` times the whole step.
template <class Scalar>
Scan<Scalar> scan(Run<Scalar>& run, Probes<Scalar>& probes, const Vector<Scalar>& d, Scalar t,
                  Scalar enough, int retreats, Scalar furthest = 1) {
  const Scalar whole = whole_step(run, d);
  constexpr auto endless = static_cast<Scalar>(1e10);  // reaches
  // Where nothing gives a scale, a few steps must cross many orders of magnitude.
  const Scalar far_growth = furthest > 1 ? 100 : 10;
  Scan<Scalar> found;
  Scalar higher = infinity<Scalar>;
  for (Scalar growth = 4; t > 0 && !found.is_endless;) {
    const Scalar change = probes.at(run, d, t, Need::value).change;
    if (std::isnan(change)) break;
    if (-change > found.fall + enough) {
      if (!is_quiet_at(run, probes, d, t, t - found.level, change, enough)) break;
      found.step = t;
      found.fall = -change;
      found.is_endless = t > endless * whole;
      if (higher < infinity<Scalar>) break;
      t *= std::exchange(growth, 2 * growth);
      continue;
    }
    if (found.step > 0) break;
    (change <= enough ? found.level : higher) = t;
    if (change > enough && std::isfinite(change)) {
      found.rise = change;
      found.risen_at = t;
    }
    if (higher < infinity<Scalar>) {
      t = --retreats < 0 ? 0 : found.level > 0 ? (found.level + higher) / 2 : t / 4;
    } else {
      t = t >= Scalar{0.99F} * furthest * whole ? 0
          : t < Scalar{0.99F} * whole           ? std::min(10 * t, whole)
                                                : far_growth * t;
    }
  }
  return found;
}

}  // namespace fastopt::detail
