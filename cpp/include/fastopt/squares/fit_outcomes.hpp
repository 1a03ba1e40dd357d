// How a fit ended, in words: the figure that decided it, and what to try.
#pragma once

#include "fastopt/base/checks.hpp"
#include "fastopt/run/reason.hpp"

namespace fastopt::detail::fit_outcomes {

inline Outcome exact() { return {Reason::converged, "Converged: the residuals are zero."}; }

inline Outcome success(Reason reason, double fall, double cost, double noise) {
  const char* lead = "Converged";
  if (reason == Reason::precision_limit) lead = "Converged as far as precision allows";
  if (reason == Reason::ftol) lead = "Converged to within ftol";
  if (reason == Reason::xtol) lead = "Converged to within xtol";
  std::string message = text(lead, ": the cost, ", cost, ", could fall by about ", fall, " more");
  if (reason == Reason::precision_limit) message += text(", and its own error is about ", noise);
  return {reason, std::move(message += '.')};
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
