// The Hessian of a linear model, from a sample of its rows.
#pragma once

#include <type_traits>

#include "fastopt/linalg/cholesky.hpp"
#include "fastopt/objectives/linear/costs.hpp"

namespace fastopt::detail {

/// Cuts a Gram matrix down to n x n and factors it, though its columns may be zero or depend on
/// each other. False if rounding has still left it indefinite.
template <class Scalar>
bool factor_gram(Matrix<Scalar>& gram, Index n) {
  gram.conservativeResize(n, n);
  gram.diagonal() =
      (gram.diagonal().array() > 0).select(gram.diagonal() * (1 + long_sum_error<Scalar>), 1);
  return factor_cholesky(gram);
}

/// Factors the Hessian of a sample of the rows, weighed by `weigh`. Fails as `factor_gram` does.
template <class Scalar, class Loss>
bool factor_sampled_gram(const ModelTerms<Scalar, Loss>& terms,
                         std::type_identity_t<RowMap<Scalar>> weigh, Matrix<Scalar>& factor) {
  const ColumnMoments<Scalar>& moments = terms.data.moments;
  const Index cols = terms.A().cols();
  const Index every = row_sampling(terms.A());
  terms.A().gram(weigh, every, {}, factor);
  auto diagonal = factor.diagonal().head(cols).array();
  if (every > 1) {
    // A rare feature may be missing from the sample, but its variance is known.
    const Scalar total = factor(cols, cols);
    const auto sampled = (diagonal - factor.col(cols).head(cols).array().square() / total).eval();
    diagonal += (moments.variances() * (total / moments.total / 4) - sampled).max(Scalar{0});
  }
  diagonal += terms.penalty.l2;
  if (!factor_gram(factor, terms.data.size())) factor.resize(0, 0);
  return factor.size() > 0;
}

}  // namespace fastopt::detail
