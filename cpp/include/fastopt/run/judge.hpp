// The contract between the driver and the definition of done, which each kind of problem has.
#pragma once

#include <cstdint>
#include <string>

#include "fastopt/run/result.hpp"
#include "fastopt/run/run.hpp"

namespace fastopt::detail {

/// What a method, or a line search, makes of a trial point.
enum class Verdict : std::uint8_t {
  again,       ///< It wants another.
  accept,      ///< This is the next iterate.
  doubt,       ///< This is the next iterate, but f does not behave as its gradient says it should.
  stuck,       ///< No acceptable point was found.
  non_finite,  ///< f is not finite here, and the method may not shorten its step.
};

inline bool moves_on(Verdict verdict) {
  return verdict == Verdict::accept || verdict == Verdict::doubt;
}

/// What a judge asks of the driver.
enum class Next : std::uint8_t {
  iterate,   ///< Let the method take a step.
  jump,      ///< Make run.trial.x, which is better, the next iterate.
  evaluate,  ///< Evaluate run.trial.x, and show it to the judge.
  end,       ///< run.outcome says why.
};

/// How far an iterate is from the first-order conditions, for the trace and the callback.
template <class Scalar>
struct Stationarity {
  Scalar gradient_norm = 0;  ///< Under constraints, that of the Lagrangian.
  Scalar violation = 0;
};

// The endings that any run can have.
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

/// Orders points, says where the run stands, and decides when it ends. At each new iterate the
/// driver calls `measure`. Then, and whenever the method is stuck, it calls `decide` until it is
/// told something other than to evaluate. Both may call user code, be cut short, and be repeated.
template <class Scalar>
class Judge : public Interface {
 public:
  /// x0 has been evaluated, in run.trial. `evaluate` asks for a better start in its place.
  virtual Next start(Run<Scalar>& run) {
    if (!std::isfinite(run.trial.f) && run.sight != Sight::values_from_anywhere)
      run.trial.g.setConstant(not_a_number<Scalar>);
    const bool can_start = run.trial.finite() || run.sight == Sight::values_from_anywhere;
    return conclude(run, can_start ? Outcome{} : outcomes::non_finite_start(run.trial.f));
  }

  /// The method has judged run.trial, which is about to replace run.current or to be overwritten.
  /// Setting run.outcome ends the run without it.
  virtual void see_trial(Run<Scalar>& /*run*/, Verdict /*verdict*/) {}
  /// The point of a jump is about to replace run.current.
  virtual void see_jump(Run<Scalar>& /*run*/) {}
  /// run.trial has been evaluated, as `decide` asked.
  virtual void see_probe(Run<Scalar>& /*run*/) {}
  virtual void method_is_stuck() {}

  virtual Stationarity<Scalar> measure(Run<Scalar>& run) = 0;
  virtual Next decide(Run<Scalar>& run) = 0;

  /// How things stand, in words, for a run that is cut short.
  [[nodiscard]] virtual std::string standing(const Run<Scalar>& run) const = 0;
  /// The point to report.
  [[nodiscard]] virtual const Point<Scalar>& answer(const Run<Scalar>& run) const {
    return run.current;
  }
  /// Adds what it knows of that point, before the point itself is copied to the result.
  virtual void report(Run<Scalar>& /*run*/, const Point<Scalar>& /*answer*/,
                      Result<Scalar>& /*result*/) {}

  virtual void archive(Archive& /*archive*/, Run<Scalar>& /*run*/) {}

 protected:
  /// An empty outcome lets the run go on.
  static Next conclude(Run<Scalar>& run, Outcome outcome) {
    run.outcome = std::move(outcome);
    return run.outcome ? Next::end : Next::iterate;
  }
};

}  // namespace fastopt::detail
