// Why a run ended.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>

#include "fastopt/base/checks.hpp"

namespace fastopt {

/// The numbers are part of the stored format: add new reasons at the end.
enum class Reason : std::uint8_t {
  running,
  converged,        ///< The gradient test, or the `gap` test, is met.
  precision_limit,  ///< The gradient is lost in rounding error: no closer point can be told apart.
  ftol,
  xtol,
  max_iterations,
  max_evaluations,
  time_limit,
  stalled,        ///< No step lowers f, yet the point is not stationary.
  bad_gradient,   ///< The gradient disagrees with differences of f.
  not_a_minimum,  ///< A saddle or a maximum.
  unbounded,
  diverged,
  non_finite,
  callback,
  interrupted,
  infeasible,  ///< The constraints cannot all be met.
};

namespace detail {

struct Outcome {
  Reason reason = Reason::running;
  std::string explanation;

  explicit operator bool() const { return reason != Reason::running; }
};

/// A success, and the words that say what it rests on.
template <class... Parts>
Outcome converged(Reason reason, const Parts&... grounds) {
  const char* how = reason == Reason::precision_limit ? " as far as precision allows"
                    : reason == Reason::ftol          ? " to within ftol"
                    : reason == Reason::xtol          ? " to within xtol"
                                                      : "";
  return {reason, text("Converged", how, ": ", grounds...)};
}

struct ReasonFacts {
  const char* name;
  int status;
};

inline constexpr std::array<ReasonFacts, 17> reason_facts{{
    {"running", -1},
    {"converged", 0},
    {"precision_limit", 0},
    {"ftol", 0},
    {"xtol", 0},
    {"max_iterations", 1},
    {"max_evaluations", 1},
    {"time_limit", 1},
    {"stalled", 2},
    {"bad_gradient", 2},
    {"not_a_minimum", 2},
    {"unbounded", 2},
    {"diverged", 2},
    {"non_finite", 3},
    {"callback", 99},
    {"interrupted", 99},
    {"infeasible", 2},
}};

}  // namespace detail

constexpr const char* name(Reason reason) {
  return detail::reason_facts[static_cast<std::size_t>(reason)].name;
}

/// 0: success; 1: a limit; 2: no minimum found; 3: NaN or infinity; 99: stopped from outside.
constexpr int status(Reason reason) {
  return detail::reason_facts[static_cast<std::size_t>(reason)].status;
}

/// Whether the run was cut short, and so can be continued.
constexpr bool resumable(Reason reason) { return status(reason) == 1 || status(reason) == 99; }

}  // namespace fastopt
