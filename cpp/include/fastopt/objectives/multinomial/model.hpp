// The multinomial logistic model. One pass over A serves all classes, since the coefficients of a
// column are adjacent in x. The intercepts come last.
#pragma once

#include <utility>

#include "fastopt/objectives/linear/base.hpp"
#include "fastopt/objectives/multinomial/dual_ascent.hpp"
#include "fastopt/objectives/multinomial/preconditioner.hpp"
#include "fastopt/objectives/multinomial/separation.hpp"

namespace fastopt::detail {

template <class Scalar>
class MultinomialModel : public LinearModelBase<MultinomialModel<Scalar>, Scalar, MultinomialLoss> {
  using Base = LinearModelBase<MultinomialModel, Scalar, MultinomialLoss>;
  using V = Vector<Scalar>;
  using Wide = WideBlock<Scalar>;
  using Sums = RowSums<Scalar>;
  using Base::A, Base::outputs, Base::ridge_, Base::terms_;

 public:
  MultinomialModel(const SharedMatrix<Scalar>& A, V y, ModelOptions<Scalar> options,
                   MultinomialLoss loss)
      : Base(A, std::move(y), std::move(options), loss) {}

  /// All but the L1 penalty.
  Scalar smooth_part(const V& x, V& gradient) {
    // Beside its own four, a method and the search for separation may each take one.
    if (predictions_.size() == 0) require_tables(6);
    at_.resize(0);
    trimmed_.resize(0);
    predictions_.resize(outputs(), A().rows());
    probabilities_.resize(outputs(), A().rows());
    const Sums sums = sweep(x, terms_->scale, nullptr, gradient, [&](Range rows, Wide& z) {
      if (data().offset.size() > 0)
        z += Matrix<Scalar>::Map(&data().offset[rows.first * outputs()], outputs(), rows.size)
                 .array();
      predictions_.middleCols(rows.first, rows.size) = z;
      const Sums block = losses(rows, z);
      probabilities_.middleCols(rows.first, rows.size) = z;
      MultinomialLoss::slopes(z, data().row_data(rows));
      return block;
    });
    at_ = x;
    this->separates_ = std::isfinite(sums.value) && sums.marked == 0;
    return terms_->scale * sums.value + ridge_.value(x);
  }

  void hessian(const V& x, Matrix<Scalar>& out) {
    out = gram(probabilities(x).transpose(), {}).topLeftCorner(x.size(), x.size());
    out.diagonal().head(ridge_.size).array() += ridge_.diagonal();
  }

  void hessian_product(const V& x, const V& v, V& out) { multiply(x, false, v, out); }

  /// Rows of wide data that are fitted too well to matter beside the penalty are left out.
  void rough_hessian_product(const V& x, const V& v, V& out) {
    multiply(x, terms_->is_wide(), v, out);
  }

  /// The classes of the intercept, and of each column that l2 spares.
  [[nodiscard]] std::vector<Range> free_shifts() const override {
    std::vector<Range> groups;
    for (Index first = 0; first < this->size(); first += outputs()) {
      if (first >= ridge_.size || ridge_.at(first) == 0) groups.push_back({first, outputs()});
    }
    return groups;
  }

  std::unique_ptr<PartialHessian<Scalar>> partial_hessian(const V& x,
                                                          std::span<const Index> variables,
                                                          Scalar caution, bool as_matrix) override {
    Matrix<Scalar> p =
        (1 - caution) * probabilities(x).transpose().array() + caution * terms_->typical;
    const std::vector<Index> columns = this->columns_of(variables);
    if (as_matrix || this->prefers_matrix(std::ssize(columns), std::ssize(variables)))
      return this->part_of(gram(p, Chosen(columns)), columns, variables);
    require_tables(4);  // the curvatures, and the images of two steps
    // The two parts cancel in a row that is sure of its class. This keeps their difference clear
    // of its rounding, which would make the Hessian indefinite.
    constexpr Scalar margin = 100 * epsilon<Scalar>;
    RowCurvatures<Scalar> rows{(1 + margin) * p, std::move(p)};
    V weights = V::Constant(A().rows(), terms_->scale);
    if (data().weights.size() > 0) weights.array() *= data().weights.array();
    rows.diagonal.array().colwise() *= weights.array();
    rows.coupling.array().colwise() *= weights.array().sqrt();
    return this->by_columns(std::move(rows), variables);
  }

