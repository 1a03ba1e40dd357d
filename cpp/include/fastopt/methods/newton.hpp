// Newton's method: solve H d = -g by Cholesky, with H shifted where it is not positive definite.
// This is Algorithm 3.2 of Nocedal and Wright (2006).
#pragma once

#include <memory>

#include "fastopt/methods/descent.hpp"
#include "fastopt/methods/factored_hessian.hpp"

namespace fastopt {
namespace detail {

template <class Scalar>
class NewtonDirection final : public Direction<Scalar> {
 public:
  explicit NewtonDirection(const Run<Scalar>& run) : hessian_(run, "newton") {}

  Proposal<Scalar> propose(Run<Scalar>& run, Vector<Scalar>& d) override {
    const bool newton = !distrusted_ && hessian_.factor(run);
    d = -run.current.g;
    if (newton) hessian_.cholesky().solve(d);
    return {dot(run.current.g, d), newton ? 1 : unit_step(d)};
  }

  void update(Run<Scalar>& /*run*/) override { distrusted_ = false; }

  /// The Hessian may be wrong, or nearly singular: take one gradient step.
  bool restart() override { return !std::exchange(distrusted_, true); }

  bool apply_model(const Run<Scalar>& /*run*/, const Vector<Scalar>& v,
                   Vector<Scalar>& out) override {
    return hessian_.solve(v, out);
  }

  Vector<Scalar> negative_curvature(Run<Scalar>& run) override {
    return hessian_.negative_curvature(run);
  }

  void archive(Archive& archive) override {
    archive("newton.shift", hessian_.shift());
    archive("newton.distrusted", distrusted_);
  }

 private:
  FactoredHessian<Scalar> hessian_;
  bool distrusted_ = false;
};

}  // namespace detail

/// `.step = 1` is the pure method.
struct Newton {
  Step step{};
  LineSearch search{};

  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const {
    using namespace detail;
    require_support(run, "newton", {});
    run.may_solve_directly = run.may_change_start = step.is_automatic();
    return make_newton_descent(run, *this, std::make_unique<NewtonDirection<Scalar>>(run));
  }
};

}  // namespace fastopt
