// The rounding error in a linear model's Hessian and gradient, bounded without a pass over A.
#pragma once

#include "fastopt/linalg/rounding.hpp"
#include "fastopt/objectives/linear/data.hpp"

namespace fastopt::detail {

/// As a share of the sum of the terms' sizes. An average also has the error of its divisor.
template <class Scalar>
double row_sum_error(Index rows, bool averaged) {
  return sum_error<Scalar>(averaged ? 2 * rows : rows);
}

/// The lengths of the columns of [A 1], when a row counts `curvature` times its weight.
template <class Scalar>
Vector<double> column_lengths(const ColumnMoments<Scalar>& moments, Index rows, double curvature,
                              bool intercept) {
  Vector<Scalar> squares(moments.sums.rows() + Index{intercept});
  squares.head(moments.sums.rows()) = moments.sums.col(1);
  if (intercept) squares[squares.size() - 1] = moments.total;
  return std::sqrt(curvature) * root_of_squares<Scalar>(squares, rows);
}

/// Let c be the `lengths` at the loss's greatest curvature. By Cauchy and Schwarz, the terms of
/// entry j of the gradient have sizes that add up to at most c_j sqrt(2 f), since no slope of a
/// loss that is never negative exceeds sqrt(2 loss curvature). And errors of a share e in the terms
/// of the predictions move that entry by at most c_j e c'|x|.
template <class Scalar>
GradientError model_gradient_error(const Vector<double>& lengths, double row_error, double l2,
                                   Index outputs) {
  // f and the lengths are rounded too.
  const double length = lengths.stableNorm() * (1 + row_error) * std::sqrt(outputs);
  const Vector<double> each = lengths.transpose().replicate(outputs, 1).reshaped();
  return {.per_variable =
              sum_error<Scalar>(lengths.size()) * length * each.array() + sum_error<Scalar>(0) * l2,
          .per_residual = row_error * length};
}

}  // namespace fastopt::detail
