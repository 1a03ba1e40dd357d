// Finds a direction that fits some rows ever better and changes no other: quasi-complete separation
// (Albert and Anderson, 1984). The loss then has no minimum, though its gradient tends to zero.
#pragma once

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <string>
#include <vector>

#include "fastopt/linalg/cholesky.hpp"
#include "fastopt/objectives/linear/costs.hpp"

namespace fastopt::detail {

inline std::string partly_separable_data(const std::vector<Index>& columns,
                                         const std::string& what) {
  constexpr std::size_t most_names = 8;  // a line's worth
  std::string names;
  for (std::size_t k = 0; k < std::min(columns.size(), most_names); ++k)
    names += text(k > 0 ? ", " : "", columns[k]);
  if (columns.size() > most_names) names += text(" and ", columns.size() - most_names, " more");
  const bool one = columns.size() == 1;
  return text("The data are partly separable: ", one ? "column " : "columns ", names, " of A ",
              one ? "predicts " : "predict ", what,
              " in some rows without fail, so the loss has no minimum and ",
              one ? "that coefficient grows" : "those coefficients grow",
              " for ever. Set l2 to a positive value, or drop or merge columns.");
}

/// A run that has ended fits the separable rows well, so the direction leaves all other rows as
/// they are. The part of x that does so is the candidate, and is checked against every row.
template <class Scalar, class Loss>
class SeparationSearch {
  using V = Vector<Scalar>;
  using Block = RowBlock<Scalar>;

 public:
  /// The `predictions` may be those of a point near x.
  SeparationSearch(const ModelTerms<Scalar, Loss>& terms, const V& predictions)
      : terms_(terms), predictions_(predictions) {}

  /// The columns of A that the direction uses. Empty if none is found.
  std::vector<Index> columns(const Point<Scalar>& point) {
    if (!has_row_without_pull(point.g)) return {};
    hold_poorly_fitted_rows();
    if (sample_holds_every_direction()) return {};
    V d = find([&] { return part_in_unused_columns(point.x); }, 0);
    if (d.size() == 0 && affords_combinations()) {
      hold_poorly_fitted_rows();
      d = find([&] { return part_in_null_space(point.x); }, std::sqrt(epsilon<Scalar>));
    }
    std::vector<Index> used;
    for (Index j = 0; j < std::min(d.size(), A().cols()); ++j) {
      if (d[j] != 0) used.push_back(j);
    }
    return used;
  }

 private:
  /// The wrong label then has a probability of 5%, which a run does not leave to a separable row.
  static constexpr Scalar good_margin = 3;

  [[nodiscard]] const DataMatrix<Scalar>& A() const { return terms_.A(); }
  [[nodiscard]] Scalar weight(Index i) const { return terms_.data.weight(i); }
  [[nodiscard]] V column_sizes() const { return terms_.data.column_sizes(); }

  [[nodiscard]] Scalar margin_of(Index i) const {
    return static_cast<Scalar>(
        terms_.loss.margin(predictions_[i], terms_.data.y[i], terms_.typical));
  }

  /// Separable rows all pull one way, so none pulls harder than the gradient that is left.
  [[nodiscard]] bool has_row_without_pull(const V& g) const {
    // That is exact for one column. This allows for several that partly cancel.
    constexpr Scalar allowance = 100;
    const Scalar pull = allowance * std::max(g.cwiseQuotient(column_sizes()).cwiseAbs().maxCoeff(),
                                             epsilon<Scalar>);
    Scalar margin = 0;
    Scalar lightest = infinity<Scalar>;
    for (Index i = 0; i < A().rows(); ++i) {
      const Scalar own = margin_of(i);
      if (own <= good_margin || weight(i) == 0) continue;
      margin = std::max(margin, own);
      lightest = std::min(lightest, weight(i));
    }
    return margin > 0 && terms_.typical_weight() * lightest * std::exp(-margin) <= pull;
  }

  void hold_poorly_fitted_rows() {
    held_.resize(A().rows());
    for (Index i = 0; i < A().rows(); ++i) held_[i] = weight(i) > 0 && margin_of(i) <= good_margin;
  }

  [[nodiscard]] auto weigh_held_rows() const {
    return [this](Range rows, Block& w) { w = rows.of(held_); };
  }

