// The subproblem solved by factorizations: Moré and Sorensen (1983), with the hard case.
#pragma once

#include "fastopt/methods/factored_hessian.hpp"
#include "fastopt/methods/trust/subproblem.hpp"
#include "fastopt/steps/secular.hpp"

namespace fastopt::detail {

template <class Scalar>
class ExactSubproblem final : public Subproblem<Scalar> {
  using V = Vector<Scalar>;

 public:
  static constexpr const char* name = "trust-exact";

  explicit ExactSubproblem(const Run<Scalar>& run) : hessian_(run, name) {}

  void prepare(Run<Scalar>& run) override {
    if (is_loaded_ && run.oracle->can.quadratic) return;
    const InterruptScope watched = run.budget.watch();
    is_loaded_ = is_unshifted_ = false;
    hessian_.load(run);
    is_loaded_ = true;
  }

  Scalar solve(Run<Scalar>& run, const Ellipsoid<Scalar>& region, Scalar /*forcing*/,
               V& d) override {
    const InterruptScope watched = run.budget.watch();
    ShiftedCholesky<Scalar>& cholesky = hessian_.cholesky();
    const Scalar bound = cholesky.eigenvalue_bound(region.scale);
    if (!std::isfinite(bound)) return bound;
    System system{cholesky, region.scale.cwiseAbs2(), run.budget, is_unshifted_};
    const Scalar indefinite = run.oracle->can.convex ? 0 : bound;
    secular_.solve(system, {run.current.g, region.scale, region.radius, indefinite}, 0, d);
    return cholesky.quadratic_form(d);
  }

  V negative_curvature(Run<Scalar>& run) override {
    if (run.oracle->can.convex) return {};
    is_unshifted_ = false;
    hessian_.shift() = 0;
    return hessian_.negative_curvature(run);
  }

  bool apply_model(const Run<Scalar>& /*run*/, const V& v, V& out) override {
    if (is_unshifted_) hessian_.cholesky().solve(out = v);
    return is_unshifted_;
  }

 private:
  struct System {
    ShiftedCholesky<Scalar>& cholesky;
    V squares;
    Budget& budget;
    bool& is_unshifted;

    bool factor(Scalar shift) {
      if (shift == 0 && is_unshifted) return true;
      budget.check();
      is_unshifted = false;
      const bool is_definite = cholesky.factor(shift, squares);
      is_unshifted = is_definite && shift == 0;
      return is_definite;
    }

    void solve(V& v) const { cholesky.solve(v); }
  };

  FactoredHessian<Scalar> hessian_;
  SecularEquation<Scalar> secular_;
  bool is_loaded_ = false;
  bool is_unshifted_ = false;  // whether the factor at hand is that of H itself
};

}  // namespace fastopt::detail
