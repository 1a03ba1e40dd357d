// The data of a linear model, checked once and shared by every copy of the objective.
#pragma once

#include <utility>

#include "fastopt/base/vector_ops.hpp"
#include "fastopt/linalg/matrix_view.hpp"
#include "fastopt/objectives/linear/centres.hpp"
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
  /// One for each column, by which both penalties on its coefficients are multiplied. Empty: all 1.
  Vector<Scalar> penalty_weights{};
};

namespace detail {

inline constexpr const char* separable_data =
    "The data are separable, so the loss has no minimum: it falls for ever as x grows. Set l2 to a "
    "positive value.";

inline constexpr const char* runaway_intercept =
    "y is never positive, so the loss has no minimum: it falls for ever as the intercept does.";

/// The Hessian's diagonal when a row of weight 1 weighs `curvature`. With an intercept, that of the
/// centred columns. l2 is a number, or an array with one for each column.
template <class Scalar>
Vector<Scalar> typical_diagonal(const ColumnMoments<Scalar>& moments, Scalar curvature,
                                const auto& l2, bool intercept, Index outputs) {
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
  Index used_rows = 0;  ///< Those that have weight.
  ColumnMoments<Scalar> moments;
  ColumnCentres<Scalar> centres;  ///< Only with an intercept.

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
    require(offset.size() == 0 || offset.size() == A->rows() * outputs, "offset has ",
            offset.size(), " entries, but must have ", outputs, " for each of the ", A->rows(),
            " rows of A");
    require(offset.allFinite(), "offset is not finite: it holds NaN or infinity");
    logs.resize(takes_logs ? y.size() : 0);
    for_shares(logs.size(), 8, [&](Range rows) {
      for (Index i = rows.first; i < rows.end(); ++i)
        logs[i] = y[i] == 0 ? 0 : std::log(std::abs(y[i]));
    });
    constexpr Index many_entries = 100'000;  // A pass over fewer takes a tenth of a millisecond.
    if (auto faster = outputs == 1 && A->entries() >= many_entries ? A->compacted() : nullptr)
      A = tie<Scalar>(std::move(faster), A);
    measure_columns();
  }

  /// Call after a change of the weights.
  void measure_columns() {
    if (weights.size() > 0) {
      require(weights.size() == A->rows(), "weights has ", weights.size(), " entries, but A has ",
              A->rows(), " rows");
      require(weights.allFinite() && weights.minCoeff() >= 0,
              "the weights must be finite and not negative");
      require(weights.maxCoeff() > 0, "the weights are all zero");
    }
    used_rows = weights.size() > 0 ? (weights.array() > 0).count() : A->rows();
    // One pass over A serves both the preconditioner and the check of its values.
    moments = ColumnMoments<Scalar>::of(*A, weights);
    if (moments.sums.allFinite()) {
      if (intercept) centres = ColumnCentres<Scalar>::of(*A, weights, moments);
      return;
    }
    require_finite(*A, "A");
    require(false, "A has entries so large that their squares overflow; scale it down");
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
