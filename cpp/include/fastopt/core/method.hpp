// The contract between the driver and a method.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <utility>

#include "fastopt/core/archive.hpp"
#include "fastopt/core/budget.hpp"
#include "fastopt/core/options.hpp"
#include "fastopt/core/oracle.hpp"
#include "fastopt/core/region.hpp"

namespace fastopt::detail {

/// The state of a run that the driver and the method both see.
template <class Scalar>
struct Run {
  Point<Scalar> current;
  Point<Scalar> trial;
  Region<Scalar> region;
  Budget budget;
  Oracle<Scalar>* oracle;
  Operator<Scalar> preconditioner;  // the caller's, which takes the place of the objective's
  Scalar step = 0;                  // the length of the last accepted step, set by the method
  Scalar measured_noise = 0;

  [[nodiscard]] Index size() const { return current.x.size(); }

  /// Changes in f up to this size may be rounding error. Until it is measured, it is taken to be
  /// that of a long sum.
  [[nodiscard]] Scalar noise() const {
    return std::max(measured_noise, 100 * epsilon<Scalar> * std::abs(current.f));
  }

  /// The objective's own preconditioner serves only methods that are left `adaptive`.
  [[nodiscard]] bool preconditioned(bool adaptive) const {
    return preconditioner || (adaptive && oracle->can.preconditioner);
  }

  /// out = P^-1 v, or v where there is no preconditioner.
  void precondition(bool adaptive, const Vector<Scalar>& v, Vector<Scalar>& out) const {
    if (preconditioner) {
      preconditioner(v, out);
      const Scalar form = dot(v, out);
      require(form > 0 || !std::isnormal(dot(v, v)),
              "the preconditioner is not positive definite: v' P^-1 v = ", form,
              " for a nonzero v");
    } else if (preconditioned(adaptive)) {
      oracle->precondition(v, out);
    } else {
      out = v;
    }
  }

  /// A guess at the step along d = -P^-1 g, before any curvature has been seen.
  [[nodiscard]] Scalar first_step(bool adaptive, const Vector<Scalar>& d) const {
    return preconditioned(adaptive) ? 1 : unit_step(d);
  }

  /// For methods that can use a different preconditioner in each iteration.
  void adapt_preconditioner(bool adaptive) const {
    if (adaptive && !preconditioner) oracle->adapt_preconditioner(current.x);
  }
};

/// What a method, or a line search, makes of a trial point.
enum class Verdict : std::uint8_t {
  again,    ///< It wants another.
  accept,   ///< This is the next iterate.
  doubt,    ///< This is the next iterate, but f does not behave as its gradient says it should.
  stuck,    ///< No acceptable point was found.
  blew_up,  ///< f is not finite here, and the method may not shorten its step.
};

/// A state machine that asks for one evaluation at a time. An iteration is
///
///     begin;  do { place; (run.trial is evaluated); observe } while again;  advance
///
/// Only `begin`, `place` and `leave_saddle` may call user code. They can be cut short by an
/// exception and called again, so they change lasting state only after such calls.
template <class Scalar>
class Method {
 public:
  Method() = default;
  Method(const Method&) = delete;
  Method& operator=(const Method&) = delete;
  virtual ~Method() = default;

  /// Starts an iteration from run.current. False if there is nowhere to go.
  virtual bool begin(Run<Scalar>& run) = 0;
  /// Writes the next point to evaluate, which lies in the region, to run.trial.x.
  virtual void place(Run<Scalar>& run) = 0;
  /// Judges run.trial, which may not be finite, and leaves it as it is.
  virtual Verdict observe(Run<Scalar>& run) = 0;
  /// The accepted point is now run.current, and the iterate before it is run.trial.
  virtual void advance(Run<Scalar>& /*run*/) {}

  /// Forgets what it has learnt. False if that changes nothing.
  virtual bool restart() { return false; }
  /// run.current.g has been replaced by a better estimate.
  virtual void gradient_changed() {}
  /// At a stationary point: true if the next iteration will follow negative curvature.
  virtual bool leave_saddle(Run<Scalar>& /*run*/) { return false; }
  /// Whether each iteration is meant to lower f.
  [[nodiscard]] virtual bool descends() const { return false; }
  /// An average of the iterates, which may be better than any of them; null if there is none.
  [[nodiscard]] virtual const Vector<Scalar>* average() const { return nullptr; }

  virtual void archive(Archive& archive) = 0;
};

/// What a method can honour, beyond the options that all share.
struct Supports {
  bool bounds = false;
  bool projection = false;
  bool preconditioner = false;
};

template <class Scalar>
void require_support(const Run<Scalar>& run, const char* method, Supports supports) {
  require(supports.bounds || !run.region.is_box(), method, " cannot honour bounds; use l-bfgs-b");
  require(supports.projection || !run.region.has_projection(), method,
          " cannot honour project; use subgradient");
  require(supports.preconditioner || !run.preconditioner, method,
          " takes no preconditioner; use l-bfgs without bounds, cg, newton-cg or gd");
}

}  // namespace fastopt::detail
