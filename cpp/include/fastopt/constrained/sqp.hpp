// Sequential quadratic programming: each step minimizes a quasi-Newton model of the Lagrangian
// subject to the linearized constraints. This is Algorithm 18.3 of Nocedal and Wright (2006).
#pragma once

#include <algorithm>
#include <memory>

#include "fastopt/constrained/active_set.hpp"
#include "fastopt/constrained/merit_descent.hpp"

namespace fastopt {
namespace detail {

template <class Scalar>
class SqpRule final : public ConstrainedRule<Scalar> {
  using V = Vector<Scalar>;
  using State = ConstrainedState<Scalar>;
  using Status = typename ActiveSetSolver<Scalar>::Status;

 public:
  bool find_step(State& state, ConstrainedStep<Scalar>& step) override {
    const Index m = state.c.size();
    pose(state);
    Status status = solve(state);
    if (status == Status::not_convex) {
      state.secants.forget();  // Rounding has spoilt the model.
      status = solve(state);
    }
    if (status != Status::solved) return false;
    step.d = solver_.step.cwiseProduct(state.scales.sizes);
    step.multipliers = solver_.multipliers.head(m).cwiseQuotient(lengths_);
    step.violations = state.constraints.excess(state.c).cwiseAbs();
    step.slope = state.run.current.g.dot(step.d);
    return true;
  }

  Scalar assess(const State& state, const V& /*x*/, const V& c, Scalar /*share*/,
                V& violations) override {
    violations = state.constraints.excess(c).cwiseAbs();
    return 0;
  }

  void correct(const State& state, const V& errors, V& x) override {
    solver_.correct(errors.cwiseQuotient(lengths_), correction_);
    x += correction_.cwiseProduct(state.scales.sizes);
    state.run.region.project(x);
  }

  bool unknown_gradient(const State& state, const V& y, V& out) const override {
    out.resize(state.run.size());
    state.constraints.jacobian.transpose_times(y, out);
    out = state.run.current.g - out;
    return true;
  }

 private:
  /// In variables divided by their sizes, and rows of length 1.
  void pose(const State& state) {
    const ConstraintSet<Scalar>& constraints = state.constraints;
    const Run<Scalar>& run = state.run;
    const V& sizes = state.scales.sizes;
    const Index m = state.c.size();
    const Index n = sizes.size();
    p_.gradient = run.current.g.cwiseProduct(sizes);
    p_.normals = sizes.asDiagonal() * constraints.jacobian.dense.transpose();
    p_.normal_error = constraints.is_estimated() ? 10 * std::sqrt(constraints.precision()) : 0;
    p_.lower.setConstant(m + n, -infinity<Scalar>);
    p_.upper.setConstant(m + n, infinity<Scalar>);
    p_.tolerances.setZero(m + n);
    lengths_.resize(m);
    for (Index i = 0; i < m; ++i) {
      const Scalar length = p_.normals.col(i).norm();
      lengths_[i] = length > 0 ? length : 1;
      p_.normals.col(i) /= lengths_[i];
      p_.lower[i] = (constraints.lower[i] - state.c[i]) / lengths_[i];
      p_.upper[i] = (constraints.upper[i] - state.c[i]) / lengths_[i];
      p_.tolerances[i] = state.scales.tolerance(i) / 2 / lengths_[i];
    }
    if (!run.region.is_box()) return;
    p_.lower.tail(n) = (run.region.lower() - run.current.x).cwiseQuotient(sizes);
    p_.upper.tail(n) = (run.region.upper() - run.current.x).cwiseQuotient(sizes);
  }

  Status solve(State& state) {
    state.secants.build(state.scales.sizes, state.first_curvature());
    state.run.budget.check();
    state.secants.form(p_.hessian);
    state.run.budget.check();
    return solver_.solve(p_);
  }

  QuadraticProgram<Scalar> p_;
  ActiveSetSolver<Scalar> solver_;
  V lengths_;  // of the rows
  V correction_;
};

}  // namespace detail

/// Sequential quadratic programming, for constraints on up to some hundred variables.
struct Slsqp {
  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const {
    using namespace detail;
    require_support(run, "slsqp", {.bounds = true, .constraints = true});
    const Index n = run.size();
    require_memory(square_bytes<Scalar>(n, 3), "slsqp", n, "use trust-constr");
    // Older pairs were taken with other multipliers, and mislead.
    const Index memory = std::clamp<Index>(2 * n, 10, 60);
    return make_merit_descent<Scalar>(
        run, std::make_unique<SqpRule<Scalar>>(),
        MeritSettings{.is_sparse = false, .memory = memory, .share = 1e-8});
  }
};

}  // namespace fastopt
