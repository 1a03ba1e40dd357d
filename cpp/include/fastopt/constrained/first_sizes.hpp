// What the start and the constraints show of the sizes of the variables.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/constrained/constraint_set.hpp"
#include "fastopt/run/run.hpp"

namespace fastopt::detail {

/// Sizes within this factor are alike, for all that a rough start can tell.
inline constexpr float same_order = 30;

/// A variable that starts at zero gets the size at which its terms match the rest of their rows.
template <class Scalar>
void size_by_terms(const Run<Scalar>& run, const ConstraintSet<Scalar>& constraints,
                   const Vector<Scalar>& c, Vector<Scalar>& sizes) {
  using V = Vector<Scalar>;
  V known = constraints.excess(c).cwiseAbs();
  for (Index i = 0; i < c.size(); ++i) {
    const Scalar room =
        std::min(std::abs(c[i] - constraints.lower[i]), std::abs(c[i] - constraints.upper[i]));
    if (std::isfinite(room)) known[i] = room > 100 * epsilon<Scalar> * std::abs(c[i]) ? room : 0;
  }
  constraints.for_entries([&](Index i, Index j, Scalar entry) {
    known[i] = std::max(known[i], std::abs(entry) * sizes[j]);
  });
  // A slope that is nearly zero suggests any size, and one too large is the harder to mend.
  V least = V::Constant(sizes.size(), infinity<Scalar>);
  const auto take = [&](Index j, Scalar size) {
    if (std::abs(size) > 1e4F * epsilon<Scalar>) least[j] = std::min(least[j], std::abs(size));
  };
  constraints.for_entries([&](Index i, Index j, Scalar entry) { take(j, known[i] / entry); });
  const V& g = run.current.g;
  const Scalar of_f = std::max(std::abs(run.current.f), max_norm(V(g.cwiseProduct(sizes))));
  for (Index j = 0; j < sizes.size(); ++j) {
    if (sizes[j] > 0) continue;
    take(j, of_f / g[j]);
    if (run.region.is_box()) take(j, run.region.upper()[j] - run.region.lower()[j]);
    sizes[j] = least[j] < 1e4F * same_order && sizes.size() <= few_variables
                   ? std::min<Scalar>(least[j], same_order)
                   : 1;
  }
}

/// `c` holds the constraints' values at the start, where they are linearized.
template <class Scalar>
Vector<Scalar> first_sizes(const Run<Scalar>& run, const ConstraintSet<Scalar>& constraints,
                           const Vector<Scalar>& c) {
  using V = Vector<Scalar>;
  const V& origin = run.current.x;
  const Index n = origin.size();
  // A start such as sin(pi) stands for zero.
  V sizes = (origin.array().abs() > 100 * epsilon<Scalar> * max_norm(origin))
                .select(origin.cwiseAbs(), 0);
  // Many variables are seldom in different units, and a start of theirs may pass through zero.
  if (n > few_variables) sizes.setConstant(sizes.norm() / std::sqrt(static_cast<Scalar>(n)));
  if ((sizes.array() == 0).any()) size_by_terms(run, constraints, c, sizes);
  if (sizes.maxCoeff() <= same_order * sizes.minCoeff())
    sizes.setConstant(std::exp(sizes.array().log().mean()));
  return sizes;
}

}  // namespace fastopt::detail
