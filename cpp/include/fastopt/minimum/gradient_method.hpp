// What the default judge asks of a method that follows the gradient.
#pragma once

#include "fastopt/run/method.hpp"

namespace fastopt::detail {

/// What a method knows of the Hessian. The base class knows nothing.
template <class Scalar>
class HessianModel : public Interface {
 public:
  /// out = H^-1 v. False if it has no model of that.
  virtual bool apply_model(const Run<Scalar>& /*run*/, const Vector<Scalar>& /*v*/,
                           Vector<Scalar>& /*out*/) {
    return false;
  }

  /// At a stationary point: a d with d'Hd < 0, or else an empty one. It may call user code.
  virtual Vector<Scalar> negative_curvature(Run<Scalar>& /*run*/) { return {}; }
};

template <class Scalar>
class GradientMethod : public Method<Scalar> {
  HessianModel<Scalar> none_;

 public:
  HessianModel<Scalar>* model = &none_;
  /// Whether a lower point that the judge has found may become the next iterate.
  bool accepts_jumps = false;
  /// Whether each iteration is meant to lower f.
  bool descends = false;
  /// An average of the iterates, which may be better than any of them. Empty if there is none.
  Vector<Scalar> average;

  /// Forgets what it has learnt. False if that changes nothing.
  virtual bool restart() { return false; }
  /// run.current.g has been replaced by a better estimate.
  virtual void gradient_changed() {}
  void jumped(Run<Scalar>& /*run*/) override { restart(); }
};

}  // namespace fastopt::detail
