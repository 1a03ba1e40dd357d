// Presents a Function as an oracle: its values give f, and its Jacobian gives the gradient.
#pragma once

#include <cmath>

#include "fastopt/function/evaluator.hpp"
#include "fastopt/run/oracle.hpp"

namespace fastopt::detail {

/// An owner who answers for the function calls `begin`, and then `take` after each supply to the
/// evaluator, for as long as that wants anything.
template <class Scalar>
class FunctionOracle : public Oracle<Scalar> {
 public:
  Evaluator<Scalar> evaluator;

  void evaluate(Point<Scalar>& point, Need need, Context<Scalar>& context) final {
    for (begin(point, need, context); evaluator.wanted() != Wanted::nothing; settle())
      evaluator.finish();
  }

  void begin(Point<Scalar>& point, Need need, Context<Scalar>& context) {
    point_ = &point;
    need_ = need;
    site_.x = &point.x;
    site_.context = &context;
    site_.is_nearby = need == Need::nearby;
    has_values_ = need == Need::gradient;
    if (!has_values_) return evaluator.request_values(point.x, values_);
    recall(point.f);
    begin_jacobian();
  }

  void take() {
    evaluator.take();
    if (evaluator.wanted() == Wanted::nothing) settle();
  }

  bool refine_gradient() final { return evaluator.refine(); }

 protected:
  /// The last three are members of the subclass.
  FunctionOracle(Function<Scalar>& function, Index n, Spacing<Scalar>& spacing,
                 Vector<Scalar>& values, Jacobian<Scalar>& jacobian)
      : evaluator(function, spacing, n),
        values_(values),
        site_{.values = &values, .out = &jacobian} {}

  /// f, from the values.
  virtual Scalar objective() = 0;
  /// The gradient of f, from the values and the Jacobian.
  virtual void gradient(Vector<Scalar>& out) = 0;
  /// Puts back the values of a point that needs only its gradient, unless the method has.
  virtual void recall(Scalar /*f*/) {}

 private:
  void settle() {
    if (has_values_) return gradient(point_->g);
    has_values_ = true;
    point_->f = objective();
    if (need_ != Need::value) return begin_jacobian();
    point_->g.setConstant(not_a_number<Scalar>);
  }

  void begin_jacobian() {
    point_->g.setConstant(not_a_number<Scalar>);
    if (!std::isfinite(point_->f)) return;
    evaluator.request_jacobian(site_);
    if (evaluator.wanted() == Wanted::nothing) gradient(point_->g);
  }

  Vector<Scalar>& values_;
  Site<Scalar> site_;
  Point<Scalar>* point_ = nullptr;
  Need need_ = Need::both;
  bool has_values_ = false;
};

}  // namespace fastopt::detail
