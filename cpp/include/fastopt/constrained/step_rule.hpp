// The contract between the line search of a constrained run and the method that finds its steps.
#pragma once

#include "fastopt/constrained/kept_rows.hpp"
#include "fastopt/constrained/secant_model.hpp"

namespace fastopt::detail {

/// No step moves a variable by more than this many times its size, as no model holds so far.
template <class Scalar>
inline constexpr Scalar longest_reach = 10;

/// What is known at the current iterate.
template <class Scalar>
struct ConstrainedState {
  Run<Scalar>& run;
  ConstraintSet<Scalar> constraints;
  SecantModel<Scalar> secants;
  ProblemScales<Scalar> scales{run, constraints};
  KeptRows<Scalar> kept{constraints};
  Vector<Scalar> c{};
  /// The fall in f that no longer matters.
  Scalar tolerance = 0;
  /// With less, the error in the gradient would carry a step far along a flat direction.
  Scalar least_curvature = 0;

  /// Without an L1 penalty, whose kinks say nothing of the curvature.
  void lagrangian_gradient(const Vector<Scalar>& y, Vector<Scalar>& out) const {
    Vector<Scalar> pull(run.size());
    constraints.jacobian.transpose_times(y, pull);
    run.orthant.smooth_gradient(run.current, out);
    out -= pull;
  }

  /// A curvature at which a step down the gradient moves the variables by about their sizes.
  [[nodiscard]] Scalar first_curvature() const {
    const Scalar slope = max_norm(Vector<Scalar>(run.current.g.cwiseProduct(scales.sizes)));
    const Scalar least = scales.range() / 1000;
    return slope + least > 0 ? std::max(slope, least) : 1;
  }
};

template <class Scalar>
struct ConstrainedStep {
  Vector<Scalar> d;
  Vector<Scalar> multipliers;  ///< At the end of the whole step.
  Vector<Scalar> violations;   ///< Of the rows, which the whole step removes to first order.
  Scalar slope = 0;            ///< Of f, and of any barrier.
  Scalar barrier = 0;
  bool exists = false;  ///< Not if the linearized constraints cannot be met.
  Scalar longest = 1;   ///< The share of d that may be taken.
};

/// The merit of a point is f + barrier + the weighted sum of the violations.
template <class Scalar>
class ConstrainedRule : public Interface {
  using V = Vector<Scalar>;

 public:
  /// Moves a start to where the method can work from.
  virtual void admit(const Run<Scalar>& /*run*/, V& /*x*/) const {}
  /// Forgets what it knows of the multipliers.
  virtual void restart() {}

  /// False if the linearized constraints cannot be met. It may call user code, and gives the same
  /// step if it is called again.
  virtual bool find_step(ConstrainedState<Scalar>& state, ConstrainedStep<Scalar>& step) = 0;
  /// Writes the violations at a trial point `share` along the step, and returns the barrier there.
  virtual Scalar assess(const ConstrainedState<Scalar>& state, const V& x, const V& c, Scalar share,
                        const V& weights, V& violations) = 0;
  /// Moves the trial point x so as to undo the `errors` of the linearized constraints.
  virtual void correct(const ConstrainedState<Scalar>& state, const V& errors, V& x) = 0;
  /// Applies the inverse of the last step's model, on the face of the constraints that are active.
  virtual void precondition(const ConstrainedState<Scalar>& state, const V& v, V& out) = 0;
  /// Whether its model comes from secants alone.
  [[nodiscard]] virtual bool is_quasi_newton() const { return true; }
  /// The point last assessed is the next iterate. It may change y, the multipliers that go with it.
  virtual void accept(Scalar /*share*/, const ConstrainedStep<Scalar>& /*step*/, V& /*y*/) {}
  /// Writes the gradient of the part of the Lagrangian whose Hessian secants must learn, if any.
  virtual bool unknown_gradient(const ConstrainedState<Scalar>& state, const V& y,
                                V& out) const = 0;

  virtual void archive(Archive& /*archive*/, Index /*n*/, Index /*m*/) {}
};

}  // namespace fastopt::detail
