// The parts of a linear model that never change, and the arithmetic on them that keeps no state.
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "fastopt/linalg/sparse_gram.hpp"
#include "fastopt/linalg/spectrum.hpp"
#include "fastopt/objectives/linear/data.hpp"
#include "fastopt/objectives/linear/ridge.hpp"
#include "fastopt/objectives/linear/rounding.hpp"
#include "fastopt/objectives/losses/loss.hpp"

namespace fastopt::detail {

/// f(x) = scale * sum of w loss(a'x, y) + penalty(x), over the rows a of [A 1].
template <class Scalar, class Loss>
struct ModelTerms {
  using V = Vector<Scalar>;
  using Block = RowBlock<Scalar>;
  using Sums = RowSums<Scalar>;

  Loss loss;
  Ridge<Scalar> penalty;
  Scalar l1;
  ModelData<Scalar> data;
  Scalar scale;
  Scalar typical;  ///< The loss's curvature, before anything is known of the fit.
  std::optional<Scalar> null_intercept;
  Spectrum<Scalar> spectrum;
  std::shared_ptr<Lazy<V>> row_norms = std::make_shared<Lazy<V>>();
  std::shared_ptr<Lazy<V>> row_leverages = std::make_shared<Lazy<V>>();

  ModelTerms(const SharedMatrix<Scalar>& A, V y, ModelOptions<Scalar> options, Loss function)
      : loss(std::move(function)),
        penalty(options.l2, A->cols(), options.penalty_weights),
        l1(static_cast<Scalar>(options.l1)),
        data(A, loss.targets(std::move(y)), std::move(options), loss.outputs(), Loss::takes_logs),
        scale(Loss::averaged ? 1 / data.moments.total : 1),
        typical(static_cast<Scalar>(typical_curvature_of(loss, data.y.cwiseAbs().mean()))) {
    require(l1 >= 0 && std::isfinite(l1), "l1 must be finite and not negative, not ", l1);
    find_null_intercept();
  }

  /// A copy with another l2, and with other weights unless those are null.
  ModelTerms(const ModelTerms& other, Scalar l2, const V* weights)
      : loss(other.loss),
        penalty(l2, other.penalty.size, other.penalty.weights),
        l1(other.l1),
        data(other.data),
        scale(other.scale),
        typical(other.typical),
        null_intercept(other.null_intercept),
        row_norms(other.row_norms) {
    if (weights == nullptr) {
      row_leverages = other.row_leverages;
      return;
    }
    data.weights = *weights;
    data.measure_columns();
    scale = Loss::averaged ? 1 / data.moments.total : 1;
    find_null_intercept();
  }

  void find_null_intercept() {
    if constexpr (requires { loss.null_intercept(data); })
      null_intercept = loss.null_intercept(data);
  }

  /// No penalty on the coefficients can stop that.
  [[nodiscard]] bool has_runaway_intercept() const {
    if (!Separable<Loss> || !data.intercept || std::isfinite(null_intercept.value_or(0)))
      return false;
    for (Index i = 0; i < data.y.size(); ++i) {
      if (data.y[i] > 0 && data.weight(i) > 0) return false;
    }
    return true;
  }

  [[nodiscard]] const DataMatrix<Scalar>& A() const { return *data.A; }

  [[nodiscard]] const V& squared_norms() const {
    return row_norms->get([&] { return A().squared_row_norms(); });
  }

  /// The sum of each sparse row's shares in the squares of the columns of [A 1]. If those were
  /// orthogonal, it would be the row's leverage.
  [[nodiscard]] const V& leverages() const {
    return row_leverages->get([&] {
      const auto squares = data.moments.sums.col(1).array();
      const V shares = (squares > 0).select(squares.inverse(), 0);
      V sums(A().rows());
      A().multiply_squares(shares.data(), sums.data());
      sums.array() += 1 / data.moments.total;
      return sums;
    });
  }

  /// Then the Hessian has many eigenvalues at l2 or just above.
  [[nodiscard]] bool is_wide() const {
    return penalty.least > 0 && penalty.least == penalty.most && A().cols() > A().rows();
  }

  /// What a row of weight 1 may be expected to weigh in the Hessian.
  [[nodiscard]] Scalar typical_weight() const { return scale * typical; }

  /// The most that it can. Where there is no most, rounding errors are judged by the typical.
  [[nodiscard]] Scalar max_curvature() const {
    return scale *
           (std::isinf(loss.max_curvature()) ? typical : static_cast<Scalar>(loss.max_curvature()));
  }

  /// Replaces predictions by weighted slopes.
  Sums evaluate(Range rows, Block& z) const { return loss.evaluate(z, data.row_data(rows)); }

