// The minimum of a linear least-squares problem by QR, which loses half as many digits as any
// method that sees the data only through A'A or the gradient.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "fastopt/linalg/triangular_factor.hpp"
#include "fastopt/objectives/linear/terms.hpp"
#include "fastopt/run/oracle.hpp"

namespace fastopt::detail {

/// Unset unless the data are dense and tall, so that R takes less room than they do.
template <class Scalar, class Loss>
std::optional<DirectCost<Scalar>> qr_cost(const ModelTerms<Scalar, Loss>& terms) {
  const DataMatrix<Scalar>& A = terms.A();
  const Index n = terms.data.size();
  if (A.is_sparse() || A.rows() < n) return {};
  Vector<Scalar> diagonal = Vector<Scalar>::Constant(n, terms.data.moments.total);
  diagonal.head(A.cols()) = terms.data.moments.sums.col(1).array() + terms.penalty.diagonal();
  // The reflections pass over each entry n times, and an iteration does so about twice.
  constexpr Index brief = 100'000;  // entries swept in about the time of a call from Python
  return DirectCost<Scalar>{static_cast<double>(n), A.entries() * n <= brief, diagonal.cwiseSqrt()};
}

/// Factors [A 1 r], with the residuals at x as a last column, and moves x by the combination of
/// the other columns that cancels most of it. Returns the number of dependent columns.
template <class Scalar, class Loss>
Index solve_by_qr(const ModelTerms<Scalar, Loss>& terms, const Vector<Scalar>& predictions,
                  Vector<Scalar>& x) {
  const ModelData<Scalar>& data = terms.data;
  const Index n = data.size();
  const Index cols = terms.A().cols();
  require_memory(square_bytes<Scalar>(n + 1), "a QR factorization", n, "use newton-cg");
  // The intercept does the work of a constant column, and pays no penalty for it.
  const std::vector<Index>& constants = data.centres.constants;
  for (const Index j : constants) x[cols] += data.centres.means[j] * std::exchange(x[j], 0);
  TriangularFactor<Scalar> qr;
  qr.start_rows(n + 1);
  // The penalty's rows are triangular already.
  const Vector<Scalar> roots = terms.penalty.diagonal().sqrt();
  qr.matrix().diagonal().head(cols) = roots;
  qr.matrix().col(n).head(cols) = roots.cwiseProduct(x.head(cols));

  Matrix<Scalar> rows;
  constexpr Index block_rows = 256;  // A block stays in cache through all its reflections.
  for_blocks({0, terms.A().rows()}, block_rows, [&](Range block) {
    rows.resize(block.size, n + 1);
    terms.A().copy_rows(block, rows);
    for (const Index j : constants) rows.col(j).setZero();
    if (data.intercept) rows.col(cols).setOnes();
    rows.col(n) = block.of(predictions) - block.of(data.y);
    if (data.weights.size() > 0) rows.array().colwise() *= block.of(data.weights).array().sqrt();
    qr.add_rows(rows);
  });

  // QR itself errs by a few units in the last place of each column.
  Vector<Scalar> errors = (30 * epsilon<Scalar>)*qr.matrix().colwise().norm().transpose();
  errors[n] = 0;
  const auto dropped = qr.drop_dependent(errors);
  Vector<Scalar> step;
  qr.null_vector(n, step);
  x += step.head(n);
  return std::ranges::count_if(dropped, [&](Index j) { return j < n; });
}

}  // namespace fastopt::detail
