// A linear model with one prediction for each row: its terms, with what one run caches of them.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "fastopt/base/vector_ops.hpp"
#include "fastopt/objectives/linear/base.hpp"
#include "fastopt/objectives/linear/collinearity.hpp"
#include "fastopt/objectives/linear/dual_ascent.hpp"
#include "fastopt/objectives/linear/preconditioner.hpp"
#include "fastopt/objectives/linear/qr_solution.hpp"
#include "fastopt/objectives/linear/separation.hpp"

namespace fastopt::detail {

template <class Scalar, LossFunction<Scalar> Loss>
class LinearModel : public LinearModelBase<LinearModel<Scalar, Loss>, Scalar, Loss> {
  using Base = LinearModelBase<LinearModel, Scalar, Loss>;
  using V = Vector<Scalar>;
  using Block = RowBlock<Scalar>;
  using Sums = RowSums<Scalar>;
  using Base::A, Base::terms_;

 public:
  static constexpr bool quadratic = Loss::quadratic;

  LinearModel(const SharedMatrix<Scalar>& A, V y, ModelOptions<Scalar> options, Loss loss = {})
      : Base(A, std::move(y), std::move(options), loss) {}

  /// All but the L1 penalty.
  Scalar smooth_part(const V& x, V& gradient) {
    V& predictions = cache_.start_predictions(*terms_);
    const auto slopes = [&](Range rows, Block& z) {
      z += terms_->data.intercept_of(x);
      if (terms_->data.offset.size() > 0) z += rows.of(terms_->data.offset).array();
      rows.of(predictions) = z;
      return terms_->evaluate(rows, z);
    };
    const Sums sums = A().sweep(x.data(), slopes, nullptr, gradient.data(), cache_.workspace);
    cache_.finish_predictions(x);
    this->separates_ = std::isfinite(sums.value) && sums.marked == 0;
    preconditioner_.count_pass();
    terms_->finish(x, terms_->scale, sums, gradient);
    return terms_->scale * sums.value + terms_->penalty.value(x);
  }

  /// The fit of the intercept alone, for a loss that knows it.
  std::optional<Scalar> null_model(V& x) const override {
    if (!terms_->null_intercept) return {};
    const ModelData<Scalar>& data = terms_->data;
    x.setZero();
    if (data.intercept && std::isfinite(*terms_->null_intercept))
      x[A().cols()] = *terms_->null_intercept;
    const Sums sums = sum_row_blocks<Scalar>(A().rows(), cost_of_a_row, [&](Range rows) {
      Block z = Block::Constant(rows.size, data.intercept_of(x));
      if (data.offset.size() > 0) z += rows.of(data.offset).array();
      return terms_->evaluate(rows, z);
    });
    return terms_->scale * sums.value;
  }

  /// A dense Hessian is faster unless it would be large, and nine tenths zero.
  [[nodiscard]] bool has_sparse_hessian() const {
    const double per_row = static_cast<double>(A().entries()) / static_cast<double>(A().rows());
    const auto n = static_cast<double>(this->size());
    return A().is_sparse() && this->size() > quick_cholesky_size &&
           10 * per_row * static_cast<double>(A().entries()) < n * n;
  }

  void hessian(const V& x, Matrix<Scalar>& out) {
    const V& w = cache_.curvatures(*terms_, x, Curvatures::exact);
    terms_->gram(positive_part(w, 1), out);
    if (this->is_convex() || w.minCoeff() >= 0) return;
    Matrix<Scalar> negative;
    A().gram(positive_part(w, -1), 1, {}, negative);
    out -= negative.topLeftCorner(out.rows(), out.cols());
  }

  void hessian(const V& x, SparseMatrix<Scalar>& out) {
    terms_->gram(cache_.curvatures(*terms_, x, Curvatures::exact), out);
  }

  void hessian_product(const V& x, const V& v, V& out) { multiply(x, Curvatures::exact, v, out); }

  void rough_hessian_product(const V& x, const V& v, V& out) {
    const bool trims = !quadratic && terms_->is_wide();
    multiply(x, trims ? Curvatures::trimmed : Curvatures::positive, v, out);
  }

  std::unique_ptr<PartialHessian<Scalar>> partial_hessian(const V& x,
                                                          std::span<const Index> variables,
                                                          Scalar caution, bool as_matrix) override {
    V w = cache_.curvatures(*terms_, x, Curvatures::positive);
    for (Index i = 0; i < w.size() && caution > 0; ++i)
      w[i] = std::max(w[i], caution * terms_->typical_weight() * terms_->data.weight(i));
    std::vector<Index> columns = this->columns_of(variables);
    if (!gram_serves(w, columns)) {
      if (!as_matrix && !this->prefers_matrix(std::ssize(columns), std::ssize(variables)))
        return this->by_columns({w}, variables);
      gram_.resize(0, 0);
      Matrix<Scalar> gram;
      A().gram(positive_part(w, 1), 1,
               std::ssize(columns) < A().cols() ? Chosen(columns) : Chosen(), gram);
      gram_ = std::move(gram);
      gram_columns_ = std::move(columns);
      if (is_on_path_ && !quadratic) gram_weights_ = std::move(w);
    }
    return this->part_of(gram_, gram_columns_, variables);
  }

