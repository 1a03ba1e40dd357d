// The penalties on a linear model's coefficients.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/base/checks.hpp"
#include "fastopt/run/separable_penalty.hpp"

namespace fastopt::detail {

/// l2 |x|^2 / 2. It acts on the first `size` variables, and so spares an intercept.
template <class Scalar>
struct Ridge {
  Scalar l2;
  Index size;

  Ridge(double strength, Index penalized) : l2(static_cast<Scalar>(strength)), size(penalized) {
    require(l2 >= 0 && std::isfinite(l2), "l2 must be finite and not negative, not ", l2);
  }

  /// a'Hb, where H is the penalty's Hessian.
  [[nodiscard]] Scalar form(const Vector<Scalar>& a, const Vector<Scalar>& b) const {
    return l2 > 0 ? l2 * a.head(size).dot(b.head(size)) : 0;
  }

  [[nodiscard]] Scalar value(const Vector<Scalar>& x) const { return form(x, x) / 2; }

  /// In the variables that it acts on. This is also the Hessian's product with x.
  [[nodiscard]] auto gradient(const Vector<Scalar>& x) const { return l2 * x.head(size); }
};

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
          std::clamp(excess == 0 ? 0 : excess / ridge.l2, rest.lower(i), rest.upper(i));
      gap += rest.l1(i) * (std::abs(x[i]) - std::abs(best)) +
             (x[i] - best) * (slope + ridge.l2 * (x[i] + best) / 2);
    }
    return std::isnan(gap) ? infinity<Scalar> : gap;
  }
};

}  // namespace fastopt::detail
