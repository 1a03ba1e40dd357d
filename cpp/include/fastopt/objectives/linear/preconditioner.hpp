// An approximation to a linear model's Hessian, [A 1]' diag(w) [A 1] + l2 I.
#pragma once

#include <algorithm>
#include <stdexcept>

#include "fastopt/linalg/sparse_cholesky.hpp"
#include "fastopt/objectives/linear/column_scaling.hpp"
#include "fastopt/objectives/linear/costs.hpp"
#include "fastopt/objectives/linear/row_cache.hpp"
#include "fastopt/objectives/linear/sampled_gram.hpp"

namespace fastopt::detail {

/// Where the columns are few it is the Hessian of a sample of the rows, and so undoes their
/// correlation too. Otherwise it only centres and scales them, until that has proved so slow that
/// a sparse Hessian is worth factoring. Each form is rebuilt whenever the work done since the last
/// would have paid for it.
template <class Scalar, class Loss>
class ModelPreconditioner {
  using Terms = ModelTerms<Scalar, Loss>;
  using Block = RowBlock<Scalar>;

 public:
  void count_pass() {
    ++passes_;
    ++fit_passes_;
  }

  /// Only a fit that is slow itself pays for a new form.
  void begin_next_fit() { fit_passes_ = passes_ = 0; }

  void apply(const Terms& terms, const Vector<Scalar>& v, Vector<Scalar>& out) {
    if (!is_built_) {
      if (!(affords_matrix(terms) && factor_sample(terms, terms.typical_weights())))
        set_first_scaling(terms);
      is_built_ = true;
      l2_ = terms.penalty.strength;
    }
    if (has_sparse_factor_) return sparse_.solve(out = v);
    if (factor_.size() == 0) return scaling_.apply(v, out, 1);
    out = v;
    solve_cholesky(factor_, out);
  }

  void adapt(const Terms& terms, const Vector<Scalar>& x, RowCache<Scalar, Loss>& cache) {
    const auto weigh = [&](Range rows, Block& w) {
      return terms.curvatures(cache.predictions(), rows, w);
    };
    if (affords_matrix(terms) && !(is_final(terms) && has_adapted_matrix_)) {
      cache.predictions(terms, x);
      has_adapted_matrix_ = factor_sample(terms, weigh);
      if (!has_adapted_matrix_) set_first_scaling(terms);
    } else if (affords_sparse_factor(terms)) {
      factor_sparse(terms, cache.curvatures(terms, x, Curvatures::positive));
    } else if (affords_scaling(terms) && factor_.size() == 0 && !has_sparse_factor_) {
      cache.predictions(terms, x);
      moments_.total = terms.A().moments(weigh, moments_.sums, cache.workspace).total;
      if (moments_.total > 0) {
        set_scaling(terms, moments_, 1);
      } else {
        set_first_scaling(terms);
      }
    } else {
      return;
    }
    is_built_ = true;
    passes_ = 0;
    l2_ = terms.penalty.strength;
  }

 private:
  /// The Hessian of a quadratic changes only with l2, along a path.
  [[nodiscard]] bool is_final(const Terms& terms) const {
    return Loss::quadratic && (!is_built_ || l2_ == terms.penalty.strength);
  }

  [[nodiscard]] bool affords_matrix(const Terms& terms) const {
    // Any run takes a few evaluations, so the first matrix may be built on credit. Sparse columns
    // overlap less, and scaling alone often does for them.
    const double credit = is_built_ ? 0 : terms.A().is_sparse() ? 4 : 8;
    // Scaling resets the count, but once it has proved slow, all that it has cost counts.
    constexpr double slow = 300;  // passes, of which a fit that scaling suits takes a few dozen
    const bool is_slow = fit_passes_ > slow || (has_adapted_matrix_ && factor_.size() > 0);
    const double paid = fit_passes_ > slow && !has_adapted_matrix_ ? fit_passes_ : passes_;
    return sampled_hessian_cost(terms.A(), sampling(terms), is_slow) <= paid + credit;
  }

  /// A quadratic has one Hessian, which is worth having whole.
  [[nodiscard]] Index sampling(const Terms& terms) const {
    return Loss::quadratic ? row_sampling(terms.data) : row_sampling(terms.data, samples_);
  }

  bool factor_sample(const Terms& terms, RowMap<Scalar> weigh) {
    const Index every = sampling(terms);
    ++samples_;
    return factor_sampled_gram(terms, weigh, every, factor_);
  }

  /// Only a solve that scaling has left slow is worth the memory, and a quadratic needs it once.
  [[nodiscard]] bool affords_sparse_factor(const Terms& terms) const {
    constexpr double slow = 500;  // passes
    if (has_sparse_factor_) return !is_final(terms) && passes_ >= sparse_cost_;
    // The Hessian has at most so many times the entries of A, if its rows are alike.
    constexpr Index short_row = 20;
    const DataMatrix<Scalar>& A = terms.A();
    return A.is_sparse() && A.entries() <= short_row * A.rows() && !has_adapted_matrix_ &&
           passes_ >= std::max({slow, sparse_cost_, A.gram_cost()});
  }

  /// Unless its fill would cost more than the passes so far, or does not fit.
  void factor_sparse(const Terms& terms, const Vector<Scalar>& weights) {
    has_sparse_factor_ = false;
    sparse_cost_ = infinity<double>;
    try {
      SparseMatrix<Scalar> gram;
      terms.gram(weights, gram);
      // Its columns may be zero, or depend on each other to within rounding.
      gram.diagonal() =
          (gram.diagonal().array() > 0).select(gram.diagonal() * (1 + 30 * epsilon<Scalar>), 1);
      sparse_.analyze(gram, "");
      // A dense factor takes the most work for its entries.
      const double work = std::pow(static_cast<double>(sparse_.entries()), 1.5);
      const double cost = terms.A().gram_cost() + work / static_cast<double>(terms.A().entries());
      has_sparse_factor_ = cost <= passes_ && sparse_.factor(gram);
      if (has_sparse_factor_ || cost > passes_) sparse_cost_ = cost;
    } catch (const std::invalid_argument&) {
      sparse_ = {};
    }
  }

  /// A new scaling costs a pass over A, which a few evaluations' work must pay for.
  [[nodiscard]] bool affords_scaling(const Terms& terms) const {
    return !is_final(terms) && !terms.is_wide() && passes_ >= 3;
  }

  void set_scaling(const Terms& terms, const ColumnMoments<Scalar>& moments, Scalar scale) {
    factor_.resize(0, 0);
    scaling_.set(moments, scale, terms.penalty, terms.data.intercept, terms.is_wide());
  }

  void set_first_scaling(const Terms& terms) {
    set_scaling(terms, terms.data.moments, terms.typical_weight());
  }

  Matrix<Scalar> factor_;
  SparseCholesky<Scalar> sparse_;
  bool has_sparse_factor_ = false;
  double sparse_cost_ = 0;  // in passes, once it is known
  ColumnScaling<Scalar> scaling_;
  ColumnMoments<Scalar> moments_;
  bool is_built_ = false;
  bool has_adapted_matrix_ = false;
  Scalar l2_ = 0;  // for which it was made
  int samples_ = 0;
  double fit_passes_ = 0;
  double passes_ = 0;  // over A, since it was last adapted
};

}  // namespace fastopt::detail
