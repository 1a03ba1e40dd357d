// Operators that apply the inverse of a positive definite matrix, or of an approximation to it.
#pragma once

#include <memory>
#include <utility>

#include "fastopt/base/checks.hpp"
#include "fastopt/linalg/incomplete_cholesky.hpp"
#include "fastopt/linalg/matrix_view.hpp"
#include "fastopt/linalg/shifted_cholesky.hpp"

namespace fastopt {

/// Divides by a positive diagonal. Given the diagonal of A, this is Jacobi's preconditioner.
template <class Scalar>
Operator<Scalar> diagonal_preconditioner(const Vector<Scalar>& diagonal) {
  for (Index i = 0; i < diagonal.size(); ++i) {
    detail::require(diagonal[i] > 0 && std::isfinite(diagonal[i]),
                    "the preconditioner is not positive definite: entry ", i,
                    " of the diagonal is ", diagonal[i]);
  }
  return [inverse = Vector<Scalar>(diagonal.cwiseInverse())](const Vector<Scalar>& v,
                                                             Vector<Scalar>& out) {
    detail::require(v.size() == inverse.size(), "the preconditioner has ", inverse.size(),
                    " entries, but x has ", v.size());
    detail::for_shares(v.size(), 3, [&](detail::Range range) {
      range.of(out) = range.of(v).cwiseProduct(range.of(inverse));
    });
  };
}

/// Solves with a dense or sparse positive definite matrix, which is factored once.
template <class Scalar, class Source>
Operator<Scalar> cholesky_preconditioner(Source&& source) {
  const auto matrix = detail::view<Scalar>(std::forward<Source>(source));
  const Index n = matrix->rows();
  detail::require(n > 0, "the preconditioner has no rows");
  detail::require_symmetric(matrix, "the preconditioner", n);
  const auto factor = std::make_shared<detail::ShiftedCholesky<Scalar>>();
  detail::Hessian<Scalar>& copy = factor->new_matrix();
  copy.is_sparse = matrix->is_sparse();
  if (copy.is_sparse) {
    matrix->copy_to(copy.sparse);
  } else {
    matrix->copy_symmetric_to(copy.dense);
  }
  factor->load("give its diagonal as the preconditioner, or a function");
  detail::require(factor->factor(0), "the preconditioner is not positive definite");
  return [factor, n](const Vector<Scalar>& v, Vector<Scalar>& out) {
    detail::require(v.size() == n, "the preconditioner has ", n, " rows, but x has ", v.size());
    out = v;
    factor->solve(out);
  };
}

/// Solves with an incomplete Cholesky factor of a positive definite matrix.
template <class Scalar, class Source>
Operator<Scalar> incomplete_cholesky_preconditioner(Source&& source) {
  const auto matrix = detail::view<Scalar>(std::forward<Source>(source));
  const Index n = matrix->rows();
  detail::require_square(*matrix, "A", n);
  detail::require_finite(*matrix, "A");
  detail::require(n > 0, "A has no rows");
  const Vector<Scalar> diagonal = matrix->diagonal();
  detail::require((diagonal.array() > 0).all(),
                  "A is not positive definite: its diagonal is not positive, so it has no "
                  "incomplete Cholesky factor");
  const auto factor = std::make_shared<const detail::IncompleteCholesky<Scalar>>(
      matrix->strict_triangle(), diagonal);
  detail::require(factor->exists(),
                  "the incomplete Cholesky factorization broke down: A may not be positive "
                  "definite; try jacobi");
  return [factor, n](const Vector<Scalar>& v, Vector<Scalar>& out) {
    detail::require(v.size() == n, "the preconditioner has ", n, " rows, but x has ", v.size());
    factor->solve(v, out);
  };
}

}  // namespace fastopt
