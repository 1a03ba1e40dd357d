// Cholesky factorization of H + shift D, for a dense or sparse H that may be indefinite.
#pragma once

#include <algorithm>
#include <cstdint>

#include "fastopt/linalg/cholesky.hpp"
#include "fastopt/linalg/data_matrix.hpp"
#include "fastopt/linalg/hessian.hpp"
#include "fastopt/linalg/sparse_cholesky.hpp"

namespace fastopt::detail {

/// D is a positive diagonal in the units of H, so the shift means the same however the variables
/// are scaled. It is the diagonal of H itself when H is positive definite.
template <class Scalar>
class ShiftedCholesky {
 public:
  /// Where the caller writes H, before `load`. A large one is freed first, or it would count
  /// against the room for its successor.
  Hessian<Scalar>& new_matrix() {
    if (square_bytes<Scalar>(h_.dense.rows()) >= always_fits) h_.dense.resize(0, 0);
    return h_;
  }

  /// Throws, with `advice`, if the factor would not fit in memory.
  void load(const char* advice) {
    intact_ = true;
    scale_.resize(0);
    if (h_.is_sparse) return load_sparse(advice);
    diagonal_ = h_.dense.diagonal();
  }

  /// False if H + shift D is not positive definite.
  bool factor(Scalar shift) {
    if (!intact_) restore();
    if (shift > 0 && scale_.size() == 0) find_scale();
    return factor(shift, scale_);
  }

  /// The same with a D of the caller's.
  bool factor(Scalar shift, const Vector<Scalar>& scale) {
    if (!intact_) restore();
    intact_ = false;
    if (!h_.is_sparse) {
      if (shift > 0) h_.dense.diagonal() += shift * scale;
      return factor_cholesky(h_.dense);
    }
    if (shift > 0) h_.sparse.diagonal() += shift * scale;
    return sparse_.factor(h_.sparse);
  }

  /// v'Hv
  [[nodiscard]] Scalar quadratic_form(const Vector<Scalar>& v) const {
    Scalar sum = v.dot(diagonal_.cwiseProduct(v));
    for_entries(Part::upper,
                [&](Index i, Index j, Scalar entry) { sum += 2 * v[i] * entry * v[j]; });
    return sum;
  }

  /// Gershgorin's bound on the size of the eigenvalues of S^-1 H S^-1. NaN if H holds one.
  [[nodiscard]] Scalar eigenvalue_bound(const Vector<Scalar>& s) const {
    Vector<Scalar> sums = diagonal_.cwiseAbs().cwiseQuotient(s).cwiseQuotient(s);
    for_entries(Part::upper, [&](Index i, Index j, Scalar entry) {
      const Scalar size = std::abs(entry) / s[i] / s[j];
      sums[i] += size;
      sums[j] += size;
    });
    return sums.template maxCoeff<Eigen::PropagateNaN>();
  }

  void solve(Vector<Scalar>& v) const {
    if (!h_.is_sparse) return solve_cholesky(h_.dense, v);
    sparse_.solve(v);
  }

  /// D, once a shift has been tried.
  [[nodiscard]] const Vector<Scalar>& scale() const { return scale_; }

 private:
  /// Factoring leaves the upper part, above the diagonal, as it is.
  enum class Part : std::uint8_t { upper, whole };

  void for_entries(Part part, const auto& take) const {
    for (Index j = 0; j < diagonal_.size(); ++j) {
      const Index end = part == Part::upper ? j : diagonal_.size();
      if (h_.is_sparse) {
        for (typename SparseMatrix<Scalar>::InnerIterator it(h_.sparse, j); it; ++it) {
          if (it.row() < end) take(it.row(), j, it.value());
        }
      } else {
        for (Index i = 0; i < end; ++i) take(i, j, h_.dense(i, j));
      }
    }
  }

  void load_sparse(const char* advice) {
    SparseMatrix<Scalar>& h = h_.sparse;
    SparseMatrix<Scalar> zero_diagonal(h.rows(), h.cols());
    zero_diagonal.setIdentity();
    h += Scalar{0} * zero_diagonal;
    h.makeCompressed();
    diagonal_ = h.diagonal();
    sparse_.analyze(h, advice);
  }

  void restore() {
    if (h_.is_sparse) {
      h_.sparse.diagonal() = diagonal_;
    } else {
      mirror_lower(h_.dense.transpose());
      h_.dense.diagonal() = diagonal_;
    }
    intact_ = true;
  }

  /// D_j is the largest H_ij^2 / max(|H_ii|, |H_ij|), which bounds the scaled entries by about 1.
  void find_scale() {
    scale_.setZero(diagonal_.size());
    for_entries(Part::whole, [&](Index i, Index j, Scalar entry) {
      const Scalar size = std::abs(entry);
      if (size > 0)
        scale_[j] = std::max(scale_[j], size * (size / std::max(std::abs(diagonal_[i]), size)));
    });
    const Scalar largest = scale_.maxCoeff();
    scale_ = (scale_.array() > 0).select(scale_, largest > 0 ? largest : 1);
  }

  Hessian<Scalar> h_;
  Vector<Scalar> diagonal_;
  Vector<Scalar> scale_;
  bool intact_ = true;
  SparseCholesky<Scalar> sparse_;
};

}  // namespace fastopt::detail
