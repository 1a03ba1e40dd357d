// Powell's dogleg: along the steepest descent to the model's minimum, then towards the Newton
// point. This is Section 4.1 of Nocedal and Wright (2006). The textbook needs a positive definite
// H; here any other is shifted to find the Newton point.
#pragma once

#include "fastopt/methods/factored_hessian.hpp"
#include "fastopt/methods/trust/subproblem.hpp"

namespace fastopt::detail {

template <class Scalar>
class DoglegSubproblem final : public Subproblem<Scalar> {
  using V = Vector<Scalar>;

 public:
  static constexpr const char* name = "dogleg";

  explicit DoglegSubproblem(const Run<Scalar>& run) : hessian_(run, name) {}

  void prepare(Run<Scalar>& run) override {
    hessian_.shift() = 0;
    if (hessian_.factor(run)) hessian_.solve(-run.current.g, newton_);
  }

  Scalar solve(Run<Scalar>& run, const Ellipsoid<Scalar>& region, Scalar /*forcing*/,
               V& d) override {
    if (!hessian_.is_factored()) return not_a_number<Scalar>;
    region.steepest_descent(run.current.g, cauchy_);
    const bool is_inside = minimize_along(cauchy_, run.current.g, region);
    d = newton_;
    if (region.norm(newton_) > region.radius) {
      d -= cauchy_;
      d = cauchy_ + (is_inside ? region.to_boundary(cauchy_, d) : 0) * d;
    }
    if (hessian_.shift() > 0) {
      // The path of a shifted H may do worse than the Cauchy point, or than going to the boundary
      // where H curves least, which a step of inverse iteration singles out.
      V weakest = newton_.cwiseProduct(hessian_.cholesky().scale());
      hessian_.cholesky().solve(weakest);
      minimize_along(weakest, run.current.g, region);
      for (const V* other : {&cauchy_, &weakest}) {
        if (model(*other, run.current.g) < model(d, run.current.g)) d = *other;
      }
    }
    return hessian_.cholesky().quadratic_form(d);
  }

  V negative_curvature(Run<Scalar>& run) override {
    hessian_.shift() = 0;
    return hessian_.negative_curvature(run);
  }

  bool apply_model(const Run<Scalar>& /*run*/, const V& v, V& out) override {
    return hessian_.solve(v, out);
  }

 private:
  Scalar model(const V& d, const V& g) {
    return g.dot(d) + hessian_.cholesky().quadratic_form(d) / 2;
  }

  /// Scales a direction of descent to the model's minimum. False if the boundary comes first.
  bool minimize_along(V& d, const V& g, const Ellipsoid<Scalar>& region) {
    d *= region.radius / region.norm(d);
    const Scalar bend = hessian_.cholesky().quadratic_form(d);
    const Scalar fall = -g.dot(d);
    if (bend > fall) d *= fall / bend;
    return bend > fall;
  }

  FactoredHessian<Scalar> hessian_;
  V newton_;
  V cauchy_;
};

}  // namespace fastopt::detail
