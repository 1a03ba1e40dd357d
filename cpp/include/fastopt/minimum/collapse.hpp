// Variables that have shrunk so far below their sizes that every probe jumps over them.
//
// That is how a run ends where f falls as a logarithm does, as a likelihood may with a width. To
// the probes such a point looks like a minimum with a kink or with noise.
#pragma once

#include <cmath>

#include "fastopt/checks/probes.hpp"

namespace fastopt::detail {

/// A fall by a thousandth of all that f has fallen is no matter of tolerance.
template <class Scalar>
Scalar marked_fall(const Run<Scalar>& run) {
  return run.drop(run.current.f) / 1000;
}

/// Whether variable i has kept under half the digits of its size, and f is far from level in it.
template <class Scalar>
bool has_collapsed(const Run<Scalar>& run, Index i) {
  const Scalar x = run.current.x[i];
  if (x == 0 || !run.lengths.has_started() || run.budget.at_first_iterate()) return false;
  const Scalar size = run.lengths.size(i, x);
  return std::abs(x) < std::sqrt(epsilon<Scalar>) * size &&
         std::max(std::abs(run.current.g[i]) * size, run.noise.level(run.current.f)) >
             marked_fall(run);
}

/// The first variable with which f falls by the same marked amount at each of three cuts to a
/// hundredth, as noise would not. Negative if there is none.
template <class Scalar>
Index endless_collapse(Run<Scalar>& run, Probes<Scalar>& probes) {
  constexpr Index most_tried = 5;  // A model with a sum of absolute values may have thousands.
  for (Index i = 0, tried = 0; i < run.size() && tried < most_tried; ++i) {
    if (!has_collapsed(run, i)) continue;
    ++tried;
    const Vector<Scalar> d = -run.current.x[i] * Vector<Scalar>::Unit(run.size(), i);
    const auto fall = [&](int cuts) {
      const auto t = static_cast<Scalar>(1 - std::pow(0.01, cuts));
      return -probes.at(run, d, t, Need::value).change / static_cast<Scalar>(cuts);
    };
    const Scalar first = fall(1);
    const auto is_alike = [&](int cuts) { return std::abs(fall(cuts) - first) < first / 20; };
    if (first > marked_fall(run) && is_alike(2) && is_alike(3)) return i;
  }
  return -1;
}

}  // namespace fastopt::detail
