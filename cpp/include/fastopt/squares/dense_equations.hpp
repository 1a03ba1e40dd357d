// The normal equations of a dense Jacobian: by Cholesky where that keeps half the digits, and
// otherwise by QR. Each step starts from true residuals, which corrects what solving with R'R alone
// loses (Björck's corrected seminormal equations).
#pragma once

#include <algorithm>
#include <vector>

#include "fastopt/linalg/data_matrix.hpp"
#include "fastopt/linalg/triangular_factor.hpp"
#include "fastopt/squares/normal_equations.hpp"

namespace fastopt::detail {

template <class Scalar>
class DenseEquations final : public NormalEquations<Scalar> {
  using V = Vector<Scalar>;
  using Base = NormalEquations<Scalar>;
  using Base::norms_;

 public:
  using Base::free, Base::scale;

  void load(const Jacobian<Scalar>& jacobian, const V& root_weights, const RowNoise<Scalar>& noise,
            Index m) override {
    noise_ = &noise;
    jacobian_ = &jacobian;
    root_weights_ = &root_weights;
    has_qr_ = false;
    const Index n = jacobian.dense.cols();
    gram_.setZero(n, n);
    // Each thread needs a matrix of its own, which is too dear unless there are many more rows.
    sum_over_shares(m, m > 4 * n ? n : 0, gram_, [&](Range share, Matrix<Scalar>& sum) {
      WorkMeter meter;
      Matrix<Scalar> weighted;
      for_blocks(share, block_rows, [&](Range rows) {
        meter.add(rows.size * n * n);
        if (root_weights.size() > 0) return add_to_gram(weigh(rows, root_weights, weighted), sum);
        add_to_gram(jacobian.dense.middleRows(rows.first, rows.size), sum);
      });
    });
    if (n > few_columns) mirror_lower(gram_);
    norms_ = gram_.diagonal().cwiseSqrt();

    errors_ = qr_error * norms_;
    for (Index j = 0; j < jacobian.errors.size(); ++j) {
      const Scalar unweighted = root_weights.size() > 0 ? jacobian.dense.col(j).norm() : 0;
      errors_[j] += jacobian.errors[j] * (unweighted > 0 ? norms_[j] / unweighted : 1);
    }
    least_share_ = TriangularFactor<Scalar>::least_share_for_cholesky();
    for (Index j = 0; j < n; ++j) {
      if (10 * errors_[j] > least_share_ * norms_[j]) least_share_ = 10 * errors_[j] / norms_[j];
    }
  }

  Scalar multiply(const V& v, V& out) override {
    if (has_qr_) {
      image_.noalias() = qr_.matrix() * v;
      for (Index j = 0; j < v.size(); ++j) out[j] = qr_.matrix().col(j).dot(image_);
      return image_.squaredNorm();
    }
    return with_length(v.size(), [&](auto length) {
      const Index n = length;
#pragma GCC unroll 4
      for (Index j = 0; j < n; ++j) out[j] = dot(n, gram_.data() + j * n, v.data());
      return std::max(dot(n, v.data(), out.data()), Scalar{0});
    });
  }

  bool factor(Scalar shift) override {
    const Index n = gram_.cols();
    dropped_.clear();
    Matrix<Scalar>& upper = factor_.matrix() = gram_;
    for (Index j = 0; j < n; ++j) {
      upper(j, j) += shift * scale[j] * scale[j];
      if (free[j]) continue;
      upper.col(j).setZero();
      upper.row(j).setZero();
      upper(j, j) = 1;
    }
    uses_qr_ = !factor_.factor_gram(shift > 0 ? factor_.least_share_for_cholesky() : least_share_);
    if (!uses_qr_) return true;
    if (!std::exchange(has_qr_, true)) find_qr(*root_weights_, qr_);
    add_shift(qr_, shift, factor_);
    if (shift == 0) drop_dependent();
    return upper.allFinite();
  }

  void solve(V& v) override {
    for (Index j = 0; j < v.size(); ++j) v[j] = free[j] ? v[j] : 0;
    factor_.solve(v);
  }

  [[nodiscard]] bool needs_refinement() const override { return uses_qr_; }
  [[nodiscard]] bool is_singular() const override { return !dropped_.empty(); }

  [[nodiscard]] std::vector<V> null_vectors(Index most) const override {
    std::vector<V> vectors(std::min(most, std::ssize(dropped_)));
    for (Index k = 0; k < std::ssize(vectors); ++k) factor_.null_vector(dropped_[k], vectors[k]);
    return vectors;
  }

  /// (J'WJ)^-1 over all variables. One that the data do not determine, such as the `idle` and the
  /// `cancelled`, has a row and a column of infinities. The rest hold whatever values those take.
  void invert(const std::vector<Index>& idle, const std::vector<Index>& cancelled,
              Matrix<Scalar>& out) {
    const Index n = gram_.cols();
    scale.setOnes(n);
    free.setConstant(n, true);
    for (const Index j : idle) free[j] = false;
    out.setConstant(n, n, infinity<Scalar>);
    if (!factor(0)) return;
    for (Index j = 0; j < n; ++j) {
      factor_.solve(image_.setUnit(n, j));
      out.col(j).tail(n - j) = out.row(j).tail(n - j) = image_.tail(n - j);
    }
    for (const Index j : cancelled) free[j] = false;
    for (const Index j : dropped_) free[j] = false;
    for (const Index j : dropped_) {
      // The errors in the columns alone would give a variable about a tenth of this part.
      factor_.null_vector(j, image_);
      const Scalar error = 10 * image_.cwiseProduct(errors_).norm();
      free = free && image_.array().abs() <= error * out.diagonal().array().sqrt();
    }
    for (Index j = 0; j < n; ++j) {
      if (!free[j]) out.col(j) = out.row(j).setConstant(infinity<Scalar>);
    }
  }