  DualityGap duality_gap(const V& x, const V& gradient, const SeparablePenalty<Scalar>& rest,
                         double wanted) override {
    if (!this->is_convex()) return {};
    // The slopes are balanced as a Newton step of the intercept would change them.
    Scalar shift = 0;
    const auto balance = [&](V& correlations) {
      Matrix<Scalar> sums;
      const V& w = cache_.curvatures(*terms_, x, Curvatures::exact);
      const ColumnMoments<Scalar>& known = terms_->data.moments;
      const Scalar total =
          quadratic ? known.total : A().moments(positive_part(w, 1), sums, cache_.workspace).total;
      shift = gradient[A().cols()] / total;
      correlations -= shift * (quadratic ? known.sums : sums).col(0);
    };
    const auto row_gaps = [&](Scalar scale) {
      const V& predictions = cache_.predictions(*terms_, x);
      const auto gaps = [&](Range rows) {
        return terms_->conjugate_gaps(predictions, rows, scale, shift);
      };
      return sum_row_blocks<Scalar>(A().rows(), cost_of_a_row, gaps).value;
    };
    return bound_by_duality<Scalar>({terms_->penalty, rest}, x, gradient, wanted, balance,
                                    row_gaps);
  }

  bool fit_by_dual(V& x, Budget& budget) {
    if constexpr (HasDual<Loss, Scalar>) {
      if (!(terms_->data.y.array().abs() == 1).all()) return false;  // It is for labels.
      DualAscent<Scalar, Loss>(*terms_, terms_->squared_norms()).fit(x, budget);
    }
    return HasDual<Loss, Scalar>;
  }

  [[nodiscard]] std::optional<DirectCost<Scalar>> direct_cost() const override {
    if constexpr (quadratic) return qr_cost(*terms_);
    return {};
  }

  Index solve_directly(V& x) override {
    if constexpr (quadratic) return solve_by_qr(*terms_, cache_.predictions(*terms_, x), x);
    return 0;
  }

  void begin_next_fit(Scalar l2) override {
    this->set_l2(l2);
    preconditioner_.begin_next_fit();
    is_on_path_ = true;
  }

  void precondition(const V& v, V& out) { preconditioner_.apply(*terms_, v, out); }
  void adapt_preconditioner(const V& x) { preconditioner_.adapt(*terms_, x, cache_); }

  void restrict_to_line(const V& x, const V& d) {
    cache_.predictions(*terms_, x);
    along_.resize(A().rows());
    A().multiply(d.data(), along_.data(), cache_.workspace);
    along_.array() += terms_->data.intercept_of(d);
    this->restrict_penalty_to_line(x, d);
  }

  [[nodiscard]] LineValue<Scalar> along_line(Scalar t) const {
    return this->line_value(t, sum_row_blocks<Scalar>(A().rows(), cost_of_a_row, [&](Range rows) {
                              Block z = rows.of(cache_.predictions()) + t * rows.of(along_);
                              const Scalar value = terms_->evaluate(rows, z).value;
                              return Sums{value, (z * rows.of(along_).array()).sum()};
                            }));
  }

  [[nodiscard]] MethodChoice default_method() const { return cheapest_method(*terms_); }

  Outcome objection(const Point<Scalar>& point, bool claims_minimum, Budget& budget) override {
    const V& latest = cache_.latest_predictions(*terms_, point.x);
    if constexpr (Separable<Loss>) {
      if (terms_->penalty.least == 0) {
        const auto columns = SeparationSearch<Scalar, Loss>(*terms_, latest).columns(point);
        if (this->are_unpenalized(columns))
          return {Reason::unbounded, partly_separable_data(columns, Loss::separated_rows)};
      }
    }
    if (!claims_minimum) return {};
    const CollinearityCheck<Scalar, Loss> check(*terms_, point);
    if (!check.is_due(latest, this->strong_convexity(Effort::negligible))) return {};
    const InterruptScope watched = budget.watch();
    return {Reason::stalled, check.objection(cache_.predictions(*terms_, point.x))};
  }

 private:
  static constexpr Index cost_of_a_row = 16;  // an exponential and a logarithm, in numbers read

  /// While no row's curvature has changed by a fifth, neither has the Hessian in any direction.
  [[nodiscard]] bool gram_serves(const V& w, const std::vector<Index>& columns) const {
    if (gram_.size() == 0 || !std::ranges::includes(gram_columns_, columns)) return false;
    return quadratic || (gram_weights_.size() > 0 &&
                         ((w - gram_weights_).array().abs() <= gram_weights_.array() / 5).all());
  }

  /// Writes the positive entries of sign w.
  static auto positive_part(const V& w, Scalar sign) {
    return [&w, sign](Range rows, Block& block) {
      block = (sign * rows.of(w).array()).max(Scalar{0});
      return Sums{.total = block.sum()};
    };
  }

  void multiply(const V& x, Curvatures kind, const V& v, V& out) {
    const V& curvatures = cache_.curvatures(*terms_, x, kind);
    const auto weigh = [&](Range rows, Block& z) { z *= rows.of(curvatures).array(); };
    preconditioner_.count_pass();
    terms_->multiply(weigh, curvatures.data(), v, out, cache_.workspace);
  }

  RowCache<Scalar, Loss> cache_;
  ModelPreconditioner<Scalar, Loss> preconditioner_;
  V along_;  // [A 1] d

  bool is_on_path_ = false;

  // The last partial Hessian, and on a path the rows' curvatures in it.
  V gram_weights_;
  Matrix<Scalar> gram_;
  std::vector<Index> gram_columns_;
};

}  // namespace fastopt::detail
