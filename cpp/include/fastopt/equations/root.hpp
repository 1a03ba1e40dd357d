// Roots of a square system of equations.
#pragma once

#include <Eigen/SparseLU>
#include <concepts>
#include <type_traits>
#include <vector>

#include "fastopt/driver/driver.hpp"
#include "fastopt/equations/root_judge.hpp"

namespace fastopt {

template <class Scalar>
struct RootOptions {
  /// Stop near a root once no entry of F exceeds this. Unset, go on until F is rounding error.
  std::optional<double> tol{};
  /// The share of each Newton step to take: 1 is the pure method. Unset, steps are damped.
  std::optional<double> step{};
  /// Unset: 1000.
  std::optional<Index> max_iterations{};
  std::optional<Index> max_evaluations{};
  std::optional<double> max_seconds{};
  /// Record each iterate.
  bool keep_iterates = false;
  /// Called with x and F(x) after each iteration. Returning true ends the run.
  std::function<bool(const Vector<Scalar>&, const Vector<Scalar>&)> callback{};
  /// Polled about twenty times a second. Returning true ends the run.
  std::function<bool()> interrupt{};
};

template <class Scalar>
struct RootResult {
  /// The root, or else the iterate with the smallest residual.
  Vector<Scalar> x{};
  Vector<Scalar> residual{};
  Reason reason = Reason::running;
  std::string message{};
  Index iterations = 0;
  Index evaluations = 0;
  Index jacobians = 0;
  std::vector<Vector<Scalar>> iterates{};

  [[nodiscard]] bool success() const { return status(reason) == 0; }
};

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
  detail::Callables<Scalar> function(
      [&](const V& x, V& f) { residual(x, f.setConstant(detail::not_a_number<Scalar>)); }, dense,
      sparse);
  detail::Equations<Scalar> equations(function, x0.size());
  Options<Scalar> shared{.max_iterations = options.max_iterations,
                         .max_evaluations = options.max_evaluations,
                         .max_seconds = options.max_seconds,
                         .keep_iterates = options.keep_iterates,
                         .interrupt = options.interrupt};
  if (options.callback)
    shared.callback = [&](const auto& at) { return options.callback(at.x, equations.current); };
  detail::RootSettings<Scalar> settings{equations, {options.tol}, options.step, solve};
  settings.fill_in(shared);
  detail::Driver<Scalar> driver(x0, settings, shared, equations);
  driver.solve();
  const Result<Scalar> run = driver.result();
  RootResult<Scalar> found{
      run.x,           run.constraint_values,   run.reason, run.message, run.iterations,
      run.evaluations, run.gradient_evaluations};
  for (const auto& iterate : run.iterates.colwise()) found.iterates.emplace_back(iterate);
  return found;
}

}  // namespace fastopt
