// How a run ended.
#pragma once

#include <cmath>
#include <string>

#include "fastopt/base/checks.hpp"
#include "fastopt/run/reason.hpp"

namespace fastopt::detail {

struct Outcome {
  Reason reason = Reason::running;
  std::string explanation;

  explicit operator bool() const { return reason != Reason::running; }
};

// Those that any run can have.
namespace outcomes {

inline Outcome cut_short(Reason reason, const std::string& limit, const std::string& standing) {
  return {reason,
          text(limit, standing.empty() ? "" : "; ", standing,
               status(reason) == 1 ? ". Raise the limit, or continue from this result." : ".")};
}

inline Outcome non_finite_start(double f) {
  return {Reason::non_finite,
          text(std::isfinite(f) ? "The gradient" : "f", " is not finite at x0 (f = ", f,
               "). Start inside the function's domain.")};
}

inline Outcome non_finite_step(double f) {
  return {std::isinf(f) ? Reason::diverged : Reason::non_finite,
          text("The step led to a point where f or its gradient is not finite (f = ", f,
               "). Use a shorter step, or leave step unset.")};
}

}  // namespace outcomes
}  // namespace fastopt::detail
