// For tall data, the Gram matrix holds all that a path needs. That of a fold is the whole one less
// that of the rows which the fold leaves out.
#pragma once

#include <numeric>
#include <utility>

#include "fastopt/fitting/lasso/covariances.hpp"

namespace fastopt::detail::lasso {

/// The weighted products of the columns of [A 1] with each other and with y.
struct Gram {
  Matrix<double> columns;
  V with_y;
  double y_squares = 0;

  Gram() = default;

  Gram(const DataMatrix<double>& A, const V& y, const V& weights)
      : with_y(A.cols() + 1), y_squares(y.cwiseAbs2().dot(weights)) {
    A.gram([&](Range rows, RowBlock<double>& w) { w = rows.of(weights); }, 1, {}, columns);
    const auto weigh_y = [&](Range rows, RowBlock<double>& z) {
      z = rows.of(weights).cwiseProduct(rows.of(y));
      return RowSums<double>{.total = z.sum()};
    };
    MatrixWorkspace<double> workspace;
    const V zeros = V::Zero(A.cols());
    with_y[A.cols()] =
        A.sweep(zeros.data(), weigh_y, weights.data(), with_y.data(), workspace).total;
  }

  /// False if the difference has lost six digits of some column.
  bool subtract(const Gram& part) {
    const V before = columns.diagonal();
    const double y_before = std::exchange(y_squares, y_squares - part.y_squares);
    columns -= part.columns;
    with_y -= part.with_y;
    constexpr double least_share = 1e-6;
    return (columns.diagonal().array() >= least_share * before.array()).all() &&
           y_squares >= least_share * y_before;
  }
};

class GramCovariances final : public Covariances {
 public:
  /// `y_origin` has been taken off y.
  GramCovariances(Gram train, Gram test, bool has_intercept, double y_origin)
      : train_(std::move(train)), test_(std::move(test)), y_origin_(y_origin) {
    const Index n = train_.with_y.size() - 1;
    Matrix<double>& G = train_.columns;
    raw_lengths = G.diagonal().head(n).cwiseSqrt();
    const double total = G(n, n);
    means_ = has_intercept ? V(G.col(n).head(n) / total) : V(V::Zero(n));
    y_mean_ = has_intercept ? train_.with_y[n] / total : 0;
    for (Index j = 0; j < n; ++j) G.col(j).head(n) -= total * means_[j] * means_;
    train_.with_y.head(n) -= total * y_mean_ * means_;
    total_squares = std::max(train_.y_squares - total * y_mean_ * y_mean_, 0.0);
    const auto variances = G.diagonal().head(n).array();
    lengths = (variances > long_sum_error<double> * raw_lengths.array().square())
                  .select(variances.sqrt(), 0);
    all_.resize(n);
    std::iota(all_.begin(), all_.end(), 0);
  }

  double products(Index j, std::span<const Index> others, double* out) override {
    for (const Index k : others) *out++ = train_.columns(k, j);
    return train_.columns(j, j);
  }

  const Indices& move_to(const V& x, const Indices& active, double /*l1*/,
                         const V& /*weights*/) override {
    const Index n = means_.size();
    correlations = train_.with_y.head(n);
    for (const Index j : active) {
      kernels<DenseKernels<double>>().add(n, -x[j], &train_.columns(0, j), nullptr,
                                          correlations.data());
    }
    squares = std::max(total_squares - x.dot(train_.with_y.head(n) + correlations), 0.0);
    intercept = y_origin_ + y_mean_ - means_.dot(x);
    return all_;
  }

  [[nodiscard]] double test_error(const V& x, const Indices& active) const override {
    const Index n = means_.size();
    V whole(n + 1);
    whole << x, y_mean_ - means_.dot(x);
    const auto term = [&](Index j) {
      return whole[j] * (test_.columns.col(j).dot(whole) - 2 * test_.with_y[j]);
    };
    double sum = test_.y_squares + term(n);
    for (const Index j : active) sum += term(j);
    return std::max(sum, 0.0) / test_.columns(n, n);
  }

 private:
  Gram train_;
  Gram test_;
  double y_origin_;
  double y_mean_ = 0;
  V means_;
  Indices all_;
};

}  // namespace fastopt::detail::lasso
