// The data of a linear model, checked once and shared by every copy of the objective.
#pragma once

#include <utility>

#include "fastopt/base/vector_ops.hpp"
#include "fastopt/linalg/matrix_view.hpp"
#include "fastopt/objectives/losses/loss.hpp"

namespace fastopt {

template <class Scalar>
struct ModelOptions {
  /// The penalty is l2 |x|^2 / 2.
  double l2 = 0;
  /// One for each row. Empty: all 1.
  Vector<Scalar> weights{};
  /// Adds a last variable, which is added to every row's a'x and is not penalized.
  bool intercept = false;
  /// Adds l1 times the sum of |x|, which makes some coefficients exactly zero.
  double l1 = 0;
  /// A known part of each row's prediction, such as the logarithm of an exposure. For Multinomial,
  /// one for each class of the first row, then of the next. Empty: none.
  Vector<Scalar> offset{};
};

namespace detail {

inline constexpr const char* separable_data =
    "The data are separable, so the loss has no minimum: it falls for ever as x grows. Set l2 to a "
    "positive value.";

inline constexpr const char* runaway_intercept =
    "y is never positive, so the loss has no minimum: it falls for ever as the intercept does.";

/// A generous share for the rounding error in a sum over the rows.
template <class Scalar>
inline constexpr Scalar long_sum_error = 4096 * epsilon<Scalar>;

/// Weighted sums over the rows.
template <class Scalar>
struct ColumnMoments {
  Matrix<Scalar> sums;  ///< Of each column, and of its squares.
  Scalar total = 0;     ///< Of the weights.

  /// The weighted sums of squares about the means, kept above their own rounding error.
  [[nodiscard]] auto variances() const {
    const auto squares = sums.col(1).array();
    return (squares - sums.col(0).array().square() / total).max(long_sum_error<Scalar> * squares);
  }

  /// Empty weights are all 1.
  static ColumnMoments of(const DataMatrix<Scalar>& A, const Vector<Scalar>& weights) {
    const auto weigh = [&](Range rows, RowBlock<Scalar>& block) {
      block.setOnes();
      if (weights.size() > 0) block = rows.of(weights);
      return RowSums<Scalar>{.total = block.sum()};
    };
    ColumnMoments moments;
    MatrixWorkspace<Scalar> workspace;
    moments.total = A.moments(weigh, moments.sums, workspace).total;
    return moments;
  }
};

/// The Hessian's diagonal when a row of weight 1 weighs `curvature`. With an intercept, that of the
/// centred columns.
template <class Scalar>
Vector<Scalar> typical_diagonal(const ColumnMoments<Scalar>& moments, Scalar curvature, Scalar l2,
                                bool intercept, Index outputs) {
  const Index cols = moments.sums.rows();
  Vector<Scalar> diagonal =
      Vector<Scalar>::Constant(cols + Index{intercept}, curvature * moments.total);
  diagonal.head(cols) = curvature * moments.sums.col(1).array() + l2;
  if (intercept) diagonal.head(cols) = curvature * moments.variances() + l2;
  return diagonal.transpose().replicate(outputs, 1).reshaped();
}

/// The curvature that a loss may be expected to have, given the mean of |y|.
template <class Loss>
double typical_curvature_of(const Loss& loss, double mean_size) {
  if constexpr (requires { loss.typical_curvature(mean_size); })
    return loss.typical_curvature(mean_size);
  return loss.max_curvature();
}

template <class Scalar>
struct ModelData {
  SharedMatrix<Scalar> A;
  Vector<Scalar> y;
  Vector<Scalar> weights;
  Vector<Scalar> offset;
  Vector<Scalar> logs;  ///< Of y, for a loss that wants them.
  bool intercept;
  ColumnMoments<Scalar> moments;
  /// Empty unless a column is distant. Then each mean that exceeds its deviation, or else zero.
  Vector<Scalar> centres;

