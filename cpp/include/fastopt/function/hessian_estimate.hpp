// The Hessian in any basis, by differences of values or of gradients.
#pragma once

#include "fastopt/function/second_difference.hpp"
#include "fastopt/run/oracle.hpp"

namespace fastopt::detail {

/// A function near a point. Outside the bounds it is not evaluated, and gives NaN.
template <class Scalar>
struct Neighbourhood {
  using V = Vector<Scalar>;

  Oracle<Scalar>& oracle;
  V x;
  Context<Scalar> context;
  Scalar f = 0;
  bool has_gradient = !oracle.can.estimated_gradient;

  Scalar value(const V& at) { return evaluate(at, Need::value).f; }
  V gradient(const V& at) { return evaluate(at, Need::gradient).g; }

  Point<Scalar> evaluate(const V& at, Need need) {
    Point<Scalar> point(at.size());
    point.x = at;
    point.g.setConstant(point.f = not_a_number<Scalar>);
    if (context.region.box_holds(at)) oracle.evaluate(point, need, context);
    return point;
  }

  /// About d'Hd.
  Scalar bend(const V& d) {
    if (has_gradient) return d.dot(product(d));
    return (value(x + d) - f) + (value(x - d) - f);
  }

  /// About H d.
  V product(const V& d) { return (gradient(x + d) - gradient(x - d)) / 2; }

  SecondDifference<Scalar> second_difference(const V& d) {
    // Gradients know nothing of a constant in f.
    const Scalar size = has_gradient ? std::min<Scalar>(std::abs(f), 1) : f;
    return StepLadder<Scalar>([&](Scalar h) { return bend(h * d); }, size).search();
  }

  /// About g'd.
  Scalar slope(const V& d) {
    return extrapolate((value(x + d) - value(x - d)) / 2, value(x + d / 2) - value(x - d / 2));
  }

  /// S'HS, where the columns of S are steps at which the `diagonal` of that matrix was found.
  Matrix<Scalar> hessian_in(const Matrix<Scalar>& steps, const V& diagonal) {
    const Index n = steps.cols();
    Matrix<Scalar> h(n, n);
    for (Index j = 0; j < n; ++j) {
      const V d = steps.col(j);
      if (has_gradient) {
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
