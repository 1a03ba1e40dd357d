// How a run ended, in words: the figure that decided it, and what to try.
#pragma once

#include <string>
#include <vector>

#include "fastopt/run/reason.hpp"

namespace fastopt::detail {

// `standing` gives the gradient's norm.
namespace outcomes {

inline Outcome unbounded_below(double first_value, double f) {
  return {Reason::unbounded, text("f appears to be unbounded below: it fell from ", first_value,
                                  " to ", f, ". Check its sign, or add bounds or a penalty.")};
}

inline Outcome collapse(Index i, double x) {
  return {Reason::unbounded,
          text("f goes on falling as x[", i, "] shrinks from ", x,
               " towards zero, as its logarithm would, so there may be no minimum. Give it a bound "
               "away from zero, or a start of the size that it should have.")};
}

inline Outcome saddle() {
  return {Reason::not_a_minimum,
          "The gradient vanishes here, but f is lower nearby: this is a saddle or a maximum. "
          "Start elsewhere."};
}

inline Outcome constant(double f) {
  return {Reason::stalled,
          text("f is ", f,
               " all around x, so nothing shows the way to a minimum. Start where f "
               "depends on x, and use bounds in place of a penalty.")};
}

/// A sentence on the variables that f does not depend on, if there are any.
inline std::string flat_in(const std::vector<Index>& variables) {
  std::string names;
  for (const Index i : variables) names += text(names.empty() ? "" : ", ", "x[", i, "]");
  return names.empty() ? names
                       : text(" f is flat in ", names,
                              " here, which the result therefore does not determine.");
}

inline Outcome stalled(double fall, const std::string& standing, bool met_wall) {
  return {Reason::stalled,
          text("No step lowers f much, though ",
               fall > 0 ? text("its slopes promise a fall of ", fall, " and ") : "", standing,
               met_wall ? ". f jumps or is not finite nearby: give bounds or constraints that "
                          "keep x inside its domain."
                        : ". f may not be smooth here. If it is noisy, give its error as the "
                          "option noise.")};
}

}  // namespace outcomes

namespace fit_outcomes {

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

}  // namespace fit_outcomes

namespace constrained_outcomes {

inline Outcome non_finite(const char* what, const std::string& name) {
  return {Reason::non_finite,
          text("The ", what, " of ", name, " is not finite at x. Start inside its domain.")};
}

inline Outcome infeasible(const std::string& worst, double violation) {
  return {Reason::infeasible, text("The constraints cannot all be met, at least not near here. "
                                   "Where their violation is least, the worst is ",
                                   worst, ", which misses by ", violation, ".")};
}

/// `kinked` names a function that has a kink at x, if one was found.
inline Outcome stalled(const std::string& standing, const std::string& kinked) {
  const std::string advice =
      kinked.empty()
          ? "Check the derivatives, and that f and the constraints are smooth."
          : text("There seems to be a kink here in ", kinked,
                 ". For a cost in absolute values, use the option l1. For a limit on them, split "
                 "each variable in two, as the guide 'Add constraints' shows for turnover.");
  return {Reason::stalled, text("No step makes progress, though ", standing, ". ", advice)};
}

inline Outcome plateau(double f) {
  return {Reason::stalled, text("f is level at ", f,
                                " here, but was lower at an earlier point that met the "
                                "constraints. Start nearer to the minimum, or give bounds.")};
}

}  // namespace constrained_outcomes
}  // namespace fastopt::detail
