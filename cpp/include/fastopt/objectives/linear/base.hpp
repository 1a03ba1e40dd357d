// What all linear models are, however many predictions they make for a row.
#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "fastopt/objectives/linear/column_hessian.hpp"
#include "fastopt/objectives/linear/costs.hpp"
#include "fastopt/objectives/linear/duality.hpp"

namespace fastopt::detail {

/// Copies share the terms, and have caches of their own. `Model` has `smooth_part`, `fit_by_dual`,
/// and a restriction to a line.
template <class Model, class Number, class Loss>
class LinearModelBase : public Insight<Number> {
 public:
  using Scalar = Number;
  using V = Vector<Scalar>;
  using Terms = ModelTerms<Scalar, Loss>;

  [[nodiscard]] Index size() const { return terms_->data.size() * outputs(); }
  [[nodiscard]] bool is_convex() const { return terms_->loss.is_convex(); }
  [[nodiscard]] Index intercepts() const { return size() - ridge_.size; }

  [[nodiscard]] V l1_weights() const {
    V weights = V::Zero(terms_->l1 > 0 ? size() : 0);
    if (terms_->l1 > 0) weights.head(ridge_.size) = terms_->l1 * penalties().weights;
    return weights;
  }

  [[nodiscard]] Penalties<Scalar> penalties() const override {
    return {terms_->l1, ridge_.strength,
            ridge_.weights.size() > 0 ? ridge_.weights : V(V::Ones(ridge_.size))};
  }

  void reweigh(const V& weights) override {
    terms_ = std::make_shared<const Terms>(*terms_, ridge_.strength, &weights);
  }

  [[nodiscard]] const ModelData<Scalar>* least_squares() const override {
    return Loss::quadratic ? &terms_->data : nullptr;
  }

  /// Under an L1 penalty the gradient is the shortest subgradient, and so is zero at the minimum.
  Scalar operator()(const V& x, V& gradient) {
    const Scalar value = static_cast<Model*>(this)->smooth_part(x, gradient);
    return value + add_l1(l1_weights(), x, gradient);
  }

  [[nodiscard]] V typical_curvature() const override {
    const ColumnMoments<Scalar>& moments = terms_->data.moments;
    return typical_diagonal(moments, terms_->typical_weight(), terms_->penalty.diagonal(),
                            terms_->data.intercept, outputs());
  }

  [[nodiscard]] V column_means() const override {
    const ColumnMoments<Scalar>& moments = terms_->data.moments;
    return terms_->data.intercept ? V(moments.sums.col(0) / moments.total) : V();
  }

  /// The step to a rough fit by the dual. Newton's model does badly on wide data until it is known
  /// which rows are fitted well.
  bool warm_start_step(const Point<Scalar>& start, V& d, Budget& budget) override {
    if (!terms_->is_wide() || !A().has_sparse_rows() || terms_->data.offset.size() > 0)
      return false;
    // The dual starts from nothing, so a start that is within a hundredth of the minimum is kept.
    if (dot(start.g, start.g) / (2 * ridge_.least) < start.f / 100) return false;
    auto& model = static_cast<Model&>(*this);
    if (!model.fit_by_dual(d, budget)) return false;
    d -= start.x;
    model.restrict_to_line(start.x, d);
    return model.along_line(1).value < start.f;
  }

  [[nodiscard]] double lipschitz() const {
    if (std::isinf(terms_->loss.max_curvature())) return infinity<double>;
    MatrixWorkspace<Scalar> workspace;
    const auto weigh = [&](Range rows, RowBlock<Scalar>& z) {
      terms_->weigh_by_max_curvature(rows, z);
    };
    return terms_->spectrum.upper(
        terms_->data.size(), [&] { return terms_->eigenvalues(); },
        [&](const V& v, V& out) { terms_->multiply(weigh, nullptr, v, out, workspace); });
  }

  [[nodiscard]] std::optional<double> strong_convexity(Effort effort = Effort::any) const {
    double lower = terms_->data.intercept || !is_convex() ? 0 : ridge_.least;
    if constexpr (Loss::quadratic) {
      const Spectrum<Scalar>& spectrum = terms_->spectrum;
      if (effort == Effort::any || spectrum.is_known() || affords_spectrum(A(), size()))
        lower = std::max(lower, spectrum.lower(size(), [&] { return terms_->eigenvalues(); }));
    }
    return lower > 0 ? std::optional(lower) : std::nullopt;
  }

  [[nodiscard]] GradientError gradient_error() const {
    return model_gradient_error<Scalar>(terms_->column_lengths(), terms_->row_error(), ridge_.most,
                                        outputs());
  }