  DualityGap duality_gap(const V& x, const V& gradient, const SeparablePenalty<Scalar>& rest,
                         double wanted) override {
    // The slopes are balanced as a Newton step of the intercepts would change them.
    V shift = V::Zero(outputs());
    const auto balance = [&](V& correlations) {
      Matrix<Scalar> h = gram(probabilities(x).transpose(), Chosen(std::span<const Index>()));
      h.array() += h.trace();  // This pins the sum of the intercepts, which is free.
      shift = gradient.tail(outputs());
      if (factor_cholesky(h))
        solve_cholesky(h, shift);
      else
        shift.setConstant(not_a_number<Scalar>);
      V step = V::Zero(x.size());
      V change(x.size());
      step.tail(outputs()) = shift;
      multiply(x, false, step, change);
      correlations -= change.head(ridge_.size);
    };
    const auto row_gaps = [&](Scalar scale) {
      const Matrix<Scalar>& p = probabilities(x);
      Scalar total = 0;
      for (Index i = 0; i < p.cols(); ++i) {
        if (data().weight(i) == 0) continue;
        const Scalar mean = p.col(i).dot(shift);
        for (Index k = 0; k < outputs(); ++k) {
          const Scalar mass = std::max(p(k, i), std::numeric_limits<Scalar>::min());
          const Scalar own = static_cast<Scalar>(k) == data().y[i] ? (1 - scale) / mass : 0;
          total +=
              data().weight(i) * mass * entropy_gap(own - (1 - scale) - scale * (shift[k] - mean));
        }
      }
      return terms_->scale * total;
    };
    return bound_by_duality<Scalar>({ridge_, rest}, x, gradient, wanted, balance, row_gaps);
  }

  bool fit_by_dual(V& x, Budget& budget) {
    ClassDualAscent<Scalar>(*terms_, terms_->squared_norms()).fit(x, budget);
    return true;
  }

  void begin_next_fit(Scalar l2) override {
    this->set_l2(l2);
    preconditioner_.begin_next_fit();
  }

  void precondition(const V& v, V& out) { preconditioner_.apply(*terms_, v, out); }

  void adapt_preconditioner(const V& x) {
    preconditioner_.adapt(*terms_, [&]() -> const Matrix<Scalar>& { return probabilities(x); });
  }

  void restrict_to_line(const V& x, const V& d) {
    probabilities(x);
    along_.resize(outputs(), A().rows());
    const auto keep = [&](Range rows, Wide& z) {
      if (data().intercept) z.colwise() += d.tail(outputs()).array();
      along_.middleCols(rows.first, rows.size) = z;
    };
    A().sweep_many(outputs(), d.data(), keep, nullptr, nullptr, workspace_);
    this->restrict_penalty_to_line(x, d);
  }

  [[nodiscard]] LineValue<Scalar> along_line(Scalar t) const {
    return this->line_value(t, sum_row_blocks<Scalar>(A().rows(), 8 * outputs(), [&](Range rows) {
                              const auto along = along_.middleCols(rows.first, rows.size);
                              Matrix<Scalar> buffer =
                                  predictions_.middleCols(rows.first, rows.size) + t * along;
                              Wide z(buffer.data(), outputs(), rows.size);
                              const Scalar value = losses(rows, z).value;
                              MultinomialLoss::slopes(z, data().row_data(rows));
                              return Sums{value, (z * along.array()).sum()};
                            }));
  }

  [[nodiscard]] MethodChoice default_method() const {
    if (needs_centring(*terms_)) return {"proximal-newton"};
    const auto entries = static_cast<double>(A().entries());
    const auto pairs = static_cast<double>(outputs() * (outputs() - 1)) / 2;
    const double work = pairs * entries * A().gram_cost() + factorization_work(this->size());
    return {work <= 6 * entries + a_millisecond ? "newton" : "newton-cg"};
  }

