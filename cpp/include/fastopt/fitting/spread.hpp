// The size of a fit's errors, where the residuals themselves have to give it.
#pragma once

#include <cmath>

#include "fastopt/squares/robust_loss.hpp"

namespace fastopt::detail {

template <class Scalar>
struct Spread {
  /// The covariance is this times the inverse of J'J,
  Scalar variance = 1;
  /// and this times the inverse of the cost's expected Hessian.
  Scalar dispersion = 1;
};

/// Of least squares. `freedom` is the number of points less that of the free parameters.
template <class Scalar>
Spread<Scalar> scatter_of(Scalar cost, Index freedom) {
  const Scalar variance = freedom > 0 ? 2 * cost / static_cast<Scalar>(freedom) : infinity<Scalar>;
  return {variance, variance};
}

/// Of a robust loss: the sandwich of its slopes between its curvatures, each averaged over the
/// points, with the correction for small samples (Huber, 1981, Section 7.6).
template <class Scalar>
Spread<Scalar> sandwich_of(const WeighedResiduals<Scalar>& residuals, Index freedom) {
  if (freedom <= 0 || residuals.rho.size() == 0) return scatter_of(Scalar{0}, 0);
  const auto curvatures = residuals.rho.col(2).array();
  const Scalar mean = curvatures.mean();
  if (!(mean > 0)) return scatter_of(Scalar{0}, 0);
  const Scalar share_fitted =
      1 - static_cast<Scalar>(freedom) / static_cast<Scalar>(curvatures.size());
  const Scalar correction = 1 + share_fitted * (curvatures / mean - 1).square().mean();
  const Scalar dispersion = correction * correction * residuals.slopes().squaredNorm() /
                            static_cast<Scalar>(freedom) / mean;
  return {dispersion / mean, dispersion};
}

/// An infinite variance leaves only what is fixed still known.
template <class Scalar>
void scale_covariance(Matrix<Scalar>& covariance, Scalar variance) {
  if (!std::isinf(variance)) {
    covariance = covariance.array().isFinite().select(covariance * variance, covariance);
    return;
  }
  const Vector<Scalar> variances = covariance.diagonal();
  for (Index j = 0; j < variances.size(); ++j) {
    for (Index i = 0; i < variances.size(); ++i) {
      if (variances[i] != 0 && variances[j] != 0 && !std::isnan(covariance(i, j)))
        covariance(i, j) = infinity<Scalar>;
    }
  }
}

}  // namespace fastopt::detail
