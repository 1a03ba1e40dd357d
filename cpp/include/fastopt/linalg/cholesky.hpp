// Dense Cholesky factorization in place, by blocks, and solves with its factor.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/linalg/rank_update.hpp"

namespace fastopt::detail {

/// Does for some rows of a block of columns what the columns before it in the block require, and
/// divides by the pivots. `negated` holds minus the block's own part of L, transposed.
template <class Scalar>
void solve_panel(Matrix<Scalar>& matrix, Range rows, Range cols, const Matrix<Scalar>& negated) {
  const auto& loops = kernels<DenseKernels<Scalar>>();
  const Index n = matrix.rows();
  Scalar* first = &matrix(rows.first, cols.first);
  constexpr Index tile = 4;  // the product's own width
  for_blocks({0, cols.size}, tile, [&](Range some) {
    const Index done = rows.size > 1 ? some.first : 0;
    if (done > 0) {
      loops.add_product({first, rows.size, done, n},
                        {&negated(0, done), done, some.size, 1, negated.rows()}, first + done * n,
                        n);
    }
    for (Index j = some.first; j < some.end(); ++j) {
      loops.add_combination({first + done * n, rows.size, j - done, n}, &negated(done, j),
                            first + j * n);
      Vector<Scalar>::Map(first + j * n, rows.size) *= -1 / negated(j, j);
    }
  });
}

/// Overwrites the lower triangle with L, where L L' is the matrix, and leaves the upper one as it
/// is. False if the matrix is not positive definite.
template <class Scalar>
bool factor_cholesky(Matrix<Scalar>& matrix) {
  constexpr Index block = 96;
  const Index n = matrix.rows();
  RankUpdate<Scalar> update;
  Matrix<Scalar> negated(std::min(block, n), std::min(block, n));
  for (Index first = 0; first < n; first += block) {
    const Index width = std::min(block, n - first);
    for (Index j = 0; j < width; ++j) {
      auto column = matrix.col(first + j).segment(first + j, width - j);
      kernels<DenseKernels<Scalar>>().add_combination({&matrix(first + j, first), width - j, j, n},
                                                      &negated(0, j), column.data());
      if (!(column[0] > 0 && std::isfinite(column[0]))) return false;
      column /= std::sqrt(column[0]);
      negated.row(j).segment(j, width - j) = -column;
    }
    const Index below = n - first - width;
    if (below == 0) break;
    for_shares(below, width * width / 16, [&](Range share) {
      // So many rows of the panel stay in the first-level cache.
      for_blocks({first + width + share.first, share.size}, block / 2,
                 [&](Range rows) { solve_panel(matrix, rows, {first, width}, negated); });
    });
    update.subtract(matrix.block(first + width, first, below, width),
                    matrix.bottomRightCorner(below, below));
  }
  return true;
}

/// v = L^-1 v
template <class Scalar>
void solve_lower(const Matrix<Scalar>& factor, Scalar* v) {
  const Index n = factor.rows();
  for (Index j = 0; j < n; ++j) {
    v[j] /= factor(j, j);
    if (j + 1 < n)
      kernels<DenseKernels<Scalar>>().add(n - j - 1, -v[j], &factor(j + 1, j), nullptr, v + j + 1);
  }
}

/// v = L'^-1 v
template <class Scalar>
void solve_lower_transposed(const Matrix<Scalar>& factor, Scalar* v) {
  const Index n = factor.rows();
  for (Index j = n - 1; j >= 0; --j) {
    if (j + 1 < n)
      v[j] -= kernels<DenseKernels<Scalar>>().dot(n - j - 1, &factor(j + 1, j), nullptr, v + j + 1);
    v[j] /= factor(j, j);
  }
}

/// v = (L L')^-1 v
template <class Scalar>
void solve_cholesky(const Matrix<Scalar>& factor, Vector<Scalar>& v) {
  solve_lower(factor, v.data());
  solve_lower_transposed(factor, v.data());
}

}  // namespace fastopt::detail
