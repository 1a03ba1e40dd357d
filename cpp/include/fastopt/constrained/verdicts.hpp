// Whether a constrained run is done, and how it ended, in words.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/constrained/optimality.hpp"
#include "fastopt/constrained/step_rule.hpp"
#include "fastopt/minimum/outcomes.hpp"

namespace fastopt::detail {

/// Whether the slopes that are left could not hide a fall of more than `fall`. This does not rest
/// on the model, which may be far too steep: it takes f to bend by no less than its own scale.
template <class Scalar>
bool is_stationary(const ConstrainedState<Scalar>& state, const Optimality<Scalar>& found,
                   Scalar fall) {
  const ProblemScales<Scalar>& scales = state.scales;
  // Terms that cancel to this share leave nothing that could be measured.
  const Scalar cancelled = std::min<Scalar>(100 * std::sqrt(epsilon<Scalar>), 1e-4F);
  const Scalar slope =
      (found.residual.cwiseAbs() - cancelled * found.terms).cwiseMax(0).dot(scales.sizes);
  return found.gap <= fall &&
         slope <= std::sqrt(10 * fall) * std::sqrt(scales.range(state.run.current.f));
}

namespace constrained_outcomes {

inline Outcome non_finite(const char* what, const std::string& name) {
  return {Reason::non_finite,
          text("The ", what, " of ", name, " is not finite at x. Start inside its domain.")};
}

template <class Scalar>
Outcome infeasible(const ConstrainedState<Scalar>& state, Index worst) {
  const double violation = std::abs(state.constraints.excess(state.c)[worst]);
  return {
      Reason::infeasible,
      text("The constraints cannot all be met, at least not near here. Where their violation is "
           "least, the worst is ",
           state.constraints.name(worst), ", which misses by ", violation, ".")};
}

inline Outcome stalled(const std::string& standing) {
  return {Reason::stalled,
          text("No step makes progress, though ", standing,
               ". Check the derivatives, and that f and the constraints are smooth.")};
}

inline Outcome plateau(double f) {
  return {Reason::stalled, text("f is level at ", f,
                                " here, but was lower at an earlier point that met the "
                                "constraints. Start nearer to the minimum, or give bounds.")};
}

}  // namespace constrained_outcomes
}  // namespace fastopt::detail
