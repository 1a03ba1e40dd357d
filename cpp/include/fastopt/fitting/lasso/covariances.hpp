// Least squares as an active-set method sees it: by the inner products of centred columns.
#pragma once

#include <span>
#include <vector>

#include "fastopt/objectives/linear/data.hpp"

namespace fastopt::detail::lasso {

using V = Vector<double>;
using Indices = std::vector<Index>;

/// The weights of the rows to fit, and of those to test the fit on. Empty: the model's own, and
/// none.
struct Fold {
  V train{};
  V test{};
};

/// With the weights of one fold. The intercept is always at its best.
class Covariances : public Interface {
 public:
  /// Of each column: a bound on its centred length, which is zero for a constant, and its length.
  V lengths;
  V raw_lengths;
  /// The centred sum of the squares of y.
  double total_squares = 0;

  // At the last point that was moved to.
  V correlations;  ///< Of the columns with the residuals. Only some are up to date.
  double squares = 0;
  double intercept = 0;

  /// Writes the products of column j with the `others`, and returns that with itself.
  virtual double products(Index j, std::span<const Index> others, double* out) = 0;

  /// x is zero but for the `active` columns. Returns those whose correlations have been updated,
  /// which include the active ones and all that exceed l1 times their weights.
  virtual const Indices& move_to(const V& x, const Indices& active, double l1,
                                 const V& weights) = 0;

  /// The mean square of the residuals in the rows for testing.
  [[nodiscard]] virtual double test_error(const V& x, const Indices& active) const = 0;
};

}  // namespace fastopt::detail::lasso
