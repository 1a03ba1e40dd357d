// The duality gap of a penalized linear model, which bounds f - f* from above.
//
// The dual point is the rows' slopes, changed in two ways to make it feasible. They are balanced,
// so that they add up to zero as an intercept requires, and scaled down until no column's
// correlation with them exceeds l1. The gap is then a sum of Fenchel-Young gaps, none of which is
// negative.
#pragma once

#include <algorithm>
#include <functional>

#include "fastopt/objectives/linear/penalties.hpp"
#include "fastopt/run/oracle.hpp"

namespace fastopt::detail {

/// `balance(correlations)` takes a pass over A to correct them. `row_gaps(scale)` is the losses'
/// part.
template <class Scalar>
DualityGap bound_by_duality(const ElasticNet<Scalar>& penalty, const Vector<Scalar>& x,
                            const Vector<Scalar>& gradient, double wanted,
                            const std::function<void(Vector<Scalar>&)>& balance,
                            const std::function<Scalar(Scalar)>& row_gaps) {
  Vector<Scalar> correlations = gradient.head(penalty.ridge.size) - penalty.ridge.gradient(x);
  Scalar scale = 1;
  // With l2 any scale is feasible, but a tiny l2 still does better with the smaller.
  const auto penalty_gap = [&] {
    scale = penalty.feasible_scale(correlations);
    const Scalar scaled =
        scale > 0 ? penalty.conjugate_gap(x, correlations, scale) : infinity<Scalar>;
    const Scalar whole =
        penalty.ridge.l2 > 0 ? penalty.conjugate_gap(x, correlations, 1) : infinity<Scalar>;
    if (whole <= scaled) scale = 1;
    return std::min(scaled, whole);
  };
  Scalar gap = penalty_gap();
  if (!(gap <= wanted)) return {gap, false};
  if (x.size() > penalty.ridge.size) {
    balance(correlations);
    gap = penalty_gap();
  }
  const Scalar terms = x.head(correlations.size()).cwiseAbs().dot(correlations.cwiseAbs());
  const double total = std::abs(gap) + row_gaps(scale) + sum_error<Scalar>(0) * terms;
  return {total, total >= 0};
}

}  // namespace fastopt::detail
