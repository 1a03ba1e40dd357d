// How a fit ended, in words: the figure that decided it, and what to try.
#pragma once

#include "fastopt/run/reason.hpp"

namespace fastopt::detail::fit_outcomes {

inline Outcome success(Reason reason, double fall, double cost, double noise) {
  if (cost == 0) return converged(Reason::converged, "the residuals are zero.");
  const bool is_noisy = reason == Reason::precision_limit;
  return converged(reason, "the cost, ", cost, ", could fall by about ", fall, " more",
                   is_noisy ? text(", and its own error is about ", noise) : "", ".");
}

inline Outcome constant(double cost) {
  return {Reason::stalled,
          text("The residuals do not depend on any variable here, where the cost is ", cost,
               ". Start where the model is near the data.")};
}

inline Outcome kink(double cost) {
  return {Reason::precision_limit,
          text("Converged: no point nearby has a clearly lower cost than ", cost,
               ". The model has a kink here, so its Jacobian and any error bars are rough.")};
}

inline Outcome stalled(double fall, double cost, bool met_wall) {
  return {Reason::stalled,
          text("No step lowers the cost, ", cost, ", though the Jacobian promises a fall of ", fall,
               met_wall ? ". The residuals jump or are not finite nearby: give bounds that keep "
                          "the variables inside the model's domain."
                        : ". The model may not be smooth here, or its best fit may lie at "
                          "infinity. Try another start.")};
}

}  // namespace fastopt::detail::fit_outcomes
