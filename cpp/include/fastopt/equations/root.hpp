// Roots of a square system of equations, by Newton's method.
#pragma once

#include <Eigen/SparseLU>
#include <concepts>
#include <type_traits>

#include "fastopt/equations/solver.hpp"

namespace fastopt {

/// Solves F(x) = 0. `residual(x, f)` writes F(x) to f, which is already sized. `jacobian(x)`
/// returns a dense or sparse Eigen matrix; `nullptr` in its place asks for differences.
template <class Residual, class Derivative, class Start, class Scalar = typename Start::Scalar>
  requires std::invocable<Residual&, const Vector<Scalar>&, Vector<Scalar>&> &&
           (std::is_null_pointer_v<Derivative> ||
            std::invocable<Derivative&, const Vector<Scalar>&>)
RootResult<Scalar> root(Residual residual, [[maybe_unused]] Derivative jacobian,
                        const Eigen::MatrixBase<Start>& x0,
                        const std::type_identity_t<RootOptions<Scalar>>& options = {}) {
  using V = Vector<Scalar>;
  std::function<void(const V&, Matrix<Scalar>&)> dense;
  std::function<void(const V&, SparseMatrix<Scalar>&)> sparse;
  detail::SparseSolver<Scalar> solve;
  if constexpr (requires(const V& x) {
                  requires std::same_as<typename std::decay_t<decltype(jacobian(x))>::StorageKind,
                                        Eigen::Sparse>;
                }) {
    sparse = [&](const V& x, SparseMatrix<Scalar>& out) { out = jacobian(x); };
    solve = [](const SparseMatrix<Scalar>& matrix, const V& v) -> V {
      const Eigen::SparseLU<SparseMatrix<Scalar>> lu(matrix);
      return lu.info() == Eigen::Success ? V(lu.solve(v)) : V::Zero(v.size());
    };
  } else if constexpr (!std::is_null_pointer_v<Derivative>) {
    dense = [&](const V& x, Matrix<Scalar>& out) { out = jacobian(x); };
  }
  detail::Callables<Scalar> equations(
      [&](const V& x, V& f) { residual(x, f.setConstant(detail::not_a_number<Scalar>)); }, dense,
      sparse);
  detail::RootSolver<Scalar> solver(equations, x0, options, solve);
  solver.driver().solve();
  return solver.result();
}

}  // namespace fastopt
