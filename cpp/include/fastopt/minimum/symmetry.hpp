// The directions that a run from a symmetric start has never seen.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "fastopt/run/run.hpp"

namespace fastopt::detail {

/// Symmetry keeps a variable at its start, or makes several move alike, and so leads to a saddle as
/// readily as to a minimum. This writes an arbitrary mixture of the moves that would break such
/// ties, with entries of about 1, among the variables whose `lengths` are positive. The `moves` so
/// far are in units that matter alike.
template <class Scalar>
void add_tie_breakers(const Vector<Scalar>& moves, const Vector<Scalar>& lengths,
                      Vector<Scalar>& out) {
  std::vector<std::pair<Scalar, Index>> sorted;
  sorted.reserve(moves.size());
  for (Index i = 0; i < moves.size(); ++i) {
    if (lengths[i] > 0) sorted.emplace_back(std::abs(moves[i]), i);
  }
  std::ranges::sort(sorted);
  // Differences, and rounding, break a symmetry by less than this.
  constexpr auto tie = static_cast<Scalar>(1e-3);
  const auto is_tied_to_next = [&](std::size_t k) {
    return k + 1 < sorted.size() && (1 - tie) * sorted[k + 1].first <= sorted[k].first;
  };
  Scalar swing = 0;  // of the variable before, if this one is tied to it
  for (std::size_t k = 0; k < sorted.size(); ++k) {
    const auto [distance, i] = sorted[k];
    const auto share = jitter<Scalar>(i, 1);
    if (distance <= tie * tie * sorted.back().first) {
      out[i] = share;
    } else if (swing != 0 || is_tied_to_next(k)) {
      // Neighbours go opposite ways, so a tie by chance cannot undo the breaking of a true one.
      // They go nearly as far, as a common move would add its curvature.
      swing = swing != 0 ? -swing * (1 + share / 30) : share;
      out[i] = moves[i] > 0 ? swing : -swing;
      if (!is_tied_to_next(k)) swing = 0;
    }
  }
}

/// Among more variables, ties by chance are the rule.
inline constexpr Index most_variables_for_ties = 1000;

/// The same for a run without constraints. It is zero or empty if there are no ties.
template <class Scalar>
Vector<Scalar> break_ties(const Run<Scalar>& run, const Vector<Scalar>& lengths) {
  const Index n = run.size();
  // After a step or two, most directions are unseen whatever the start.
  const bool is_short = run.budget.iterations <= 2 || !run.lengths.knows_curvature();
  if (n > most_variables_for_ties && !is_short) return {};
  // The error of differences can break a tie by any amount where that changes f little.
  const bool is_all = is_short || run.oracle->can.estimated_gradient;
  Vector<Scalar> out = Vector<Scalar>::NullaryExpr(
      n, [&](Index i) { return is_all && lengths[i] > 0 ? 2 * jitter<Scalar>(i, 2) : 0; });
  if (is_short) return out;
  const Vector<Scalar> moves = Vector<Scalar>::NullaryExpr(n, [&](Index i) {
    return (run.current.x[i] - run.lengths.origin(i)) / run.lengths.length(i, 1);
  });
  add_tie_breakers(moves, lengths, out);
  return out;
}

}  // namespace fastopt::detail
