// The linear system of an interior-point step,
//
//     [ W + diag + U S U'   J'    ] [ d ]   [ a ]
//     [ J                   -diag ] [ w ] = [ b ],
//
// by a sparse L D L' in a fixed order. That needs both diagonals to be regularized (Vanderbei,
// 1995), and iterative refinement. A quasi-Newton term U S U' enters by Woodbury's formula.
#pragma once

#include <Eigen/LU>
#include <utility>
#include <vector>

#include "fastopt/linalg/sparse_cholesky.hpp"

namespace fastopt::detail {

template <class Scalar>
class KktSystem {
  using V = Vector<Scalar>;

 public:
  /// Multiplies each row and column by its entry of `units`.
  void load(const SparseMatrix<Scalar>& w, const SparseMatrix<Scalar>& jacobian, const V& units) {
    using Entries = typename SparseMatrix<Scalar>::InnerIterator;
    const Index n = n_ = jacobian.cols();
    const Index m = jacobian.rows();
    matrix_.resize(n + m, n + m);
    matrix_.reserve(w.nonZeros() + jacobian.nonZeros() + n + m);
    diagonal_.setZero(n + m);
    for (Index j = 0; j < n + m; ++j) {
      matrix_.startVec(j);
      matrix_.insertBack(j, j) = 0;
      if (j >= n) continue;
      for (Entries it(w, j); it; ++it) {
        const Scalar entry = it.value() * units[it.row()] * units[j];
        if (it.row() == j) diagonal_[j] = entry;
        if (it.row() > j) matrix_.insertBack(it.row(), j) = entry;
      }
      for (Entries it(jacobian, j); it; ++it)
        matrix_.insertBack(n + it.row(), j) = it.value() * units[n + it.row()] * units[j];
    }
    matrix_.finalize();
    factor_.analyze(matrix_, "use fewer constraints, or leave out a dense Hessian");
  }

  /// Adds `diagonal` to what was loaded. False unless the first block is positive definite on the
  /// null space of J, which shows in the number of negative pivots.
  bool factor(const V& diagonal) {
    // In a lower triangle, each column starts with its diagonal entry.
    for (Index j = 0; j < diagonal.size(); ++j)
      matrix_.valuePtr()[matrix_.outerIndexPtr()[j]] = diagonal_[j] + diagonal[j];
    terms_.resize(n_, 0);
    return factor_.factor_indefinite(matrix_) == diagonal.size() - n_;
  }

  /// Call after `factor`. S is 1, -1, 1, -1 and so on.
  void add_terms(Matrix<Scalar> terms) {
    terms_ = std::move(terms);
    const Index rank = terms_.cols();
    if (rank == 0) return;
    signs_ = V::NullaryExpr(rank, [](Index j) { return j % 2 == 0 ? Scalar{1} : Scalar{-1}; });
    images_.resize(matrix_.rows(), rank);
    for (Index j = 0; j < rank; ++j) {
      work_.setZero(matrix_.rows()).head(n_) = terms_.col(j);
      factor_.solve(work_);
      images_.col(j) = work_;
    }
    Matrix<Scalar> capacitance = terms_.transpose() * images_.topRows(n_);
    capacitance.diagonal() += signs_;
    capacitance_.compute(capacitance);
  }

  void solve(const V& right, V& out) {
    solve_roughly(out = right);
    constexpr int most_refinements = 8;
    Scalar last = infinity<Scalar>;
    for (int count = 0; count < most_refinements; ++count) {
      work_.noalias() = right - matrix_.template selfadjointView<Eigen::Lower>() * out;
      if (terms_.cols() > 0)
        work_.head(n_) -= terms_ * signs_.cwiseProduct(terms_.transpose() * out.head(n_));
      solve_roughly(work_);
      const Scalar change = work_.norm();
      if (!(change < last)) return;
      out += work_;
      last = change / 2;
      // The next correction would be smaller by as much again, which leaves half the digits.
      if (change <= std::sqrt(std::sqrt(epsilon<Scalar>)) * out.norm()) return;
    }
  }

  /// Takes out of a solution what `excess`, a part of the diagonal that is only there to
  /// regularize, has done to it, until the residual is `enough`. Where J is ill-conditioned, as for
  /// a fine mesh, a few of its directions are swamped, and conjugate residuals (Eisenstat, Elman
  /// and Schultz, 1983) pick those out. If that fails, J is singular and nothing changes.
  void deregularize(const V& excess, Scalar enough, V& out) {
    V residual = excess.cwiseProduct(out);
    const Scalar first = residual.norm();
    if (!(first > enough)) return;
    constexpr std::size_t most_steps = 30;  // Each keeps two vectors.
    std::vector<std::pair<V, V>> steps;
    V better = out;
    while (steps.size() < most_steps && residual.norm() > enough) {
      V step;
      solve(residual, step);
      V image = residual - excess.cwiseProduct(step);
      for (const auto& [earlier, its_image] : steps) {
        const Scalar part = image.dot(its_image);
        step -= part * earlier;
        image -= part * its_image;
      }
      const Scalar length = image.norm();
      if (!(length > std::sqrt(epsilon<Scalar>) * residual.norm())) break;
      steps.emplace_back(step / length, image / length);
      const Scalar part = residual.dot(steps.back().second);
      better += part * steps.back().first;
      residual -= part * steps.back().second;
    }
    if (residual.norm() < first / 2) out = better;
  }

  /// Corrects a solution for a part of the first block that is known only by its products, by
  /// projected conjugate gradients (Gould, Hribar and Nocedal, 2001). `excess(v)` is what the
  /// factored block has beyond the true one. They stop where the true one does not curve up.
  void correct_for(const auto& excess, V& out) {
    V residual = V::Zero(out.size());
    residual.head(n_) = excess(out.head(n_));
    V direction = V::Zero(out.size());
    V image = V::Zero(n_);  // of the direction, under the factored block
    V solved;
    Scalar enough = 0;
    Scalar last = infinity<Scalar>;
    constexpr int most_steps = 300;
    for (int count = 0; count < most_steps; ++count) {
      solve(residual, solved);
      const Scalar left = residual.dot(solved);
      // Four digits of the step keep the fast convergence of the last iterations.
      if (count == 0) enough = left / 1e8F;
      if (!(left > enough)) return;
      direction = solved + left / last * direction;
      image = residual.head(n_) + left / last * image;
      const V product = image - excess(direction.head(n_));
      const Scalar bend = product.dot(direction.head(n_));
      if (!(bend > 0)) return;
      out += left / bend * direction;
      residual.head(n_) -= left / bend * product;
      last = left;
    }
  }

 private:
  void solve_roughly(V& v) const {
    factor_.solve(v);
    if (terms_.cols() > 0) v -= images_ * capacitance_.solve(V(terms_.transpose() * v.head(n_)));
  }

  Index n_ = 0;
  SparseMatrix<Scalar> matrix_;
  V diagonal_;
  SparseCholesky<Scalar> factor_;

  Matrix<Scalar> terms_;
  V signs_;
  Matrix<Scalar> images_;
  Eigen::PartialPivLU<Matrix<Scalar>> capacitance_;
  V work_;
};

}  // namespace fastopt::detail
