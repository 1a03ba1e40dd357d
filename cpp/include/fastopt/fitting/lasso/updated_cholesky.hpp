// R'R = G + diag(shifts), kept up to date as columns join and leave G (Golub and Van Loan, 6.5).
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "fastopt/fitting/lasso/covariances.hpp"
#include "fastopt/linalg/cholesky.hpp"

namespace fastopt::detail::lasso {

class UpdatedCholesky {
 public:
  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] double pivot(Index k) const { return r_(k, k) * r_(k, k); }

  /// Where the caller writes a new column's products with the others, before `try_column`.
  double* next_column() {
    if (size_ == r_.cols()) {
      const Index room = std::max<Index>(64, 2 * size_);
      r_.conservativeResize(room, room);
      gram_.conservativeResize(room, room);
    }
    return &gram_(0, size_);
  }

  /// Returns the pivot that it would have.
  double try_column(double own, double shift) {
    gram_(size_, size_) = own;
    auto column = r_.col(size_).head(size_);
    column = gram_.col(size_).head(size_);
    solve_transposed(column.data());
    return own + shift - column.squaredNorm();
  }

  void accept_column(double pivot) {
    r_(size_, size_) = std::sqrt(pivot);
    ++size_;
  }

  /// Givens rotations clear the entries that the later columns then have below the diagonal.
  void remove(Index k) {
    --size_;
    rotations_.clear();
    for (Index j = k; j < size_; ++j) {
      gram_.col(j).head(k) = gram_.col(j + 1).head(k);
      gram_.col(j).segment(k, j - k + 1) = gram_.col(j + 1).segment(k + 1, j - k + 1);
      r_.col(j).head(k) = r_.col(j + 1).head(k);
      const double* from = &r_(k, j + 1);
      double* to = &r_(k, j);
      double carried = *from++;
      for (const auto [c, s] : rotations_) {
        *to++ = c * carried + s * *from;
        carried = c * *from++ - s * carried;
      }
      *to = std::sqrt(carried * carried + *from * *from);
      rotations_.push_back({carried / *to, *from / *to});
    }
  }

  /// False if the matrix is not positive definite.
  bool refactor(const V& shifts) {
    Matrix<double> lower = gram_.topLeftCorner(size_, size_).transpose();
    lower.diagonal() += shifts;
    if (size_ > 0 && !factor_cholesky(lower)) return false;
    r_.topLeftCorner(size_, size_) = lower.transpose();
    return true;
  }

  void solve(V& v) const {
    solve_transposed(v.data());
    for (Index j = size_ - 1; j >= 0; --j) {
      v[j] /= r_(j, j);
      kernels<DenseKernels<double>>().add(j, -v[j], &r_(0, j), nullptr, v.data());
    }
  }

 private:
  struct Rotation {
    double c;
    double s;
  };

  void solve_transposed(double* v) const {
    for (Index j = 0; j < size_; ++j)
      v[j] = (v[j] - kernels<DenseKernels<double>>().dot(j, &r_(0, j), nullptr, v)) / r_(j, j);
  }

  Index size_ = 0;
  // Both are upper triangular, and have room to grow.
  Matrix<double> r_;
  Matrix<double> gram_;
  std::vector<Rotation> rotations_;
};

}  // namespace fastopt::detail::lasso
