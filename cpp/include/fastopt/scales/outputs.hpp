// The noise in a vector of outputs and the length of each variable, as the Jacobian shows them.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/linalg/jacobian.hpp"
#include "fastopt/scales/noise.hpp"
#include "fastopt/scales/sizes.hpp"

namespace fastopt::detail {

/// A residual is the small difference of a model and its data, and has their rounding error. Their
/// size is seldom given, but each product of a variable and its column is a term of the model.
template <class Scalar>
class OutputScales {
  using V = Vector<Scalar>;

 public:
  Precision<Scalar> precision;
  Scalar data_norm = 0;  ///< Where it is known.
  /// Whether each output has units of its own, as equations have, and residuals do not.
  bool has_unlike_rows = false;

  [[nodiscard]] bool is_known() const { return norms_.size() > 0; }
  [[nodiscard]] Scalar column_norm(Index j) const { return norms_[j]; }

  /// The norm of the error in the vector of residuals.
  [[nodiscard]] Scalar noise() const { return std::max(rounding_, measured_); }
  /// The same over the rows of column j.
  [[nodiscard]] Scalar noise(Index j) const { return share(j) * noise(); }

  /// True if that is much more than was allowed for.
  bool measure(Scalar norm) {
    const bool is_news = norm > 2 * noise();
    if (is_news || norm < measured_ / 2) measured_ = norm;
    return is_news;
  }

  /// The move in variable j that changes the model by its own size.
  [[nodiscard]] Scalar span(Index j) const { return share(j) * variation_ / norms_[j]; }

  /// A guess at how far variable j can move before its column changes appreciably. That is its own
  /// value, unless it is passing through zero, or is a position far from the origin.
  [[nodiscard]] Scalar length(Index j, Scalar x, const Sizes<Scalar>& sizes) const {
    const Scalar own = std::max(std::abs(x), sizes.size(j, x) / 100);
    return is_known() && span(j) > 0 ? std::min(own, span(j)) : own;
  }

  /// The terms of equations, and so their rounding, can grow by any factor in one step. The last
  /// Jacobian shows that before the next is taken.
  void anticipate(const V& x, const V& r, const Jacobian<Scalar>& last) {
    if (has_unlike_rows && is_known() && norms_.cwiseProduct(x).norm() > 2 * terms_.norm())
      update(x, r, norms_, last);
  }

  void update(const V& x, const V& r, const V& norms, const Jacobian<Scalar>& jacobian) {
    const Scalar residual = safe_norm(r);
    if (!is_known()) first_norm_ = residual;
    norms_ = norms;
    terms_ = norms.cwiseProduct(x.cwiseAbs());
    const bool is_sparse = jacobian.form == Jacobian<Scalar>::Form::sparse;
    const bool is_shared_out = is_sparse || has_unlike_rows;
    const Scalar magnitude = std::max({residual, data_norm, safe_norm(terms_)});
    // One term may be inflated by an offset, such as a time stamp's, and the median is not.
    const auto median = terms_.begin() + (terms_.size() - 1) / 2;
    std::nth_element(terms_.begin(), median, terms_.end());
    variation_ = is_shared_out ? std::max(first_norm_, magnitude)
                               : std::max({first_norm_, data_norm, *median});
    const Scalar typical = is_shared_out ? magnitude : std::max({residual, data_norm, *median});
    rounding_ = std::max(epsilon<Scalar> * magnitude, precision.share * typical);
    if (is_sparse) {
      find_shares(x, r, jacobian.sparse);
    } else if (has_unlike_rows) {
      weigh_rows((r.cwiseAbs() + jacobian.magnitude_times(x.cwiseAbs())) / magnitude,
                 jacobian.dense);
    }
  }

 private:
  [[nodiscard]] Scalar share(Index j) const { return shares_.size() > 0 ? shares_[j] : 1; }

  /// A sparse column meets only the noise in its own rows.
  void find_shares(const V& x, const V& r, const SparseMatrix<Scalar>& jacobian) {
    const int* starts = jacobian.outerIndexPtr();
    const int* rows = jacobian.innerIndexPtr();
    V squares = r.cwiseAbs2();
    for (Index j = 0; j < x.size(); ++j) {
      for (int p = starts[j]; p < starts[j + 1]; ++p)
        squares[rows[p]] += std::pow(jacobian.valuePtr()[p] * x[j], Scalar{2});
    }
    const Scalar total = squares.sum();
    // A row whose terms all vanish may still hold a constant.
    const Scalar least = 1 / static_cast<Scalar>(r.size()) / 100;
    shares_.setZero(x.size());
    for (Index j = 0; j < x.size(); ++j) {
      for (int p = starts[j]; p < starts[j + 1]; ++p)
        shares_[j] += std::max(least, squares[rows[p]] / total);
    }
    shares_ = shares_.cwiseSqrt();
  }

  /// The same for a dense one, whose entries say how much each row counts.
  void weigh_rows(const V& rows, const Matrix<Scalar>& jacobian) {
    if (shares_.size() == 0) shares_.setOnes(jacobian.cols());
    for (Index j = 0; j < jacobian.cols(); ++j) {
      const Scalar share = safe_norm((jacobian.col(j) / norms_[j]).cwiseProduct(rows));
      if (share > 0) shares_[j] = share;
    }
  }

  V norms_;
  V terms_;
  V shares_;
  Scalar first_norm_ = 0;
  Scalar rounding_ = 0;
  Scalar variation_ = 0;  // of the model
  Scalar measured_ = 0;
};

}  // namespace fastopt::detail
