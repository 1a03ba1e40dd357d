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
template <class Scalar>
void scale_by_scatter(Matrix<Scalar>& covariance, Scalar cost, Index points) {
  const auto freedom = static_cast<Scalar>(points - covariance.cols());
  for (Scalar& entry : covariance.reshaped()) {
    if (std::isfinite(entry)) entry = freedom > 0 ? entry * (2 * cost / freedom) : infinity<Scalar>;
  }
}

}  // namespace fastopt::detail
