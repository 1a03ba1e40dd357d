// What sets a curve fit apart from other least squares: data, their errors, and error bars.
#pragma once

#include <cmath>

#include "fastopt/base/types.hpp"

namespace fastopt::detail {

/// Borrows its numbers.
template <class Scalar>
struct CurveData {
  Index points = 0;
  const Scalar* y = nullptr;
  const Scalar* sigma = nullptr;  ///< Null: all 1.

  /// r may be the model's values themselves.
  void residuals(const Scalar* model, Vector<Scalar>& r) const {
    r = view(model) - view(y);
    if (sigma != nullptr) r.array() /= view(sigma).array();
  }

  void weigh(Matrix<Scalar>& jacobian) const {
    if (sigma != nullptr) jacobian.array().colwise() /= view(sigma).array();
  }

  [[nodiscard]] Scalar norm() const {
    const Scalar norm = sigma ? view(y).cwiseQuotient(view(sigma)).norm() : view(y).norm();
    return std::isfinite(norm) ? norm : 0;
  }

 private:
  [[nodiscard]] auto view(const Scalar* numbers) const {
    return Vector<Scalar>::Map(numbers, points);
  }
};

/// For errors that are known only up to a factor, which the scatter about the fit then gives.
/// `freedom` is the number of points less that of the free parameters.
template <class Scalar>
void scale_by_scatter(Matrix<Scalar>& covariance, Scalar cost, Index freedom) {
  if (freedom > 0) {
    const Scalar variance = 2 * cost / static_cast<Scalar>(freedom);
    covariance = covariance.array().isFinite().select(covariance * variance, covariance);
    return;
  }
  // Only what is fixed is still known.
  const Vector<Scalar> variances = covariance.diagonal();
  for (Index j = 0; j < variances.size(); ++j) {
    for (Index i = 0; i < variances.size(); ++i) {
      if (variances[i] != 0 && variances[j] != 0 && !std::isnan(covariance(i, j)))
        covariance(i, j) = infinity<Scalar>;
    }
  }
}

}  // namespace fastopt::detail
