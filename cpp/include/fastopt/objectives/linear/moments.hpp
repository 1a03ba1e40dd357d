// The weighted sums of the columns of a linear model's matrix, and of their squares.
#pragma once

#include "fastopt/linalg/data_matrix.hpp"

namespace fastopt::detail {

/// A generous share for the rounding error in a sum over the rows.
template <class Scalar>
inline constexpr Scalar long_sum_error = 4096 * epsilon<Scalar>;

/// Weighted sums over the rows.
template <class Scalar>
struct ColumnMoments {
  Matrix<Scalar> sums;  ///< Of each column, and of its squares.
  Scalar total = 0;     ///< Of the weights.

  /// The weighted sums of squares about the means, kept above their own rounding error.
  [[nodiscard]] auto variances() const {
    const auto squares = sums.col(1).array();
    return (squares - sums.col(0).array().square() / total).max(long_sum_error<Scalar> * squares);
  }

  /// Empty weights are all 1.
  static ColumnMoments of(const DataMatrix<Scalar>& A, const Vector<Scalar>& weights) {
    const auto weigh = [&](Range rows, RowBlock<Scalar>& block) {
      block.setOnes();
      if (weights.size() > 0) block = rows.of(weights);
      return RowSums<Scalar>{.total = block.sum()};
    };
    ColumnMoments moments;
    MatrixWorkspace<Scalar> workspace;
    moments.total = A.moments(weigh, moments.sums, workspace).total;
    return moments;
  }
};

}  // namespace fastopt::detail