  /// Of about one in `every` of the held rows, in the units of `column_sizes`.
  [[nodiscard]] Matrix<Scalar> held_gram(Index every) const {
    Matrix<Scalar> gram;
    A().gram(weigh_held_rows(), every, {}, gram);
    const V inverse = column_sizes().cwiseInverse();
    return inverse.asDiagonal() * gram.topLeftCorner(inverse.size(), inverse.size()) *
           inverse.asDiagonal();
  }

  /// This clears most dense data for a fraction of a pass.
  [[nodiscard]] bool sample_holds_every_direction() const {
    const Index n = terms_.data.size();
    // Twice the rows that full rank needs, and enough to meet a dummy that is 1 in a hundred.
    const auto every = static_cast<Index>(held_.sum()) / (2 * n + 500);
    if (A().is_sparse() || static_cast<double>(every) < A().gram_cost()) return false;
    Matrix<Scalar> gram = held_gram(every);
    gram.diagonal().array() -= long_sum_error<Scalar> * gram.trace();
    return factor_cholesky(gram);
  }

  /// As much as `cheapest_method` allows for one Hessian, or a few milliseconds.
  [[nodiscard]] bool affords_combinations() const {
    constexpr double affordable_passes = 6;
    constexpr double a_few_milliseconds = 1e7;
    constexpr double factorizations_in_eigenvectors = 30;
    const auto entries = static_cast<double>(A().entries());
    return entries * A().gram_cost() +
               factorizations_in_eigenvectors * factorization_work(terms_.data.size()) <=
           affordable_passes * entries + a_few_milliseconds;
  }

  V part_in_unused_columns(const V& x) {
    Matrix<Scalar> sums;
    A().moments(weigh_held_rows(), sums, workspace_);
    const auto is_used_elsewhere = terms_.data.moments.sums.col(1).array() > 0;
    V d = V::Zero(x.size());
    d.head(A().cols()) =
        (sums.col(1).array() == 0 && is_used_elsewhere).select(x.head(A().cols()), 0);
    return d;
  }

  [[nodiscard]] V part_in_null_space(const V& x) const {
    const Matrix<Scalar> gram = held_gram(1);
    const Eigen::SelfAdjointEigenSolver<Matrix<Scalar>> solver(gram);
    const Index nullity =
        (solver.eigenvalues().array() <= long_sum_error<Scalar> * gram.trace()).count();
    const auto basis = solver.eigenvectors().leftCols(nullity);
    const V sizes = column_sizes();
    const V d = basis * (basis.transpose() * x.cwiseProduct(sizes));
    const Scalar rounding = std::sqrt(epsilon<Scalar>) * max_norm(d);
    return (d.array().abs() > rounding).select(d.cwiseQuotient(sizes), 0);
  }

  /// A candidate that lowers no margin by more than `tolerance` of the most that it raises one. The
  /// rows that refute a candidate are held in the next. Empty if none is left.
  V find(const auto& candidate, Scalar tolerance) {
    constexpr int max_rounds = 8;  // a backstop: one or two are the rule
    V margins(A().rows());
    for (int round = 0; round < max_rounds; ++round) {
      V d = candidate();
      if (d.isZero(0)) break;
      A().multiply(d.data(), margins.data(), workspace_);
      for (Index i = 0; i < A().rows(); ++i) {
        const auto sign =
            static_cast<Scalar>(weight(i) > 0 ? terms_.loss.escape(terms_.data.y[i]) : 0);
        margins[i] = sign * (margins[i] + terms_.data.intercept_of(d));
      }
      if (margins.sum() < 0) margins = -margins;
      const Scalar most = margins.maxCoeff();
      // Columns that depend on each other change no row at all.
      if (!(most > tolerance * d.cwiseAbs().dot(column_sizes()))) break;
      if (margins.minCoeff() >= -tolerance * most) return d;
      held_ = (margins.array() < -tolerance * most).select(1, held_);
    }
    return {};
  }

  const ModelTerms<Scalar, Loss>& terms_;
  const V& predictions_;
  V held_;  // 1 for each row that the direction must leave as it is
  MatrixWorkspace<Scalar> workspace_;
};

}  // namespace fastopt::detail
