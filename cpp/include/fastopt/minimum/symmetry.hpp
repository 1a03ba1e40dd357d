// The directions that a run from a symmetric start has never seen.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "fastopt/run/run.hpp"

namespace fastopt::detail {

/// Symmetry keeps a variable at its start, or makes several move alike, and so leads to a saddle as
/// readily as to a minimum. This returns an arbitrary mixture of the moves that would break such
/// ties, with entries of about 1, among the variables whose `lengths` are positive. It is zero or
/// empty if there are no ties.
template <class Scalar>
Vector<Scalar> break_ties(const Run<Scalar>& run, const Vector<Scalar>& lengths) {
  const Index n = run.size();
  // After a step or two, most directions are unseen whatever the start.
  const bool is_short = run.budget.iterations <= 2 || !run.lengths.knows_curvature();
  // Among very many variables, ties by chance are the rule.
  if (n > 1000 && !is_short) return {};
  Vector<Scalar> out = Vector<Scalar>::Zero(n);
  const auto move = [&](Index i) { return run.current.x[i] - run.lengths.origin(i); };
  std::vector<std::pair<Scalar, Index>> moves;
  moves.reserve(is_short ? 0 : n);
  for (Index i = 0; i < n; ++i) {
    if (lengths[i] == 0) continue;
    // The error of differences can break a tie by any amount where that changes f little.
    if (is_short || run.oracle->can.estimated_gradient) out[i] = 2 * jitter<Scalar>(i, 2);
    if (!is_short) moves.emplace_back(std::abs(move(i)) / run.lengths.length(i, 1), i);
  }
  std::ranges::sort(moves);
  // Differences, and rounding, break a symmetry by less than this.
  constexpr auto tie = static_cast<Scalar>(1e-3);
  for (std::size_t k = 0; k < moves.size(); ++k) {
    const auto [distance, i] = moves[k];
    const auto share = jitter<Scalar>(i, 1);
    if (distance <= tie * tie * moves.back().first) {
      out[i] = share;
    } else if (k > 0 && distance - moves[k - 1].first <= tie * distance) {
      const Index other = moves[k - 1].second;
      out[i] += std::copysign(Scalar{1}, move(i)) * share;
      out[other] -= std::copysign(Scalar{1}, move(other)) * share;
    }
  }
  return out;
}

}  // namespace fastopt::detail
