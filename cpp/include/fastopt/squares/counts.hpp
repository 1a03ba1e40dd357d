// The cost of counts: half the Poisson deviance of the means that a model gives them.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/squares/robust_loss.hpp"

namespace fastopt::detail {

/// Where a count is zero, the best mean may be too, on the edge of the likelihood's domain. So the
/// cost goes on below zero as a parabola, which keeps the mean above about minus this.
inline constexpr double least_mean = 1e-6;

/// The `means.r` are expected counts, except that a row whose count is negative is a residual.
/// Returns the cost. The weight for reweighting is Fisher's, and the curvature is the observed one.
template <class Scalar>
Scalar apply_counts(const Vector<Scalar>& counts, WeighedResiduals<Scalar>& means) {
  require(counts.size() == means.r.size(), "there are ", counts.size(), " counts, but ",
          means.r.size(), " means");
  constexpr auto least = static_cast<Scalar>(least_mean);
  // With the full curvature, a mean far below its count would only double at each step.
  constexpr Scalar most_ratio = 1000;
  means.robust_slopes.resize(counts.size());
  means.rho.resize(counts.size(), 3);
  Scalar cost = 0;
  for (Index i = 0; i < counts.size(); ++i) {
    const Scalar mean = means.r[i];
    const Scalar count = counts[i];
    const auto take = [&](Scalar value, Scalar slope, Scalar weight, Scalar curvature) {
      cost += means.rho(i, 0) = value;
      means.robust_slopes[i] = slope;
      means.rho(i, 1) = weight;
      means.rho(i, 2) = curvature;
    };
    if (count < 0) {
      take(mean * mean / 2, mean, 1, 1);
    } else if (count == 0 && mean < 0) {
      const Scalar slope = 1 + mean / least;
      take(least * slope * slope / 2, slope, 1 / least, 1 / least);
    } else if (count == 0) {
      take(mean + least / 2, 1, 1 / std::max(mean, least), 0);
    } else {
      const Scalar weight = 1 / mean;
      const Scalar excess = (mean - count) / count;
      const Scalar logarithm = excess > Scalar{-0.5} ? std::log1p(excess) : std::log(mean / count);
      take(count * (excess - logarithm), (mean - count) * weight, weight,
           std::min(count * weight, most_ratio) * weight);
    }
  }
  return cost;
}

/// Fisher's weight is one over the mean, so a mean near zero would claim to be known exactly. None
/// is taken to be less than its own standard error. A background that is fitted as zero then has
/// the error of one count in all. This lowers the `roots` of such weights, and returns whether the
/// `covariance` must be found again.
template <class Scalar>
bool doubt_small_means(const Vector<Scalar>& counts, const Matrix<Scalar>& jacobian,
                       const Matrix<Scalar>& covariance, Vector<Scalar>& roots) {
  const Matrix<Scalar> known = covariance.array().isFinite().select(covariance, 0);
  const Vector<Scalar> variances = (jacobian * known).cwiseProduct(jacobian).rowwise().sum();
  // The sum of the leverages that are lost, which bounds the relative change in any variance.
  Scalar loss = 0;
  for (Index i = 0; i < roots.size(); ++i) {
    const Scalar weight = roots[i] * roots[i];
    if (counts[i] < 0 || !(variances[i] * weight * weight > 1)) continue;
    const Scalar lowered = 1 / std::sqrt(variances[i]);
    loss += (weight - lowered) * variances[i];
    roots[i] = std::sqrt(lowered);
  }
  constexpr auto negligible = static_cast<Scalar>(0.02);
  return loss > negligible && std::isfinite(loss);
}

}  // namespace fastopt::detail
