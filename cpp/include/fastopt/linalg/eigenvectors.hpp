// The eigenvalues and eigenvectors of a symmetric matrix, in steps that can be interrupted as
// Eigen's cannot: Algorithms 8.3.1 to 8.3.3 of Golub and Van Loan (2013).
#pragma once

#include <Eigen/Householder>
#include <Eigen/Jacobi>
#include <cmath>

#include "fastopt/base/interrupt.hpp"

namespace fastopt::detail {

/// Beside a largest entry of 1. What is left of a matrix of low rank is rounding error, and would
/// shrink to denormals.
template <class Scalar>
inline constexpr Scalar negligible_entry = epsilon<Scalar> * epsilon<Scalar>;

/// Householder's reduction of the lower triangle of `a`, whose largest entry is 1. It leaves the
/// diagonal in place, with the vector of a reflection under each entry, and returns their factors.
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

/// The eigenvalues are in no order.
template <class Scalar>
class InterruptibleEigenSolver {
 public:
  /// Reads the lower triangle.
  explicit InterruptibleEigenSolver(Matrix<Scalar> matrix) {
    const Scalar largest = matrix.cwiseAbs().maxCoeff();
    const Scalar unit = largest > 0 ? largest : 1;  // keeps the squares in range
    matrix /= unit;
    reduce(matrix);
    diagonalize();
    diagonal_ *= unit;
  }

  [[nodiscard]] const Vector<Scalar>& eigenvalues() const { return diagonal_; }
  [[nodiscard]] const Matrix<Scalar>& eigenvectors() const { return vectors_; }

 private:
  void reduce(Matrix<Scalar>& a) {
    const Index n = a.rows();
    const Vector<Scalar> tau = tridiagonalize(a, below_);
    Vector<Scalar> work(n);
    diagonal_ = a.diagonal();
    vectors_.setIdentity(n, n);
    for (Index k = n - 2; k >= 0; --k) {
      const Index rest = n - k - 1;
      if (tau[k] == 0) continue;
      meter_.add(rest * rest);
      vectors_.bottomRightCorner(rest, rest)
          .applyHouseholderOnTheLeft(a.col(k).tail(rest - 1), tau[k], work.data());
    }
  }

  void diagonalize() {
    const auto splits_after = [&](Index k) {
      const Scalar neighbours = std::abs(diagonal_[k]) + std::abs(diagonal_[k + 1]);
      return !(std::abs(below_[k]) > epsilon<Scalar> * neighbours + negligible_entry<Scalar>);
    };
    // An eigenvalue takes about two steps. LAPACK allows it thirty.
    Index steps_left = 30 * diagonal_.size();
    for (Index last = diagonal_.size() - 1; last > 0 && steps_left > 0;) {
      Index first = last;
      while (first > 0 && !splits_after(first - 1)) --first;
      if (first > 0) below_[first - 1] = 0;
      if (first == last) {
        --last;
      } else {
        qr_step(first, last);
        --steps_left;
      }
    }
  }

  /// With Wilkinson's shift. Rotations chase a bulge down the diagonal.
  void qr_step(Index first, Index last) {
    Vector<Scalar>& d = diagonal_;
    Vector<Scalar>& e = below_;
    const Scalar half = (d[last - 1] - d[last]) / 2;
    const Scalar root = std::copysign(std::hypot(half, e[last - 1]), half);
    Scalar x = d[first] - d[last] + e[last - 1] * (e[last - 1] / (half + root));
    Scalar bulge = e[first];
    for (Index k = first; k < last && bulge != 0; ++k) {
      meter_.add(d.size());
      const Scalar length = std::hypot(x, bulge);
      const Scalar c = x / length;
      const Scalar s = bulge / length;
      if (k > first) e[k - 1] = length;
      const Scalar t = s * (d[k + 1] - d[k]) + 2 * c * e[k];
      d[k] += s * t;
      d[k + 1] -= s * t;
      x = e[k] = c * t - e[k];
      bulge = s * e[k + 1];
      e[k + 1] *= c;
      vectors_.applyOnTheRight(k, k + 1, Eigen::JacobiRotation<Scalar>(c, -s));
    }
  }

  Vector<Scalar> diagonal_;
  Vector<Scalar> below_;
  Matrix<Scalar> vectors_;
  WorkMeter meter_;
};

}  // namespace fastopt::detail
