// Householder's reduction of a symmetric matrix to tridiagonal form: Algorithm 8.3.1 of Golub and
// Van Loan (2013). Eigen's own cannot be interrupted.
#pragma once

#include <Eigen/Householder>

#include "fastopt/base/interrupt.hpp"

namespace fastopt::detail {

/// Beside a largest entry of 1. What is left of a matrix of low rank is rounding error, and would
/// shrink to denormals.
template <class Scalar>
inline constexpr Scalar negligible_entry = epsilon<Scalar> * epsilon<Scalar>;

/// Reads the lower triangle of `a`, whose largest entry is 1. It leaves the diagonal in place, with
/// the vector of a reflection under each entry, and returns the reflections' factors.
template <class Scalar>
Vector<Scalar> tridiagonalize(Matrix<Scalar>& a, Vector<Scalar>& below) {
  const Index n = a.rows();
  below.setZero(n);
  Vector<Scalar> tau = Vector<Scalar>::Zero(n);
  Vector<Scalar> work(n);
  WorkMeter meter;
  for (Index k = 0; k + 1 < n; ++k) {
    const Index rest = n - k - 1;
    meter.add(rest * rest);
    auto v = a.col(k).tail(rest);
    if (v.norm() <= negligible_entry<Scalar>) continue;
    v.makeHouseholderInPlace(tau[k], below[k]);
    v[0] = 1;
    auto corner = a.bottomRightCorner(rest, rest);
    auto w = work.head(rest);
    w.noalias() = corner.template selfadjointView<Eigen::Lower>() * (tau[k] * v);
    w -= (tau[k] * w.dot(v) / 2) * v;
    corner.template selfadjointView<Eigen::Lower>().rankUpdate(v, w, -1);
  }
  return tau;
}

}  // namespace fastopt::detail