  [[nodiscard]] const char* proof_of_no_minimum(bool has_l1) const override {
    if (terms_->has_runaway_intercept()) return runaway_intercept;
    const bool is_plain = ridge_.most == 0 && !has_l1 && terms_->data.offset.size() == 0;
    return separates_ && is_plain ? separable_data : nullptr;
  }

 protected:
  [[nodiscard]] const DataMatrix<Scalar>& A() const { return terms_->A(); }
  [[nodiscard]] Index outputs() const { return terms_->loss.outputs(); }

  void set_l2(Scalar l2) {
    if (l2 == ridge_.strength) return;
    terms_ = std::make_shared<const Terms>(*terms_, l2, nullptr);
    ridge_ = terms_->penalty.for_outputs(outputs());
  }

  /// Whether there are any, and nothing holds back their coefficients.
  [[nodiscard]] bool are_unpenalized(const std::vector<Index>& columns) const {
    return !columns.empty() &&
           std::ranges::all_of(columns, [&](Index j) { return terms_->penalty.at(j) == 0; });
  }

  /// The columns of A to which some variables belong.
  [[nodiscard]] std::vector<Index> columns_of(std::span<const Index> variables) const {
    std::vector<Index> columns;
    for (const Index v : variables) {
      if (v < ridge_.size && (columns.empty() || columns.back() != v / outputs()))
        columns.push_back(v / outputs());
    }
    return columns;
  }

  /// `all` is the Hessian, without the penalty, of those columns and the intercepts.
  [[nodiscard]] std::unique_ptr<PartialHessian<Scalar>> part_of(
      const Matrix<Scalar>& all, const std::vector<Index>& columns,
      std::span<const Index> variables) const {
    std::vector<Index> places;
    for (const Index v : variables) {
      const Index column = std::ranges::lower_bound(columns, v / outputs()) - columns.begin();
      places.push_back(column * outputs() + v % outputs());
    }
    Matrix<Scalar> part = all(places, places);
    V l2(part.cols());
    for (Index j = 0; j < part.cols(); ++j) {
      if (variables[j] < ridge_.size) part(j, j) += l2[j] = ridge_.at(variables[j]);
    }
    // A matrix is not preferred if any column but a constant needs centring.
    auto clear_constants = [centring = terms_->data.centres.among(variables, outputs()),
                            l2 = std::move(l2)](Matrix<Scalar>& h) {
      for (const Index j : centring.constants) {
        h.row(j).setZero();
        h.col(j).setZero();
        h(j, j) = l2[j];
      }
      return centring;
    };
    return std::make_unique<MatrixHessian<Scalar>>(std::move(part), std::move(clear_constants));
  }

  std::unique_ptr<PartialHessian<Scalar>> by_columns(RowCurvatures<Scalar> rows,
                                                     std::span<const Index> variables) {
    if (!columns_.held) columns_.held = A().columns();
    sweeps_ = 0;
    return std::make_unique<ColumnHessian<Scalar>>(*columns_.held, terms_->data, std::move(rows),
                                                   ridge_, variables, sweeps_);
  }

  [[nodiscard]] bool prefers_matrix(Index columns, Index variables) const {
    return !terms_->data.centres.some_vary &&
           prefers_gram(A(), columns, variables, outputs(), sweeps_);
  }

  void restrict_penalty_to_line(const V& x, const V& d) {
    line_penalty_ = {ridge_.form(x, x), ridge_.form(x, d), ridge_.form(d, d)};
  }

  /// From the sums of the losses and of their slopes along the line.
  [[nodiscard]] LineValue<Scalar> line_value(Scalar t, const RowSums<Scalar>& sums) const {
    const auto [x_x, x_d, d_d] = line_penalty_;
    return {terms_->scale * sums.value + x_x / 2 + t * (x_d + t * d_d / 2),
            terms_->scale * sums.total + x_d + t * d_d};
  }

  std::shared_ptr<const Terms> terms_;
  Ridge<Scalar> ridge_;     // on all outputs
  bool separates_ = false;  // whether the last point evaluated does

 private:
  friend Model;

  LinearModelBase(const SharedMatrix<Scalar>& A, V y, ModelOptions<Scalar> options, Loss loss)
      : terms_(std::make_shared<const Terms>(A, std::move(y), std::move(options), loss)),
        ridge_(terms_->penalty.for_outputs(outputs())) {}

  /// A copy of the model starts without any.
  struct OwnColumns {
    std::unique_ptr<Columns<Scalar>> held;

    OwnColumns() = default;
    OwnColumns(const OwnColumns& /*other*/) {}
    OwnColumns& operator=(OwnColumns /*other*/) {
      held.reset();
      return *this;
    }
    ~OwnColumns() = default;
  };

  OwnColumns columns_;
  double sweeps_ = 0;                     // in the last solve by columns
  std::array<Scalar, 3> line_penalty_{};  // the penalty's form on x and d
};

}  // namespace fastopt::detail
