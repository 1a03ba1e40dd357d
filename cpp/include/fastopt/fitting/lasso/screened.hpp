// For wide data, the products are taken from the columns, and most columns are seldom read.
//
// The residuals r are a multiple of some earlier ones r0, plus a rest. So the correlation of column
// a is at most that multiple of |a'r0|, plus |a| |rest|. While that is under l1, a is safely left
// out.
#pragma once

#include <algorithm>
#include <utility>

#include "fastopt/fitting/lasso/covariances.hpp"

namespace fastopt::detail::lasso {

class ScreenedCovariances final : public Covariances {
 public:
  /// The columns have all been fetched. They and y must outlive this.
  ScreenedCovariances(const ModelData<double>& data, const Columns<double>& columns, const V& y,
                      Fold fold)
      : columns_(columns),
        y_(y),
        fold_(std::move(fold)),
        roots_(fold_.train.cwiseSqrt()),
        has_intercept_(data.intercept),
        read_at_(data.A->cols(), -most_kept),
        // Comparing with them must cost far less than reading all the columns.
        earlier_(y.size(), std::clamp<Index>(data.A->entries() / y.size() / 16, 1, most_kept)) {
    const auto moments = ColumnMoments<double>::of(*data.A, fold_.train);
    total_ = moments.total;
    means_ = moments.sums.col(0) * (has_intercept_ ? 1 / total_ : 0);
    raw_lengths = moments.sums.col(1).cwiseSqrt();
    lengths = has_intercept_ ? V(moments.variances().sqrt()) : raw_lengths;
    lengths(data.centres.constants).setZero();
    correlations.setZero(lengths.size());
    earlier_.setZero();
    find_residuals(correlations, {});
    total_squares = squares;
  }

  double products(Index j, std::span<const Index> others, double* out) override {
    column_.setConstant(y_.size(), -means_[j]);
    columns_.add(j, 1, nullptr, column_.data());
    const double own = column_.cwiseAbs2().dot(fold_.train);
    column_.array() *= fold_.train.array();
    // What is left of the mean would be magnified by that of another column.
    const double excess = has_intercept_ ? column_.sum() : 0;
    for (const Index k : others)
      *out++ = columns_.dot(k, nullptr, column_.data()) - means_[k] * excess;
    return own;
  }

  const Indices& move_to(const V& x, const Indices& active, double l1, const V& weights) override {
    find_residuals(x, active);
    const Index kept = earlier_.cols();
    const V now = roots_.cwiseProduct(residuals_);
    V multiples(kept);
    V rests(kept);
    for (Index age = 0; age < kept; ++age) {
      const Index slot = (moves_ - age + kept) % kept;
      const double along =
          kernels<DenseKernels<double>>().dot(now.size(), &earlier_(0, slot), nullptr, now.data());
      const double ratio = earlier_squares_[slot] > 0 ? along / earlier_squares_[slot] : 0;
      multiples[age] = std::abs(ratio);
      rests[age] =
          std::sqrt(std::max(squares - ratio * along, 0.0) + long_sum_error<double> * squares);
    }
    for (const Index j : active) read_at_[j] = -most_kept;
    read_.clear();
    for (Index j = 0; j < lengths.size(); ++j) {
      const Index age = moves_ - read_at_[j];
      if (age >= kept ||
          multiples[age] * std::abs(correlations[j]) + lengths[j] * rests[age] >= l1 * weights[j])
        read_.push_back(j);
    }
    ++moves_;
    earlier_.col(moves_ % kept) = now;
    earlier_squares_[moves_ % kept] = squares;
    column_ = fold_.train.cwiseProduct(residuals_);
    const double excess = has_intercept_ ? column_.sum() : 0;
    for (const Index j : read_) {
      correlations[j] = columns_.dot(j, nullptr, column_.data()) - means_[j] * excess;
      read_at_[j] = moves_;
    }
    return read_;
  }

  [[nodiscard]] double test_error(const V& /*x*/, const Indices& /*active*/) const override {
    return residuals_.cwiseAbs2().dot(fold_.test) / fold_.test.sum();
  }

 private:
  /// Of the earlier residuals. A column is seldom safe for longer.
  static constexpr Index most_kept = 64;

  void find_residuals(const V& x, const Indices& active) {
    residuals_ = y_;
    for (const Index j : active) columns_.add(j, -x[j], nullptr, residuals_.data());
    intercept = has_intercept_ ? residuals_.dot(fold_.train) / total_ : 0;
    residuals_.array() -= intercept;
    squares = residuals_.cwiseAbs2().dot(fold_.train);
  }

  const Columns<double>& columns_;
  const V& y_;
  Fold fold_;
  V roots_;
  bool has_intercept_;
  double total_ = 0;
  V means_;
  V residuals_;
  V column_;
  Index moves_ = 0;
  Indices read_at_;  // the move at which each column was last read
  Indices read_;
  Matrix<double> earlier_;
  V earlier_squares_ = V::Zero(earlier_.cols());
};

}  // namespace fastopt::detail::lasso