  /// Writes each row's weight in the Hessian, given the predictions for all rows. Unless it must be
  /// exact, it is positive.
  Sums curvatures(const V& predictions, Range rows, Block& w, bool is_exact = false) const {
    w = rows.of(predictions);
    if constexpr (HasStandIn<Loss, Scalar>) {
      if (!is_exact) loss.positive_curvature(w, data.row_data(rows));
    }
    if (is_exact || !HasStandIn<Loss, Scalar>) loss.curvature(w, data.row_data(rows));
    w *= scale;
    data.weigh(rows, w);
    return {.total = w.sum()};
  }

  /// Multiplies by the most that each row can weigh in the Hessian.
  void weigh_by_max_curvature(Range rows, Block& z) const {
    z *= max_curvature();
    data.weigh(rows, z);
  }

  /// A `RowMap` that writes what each row may be expected to weigh there.
  [[nodiscard]] auto typical_weights() const {
    return [this](Range rows, Block& w) { data.weigh(rows, w.setConstant(typical_weight())); };
  }

  /// A row adds w |a|^2 to the Hessian's trace. Its w is set to zero if that is small beside both
  /// the penalty and what the average row adds.
  void trim(V& w) const {
    const auto traces = w.array() * (squared_norms().array() + static_cast<Scalar>(data.intercept));
    const Scalar negligible = std::min(penalty.least, traces.mean()) / 4;
    w = (traces < negligible).select(0, w);
  }

  /// The losses' part of a duality gap, where each slope becomes share (slope - shift curvature).
  [[nodiscard]] Sums conjugate_gaps(const V& predictions, Range rows, Scalar share,
                                    Scalar shift) const {
    RowData<Scalar> unweighted = data.row_data(rows);
    unweighted.weights = nullptr;
    Block slopes = rows.of(predictions);
    Block bends = slopes;
    loss.evaluate(slopes, unweighted);
    loss.curvature(bends, unweighted);
    Scalar total = 0;
    for (Index k = 0; k < rows.size; ++k) {
      const Index i = rows.first + k;
      if (data.weight(i) == 0) continue;
      const Scalar change = (share - 1) * slopes[k] - share * shift * bends[k];
      total += data.weight(i) *
               loss.conjugate_gap(RowState<Scalar>{predictions[i], data.y[i], slopes[k], bends[k]},
                                  change);
    }
    return {scale * total};
  }

  /// Completes `out`, which holds A'r, to factor [A 1]'r + the penalty's gradient at x.
  void finish(const V& x, Scalar factor, const Sums& sums, V& out) const {
    const Index cols = A().cols();
    penalty.add_gradient(x, factor, {0, cols}, out);
    if (data.intercept) out[cols] = factor * sums.total;
  }

  /// out = ([A 1]' diag(w) [A 1] + l2 I) v, where `weigh` multiplies by w.
  void multiply(const auto& weigh, const Scalar* used, const V& v, V& out,
                MatrixWorkspace<Scalar>& workspace) const {
    const auto map = [&](Range rows, Block& z) {
      z += data.intercept_of(v);
      weigh(rows, z);
      return Sums{.total = z.sum()};
    };
    finish(v, 1, A().sweep(v.data(), map, used, out.data(), workspace), out);
  }

  /// That matrix itself, where `weigh` writes w.
  void gram(RowMap<Scalar> weigh, Matrix<Scalar>& out) const {
    A().gram(weigh, 1, {}, out);
    out.diagonal().head(A().cols()).array() += penalty.diagonal();
    out.conservativeResize(data.size(), data.size());
  }

  void gram(const V& w, SparseMatrix<Scalar>& out) const {
    SparseMatrix<Scalar> design;
    A().copy_to(design);
    if (data.intercept) {
      design.conservativeResize(A().rows(), data.size());
      design.col(A().cols()) = V::Ones(A().rows()).sparseView();
    }
    V penalties = V::Zero(data.size());
    penalties.head(A().cols()) = penalty.diagonal();
    require_sparse_gram(design);
    const SparseMatrix<Scalar> weighted = w.asDiagonal() * design;
    out = design.transpose() * weighted + SparseMatrix<Scalar>(penalties.asDiagonal());
  }

  /// Holds the exact eigenvalues of a matrix that bounds the Hessian from above, everywhere.
  [[nodiscard]] Interval eigenvalues() const {
    const auto weigh = [&](Range rows, Block& w) { weigh_by_max_curvature(rows, w.setOnes()); };
    Matrix<Scalar> largest;
    gram(weigh, largest);
    return gram_interval(std::move(largest), row_error());
  }

  [[nodiscard]] double row_error() const {
    return row_sum_error<Scalar>(A().rows(), Loss::averaged);
  }

  /// The roots of that matrix's diagonal, without the penalty.
  [[nodiscard]] Vector<double> column_lengths() const {
    return detail::column_lengths(data.moments, A().rows(), max_curvature(), data.intercept);
  }
};

}  // namespace fastopt::detail
