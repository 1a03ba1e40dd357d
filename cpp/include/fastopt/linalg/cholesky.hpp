// Dense Cholesky factorization in place: Eigen's kernels, with each block step shared by threads.
#pragma once

#include <Eigen/Cholesky>
#include <cmath>

#include "fastopt/core/threads.hpp"

namespace fastopt::detail {

/// rest -= panel panel', in the lower triangle. Threads take columns of equal area.
template <class Panel, class Rest>
void subtract_outer_product(const Panel& panel, Rest& rest) {
  const Index n = rest.rows();
  const Team team(n * n * panel.cols() / 32);
  const auto edge = [&](int part) {
    return n - static_cast<Index>(static_cast<double>(n) *
                                  std::sqrt(1 - static_cast<double>(part) / team.size()));
  };
  team.run([&](int part) {
    const Index first = edge(part);
    const Index width = edge(part + 1) - first;
    const Index below = n - first - width;
    const auto own = panel.middleRows(first, width);
    rest.block(first, first, width, width)
        .template selfadjointView<Eigen::Lower>()
        .rankUpdate(own, -1);
    rest.block(first + width, first, below, width).noalias() -=
        panel.bottomRows(below) * own.transpose();
  });
}

/// Overwrites the lower triangle with L, where L L' is the matrix, and leaves the upper one as it
/// is. False if the matrix is not positive definite.
template <class Scalar>
bool factor_cholesky(Matrix<Scalar>& matrix) {
  constexpr Index block = 128;
  const Index n = matrix.rows();
  for (Index first = 0; first < n; first += block) {
    const Index width = std::min(block, n - first);
    const Index below = n - first - width;
    Eigen::Ref<Matrix<Scalar>> corner = matrix.block(first, first, width, width);
    const Eigen::LLT<Eigen::Ref<Matrix<Scalar>>> factor(corner);
    if (factor.info() != Eigen::Success || !corner.diagonal().allFinite()) return false;
    if (below == 0) break;

    auto panel = matrix.block(first + width, first, below, width);
    for_shares(below, width * width / 16, [&](Range rows) {
      factor.matrixU().template solveInPlace<Eigen::OnTheRight>(
          panel.middleRows(rows.first, rows.size));
    });
    auto rest = matrix.bottomRightCorner(below, below);
    subtract_outer_product(panel, rest);
  }
  return true;
}

/// v = (L L')^-1 v
template <class Scalar>
void solve_cholesky(const Matrix<Scalar>& factor, Vector<Scalar>& v) {
  factor.template triangularView<Eigen::Lower>().solveInPlace(v);
  factor.template triangularView<Eigen::Lower>().transpose().solveInPlace(v);
}

}  // namespace fastopt::detail
