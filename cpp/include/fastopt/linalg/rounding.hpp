// Worst-case bounds on rounding, after Higham, Accuracy and Stability of Numerical Algorithms.
#pragma once

#include <cmath>
#include <limits>

#include "fastopt/base/types.hpp"

namespace fastopt::detail {

/// Higham's gamma (section 3.1): the error in a sum of products, added in any order, as a share of
/// the sum of their sizes.
template <class Scalar>
double sum_error(Index terms) {
  constexpr Index per_term = 16;  // roundings in forming one: its weight, an exponential, a root
  const double share = static_cast<double>(terms + per_term) * epsilon<Scalar> / 2;
  return share < 1 ? share / (1 - share) : infinity<double>;
}

/// Raises a computed sum of squares to a bound on the exact one. Each term may have underflowed.
template <class Scalar, class Squares>
Vector<double> root_of_squares(const Squares& squares, Index terms) {
  const double lost = static_cast<double>(terms) * std::numeric_limits<Scalar>::min();
  return ((squares.template cast<double>().array() + lost) * (1 + 2 * sum_error<Scalar>(terms)))
      .sqrt();
}

/// Bounds the length of the difference between a computed gradient and the exact one, apart from a
/// last rounding of each entry. By default there is none.
struct GradientError {
  Vector<double> per_variable{};  ///< Multiplies |x|.
  double per_residual = 0;        ///< Multiplies sqrt(2 f), which is the length of a residual.

  template <class Scalar>
  [[nodiscard]] double at(const Vector<Scalar>& x, Scalar f) const {
    if (per_variable.size() == 0) return 0;
    // The residual may be too small to square.
    const double residual = std::sqrt(2.0 * std::abs(f) + std::numeric_limits<Scalar>::min());
    const double error =
        per_variable.dot(x.template cast<double>().cwiseAbs()) + per_residual * residual;
    return std::isnan(error) ? infinity<double> : error;
  }
};

}  // namespace fastopt::detail
