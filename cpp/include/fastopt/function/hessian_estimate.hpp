// The Hessian in any basis, by differences of values or of gradients.
#pragma once

#include <functional>
#include <vector>

#include "fastopt/base/interrupt.hpp"
#include "fastopt/function/second_difference.hpp"

namespace fastopt::detail {

/// A function near a point. Both callables give NaN where they may not be evaluated.
template <class Scalar>
struct Neighbourhood {
  using V = Vector<Scalar>;

  V x;
  Scalar f = 0;
  std::function<Scalar(const V&)> value;
  std::function<V(const V&)> gradient;  ///< May be empty.

  /// About d'Hd.
  [[nodiscard]] Scalar bend(const V& d) const {
    if (gradient) return d.dot(product(d));
    return (value(x + d) - f) + (value(x - d) - f);
  }

  /// About H d.
  [[nodiscard]] V product(const V& d) const { return (gradient(x + d) - gradient(x - d)) / 2; }

  [[nodiscard]] SecondDifference<Scalar> second_difference(const V& d) const {
    return StepLadder<Scalar>([&](Scalar h) { return bend(h * d); }, f).search();
  }

  /// About g'd.
  [[nodiscard]] Scalar slope(const V& d) const {
    return extrapolate((value(x + d) - value(x - d)) / 2, value(x + d / 2) - value(x - d / 2));
  }

  /// S'HS, where the columns of S are steps at which the `diagonal` of that matrix was found.
  [[nodiscard]] Matrix<Scalar> hessian_in(const Matrix<Scalar>& steps, const V& diagonal) const {
    const Index n = steps.cols();
    Matrix<Scalar> h(n, n);
    for (Index j = 0; j < n; ++j) {
      const V d = steps.col(j);
      if (gradient) {
        h.col(j) = steps.transpose() * extrapolate<V>(product(d), 2 * product(d / 2));
        continue;
      }
      for (Index i = 0; i < j; ++i) {
        // Midway between two steps, f is defined if its domain is convex.
        const V both = d + steps.col(i);
        const Scalar along_both = extrapolate(4 * bend(both / 2), 16 * bend(both / 4));
        h(i, j) = h(j, i) = (along_both - diagonal[i] - diagonal[j]) / 2;
      }
    }
    h.diagonal() = diagonal;
    return (h + h.transpose()) / 2;
  }
};

}  // namespace fastopt::detail
