// The Hessian of the Lagrangian for an interior-point step: the parts that the caller gives, as
// matrices or by products, and the part that secants must learn.
#pragma once

#include <algorithm>

#include "fastopt/constrained/step_rule.hpp"

namespace fastopt::detail {

template <class Scalar>
class LagrangianHessian {
  using V = Vector<Scalar>;

 public:
  explicit LagrangianHessian(const Run<Scalar>& run)
      : knows_objective(run.oracle->can.hessian || run.oracle->can.hessian_product),
        has_only_products(knows_objective && !run.oracle->can.hessian &&
                          run.size() > few_variables),
        is_all_secants(!knows_objective && std::ranges::none_of(run.given.constraints, is_given)),
        needs_secants_(!knows_objective ||
                       !std::ranges::all_of(run.given.constraints,
                                            [](const auto& c) { return c.linear || is_given(c); })),
        uses_rank_one_(needs_secants_ && knows_objective && run.size() <= few_variables) {}

  const bool knows_objective;
  /// Then `matrix` leaves out f. In few variables, the products with the axes form its Hessian.
  const bool has_only_products;
  const bool is_all_secants;

  /// Whether the terms of the secant model must be added to `matrix`.
  [[nodiscard]] bool uses_bfgs() const { return needs_secants_ && !uses_rank_one_; }

  bool unknown_gradient(const ConstrainedState<Scalar>& state, V y, V& out) const {
    if (!needs_secants_) return false;
    for (const auto& block : state.constraints.blocks()) {
      if (block.given.hessian) block.rows.of(y).setZero();
    }
    out.resize(state.run.size());
    knows_objective ? state.constraints.jacobian.transpose_times(-y, out)
                    : state.lagrangian_gradient(y, out);
    return true;
  }

  SparseMatrix<Scalar> matrix(ConstrainedState<Scalar>& state, const V& y) {
    Run<Scalar>& run = state.run;
    const Index n = run.size();
    SparseMatrix<Scalar> sum(n, n);
    const auto add = [&](const SparseMatrix<Scalar>& h) {
      require(h.rows() == n && h.cols() == n, "a Hessian is ", h.rows(), " x ", h.cols(),
              ", but x has ", n, " entries");
      sum.nonZeros() > 0 ? sum += h : sum = h;
    };
    if (run.oracle->can.hessian) {
      run.oracle->hessian(run.current.x, part_, run.budget);
      if (!part_.is_sparse) part_.sparse = part_.dense.sparseView();
      add(part_.sparse);
    } else if (knows_objective && !has_only_products) {
      part_.dense.resize(n, n);
      for (Index j = 0; j < n; ++j) part_.dense.col(j) = product(run, V::Unit(n, j));
      add(part_.dense.sparseView());
    }
    for (const auto& block : state.constraints.blocks()) {
      if (!is_given(block.given)) continue;
      part_.sparse.resize(n, n);
      block.given.hessian(run.current.x, -block.rows.of(y), part_.sparse);
      add(part_.sparse);
    }
    if (uses_rank_one_) add(state.secants.rank_one_model(state.scales.sizes).sparseView());
    return sum;
  }

  /// With the Hessian of f.
  static V product(Run<Scalar>& run, const V& v) {
    run.budget.check();
    V out(v.size());
    run.oracle->hessian_product(run.current.x, v, out, run.budget);
    return out;
  }

 private:
  static bool is_given(const Constraint<Scalar>& c) { return c.hessian && !c.linear; }

  bool needs_secants_;
  /// The constraints' part alone is seldom positive definite. In few variables it can be modelled
  /// as it is, since the factorization then sees it and corrects the inertia.
  bool uses_rank_one_;
  Hessian<Scalar> part_;
};

}  // namespace fastopt::detail
