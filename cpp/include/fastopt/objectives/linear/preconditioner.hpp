// An approximation to a linear model's Hessian, [A 1]' diag(w) [A 1] + l2 I.
#pragma once

#include "fastopt/objectives/linear/column_scaling.hpp"
#include "fastopt/objectives/linear/costs.hpp"
#include "fastopt/objectives/linear/row_cache.hpp"
#include "fastopt/objectives/linear/sampled_gram.hpp"

namespace fastopt::detail {

/// Where the columns are few it is the Hessian of a sample of the rows, and so undoes their
/// correlation too. Otherwise it only centres and scales them. Either form is rebuilt whenever the
/// work done since the last would have paid for it.
template <class Scalar, class Loss>
class ModelPreconditioner {
  using Terms = ModelTerms<Scalar, Loss>;
  using Block = RowBlock<Scalar>;

 public:
  void count_pass() { ++passes_; }

  void apply(const Terms& terms, const Vector<Scalar>& v, Vector<Scalar>& out) {
    if (!is_built_) {
      if (!(affords_matrix(terms) && factor_sampled_gram(terms, terms.typical_weights(), factor_)))
        set_first_scaling(terms);
      is_built_ = true;
    }
    if (factor_.size() == 0) return scaling_.apply(v, out, 1);
    out = v;
    solve_cholesky(factor_, out);
  }

  void adapt(const Terms& terms, const Vector<Scalar>& x, RowCache<Scalar, Loss>& cache) {
    const auto weigh = [&](Range rows, Block& w) {
      return terms.curvatures(cache.predictions(), rows, w);
    };
    if (affords_matrix(terms) && !(Loss::quadratic && has_adapted_matrix_)) {
      cache.predictions(terms, x);
      has_adapted_matrix_ = factor_sampled_gram(terms, weigh, factor_);
      if (!has_adapted_matrix_) set_first_scaling(terms);
    } else if (affords_scaling(terms) && !has_adapted_matrix_) {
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
  }

 private:
  [[nodiscard]] bool affords_matrix(const Terms& terms) const {
    // Any run takes a few evaluations, so the first matrix may be built on credit.
    const double credit = is_built_ ? 0 : 8;
    return sampled_hessian_cost(terms.A()) <= passes_ + credit;
  }

  /// A new scaling costs a pass over A, which a few evaluations' work must pay for.
  [[nodiscard]] bool affords_scaling(const Terms& terms) const {
    return !Loss::quadratic && !terms.is_wide() && passes_ >= 3;
  }

  void set_scaling(const Terms& terms, const ColumnMoments<Scalar>& moments, Scalar scale) {
    factor_.resize(0, 0);
    scaling_.set(moments, scale, terms.penalty.l2, terms.data.intercept, terms.is_wide());
  }

  void set_first_scaling(const Terms& terms) {
    set_scaling(terms, terms.data.moments, terms.typical_weight());
  }

  Matrix<Scalar> factor_;
  ColumnScaling<Scalar> scaling_;
  ColumnMoments<Scalar> moments_;
  bool is_built_ = false;
  bool has_adapted_matrix_ = false;
  double passes_ = 0;  // over A, since it was last adapted
};

}  // namespace fastopt::detail