 private:
  /// QR itself errs by a few units in the last place.
  static constexpr Scalar qr_error = 30 * epsilon<Scalar>;
  /// A block of rows stays in cache while all its products are taken.
  static constexpr Index block_rows = 512;
  /// Too few to repay the packing of a rank update.
  static constexpr Index few_columns = 16;

  Matrix<Scalar>& weigh(Range rows, const V& weights, Matrix<Scalar>& out) const {
    out = jacobian_->dense.middleRows(rows.first, rows.size);
    if (weights.size() > 0) out.array().colwise() *= rows.of(weights).array();
    return out;
  }

  static void add_to_lower(const Eigen::Ref<const Matrix<Scalar>>& rows, Matrix<Scalar>& gram) {
    constexpr Index depth = 128;  // A band of so many packed rows stays in the second-level cache.
    RankUpdate<Scalar> update;
    update.resize(rows.cols(), std::min(depth, rows.rows()));
    for_blocks({0, rows.rows()}, depth, [&](Range some) {
      for (Index k = 0; k < some.size; ++k) {
        const auto copy = [&](Range columns, Scalar* to) {
          for (Index j = 0; j < columns.size; ++j) to[j] = rows(some.first + k, columns.first + j);
        };
        update.write_column(k, copy, {0, update.strips()});
      }
      update.add_to(gram.data(), gram.rows(), some.size, 1, Team(0));
    });
  }

  static void add_to_gram(const Eigen::Ref<const Matrix<Scalar>>& rows, Matrix<Scalar>& gram) {
    if (rows.cols() <= small_gram)
      return kernels_for(rows).add_gram({rows.data(), rows.rows(), rows.cols(), rows.outerStride()},
                                        gram.data());
    if (rows.cols() > few_columns) return add_to_lower(rows, gram);
    for (Index first = 0; first < rows.cols(); first += 2) {
      const Index end = std::min(first + 2, rows.cols());
      const Panel<Scalar> earlier{rows.data(), rows.rows(), end, rows.outerStride()};
      std::array<Scalar, 2 * few_columns> sums{};
      add_dots(earlier, std::array{earlier.line(first), earlier.line(end - 1)}, sums.data());
      for (Index j = first; j < end; ++j)
        for (Index i = 0; i <= j; ++i) gram(j, i) = gram(i, j) += sums[(j - first) * end + i];
    }
  }

  void find_qr(const V& weights, TriangularFactor<Scalar>& out) {
    out.start_rows(gram_.cols());
    for_blocks({0, jacobian_->dense.rows()}, block_rows,
               [&](Range rows) { out.add_rows(weigh(rows, weights, rows_)); });
  }

  /// The factor of the free columns of `whole`, with the rows of the shift.
  void add_shift(const TriangularFactor<Scalar>& whole, Scalar shift,
                 TriangularFactor<Scalar>& out) {
    rows_ = whole.matrix();
    out.start_rows(gram_.cols());
    for (Index j = 0; j < gram_.cols(); ++j) {
      out.matrix()(j, j) = free[j] ? std::sqrt(shift) * scale[j] : 1;
      if (!free[j]) rows_.col(j).setZero();
    }
    out.add_rows(rows_);
  }

  /// The error in a heavy row must not hide what the light ones show. So columns that seem
  /// dependent are judged again, with each row in units of its own noise.
  void drop_dependent() {
    TriangularFactor<Scalar> even = factor_;
    if (even.drop_dependent(free.select(errors_, 0)).empty()) return;
    const V noise = noise_->all();
    V weights = (noise.array() > 0).select(safe_norm(noise) / noise.array(), 0);
    if (root_weights_->size() > 0) weights.array() *= root_weights_->array();
    find_qr(weights, even);
    V errors = qr_error * even.matrix().colwise().norm();
    if (jacobian_->errors.size() > 0)
      errors += jacobian_->errors * (safe_norm(weights.cwiseProduct(noise)) / safe_norm(noise));
    add_shift(even, 0, even);
    dropped_ = even.drop_dependent(free.select(errors, 0));
    for (const Index j : dropped_) factor_.drop(j);
  }

  const Jacobian<Scalar>* jacobian_ = nullptr;
  const V* root_weights_ = nullptr;
  const RowNoise<Scalar>* noise_ = nullptr;
  Matrix<Scalar> gram_;
  V errors_;
  Scalar least_share_ = 0;       // below it, a column may be dependent
  TriangularFactor<Scalar> qr_;  // of J itself, once Cholesky has failed
  bool has_qr_ = false;
  bool uses_qr_ = false;  // in the present factor
  TriangularFactor<Scalar> factor_;
  std::vector<Index> dropped_;
  Matrix<Scalar> rows_;
  V image_;
};

}  // namespace fastopt::detail
