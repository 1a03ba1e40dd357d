// How far a point is from the first-order conditions of Karush, Kuhn and Tucker.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "fastopt/constrained/scales.hpp"

namespace fastopt::detail {

/// A run that can make no more progress accepts so many times the usual violation.
template <class Scalar>
inline constexpr Scalar loose_leeway = 30;

template <class Scalar>
struct Optimality {
  using V = Vector<Scalar>;

  /// Of the constraints, with g = J'y at a solution. Those of the wrong sign are zero.
  V multipliers;
  /// That of the Lagrangian,
  V gradient;
  /// and the same less what the bounds take up.
  V residual;
  V bound_multipliers;
  /// How much more slope it would take to move each variable off its bound, or off zero.
  V holds;
  /// The sum of the sizes of the terms of that gradient.
  V terms;
  /// The multipliers times their distances from the limits: what f would gain by closing those.
  Scalar gap = 0;

  Scalar violation = 0;  ///< The largest, in the caller's units.
  Index worst = -1;      ///< The row that is violated most, beside its tolerance.
  Scalar overrun = 0;    ///< That violation over its tolerance.

  Scalar loose_overrun = 0;  ///< The same, for a run that can make no more progress.

  [[nodiscard]] bool is_feasible() const { return overrun <= 1; }
  /// Whether the violation is more than the last steps of a run would leave.
  [[nodiscard]] bool is_far_off() const { return overrun > 1e4F; }
  [[nodiscard]] bool is_nearly_feasible() const { return loose_overrun <= 1; }

  void measure(const Run<Scalar>& run, const ConstraintSet<Scalar>& constraints,
               const ProblemScales<Scalar>& scales, const V& c, const V& y) {
    multipliers = y;
    gap = violation = overrun = loose_overrun = 0;
    for (Index i = 0; i < c.size(); ++i) {
      const Scalar distance = c[i] - (y[i] > 0 ? constraints.lower[i] : constraints.upper[i]);
      if (std::isfinite(distance)) {
        // A violation far within the tolerance leaves f a little low, and nothing to gain.
        const Scalar slight =
            constraints.excess(c)[i] != 0 ? scales.tolerance(i, 0.01F) : constraints.blur(i);
        gap += std::abs(y[i]) * std::max<Scalar>(std::abs(distance) - slight, 0);
      } else {
        multipliers[i] = 0;
      }
      const Scalar excess = std::abs(constraints.excess(c)[i]);
      violation = std::max(violation, excess);
      loose_overrun = std::max(loose_overrun, excess / scales.tolerance(i, loose_leeway<Scalar>));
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
    gradient = residual;
    bound_multipliers.setZero(residual.size());
    holds.setZero(residual.size());
    take_up_by_penalty(run, scales);
    for (Index j = 0; j < residual.size() && run.region.is_box(); ++j) {
      const Scalar distance = run.region.room(j, run.current.x[j], residual[j] > 0 ? -1 : 1);
      if (!(distance <= near * scales.sizes[j])) continue;
      bound_multipliers[j] = std::exchange(residual[j], 0);
      holds[j] += std::abs(bound_multipliers[j]);
      gap += distance * std::abs(bound_multipliers[j]);
    }
  }

  [[nodiscard]] std::string standing() const {
    return text("the largest violation is ", violation, ", and the gradient of the Lagrangian is ",
                max_norm(residual));
  }

 private:
  /// A bound or a kink takes up a slope from this share of a size away, as f is linear so far.
  static constexpr auto near = static_cast<Scalar>(1e-3);

  void take_up_by_penalty(const Run<Scalar>& run, const ProblemScales<Scalar>& scales) {
    const V& l1 = run.penalty().weights;
    for (Index j = 0; j < l1.size(); ++j) {
      const Scalar x = run.current.x[j];
      terms[j] += l1[j];
      if (l1[j] == 0 || std::abs(x) > near * scales.sizes[j] || residual[j] * x < 0) continue;
      const Scalar smooth = residual[j] - (x == 0 ? 0 : std::copysign(l1[j], x));
      gap += residual[j] * x;
      holds[j] = std::max<Scalar>(l1[j] - std::abs(smooth), 0);
      residual[j] = soft_threshold(smooth, l1[j]);
    }
  }
};

}  // namespace fastopt::detail
