// The part of a problem that is not smooth, and acts on each variable alone: l1 |x|, and bounds.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "fastopt/base/types.hpp"

namespace fastopt::detail {

/// The x that minimizes threshold |x| + (x - v)^2 / 2. It is exactly zero for a small v.
template <class Scalar>
Scalar soft_threshold(Scalar v, Scalar threshold) {
  return v - std::clamp(v, -threshold, threshold);
}

/// Returns the penalty, if any, and turns g into the shortest subgradient of the sum.
template <class Scalar>
Scalar add_l1(const Vector<Scalar>& weights, const Vector<Scalar>& x, Vector<Scalar>& g) {
  for (Index i = 0; i < weights.size(); ++i)
    g[i] = x[i] == 0 ? soft_threshold(g[i], weights[i]) : g[i] + std::copysign(weights[i], x[i]);
  return weights.size() > 0 ? weights.dot(x.cwiseAbs()) : 0;
}

/// A view of a run's vectors, each of which is empty if it plays no part.
template <class Scalar>
struct SeparablePenalty {
  const Vector<Scalar>& weights;
  const Vector<Scalar>& lowest;
  const Vector<Scalar>& highest;

  [[nodiscard]] bool has_bounds() const { return lowest.size() > 0; }
  [[nodiscard]] Scalar l1(Index i) const { return weights.size() > 0 ? weights[i] : 0; }
  [[nodiscard]] Scalar lower(Index i) const { return has_bounds() ? lowest[i] : -infinity<Scalar>; }
  [[nodiscard]] Scalar upper(Index i) const { return has_bounds() ? highest[i] : infinity<Scalar>; }

  [[nodiscard]] bool is_free(Index i) const {
    return l1(i) == 0 && lower(i) == -infinity<Scalar> && upper(i) == infinity<Scalar>;
  }

  [[nodiscard]] bool admits(const Vector<Scalar>& x) const {
    return !has_bounds() || (lowest.array() <= x.array() && x.array() <= highest.array()).all();
  }

  /// Takes out of a move the common shift of each of these groups whose variables are all free.
  void leave_out(const std::vector<Range>& shifts, const Vector<Scalar>& from,
                 Vector<Scalar>& to) const {
    for (const Range group : shifts) {
      Index j = group.first;
      while (j < group.end() && is_free(j)) ++j;
      if (j == group.end()) group.of(to).array() -= group.of(to - from).mean();
    }
  }

  /// The proximal map of variable i: the best x for the cost (x - v)^2 / (2 step) of moving.
  [[nodiscard]] Scalar prox(Index i, Scalar v, Scalar step) const {
    return std::clamp(soft_threshold(v, step * l1(i)), lower(i), upper(i));
  }
};

}  // namespace fastopt::detail
