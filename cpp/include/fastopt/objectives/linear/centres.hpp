// Finds the columns that are hard to tell from the intercept's, such as time stamps and constants.
#pragma once

#include <algorithm>
#include <functional>
#include <span>
#include <vector>

#include "fastopt/base/vector_ops.hpp"
#include "fastopt/linalg/hessian.hpp"
#include "fastopt/objectives/linear/moments.hpp"

namespace fastopt::detail {

template <class Scalar>
struct ColumnCentres {
  using V = Vector<Scalar>;
  /// How far each of some columns ranges, among the rows that have weight.
  using Widths = std::function<V(const std::vector<Index>&)>;

  /// A column is distant if its variance is under this share of its mean square. A Gram matrix then
  /// keeps few digits of what sets it apart from the intercept's.
  static constexpr Scalar distant = 100 * long_sum_error<Scalar>;
  /// A constant may have been rounded differently in each row, and so range by this share.
  static constexpr Scalar rounding = 16 * epsilon<Scalar>;

  /// What centring takes off each column. Empty unless one is distant. If that varies, every mean
  /// that exceeds its deviation is taken off, and otherwise only the constants are.
  V means;
  std::vector<Index> constants;  ///< The columns that are, other than zero, in rising order.
  bool some_vary = false;        ///< Of the distant columns.
  Scalar largest_squares = 0;    ///< The weighted sum, of any distant column.

  ColumnCentres() = default;

  ColumnCentres(const ColumnMoments<Scalar>& moments, const Widths& widths) {
    const auto squares = moments.sums.col(1).array();
    const auto variances = moments.variances();
    std::vector<Index> found;
    for (Index j = 0; j < squares.size(); ++j) {
      if (variances[j] < distant * squares[j]) found.push_back(j);
    }
    if (found.empty()) return;
    const V all = moments.sums.col(0) / moments.total;
    const V width = widths(found);
    for (Index k = 0; k < width.size(); ++k) {
      if (width[k] <= rounding * std::abs(all[found[k]])) constants.push_back(found[k]);
    }
    some_vary = constants.size() < found.size();
    means = (variances < (some_vary ? Scalar{0.5} : distant) * squares).select(all, 0);
    largest_squares = squares(found).maxCoeff();
  }

  /// Empty weights are all 1.
  static ColumnCentres of(const DataMatrix<Scalar>& A, const V& weights,
                          const ColumnMoments<Scalar>& moments) {
    const auto width_of = [&](const V& rows) {
      if (weights.size() == 0) return rows.maxCoeff() - rows.minCoeff();
      return (weights.array() > 0).select(rows, -infinity<Scalar>).maxCoeff() -
             (weights.array() > 0).select(rows, infinity<Scalar>).minCoeff();
    };
    const auto widths = [&](const std::vector<Index>& chosen) {
      V out = V::Zero(std::ssize(chosen));
      // Single columns may take a copy of A. One product shows if all are constant, as is usual.
      V shares(out.size());
      fill_with_jitter(shares);
      shares.array() += 2;
      V mixture = V::Zero(A.cols());
      mixture(chosen) = moments.total * shares.cwiseQuotient(moments.sums(chosen, 0));
      V rows(A.rows());
      MatrixWorkspace<Scalar> workspace;
      A.multiply(mixture.data(), rows.data(), workspace);
      if (width_of(rows) <= epsilon<Scalar> * shares.sum()) return out;
      const auto columns = A.columns();
      columns->fetch(chosen);
      for (Index k = 0; k < out.size(); ++k) {
        columns->add(chosen[k], 1, nullptr, rows.setZero().data());
        out[k] = width_of(rows);
      }
      return out;
    };
    return {moments, widths};
  }

  /// Whether a Hessian of the columns as they are would lose the minimum in its rounding. Only the
  /// penalty sets a constant apart from the intercept. A row of weight 1 weighs `curvature`.
  [[nodiscard]] bool are_needed(Scalar curvature, Scalar l2) const {
    return some_vary || l2 < distant * curvature * largest_squares;
  }

  /// Variable v belongs to column v / outputs of [A 1].
  [[nodiscard]] Centring<Scalar> among(std::span<const Index> variables, Index outputs) const {
    if (means.size() == 0) return {};
    Centring<Scalar> out{Matrix<Scalar>::Zero(outputs, std::ssize(variables))};
    for (Index j = 0; j < out.shifts.cols(); ++j) {
      const Index column = variables[j] / outputs;
      if (column < means.size()) out.shifts(variables[j] % outputs, j) = means[column];
      if (std::ranges::binary_search(constants, column)) out.constants.push_back(j);
    }
    return out;
  }
};

}  // namespace fastopt::detail
