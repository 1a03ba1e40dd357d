// The L2 penalty of a linear model.
#pragma once

#include <utility>

#include "fastopt/base/checks.hpp"
#include "fastopt/base/types.hpp"

namespace fastopt::detail {

/// strength sum(weights x^2) / 2. It acts on the first `size` variables, and so spares an
/// intercept.
template <class Scalar>
struct Ridge {
  using V = Vector<Scalar>;

  Scalar strength;
  Index size;
  V weights;  ///< Empty: all 1.
  /// The least and the most curvature that it gives a variable.
  Scalar least = weights.size() > 0 ? strength * weights.minCoeff() : strength;
  Scalar most = weights.size() > 0 ? strength * weights.maxCoeff() : strength;

  Ridge(double l2, Index penalized, V given)
      : strength(static_cast<Scalar>(l2)), size(penalized), weights(std::move(given)) {
    require(strength >= 0 && std::isfinite(strength), "l2 must be finite and not negative, not ",
            strength);
    require(weights.size() == 0 || weights.size() == size, "penalty_weights has ", weights.size(),
            " entries, but A has ", size, " columns");
    require(weights.allFinite() && (weights.array() >= 0).all(),
            "the penalty_weights must be finite and not negative");
  }

  /// The same on each of several outputs, whose variables for a column are adjacent.
  [[nodiscard]] Ridge for_outputs(Index outputs) const {
    return {strength, size * outputs, weights.transpose().replicate(outputs, 1).reshaped()};
  }

  /// The curvature of one variable, or of all.
  [[nodiscard]] Scalar at(Index i) const {
    return weights.size() > 0 ? strength * weights[i] : strength;
  }
  [[nodiscard]] auto diagonal() const {
    return Eigen::Array<Scalar, Eigen::Dynamic, 1>::NullaryExpr(size,
                                                                [this](Index i) { return at(i); });
  }

  /// a'Hb, where H is the penalty's Hessian.
  [[nodiscard]] Scalar form(const V& a, const V& b) const {
    if (most == 0) return 0;
    return strength * (weights.size() > 0 ? a.head(size).cwiseProduct(weights).dot(b.head(size))
                                          : a.head(size).dot(b.head(size)));
  }

  [[nodiscard]] Scalar value(const V& x) const { return form(x, x) / 2; }

  /// out = factor out + H x, among `some` of the variables that it acts on.
  void add_gradient(const V& x, Scalar factor, Range some, V& out) const {
    if (weights.size() == 0)
      return void(some.of(out) = factor * some.of(out) + strength * some.of(x));
    some.of(out) = factor * some.of(out) + strength * some.of(weights).cwiseProduct(some.of(x));
  }

  [[nodiscard]] auto gradient(const V& x) const {
    return (diagonal() * x.head(size).array()).matrix();
  }
};

}  // namespace fastopt::detail
