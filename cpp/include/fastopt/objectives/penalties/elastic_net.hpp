// The whole penalty on a linear model's coefficients, l1 |x| + l2 x^2 / 2 within their bounds, as
// its dual sees it.
#pragma once

#include <algorithm>

#include "fastopt/objectives/penalties/ridge.hpp"
#include "fastopt/run/separable_penalty.hpp"

namespace fastopt::detail {

/// In these, v is the gradient of the loss alone.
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
          std::clamp(excess == 0 ? 0 : excess / ridge.l2, rest.lower(i), rest.upper(i));
      gap += rest.l1(i) * (std::abs(x[i]) - std::abs(best)) +
             (x[i] - best) * (slope + ridge.l2 * (x[i] + best) / 2);
    }
    return std::isnan(gap) ? infinity<Scalar> : gap;
  }
};

}  // namespace fastopt::detail
