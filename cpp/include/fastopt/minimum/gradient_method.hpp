// What the default judge asks of a method that follows the gradient.
#pragma once

#include "fastopt/run/method.hpp"

namespace fastopt::detail {

template <class Scalar>
class GradientMethod : public Method<Scalar> {
 public:
  /// Forgets what it has learnt. False if that changes nothing.
  virtual bool restart() { return false; }
  /// run.current.g has been replaced by a better estimate.
  virtual void gradient_changed() {}
  /// At a stationary point: true if the next iteration will follow negative curvature. It may call
  /// user code, and be cut short like `begin`.
  virtual bool follow_negative_curvature(Run<Scalar>& /*run*/) { return false; }
  /// out = H v, where H is the method's model of the inverse Hessian. False if it has none.
  virtual bool apply_model(const Run<Scalar>& /*run*/, const Vector<Scalar>& /*v*/,
                           Vector<Scalar>& /*out*/) {
    return false;
  }
  /// Whether a lower point that the judge has found may become the next iterate.
  [[nodiscard]] virtual bool accepts_jumps() const { return false; }
  void jumped(Run<Scalar>& /*run*/) override { restart(); }
  /// Whether each iteration is meant to lower f.
  [[nodiscard]] virtual bool descends() const { return false; }
  /// An average of the iterates, which may be better than any of them; null if there is none.
  [[nodiscard]] virtual const Vector<Scalar>* average() const { return nullptr; }
};

}  // namespace fastopt::detail
