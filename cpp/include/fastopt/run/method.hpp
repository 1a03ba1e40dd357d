// The contract between the driver and a method.
#pragma once

#include <cstdint>
#include <string>

#include "fastopt/base/archive.hpp"
#include "fastopt/run/outcome.hpp"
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

template <class Scalar>
struct Stationarity {
  Scalar gradient_norm = 0;  ///< Of the Lagrangian.
  Scalar violation = 0;
};

/// A state machine that asks for one evaluation at a time. An iteration is
///
///     begin;  do { place; (run.trial is evaluated); observe } while again;  advance
///
/// Only `begin`, `place` and `follow_negative_curvature` may call user code. They can be cut short
/// by an exception and called again, so they change lasting state only after such calls.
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
  /// Judges run.trial, which may not be finite, and leaves it as it is, unless it accepts an
  /// earlier point in its place.
  virtual Verdict observe(Run<Scalar>& run) = 0;
  /// The accepted point is now run.current, and the iterate before it is run.trial.
  virtual void advance(Run<Scalar>& /*run*/) {}

  /// Forgets what it has learnt. False if that changes nothing.
  virtual bool restart() { return false; }
  /// run.current.g has been replaced by a better estimate.
  virtual void gradient_changed() {}
  /// At a stationary point: true if the next iteration will follow negative curvature.
  virtual bool follow_negative_curvature(Run<Scalar>& /*run*/) { return false; }
  /// out = H v, where H is the method's model of the inverse Hessian. False if it has none.
  virtual bool apply_model(const Run<Scalar>& /*run*/, const Vector<Scalar>& /*v*/,
                           Vector<Scalar>& /*out*/) {
    return false;
  }
  /// Whether a lower point that termination has found may become the next iterate.
  [[nodiscard]] virtual bool accepts_jumps() const { return false; }
  /// Takes the place of `advance` for such a point.
  virtual void jumped(Run<Scalar>& /*run*/) { restart(); }
  /// Whether each iteration is meant to lower f.
  [[nodiscard]] virtual bool descends() const { return false; }
  /// An average of the iterates, which may be better than any of them; null if there is none.
  [[nodiscard]] virtual const Vector<Scalar>* average() const { return nullptr; }

  /// A method that sees more than f and its gradient, such as residuals, knows best when it is
  /// done.
  [[nodiscard]] virtual bool has_own_test() const { return false; }
  /// That test, at each new iterate and whenever the method was stuck. It can be cut short like
  /// `begin`.
  virtual Outcome own_test(Run<Scalar>& /*run*/) { return {}; }
  /// Whether the caller's tests on the gradient and on small changes apply beside it.
  [[nodiscard]] virtual bool shares_tests(const Run<Scalar>& /*run*/) const { return false; }
  /// Whether it can meet the option `gap` without a mu.
  [[nodiscard]] virtual bool proves_gap() const { return false; }
  /// Whether the last iterate is the answer, even if f was lower elsewhere.
  [[nodiscard]] virtual bool answers_with_iterate() const { return is_constrained(); }

  /// Under constraints a lower f is not a better point, and the gradient need not vanish. Such a
  /// method has its own test.
  [[nodiscard]] virtual bool is_constrained() const { return false; }
  /// Of run.current. It may call user code.
  virtual Stationarity<Scalar> stationarity(Run<Scalar>& /*run*/) { return {}; }
  [[nodiscard]] virtual std::string standing() const { return {}; }
  virtual void report(Result<Scalar>& /*result*/) const {}

  virtual void archive(Archive& archive) = 0;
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
  require(supports.constraints || run.constraints.empty(), method,
          " cannot honour constraints; use slsqp or trust-constr");
  require(supports.l1 || !run.orthant.is_used(), method,
          " cannot honour l1; use l-bfgs or nesterov, or proximal-newton on a built-in objective");
  require(supports.prox || !run.prox, method, " cannot honour prox; use nesterov or gd");
  require(supports.bounds || !run.has_bounds(), method, " cannot honour bounds; use l-bfgs-b");
  require(supports.projection || !run.region.has_projection(), method,
          " cannot honour project; use subgradient");
  require(supports.preconditioner || !run.preconditioner, method,
          " takes no preconditioner; use l-bfgs without bounds, cg, newton-cg or gd");
}

}  // namespace fastopt::detail
