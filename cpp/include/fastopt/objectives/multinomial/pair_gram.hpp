// Matrices that are sums over rows a and pairs of classes of w (e_k - e_l)(e_k - e_l)' (x) a a'.
// With w = p_k p_l, that is the multinomial Hessian.
#pragma once

#include <functional>

#include "fastopt/linalg/data_matrix.hpp"

namespace fastopt::detail {

/// Writes the weight of the pair k < l for each row of a block.
template <class Scalar>
using PairWeights = std::function<void(Index k, Index l, Range rows, RowBlock<Scalar>& w)>;

/// For the chosen columns of [A 1], with the classes of each adjacent.
template <class Scalar>
Matrix<Scalar> pair_gram(const DataMatrix<Scalar>& A, Index classes, Chosen chosen,
                         const PairWeights<Scalar>& weigh) {
  const Index m = (chosen ? std::ssize(*chosen) : A.cols()) + 1;
  Matrix<Scalar> out;
  resize_square(out, m * classes, 1);
  out.setZero();
  Matrix<Scalar> gram;
  WorkMeter meter;
  for (Index k = 0; k < classes; ++k) {
    for (Index l = k + 1; l < classes; ++l) {
      meter.add(A.rows() + m * m);
      const auto weigh_pair = [&](Range rows, RowBlock<Scalar>& w) { weigh(k, l, rows, w); };
      A.gram(weigh_pair, 1, chosen, gram);
      for (Index j = 0; j < m; ++j) {
        for (Index i = 0; i < m; ++i) {
          out(i * classes + k, j * classes + k) += gram(i, j);
          out(i * classes + l, j * classes + l) += gram(i, j);
          out(i * classes + k, j * classes + l) = out(i * classes + l, j * classes + k) =
              -gram(i, j);
        }
      }
    }
  }
  return out;
}

}  // namespace fastopt::detail
