// How far a point is from the first-order conditions of Karush, Kuhn and Tucker.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "fastopt/constrained/scales.hpp"

namespace fastopt::detail {

template <class Scalar>
struct Optimality {
  using V = Vector<Scalar>;

  /// Of the constraints, with g = J'y at a solution. Those of the wrong sign are zero.
  V multipliers;
  /// The gradient of the Lagrangian, less what the bounds take up.
  V residual;
  V bound_multipliers;
  /// The sum of the sizes of the terms of that gradient.
  V terms;
  /// The multipliers times their distances from the limits: what f would gain by closing those.
  Scalar gap = 0;

  Scalar violation = 0;  ///< The largest, in the caller's units.
  Index worst = -1;      ///< The row that is violated most, beside its tolerance.
  Scalar overrun = 0;    ///< That violation over its tolerance.

  [[nodiscard]] bool is_feasible() const { return overrun <= 1; }

  void measure(const Run<Scalar>& run, const ConstraintSet<Scalar>& constraints,
               const ProblemScales<Scalar>& scales, const V& c, const V& y) {
    multipliers = y;
    gap = violation = overrun = 0;
    for (Index i = 0; i < c.size(); ++i) {
      const Scalar distance = c[i] - (y[i] > 0 ? constraints.lower[i] : constraints.upper[i]);
      if (std::isfinite(distance)) {
        gap += std::abs(y[i]) * std::max<Scalar>(std::abs(distance) - 8 * constraints.noise[i], 0);
      } else {
        multipliers[i] = 0;
      }
      const Scalar excess = std::abs(constraints.excess(c)[i]);
      violation = std::max(violation, excess);
      if (excess > overrun * scales.tolerance(i)) {
        overrun = excess / scales.tolerance(i);
        worst = i;
      }
    }
    residual = run.current.g;
    terms = residual.cwiseAbs();
    constraints.for_entries([&](Index i, Index j, Scalar entry) {
      residual[j] -= entry * multipliers[i];
      terms[j] += std::abs(entry * multipliers[i]);
    });
    bound_multipliers.setZero(residual.size());
    for (Index j = 0; j < residual.size() && run.region.is_box(); ++j) {
      const Scalar distance = run.region.room(j, run.current.x[j], residual[j] > 0 ? -1 : 1);
      // A slope counts as the bound's if the bound is near enough for f to be linear up to it.
      if (!(distance <= scales.sizes[j] / 1000)) continue;
      bound_multipliers[j] = std::exchange(residual[j], 0);
      gap += distance * std::abs(bound_multipliers[j]);
    }
  }

  [[nodiscard]] std::string standing() const {
    return text("the largest violation is ", violation, ", and the gradient of the Lagrangian is ",
                max_norm(residual));
  }
};

}  // namespace fastopt::detail
