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

/// Draws about one sparse row in `every`, with a chance in proportion to its weight and leverage
/// (Cohen and others, 2015). So the few rows that have a rare feature are all taken.
template <class Scalar, class Loss>
void gram_by_importance(const ModelTerms<Scalar, Loss>& terms, RowMap<Scalar> weigh, Index every,
                        Matrix<Scalar>& out) {
  const Vector<Scalar>& leverages = terms.leverages();
  Vector<Scalar> weights = Vector<Scalar>::Zero(leverages.size());
  map_rows(weigh, weights);
  const Scalar threshold =
      dot(weights, leverages) * static_cast<Scalar>(every) / static_cast<Scalar>(weights.size());
  const auto draw = [&](Range rows, RowBlock<Scalar>& w) {
    for (Index k = 0, i = rows.first; k < rows.size; ++k, ++i) {
      const bool is_drawn = weights[i] * leverages[i] > threshold * static_cast<Scalar>(scatter(i));
      w[k] = is_drawn ? std::max(weights[i], threshold / leverages[i]) : 0;
    }
  };
  terms.A().gram(draw, 1, {}, out);
}

/// Factors the Hessian of one row in `every`, weighed by `weigh`. Fails as `factor_gram` does.
template <class Scalar, class Loss>
bool factor_sampled_gram(const ModelTerms<Scalar, Loss>& terms,
                         std::type_identity_t<RowMap<Scalar>> weigh, Index every,
                         Matrix<Scalar>& factor) {
  const ColumnMoments<Scalar>& moments = terms.data.moments;
  const Index cols = terms.A().cols();
  const bool is_drawn = terms.A().has_sparse_rows() && every > 1;
  is_drawn ? gram_by_importance(terms, weigh, every, factor)
           : terms.A().gram(weigh, every, {}, factor);
  auto diagonal = factor.diagonal().head(cols).array();
  if (every > 1 && !is_drawn) {
    // A rare feature may be missing from the sample, but its variance is known.
    const Scalar total = factor(cols, cols);
    const auto sampled = (diagonal - factor.col(cols).head(cols).array().square() / total).eval();
    diagonal += (moments.variances() * (total / moments.total / 4) - sampled).max(Scalar{0});
  }
  diagonal += terms.penalty.diagonal();
  if (!factor_gram(factor, terms.data.size())) factor.resize(0, 0);
  return factor.size() > 0;
}

}  // namespace fastopt::detail