  ModelData(SharedMatrix<Scalar> matrix, Vector<Scalar> targets, ModelOptions<Scalar> options,
            Index outputs, bool takes_logs)
      : A(std::move(matrix)),
        y(std::move(targets)),
        weights(std::move(options.weights)),
        offset(std::move(options.offset)),
        intercept(options.intercept) {
    require(A->rows() > 0, "A has no rows");
    require(A->cols() > 0, "A has no columns");
    require(y.size() == A->rows(), "y has ", y.size(), " entries, but A has ", A->rows(), " rows");
    require(y.allFinite(), "y is not finite: it holds NaN or infinity");
    if (weights.size() > 0) {
      require(weights.size() == A->rows(), "weights has ", weights.size(), " entries, but A has ",
              A->rows(), " rows");
      require(weights.allFinite() && weights.minCoeff() >= 0,
              "the weights must be finite and not negative");
      require(weights.maxCoeff() > 0, "the weights are all zero");
    }
    require(offset.size() == 0 || offset.size() == A->rows() * outputs, "offset has ",
            offset.size(), " entries, but must have ", outputs, " for each of the ", A->rows(),
            " rows of A");
    require(offset.allFinite(), "offset is not finite: it holds NaN or infinity");
    logs.resize(takes_logs ? y.size() : 0);
    for_shares(logs.size(), 8, [&](Range rows) {
      for (Index i = rows.first; i < rows.end(); ++i)
        logs[i] = y[i] == 0 ? 0 : std::log(std::abs(y[i]));
    });
    // One pass over A serves both the preconditioner and the check of its values.
    moments = ColumnMoments<Scalar>::of(*A, weights);
    if (moments.sums.allFinite()) {
      if (intercept) find_distant_columns();
      return;
    }
    require_finite(*A, "A");
    require(false, "A has entries so large that their squares overflow; scale it down");
  }

  /// A Gram matrix keeps few digits of what sets a column apart from the intercept's, if it varies
  /// by under 1e-5 of its size, as a time stamp may. Constant columns have nothing to lose.
  void find_distant_columns() {
    const auto squares = moments.sums.col(1).array();
    const auto is_distant = moments.variances() < 100 * long_sum_error<Scalar> * squares;
    if (!is_distant.any()) return;
    const Vector<Scalar> means = moments.sums.col(0) / moments.total;
    Vector<Scalar> mixture(A->cols());
    fill_with_jitter(mixture);
    mixture = is_distant.select((2 + mixture.array()) / means.array(), 0);
    Vector<Scalar> rows(A->rows());
    MatrixWorkspace<Scalar> workspace;
    A->multiply(mixture.data(), rows.data(), workspace);
    if (rows.maxCoeff() - rows.minCoeff() > long_sum_error<Scalar> * rows.maxCoeff())
      centres = (moments.variances() < squares / 2).select(means, 0);
  }

  [[nodiscard]] Index size() const { return A->cols() + Index{intercept}; }

  [[nodiscard]] Scalar intercept_of(const Vector<Scalar>& x) const {
    return intercept ? x[A->cols()] : 0;
  }

  [[nodiscard]] Scalar weight(Index i) const { return weights.size() > 0 ? weights[i] : 1; }

  [[nodiscard]] RowData<Scalar> row_data(Range rows) const {
    const auto from = [&](const Vector<Scalar>& v) {
      return v.size() > 0 ? &v[rows.first] : nullptr;
    };
    return {from(y), from(logs), from(weights)};
  }

  /// The root mean square of each column of [A 1], or 1 if that is zero.
  [[nodiscard]] Vector<Scalar> column_sizes() const {
    Vector<Scalar> sizes = Vector<Scalar>::Ones(size());
    sizes.head(A->cols()) = (moments.sums.col(1) / moments.total).cwiseSqrt();
    return (sizes.array() > 0).select(sizes, 1);
  }

  void weigh(Range rows, RowBlock<Scalar>& block) const {
    if (weights.size() > 0) block *= rows.of(weights).array();
  }
};

}  // namespace detail
}  // namespace fastopt