  Outcome objection(const Point<Scalar>& point, bool /*claims_minimum*/, Budget& budget) override {
    if (ridge_.least > 0) return {};
    const InterruptScope watched = budget.watch();
    const auto columns =
        ClassSeparationSearch<Scalar>(*terms_, probabilities(point.x)).columns(point.x);
    if (!this->are_unpenalized(columns)) return {};
    return {Reason::unbounded, partly_separable_data(columns, MultinomialLoss::separated_rows)};
  }

 private:
  [[nodiscard]] const ModelData<Scalar>& data() const { return terms_->data; }

  /// Room for so many numbers for each row and class.
  void require_tables(double count) const {
    require_room(vector_bytes<Scalar>(A().rows(), count * static_cast<double>(outputs())),
                 "check that y holds classes, and not identifiers or measurements", "a model of ",
                 outputs(), " classes on ", A().rows(), " rows");
  }

  /// Replaces predictions by probabilities.
  Sums losses(Range rows, Wide& z) const {
    RowBlock<Scalar> each;
    const bool separates = MultinomialLoss::softmax(z, data().row_data(rows), each);
    data().weigh(rows, each);
    return {each.sum(), 0, Index{!separates}};
  }

  const Matrix<Scalar>& probabilities(const V& x) {
    if (at_.size() == 0 || at_ != x) {
      V gradient(x.size());
      smooth_part(x, gradient);
    }
    return probabilities_;
  }

  /// out = factor [A 1]' map([A 1] v) + the penalty's gradient at v
  Sums sweep(const V& v, Scalar factor, const Scalar* used, V& out, const auto& map) {
    preconditioner_.count_pass();
    // The intercepts' sums are made afterwards, so that their order does not depend on the threads.
    if (data().intercept) mapped_.resize(outputs(), A().rows());
    const auto with_intercepts = [&](Range rows, Wide& z) {
      if (data().intercept) z.colwise() += v.tail(outputs()).array();
      const Sums sums = map(rows, z);
      if (data().intercept) mapped_.middleCols(rows.first, rows.size) = z;
      return sums;
    };
    const Sums sums =
        A().sweep_many(outputs(), v.data(), with_intercepts, used, out.data(), workspace_);
    for_shares(ridge_.size, 2, [&](Range some) { ridge_.add_gradient(v, factor, some, out); });
    if (!data().intercept) return sums;
    const V factors = V::Constant(A().rows(), factor);
    out.tail(outputs()).setZero();
    add_combination(Panel<Scalar>{mapped_.data(), outputs(), A().rows(), outputs()}, factors.data(),
                    &out[ridge_.size]);
    return sums;
  }

  void multiply(const V& x, bool trims, const V& v, V& out) {
    const Matrix<Scalar>& p = probabilities(x);
    if (trims && trimmed_.size() == 0) {
      trimmed_ = terms_->scale * (1 - p.colwise().squaredNorm().transpose().array());
      if (data().weights.size() > 0) trimmed_.array() *= data().weights.array();
      terms_->trim(trimmed_);
    }
    sweep(v, 1, trims ? trimmed_.data() : nullptr, out, [&](Range rows, Wide& z) {
      for (Index i = rows.first; i < rows.end(); ++i) {
        const Scalar weight = trims && trimmed_[i] == 0 ? 0 : terms_->scale * data().weight(i);
        terms_->loss.multiply(&p(0, i), weight, &z(0, i - rows.first));
      }
      return Sums{};
    });
  }

  /// The Hessian without the penalty, from probabilities that have a column for each class.
  [[nodiscard]] Matrix<Scalar> gram(const Matrix<Scalar>& p, Chosen chosen) const {
    return pair_gram<Scalar>(
        A(), outputs(), chosen, [&](Index k, Index l, Range rows, RowBlock<Scalar>& w) {
          w = terms_->scale * rows.of(p.col(k)).array() * rows.of(p.col(l)).array();
          data().weigh(rows, w);
        });
  }

  MultinomialPreconditioner<Scalar> preconditioner_;
  MatrixWorkspace<Scalar> workspace_;
  V at_;  // the last point evaluated, to which the next two belong
  // Each has a column for each row of A.
  Matrix<Scalar> predictions_;
  Matrix<Scalar> probabilities_;
  Matrix<Scalar> along_;  // [A 1] d
  Matrix<Scalar> mapped_;
  V trimmed_;
};

}  // namespace fastopt::detail
