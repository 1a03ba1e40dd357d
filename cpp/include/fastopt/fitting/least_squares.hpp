// Nonlinear least squares.
#pragma once

#include <concepts>
#include <type_traits>
#include <utility>

#include "fastopt/fitting/fit.hpp"

namespace fastopt {
namespace detail {

template <class F, class Scalar, class Out>
concept HasJacobian = requires(F& f, const Vector<Scalar>& x, Out& out) { f.jacobian(x, out); };

template <class F, class Scalar>
class CallableResiduals final : public Function<Scalar> {
  static constexpr bool has_dense = HasJacobian<F, Scalar, Matrix<Scalar>>;
  static constexpr bool has_sparse = HasJacobian<F, Scalar, SparseMatrix<Scalar>>;

 public:
  CallableResiduals(F& f, Index m) : f_(f), m_(m) {
    if (has_dense || has_sparse) this->derivative = Derivative::given;
    require(m > 0, "there must be at least one residual, not ", m);
  }

 private:
  void values(const Vector<Scalar>& x, Vector<Scalar>& r) override {
    r.resize(m_);
    f_(x, r);
  }

  void jacobian(const Vector<Scalar>& x, Index /*m*/, Jacobian<Scalar>& out) override {
    if constexpr (has_dense) {
      f_.jacobian(x, out.make_dense(m_, x.size()));
    } else if constexpr (has_sparse) {
      f_.jacobian(x, out.make_sparse(m_, x.size()));
    }
    out.require_shape(m_, x.size(), this->name);
  }

  F& f_;
  Index m_;
};

}  // namespace detail

/// Minimizes half the sum of the squares of m residuals, which `f(const Vector& x, Vector& r)`
/// writes. If it has a member `jacobian(x, Matrix& out)` or `jacobian(x, SparseMatrix& out)`, that
/// is used in the place of differences. Limits, bounds and the callback are among `options`.
template <class F, class Start>
FitResult<typename Start::Scalar> least_squares(F&& f, Index m, const Eigen::MatrixBase<Start>& x0,
                                                const FitOptions<typename Start::Scalar>& fit = {},
                                                Options<typename Start::Scalar> options = {}) {
  using Scalar = typename Start::Scalar;
  detail::CallableResiduals<std::remove_reference_t<F>, Scalar> residuals(f, m);
  detail::Fit<Scalar> run(residuals, x0, fit, std::move(options));
  run.driver.solve();
  return run.result(fit.covariance);
}

}  // namespace fastopt
