// The contract between the driver and a method.
#pragma once

#include <memory>

#include "fastopt/base/archive.hpp"
#include "fastopt/run/judge.hpp"

namespace fastopt::detail {

/// A state machine that asks for one evaluation at a time. An iteration is
///
///     begin;  do { place; (run.trial is evaluated); observe } while again;  advance
///
/// Only `begin` and `place` may call user code. They can be cut short by an exception and called
/// again, so they change lasting state only after such calls.
template <class Scalar>
class Method : public Interface {
 public:
  /// Starts an iteration from run.current. False if there is nowhere to go.
  virtual bool begin(Run<Scalar>& run) = 0;
  /// Writes the next point to evaluate, which lies in the region, to run.trial.x.
  virtual void place(Run<Scalar>& run) = 0;
  /// Judges run.trial, which may not be finite, and leaves it as it is, unless it accepts an
  /// earlier point in its place.
  virtual Verdict observe(Run<Scalar>& run) = 0;
  /// The accepted point is now run.current, and the iterate before it is run.trial.
  virtual void advance(Run<Scalar>& /*run*/) {}
  /// Takes the place of `advance` for a point that the judge has found.
  virtual void jumped(Run<Scalar>& /*run*/) {}

  virtual void report(Result<Scalar>& /*result*/) const {}
  virtual void archive(Archive& archive) = 0;
};

/// What the settings of a method make.
template <class Scalar>
struct Algorithm {
  std::unique_ptr<Method<Scalar>> method;
  std::unique_ptr<Judge<Scalar>> judge;
  /// False if it evaluates points besides those that it places, and so cannot run by ask and tell.
  bool can_be_stepped = true;
};

/// What a method can honour, beyond the options that all share.
struct Supports {
  bool bounds = false;
  bool projection = false;
  bool preconditioner = false;
  bool constraints = false;
  bool l1 = false;
  bool prox = false;
};

template <class Scalar>
void require_support(const Run<Scalar>& run, const char* method, Supports supports) {
  require(supports.constraints || run.given.constraints.empty(), method,
          " cannot honour constraints; use slsqp or trust-constr");
  require(supports.l1 || !run.orthant.is_used(), method,
          " cannot honour l1; use l-bfgs or nesterov, or proximal-newton on a built-in objective");
  require(supports.prox || !run.given.prox, method, " cannot honour prox; use nesterov or gd");
  require(supports.bounds || !run.has_bounds(), method, " cannot honour bounds; use l-bfgs-b");
  require(supports.projection || !run.region.has_projection(), method,
          " cannot honour project; use subgradient");
  require(supports.preconditioner || !run.given.preconditioner, method,
          " takes no preconditioner; use l-bfgs without bounds, cg, newton-cg or gd");
}

}  // namespace fastopt::detail
