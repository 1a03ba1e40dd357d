// Sequential quadratic programming: each step minimizes a quasi-Newton model of the Lagrangian
// subject to the linearized constraints. This is Algorithm 18.3 of Nocedal and Wright (2006).
#pragma once

#include <algorithm>
#include <memory>

#include "fastopt/constrained/active_set.hpp"
#include "fastopt/constrained/optimality_judge.hpp"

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
    const SeparablePenalty<Scalar> penalty = state.run.penalty();
    if (!(penalty.weights.size() > 0 ? solve_in_orthants(state) : solve(state))) return false;
    step.d = solver_.step.cwiseProduct(state.scales.sizes);
    step.multipliers = solver_.multipliers.head(m).cwiseQuotient(lengths_);
    step.violations = state.constraints.excess(state.c).cwiseAbs();
    const V& x = state.run.current.x;
    step.slope = gradient_.dot(step.d);
    if (penalty.weights.size() > 0)
      step.slope += penalty.weights.dot((x + step.d).cwiseAbs() - x.cwiseAbs());
    return true;
  }

  Scalar assess(const State& state, const V& /*x*/, const V& c, Scalar /*share*/,
                const V& /*weights*/, V& violations) override {
    violations = state.constraints.excess(c).cwiseAbs();
    return 0;
  }

  void correct(const State& state, const V& errors, V& x) override {
    solver_.correct(errors.cwiseQuotient(lengths_), correction_);
    x += correction_.cwiseProduct(state.scales.sizes);
    state.run.region.project(x);
  }

  bool unknown_gradient(const State& state, const V& y, V& out) const override {
    state.lagrangian_gradient(y, out);
    return true;
  }

  void precondition(const State& state, const V& v, V& out) override {
    solver_.on_face(v.cwiseProduct(state.scales.sizes), out);
    out.array() *= state.scales.sizes.array();
  }

 private:
  /// In variables divided by their sizes, and rows of length 1.
  void pose(State& state) {
    const ConstraintSet<Scalar>& constraints = state.constraints;
    const Run<Scalar>& run = state.run;
    const V& sizes = state.scales.sizes;
    const Index m = state.c.size();
    const Index n = sizes.size();
    run.orthant.smooth_gradient(run.current, gradient_);
    p_.gradient = gradient_.cwiseProduct(sizes);
    form_model(state);
    p_.normals.setZero(n, m);
    constraints.for_entries(
        [&](Index i, Index j, Scalar entry) { p_.normals(j, i) = entry * sizes[j]; });
    // Rows that differ by more are not the same, however rough their differences are.
    constexpr auto most_error = static_cast<Scalar>(1e-4);
    p_.normal_error =
        std::min<Scalar>(10 * max_norm(constraints.slope_errors(state.scales.rows)), most_error);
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

  /// At a degenerate vertex, the least error in the values can leave no feasible point. So each row
  /// may be missed by its tolerance, and one that is as good as met need only get no worse.
  void forgive(const State& state) {
    for (Index i = 0; i < state.c.size(); ++i) {
      const Scalar excess = std::abs(state.constraints.excess(state.c)[i]);
      const bool is_met = excess <= state.scales.tolerance(i, loose_leeway<Scalar>);
      const Scalar slack =
          std::max(is_met ? excess : 0, state.scales.tolerance(i) / 2) / lengths_[i];
      p_.lower[i] -= slack;
      p_.upper[i] += slack;
    }
  }

  void form_model(State& state) {
    state.secants.build(state.scales.sizes, state.first_curvature(), state.least_curvature);
    state.run.budget.check();
    state.secants.form(p_.hessian);
    state.run.budget.check();
  }

  bool solve(State& state) {
    Status status = solver_.solve(p_);
    if (status == Status::not_convex) {
      state.secants.forget();  // Rounding has spoilt the model.
      form_model(state);
      status = solver_.solve(p_);
    }
    if (status == Status::inconsistent) {
      forgive(state);
      status = solver_.solve(p_);
    }
    return status == Status::solved;
  }

  /// An L1 penalty is linear while no variable changes its sign, so zero is one more bound. Where
  /// the multiplier of that bound shows that the other side is lower, the variable changes sides.
  bool solve_in_orthants(State& state) {
    const V& sizes = state.scales.sizes;
    const Index n = sizes.size();
    const V l1 = state.run.penalty().weights.cwiseProduct(sizes);
    const V zero = -state.run.current.x.cwiseQuotient(sizes);
    const V gradient = p_.gradient;
    const V lower = p_.lower.tail(n);
    const V upper = p_.upper.tail(n);
    // The step without the penalty shows an orthant in which the constraints can be met.
    V ahead = V::Zero(n);
    V signs(n);
    for (const bool is_retry : {false, true}) {
      if (is_retry) {
        p_.lower.tail(n) = lower;
        p_.upper.tail(n) = upper;
        if (!solve(state)) return false;
        ahead = solver_.step;
      }
      for (Index j = 0; j < n; ++j) {
        const bool falls_below = upper[j] <= zero[j] || (gradient[j] > 0 && lower[j] < zero[j]);
        signs[j] = l1[j] == 0                                                   ? 0
                   : ahead[j] < zero[j] || (ahead[j] == zero[j] && falls_below) ? -1
                                                                                : 1;
      }
      // Each round lowers the model, and the next iteration can finish what is left.
      constexpr int most_rounds = 20;
      for (int round = 1;; ++round) {
        p_.gradient = gradient + l1.cwiseProduct(signs);
        p_.lower.tail(n) = (signs.array() > 0).select(lower.cwiseMax(zero), lower);
        p_.upper.tail(n) = (signs.array() < 0).select(upper.cwiseMin(zero), upper);
        if (!solve(state)) break;
        const auto turns =
            (solver_.multipliers.tail(n).cwiseProduct(signs).array() > 2 * l1.array() &&
             solver_.step.array() == zero.array() && lower.array() < zero.array() &&
             zero.array() < upper.array())
                .eval();
        if (!turns.any() || round == most_rounds) return true;
        signs = turns.select(-signs, signs);
      }
    }
    return false;
  }

  QuadraticProgram<Scalar> p_;
  ActiveSetSolver<Scalar> solver_;
  V lengths_;   // of the rows
  V gradient_;  // without an L1 penalty
  V correction_;
};

}  // namespace detail

/// Sequential quadratic programming, for constraints on up to some hundred variables.
struct Slsqp {
  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const {
    using namespace detail;
    require_support(run, "slsqp", {.bounds = true, .constraints = true, .l1 = true});
    const Index n = run.size();
    require_memory(square_bytes<Scalar>(n, 3), "slsqp", n, "use trust-constr");
    // Older pairs were taken with other multipliers, and mislead.
    const Index memory = std::clamp<Index>(2 * n, 10, 60);
    return make_merit_descent<Scalar>(run, {.rule = std::make_unique<SqpRule<Scalar>>(),
                                            .is_sparse = false,
                                            .memory = memory,
                                            .share = 1e-8});
  }
};

}  // namespace fastopt
