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
  return {
      Reason::stalled,
      text(
          "No step lowers f much, though its slopes promise a fall of ", fall, " and ", standing,
          met_wall
              ? ". f jumps or is not finite nearby: give bounds or constraints that keep x inside "
                "its domain."
              : ". f may not be smooth here. If it is noisy, give its error as the option noise.")};
}

}  // namespace outcomes
}  // namespace fastopt::detail
