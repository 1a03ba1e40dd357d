// What the folds of a least-squares model share: its Gram matrix, or else its columns.
#pragma once

#include <memory>
#include <numeric>
#include <utility>

#include "fastopt/fitting/lasso/gram.hpp"
#include "fastopt/fitting/lasso/screened.hpp"

namespace fastopt::detail::lasso {

class Design {
 public:
  /// The data must outlive this.
  explicit Design(const ModelData<double>& data)
      : data_(data),
        y_(data.offset.size() > 0 ? V(data.y - data.offset) : data.y),
        weights_(data.weights.size() > 0 ? data.weights : V(V::Ones(y_.size()))) {
    if (suits_gram()) {
      y_origin_ = data.intercept ? y_.dot(weights_) / data.moments.total : 0;
      y_.array() -= y_origin_;
      whole_ = Gram(*data.A, y_, weights_);
      return;
    }
    Indices all(data.A->cols());
    std::iota(all.begin(), all.end(), 0);
    columns_ = data.A->columns();
    columns_->fetch(all);
  }

  [[nodiscard]] const ModelData<double>& data() const { return data_; }

  /// Several threads may call this.
  [[nodiscard]] std::unique_ptr<Covariances> covariances(Fold fold) const {
    if (fold.train.size() == 0) fold.train = weights_;
    if (columns_)
      return std::make_unique<ScreenedCovariances>(data_, *columns_, y_, std::move(fold));
    const DataMatrix<double>& A = *data_.A;
    const V left_out = weights_ - fold.train;
    Gram test = fold.test.size() > 0 ? Gram(A, y_, fold.test) : Gram();
    Gram train = whole_;
    const bool is_rest = fold.test.size() > 0 && fold.test == left_out;
    if (!left_out.isZero(0) && !(is_rest && train.subtract(test))) train = Gram(A, y_, fold.train);
    return std::make_unique<GramCovariances>(std::move(train), std::move(test), data_.intercept,
                                             y_origin_);
  }

 private:
  /// It must take less room than the data, or little, and centring must leave it ten digits.
  [[nodiscard]] bool suits_gram() const {
    const DataMatrix<double>& A = *data_.A;
    constexpr Index most_columns = 2000;  // 32 MB
    constexpr Index always_small = 300;
    const Index n = A.cols();
    if (n > A.rows() || n > most_columns || (n > always_small && n * n > A.entries())) return false;
    V shares = data_.moments.variances() / data_.moments.sums.col(1).array();
    shares(data_.centres.constants).setOnes();
    return !data_.intercept || !(shares.array() < 1e-6).any();
  }

  const ModelData<double>& data_;
  V y_;  // less the offset and the origin
  V weights_;
  double y_origin_ = 0;
  Gram whole_;
  std::unique_ptr<Columns<double>> columns_;
};

}  // namespace fastopt::detail::lasso
