// What sets a curve fit apart from other least squares: data, and their errors.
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
  /// The fit then compares the model's values with y itself, and they are left as they are.
  bool are_counts = false;

  /// r may be the model's values themselves.
  void residuals(const Scalar* model, Vector<Scalar>& r) const {
    if (are_counts) return void(r = view(model));
    r = view(model) - view(y);
    if (sigma != nullptr) r.array() /= view(sigma).array();
  }

  /// With NaN for any that is negative, so that the fit fails.
  [[nodiscard]] Vector<Scalar> counts() const {
    return (view(y).array() >= 0).select(view(y), not_a_number<Scalar>);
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

}  // namespace fastopt::detail
