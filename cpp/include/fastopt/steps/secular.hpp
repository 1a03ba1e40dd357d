// The step that minimizes g'd + d'Hd/2 subject to |D d| <= radius, by Moré and Sorensen's (1983)
// method: d = -(H + shift D^2)^-1 g, with the shift found by Newton's method on 1/|D d|.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/base/vector_ops.hpp"

namespace fastopt::detail {

/// A `System` has `bool factor(shift)`, which is false unless H + shift D^2 is positive definite,
/// and `solve(v)`. It is left factored for the shift that is returned.
template <class Scalar>
class SecularEquation {
  using V = Vector<Scalar>;

 public:
  struct Problem {
    const V& g;
    const V& scale;  ///< The diagonal of D.
    Scalar radius;
    /// A bound on how far below zero an eigenvalue of D^-1 H D^-1 may lie.
    Scalar indefinite = 0;
    /// The share by which the length may miss the radius. More than this buys no better steps.
    Scalar tolerance = static_cast<Scalar>(0.1);
  };

  /// Starts from the shift `guess`, which is zero unless the full step is known to be too long.
  template <class System>
  Scalar solve(System& system, const Problem& p, Scalar guess, V& d) {
    Scalar low = 0;
    Scalar high = p.g.cwiseQuotient(p.scale).norm() / p.radius + 2 * p.indefinite;
    Scalar shift = std::min(guess, high);
    // It takes two or three, and each one that fails gains a factor of a thousand or halves the
    // logarithm of the bracket.
    constexpr int most_factorizations = 40;
    for (int count = 1; count <= most_factorizations; ++count) {
      const bool is_last = count == most_factorizations;
      Scalar newton = 0;
      if (system.factor(shift)) {
        system.solve(d = -p.g);
        const Scalar length = d.cwiseProduct(p.scale).norm();
        if (length <= (1 + p.tolerance) * p.radius &&
            (shift == 0 || length >= (1 - p.tolerance) * p.radius))
          return shift;
        (length < p.radius ? high : low) = shift;
        if (length < p.radius && p.indefinite > 0 && fill_out(system, p, shift, low, d))
          return shift;
        // Where H is singular, so small a shift gives the shortest of the model's minima.
        if (length < p.radius &&
            (is_last || shift * p.radius * p.radius <= negligible * -p.g.dot(d)))
          return shift;
        weighted_ = d.cwiseProduct(p.scale).cwiseProduct(p.scale) / length;
        system.solve(work_ = weighted_);
        newton = shift + (length - p.radius) / p.radius / weighted_.dot(work_);
      } else {
        low = shift;
      }
      const bool is_inside = newton > low && newton < high;
      shift = is_inside ? newton : std::max(std::sqrt(low) * std::sqrt(high), high / 1000);
      if (count + 1 == most_factorizations) shift = high;
    }
    d.setZero(p.g.size());
    return high;
  }

 private:
  static constexpr auto negligible = static_cast<Scalar>(1e-6);

  /// The hard case: g has next to no part along the lowest eigenvector, so no shift makes the step
  /// long enough. It is then taken to the boundary along that vector, found by inverse iteration.
  /// True if that is as good as the best step, to within the tolerance.
  template <class System>
  bool fill_out(System& system, const Problem& p, Scalar shift, Scalar& low, V& d) {
    V& z = work_;
    z.resize(d.size());
    fill_with_jitter(z);
    z.array() /= p.scale.array();
    Scalar curvature = 0;  // of the shifted matrix along z
    // As the shift nears the eigenvalue, one step would do.
    constexpr int steps = 4;
    for (int step = 0; step < steps; ++step) {
      weighted_ = z.cwiseProduct(p.scale).cwiseProduct(p.scale);
      system.solve(z = weighted_);
      const Scalar length = z.cwiseProduct(p.scale).norm();
      z /= length;
      curvature = z.dot(weighted_) / length;
    }
    low = std::max(low, shift - curvature);
    const Scalar along = d.cwiseProduct(p.scale).dot(z.cwiseProduct(p.scale));
    const Scalar room = p.radius * p.radius - d.cwiseProduct(p.scale).squaredNorm();
    const Scalar t = room / (along + std::copysign(std::sqrt(along * along + room), along));
    if (!(t * t * curvature <= p.tolerance * (shift * p.radius * p.radius - p.g.dot(d))))
      return false;
    // Along a direction that does not curve down, a longer step gains nothing.
    if (curvature < shift) d += t * z;
    return true;
  }

  V weighted_;
  V work_;
};

}  // namespace fastopt::detail
