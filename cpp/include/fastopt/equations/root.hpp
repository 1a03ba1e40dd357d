// Roots of a square system of equations, by Newton's method.
#pragma once

#include <Eigen/SparseLU>
#include <concepts>
#include <type_traits>

#include "fastopt/equations/solver.hpp"

namespace fastopt {
namespace detail {

template <class Residual, class Slopes, class Scalar>
class CallableEquations final : public Function<Scalar> {
  using V = Vector<Scalar>;

 public:
  SparseSolver<Scalar> solve_sparse;

  CallableEquations(Residual& residual, Slopes& jacobian)
      : residual_(residual), jacobian_(jacobian) {
    if constexpr (!std::is_null_pointer_v<Slopes>) this->derivative = Derivative::given;
    if constexpr (is_sparse()) {
      solve_sparse = [](const SparseMatrix<Scalar>& matrix, const V& v) -> V {
        const Eigen::SparseLU<SparseMatrix<Scalar>> lu(matrix);
        return lu.info() == Eigen::Success ? V(lu.solve(v)) : V::Zero(v.size());
      };
    }
  }

 private:
  static constexpr bool is_sparse() {
    if constexpr (std::is_null_pointer_v<Slopes>) {
      return false;
    } else {
      using Returned = std::decay_t<std::invoke_result_t<Slopes&, const V&>>;
      return std::same_as<typename Returned::StorageKind, Eigen::Sparse>;
    }
  }

  void values(const V& x, V& out) override { residual_(x, out.setConstant(not_a_number<Scalar>)); }

  void jacobian(const V& x, Index m, Jacobian<Scalar>& out) override {
    if constexpr (is_sparse()) {
      out.make_sparse(m, m) = jacobian_(x);
    } else if constexpr (!std::is_null_pointer_v<Slopes>) {
      out.make_dense(m, m) = jacobian_(x);
    }
    out.require_shape(m, m, this->name);
  }

  Residual& residual_;
  Slopes& jacobian_;
};

}  // namespace detail

/// Solves F(x) = 0. `residual(x, f)` writes F(x) to f, which is already sized. `jacobian(x)`
/// returns a dense or sparse Eigen matrix; `nullptr` in its place asks for differences.
template <class Residual, class Derivative, class Start, class Scalar = typename Start::Scalar>
  requires std::invocable<Residual&, const Vector<Scalar>&, Vector<Scalar>&> &&
           (std::is_null_pointer_v<Derivative> ||
            std::invocable<Derivative&, const Vector<Scalar>&>)
RootResult<Scalar> root(Residual residual, Derivative jacobian, const Eigen::MatrixBase<Start>& x0,
                        const std::type_identity_t<RootOptions<Scalar>>& options = {}) {
  detail::CallableEquations<Residual, Derivative, Scalar> equations(residual, jacobian);
  detail::RootSolver<Scalar> solver(equations, x0, options, equations.solve_sparse);
  solver.driver().solve();
  return solver.result();
}

}  // namespace fastopt
