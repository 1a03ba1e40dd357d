// The factors of Goldfarb and Idnani (1983) for a strictly convex quadratic program: a basis J with
// J'BJ = I, in which the normals N of the working constraints are triangular, J'N = [R; 0].
#pragma once

#include <Eigen/Jacobi>
#include <cmath>
#include <span>

#include "fastopt/base/interrupt.hpp"
#include "fastopt/linalg/cholesky.hpp"

namespace fastopt::detail {

template <class Scalar>
class WorkingFactors {
  using V = Vector<Scalar>;

 public:
  [[nodiscard]] Index size() const { return k_; }

  /// Starts with no constraint. False if B, whose lower triangle is read, is not positive definite.
  /// Bounds on the first variables of `order` can then be added, in that order, without any work.
  bool start(const Matrix<Scalar>& b, std::span<const Index> order) {
    const Index n = b.rows();
    const auto variable = [&](Index position) { return order[n - 1 - position]; };
    Matrix<Scalar>& factor = r_;
    factor.resize(n, n);
    for (Index j = 0; j < n; ++j) {
      for (Index i = j; i < n; ++i)
        factor(i, j) = b(std::max(variable(i), variable(j)), std::min(variable(i), variable(j)));
    }
    if (!factor_cholesky(factor)) return false;
    basis_.setZero(n, n);
    work_.resize(n);
    for (Index j = 0; j < n; ++j) {
      meter_.add(j * j);
      // Column j of the inverse of L'.
      for (Index i = j; i >= 0; --i) {
        const Scalar known = factor.col(i).segment(i + 1, j - i).dot(work_.segment(i + 1, j - i));
        basis_(variable(i), n - 1 - j) = work_[i] = ((i == j ? 1 : 0) - known) / factor(i, i);
      }
    }
    k_ = 0;
    return true;
  }

  /// out = J'v
  void project(const auto& v, V& out) const {
    out.resize(basis_.cols());
    for (Index j = 0; j < out.size(); ++j) out[j] = basis_.col(j).dot(v);
  }

  /// The same for a unit vector.
  void project_axis(Index i, V& out) const { out = basis_.row(i); }

  /// out = J v
  void expand(const V& v, V& out) const { out.noalias() = basis_ * v; }

  /// The columns of J that keep the working constraints.
  [[nodiscard]] auto free_columns() const { return basis_.rightCols(basis_.cols() - k_); }

  /// Adds the constraint whose projected normal is given. A reflection of the free columns makes
  /// that triangular, and is applied to the projected vector `along` too.
  void add(V& normal, V& along) {
    const Index free = basis_.cols() - k_;
    auto tail = normal.tail(free);
    Scalar pivot = tail[0];
    if (!tail.tail(free - 1).isZero(0)) {
      meter_.add(free * basis_.rows());
      pivot = -std::copysign(tail.norm(), tail[0]);
      tail[0] -= pivot;
      const Scalar factor = 1 / (pivot * tail[0]);
      work_.noalias() = basis_.rightCols(free) * tail;
      for (Index j = 0; j < free; ++j) basis_.col(k_ + j) += (factor * tail[j]) * work_;
      along.tail(free) += (factor * tail.dot(along.tail(free))) * tail;
    }
    r_.col(k_).head(k_) = normal.head(k_);
    r_(k_, k_) = pivot;
    ++k_;
  }

  /// Rotations make R triangular again, and are applied to `along` too.
  void drop(Index position, V& along) {
    --k_;
    meter_.add((k_ - position) * basis_.rows());
    for (Index j = position; j < k_; ++j) r_.col(j).head(j + 2) = r_.col(j + 1).head(j + 2);
    for (Index j = position; j < k_; ++j) {
      Eigen::JacobiRotation<Scalar> rotation;
      rotation.makeGivens(r_(j, j), r_(j + 1, j));
      r_.middleCols(j, k_ - j).applyOnTheLeft(j, j + 1, rotation.adjoint());
      basis_.applyOnTheRight(j, j + 1, rotation);
      along.applyOnTheLeft(j, j + 1, rotation.adjoint());
    }
  }

  /// v = R^-1 v, in the first entries.
  void solve(V& v) const {
    for (Index j = k_ - 1; j >= 0; --j) v.head(j) -= (v[j] /= r_(j, j)) * r_.col(j).head(j);
  }

  /// v = R'^-1 v, in the first entries.
  void solve_transposed(V& v) const {
    for (Index j = 0; j < k_; ++j) v[j] = (v[j] - r_.col(j).head(j).dot(v.head(j))) / r_(j, j);
  }

 private:
  Matrix<Scalar> basis_;
  Matrix<Scalar> r_;
  Index k_ = 0;
  V work_;
  WorkMeter meter_;
};

}  // namespace fastopt::detail
