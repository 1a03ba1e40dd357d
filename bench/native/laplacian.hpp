#pragma once

#include <Eigen/SparseCore>

namespace bench {

using RowMatrix = Eigen::SparseMatrix<double, Eigen::RowMajor>;

// The five-point Laplacian of a square grid.
inline RowMatrix laplacian(Eigen::Index side) {
  const Eigen::Index n = side * side;
  RowMatrix matrix(n, n);
  matrix.reserve(5 * n);
  for (Eigen::Index k = 0; k < n; ++k) {
    matrix.startVec(k);
    if (k >= side) matrix.insertBack(k, k - side) = -1;
    if (k % side > 0) matrix.insertBack(k, k - 1) = -1;
    matrix.insertBack(k, k) = 4;
    if (k % side < side - 1) matrix.insertBack(k, k + 1) = -1;
    if (k + side < n) matrix.insertBack(k, k + side) = -1;
  }
  matrix.finalize();
  return matrix;
}

}  // namespace bench
