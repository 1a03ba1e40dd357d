// Nonlinear least squares.
#pragma once

#include <functional>
#include <utility>

#include "fastopt/fitting/fit.hpp"

namespace fastopt {

/// Minimizes half the sum of the squares of m residuals, which `f(const Vector& x, Vector& r)`
/// writes. If it has a member `jacobian(x, Matrix& out)` or `jacobian(x, SparseMatrix& out)`, that
/// is used in the place of differences. Limits, bounds and the callback are among `options`.
template <class F, class Start>
FitResult<typename Start::Scalar> least_squares(F&& f, Index m, const Eigen::MatrixBase<Start>& x0,
                                                const FitOptions<typename Start::Scalar>& fit = {},
                                                Options<typename Start::Scalar> options = {}) {
  using Scalar = typename Start::Scalar;
  using V = Vector<Scalar>;
  detail::require(m > 0, "there must be at least one residual, not ", m);
  std::function<void(const V&, Matrix<Scalar>&)> dense;
  std::function<void(const V&, SparseMatrix<Scalar>&)> sparse;
  if constexpr (requires(const V& x, Matrix<Scalar>& out) { f.jacobian(x, out); }) {
    dense = [&](const V& x, Matrix<Scalar>& out) { f.jacobian(x, out); };
  } else if constexpr (requires(const V& x, SparseMatrix<Scalar>& out) { f.jacobian(x, out); }) {
    sparse = [&](const V& x, SparseMatrix<Scalar>& out) { f.jacobian(x, out); };
  }
  const auto values = [&](const V& x, V& r) {
    r.resize(m);
    f(x, r);
  };
  detail::Callables<Scalar> residuals(values, dense, sparse);
  detail::Fit<Scalar> run(residuals, x0, fit, std::move(options));
  run.driver.solve();
  return run.result(fit.covariance);
}

}  // namespace fastopt
