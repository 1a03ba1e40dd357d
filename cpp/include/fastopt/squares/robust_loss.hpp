// Losses that lessen the pull of outliers: the cost is the sum of C^2 rho((r/C)^2) / 2.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <functional>

#include "fastopt/base/checks.hpp"

namespace fastopt {

/// SciPy's rho(z): z; 2 (sqrt(1 + z) - 1); z up to 1, then 2 sqrt(z) - 1; log(1 + z); arctan(z).
enum class Rho : std::uint8_t { linear, soft_l1, huber, cauchy, arctan };

template <class Scalar>
struct RobustLoss {
  Rho rho = Rho::linear;
  /// C, the residual at which an outlier begins.
  Scalar scale = 1;
  /// Takes the place of `rho`. For each z, it writes a row: rho and its first two derivatives.
  std::function<void(const Vector<Scalar>& z, Matrix<Scalar>& out)> custom{};

  [[nodiscard]] bool is_linear() const { return rho == Rho::linear && !custom; }
};

namespace detail {

template <class Scalar>
std::array<Scalar, 3> rho_and_derivatives(Rho rho, Scalar z) {
  switch (rho) {
    case Rho::soft_l1: {
      const Scalar root = std::sqrt(1 + z);
      return {2 * z / (root + 1), 1 / root, -1 / (2 * root * (1 + z))};
    }
    case Rho::huber: {
      if (z <= 1) break;
      const Scalar root = std::sqrt(z);
      return {2 * root - 1, 1 / root, -1 / (2 * root * z)};
    }
    case Rho::cauchy:
      return {std::log1p(z), 1 / (1 + z), -1 / (1 + z) / (1 + z)};
    case Rho::arctan: {
      const Scalar slope = 1 / (1 + z * z);
      // A residual whose weight has underflowed must not pass for one more outlier.
      return {slope == 0 ? infinity<Scalar> : std::atan(z), slope, -2 * z * slope * slope};
    }
    case Rho::linear:
      break;
  }
  return {z, 1, 0};
}

/// The residuals at a point, and what the loss makes of them.
template <class Scalar>
struct WeighedResiduals {
  Vector<Scalar> r;
  /// Both are empty for the linear loss.
  Vector<Scalar> robust_slopes;
  Matrix<Scalar> rho;

  /// Returns the cost.
  Scalar apply(const RobustLoss<Scalar>& loss) {
    if (loss.is_linear()) return r.squaredNorm() / 2;
    if (!r.allFinite()) return not_a_number<Scalar>;
    Vector<Scalar>& z = robust_slopes = (r / loss.scale).cwiseAbs2();
    rho.resize(r.size(), 3);
    if (loss.custom) loss.custom(z, rho);
    for (Index i = 0; i < r.size(); ++i) {
      if (!loss.custom) {
        const auto [value, first, second] = rho_and_derivatives(loss.rho, z[i]);
        rho.row(i) << value, first, second;
      }
      rho(i, 2) = rho(i, 1) + 2 * rho(i, 2) * z[i];  // now the cost's curvature in r
      robust_slopes[i] = rho(i, 1) * r[i];
    }
    return loss.scale * loss.scale * rho.col(0).sum() / 2;
  }

  /// The cost's derivative in each residual.
  [[nodiscard]] const Vector<Scalar>& slopes() const { return rho.size() > 0 ? robust_slopes : r; }

  /// The root of each row's weight in the Hessian; empty if all are 1. An outlier's curvature is
  /// zero or less, so it keeps `least_share` of the weight that reweighted least squares gives it.
  void root_weights(Scalar least_share, Vector<Scalar>& out) const {
    if (rho.size() == 0) return out.resize(0);
    out = rho.col(2).cwiseMax(least_share * rho.col(1)).cwiseMax(0).cwiseSqrt();
  }
};

}  // namespace detail
}  // namespace fastopt
