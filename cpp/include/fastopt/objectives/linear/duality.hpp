// The duality gap of a penalized linear model, which bounds f - f* from above.
//
// The dual point is the rows' slopes, changed in two ways to make it feasible. They are balanced,
// so that they add up to zero as an intercept requires, and scaled down until no column's
// correlation with them exceeds l1. The gap is then a sum of Fenchel-Young gaps, none negative.
#pragma once

#include <algorithm>
#include <functional>

#include "fastopt/objectives/linear/terms.hpp"
#include "fastopt/run/oracle.hpp"
#include "fastopt/run/separable_penalty.hpp"

namespace fastopt::detail {

/// l1 |x| + l2 x^2 / 2 within bounds, as its dual sees it. v is the gradient of the loss alone.
template <class Scalar>
struct ElasticNet {
  const Ridge<Scalar>& ridge;
  const SeparablePenalty<Scalar>& rest;

  /// The largest share of v that drives no coefficient to infinity, even without l2.
  [[nodiscard]] Scalar feasible_scale(const Vector<Scalar>& v) const {
    Scalar scale = 1;
    for (Index i = 0; i < v.size(); ++i) {
      if (scale * std::abs(v[i]) > rest.l1(i) &&
          std::isinf(v[i] > 0 ? rest.lower(i) : rest.upper(i)))
        scale = (1 - 4 * epsilon<Scalar>)*rest.l1(i) / std::abs(v[i]);
    }
    return scale;
  }

  /// How far penalty(x) + scale v'x is above its least value.
  [[nodiscard]] Scalar conjugate_gap(const Vector<Scalar>& x, const Vector<Scalar>& v,
                                     Scalar scale) const {
    Scalar gap = 0;
    for (Index i = 0; i < v.size(); ++i) {
      const Scalar slope = scale * v[i];
      const Scalar excess = soft_threshold(-slope, rest.l1(i));
      const Scalar best =
          std::clamp(excess == 0 ? 0 : excess / ridge.at(i), rest.lower(i), rest.upper(i));
      gap += rest.l1(i) * (std::abs(x[i]) - std::abs(best)) +
             (x[i] - best) * (slope + ridge.at(i) * (x[i] + best) / 2);
    }
    return std::isnan(gap) ? infinity<Scalar> : gap;
  }
};

/// `balance(correlations)` takes a pass over A to correct them. `row_gaps(scale)` is the losses'.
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
        penalty.ridge.most > 0 ? penalty.conjugate_gap(x, correlations, 1) : infinity<Scalar>;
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
