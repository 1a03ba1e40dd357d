// Whether nearly dependent columns hide a fall in a linear model's loss.
//
// The Hessian squares the condition number, so neither it nor any product with it shows a direction
// in which the columns cancel to eight digits. Orthogonalizing the columns themselves does.
#pragma once

#include <cmath>
#include <optional>
#include <string>

#include "fastopt/objectives/linear/terms.hpp"

namespace fastopt::detail {

template <class Scalar, class Loss>
class CollinearityCheck {
  using V = Vector<Scalar>;

 public:
  CollinearityCheck(const ModelTerms<Scalar, Loss>& terms, const Point<Scalar>& point)
      : terms_(terms),
        point_(point),
        terms_size_(terms.column_lengths().dot(point.x.template cast<double>().cwiseAbs())) {}

  /// Whether the check is affordable, and has a cause that takes no pass over A to see. The
  /// `predictions` may be those of a point near x.
  [[nodiscard]] bool is_due(const V& predictions, std::optional<double> mu) const {
    constexpr double most_entries = 2.5e7;  // the copy then takes 200 MB
    constexpr double most_products = 1e9;   // about a second
    const auto n = static_cast<double>(point_.x.size());
    const double entries = n * (static_cast<double>(terms_.A().rows()) + n);
    if (entries > most_entries || entries * n > most_products) return false;
    if (mu && point_.g.squaredNorm() / (2 * *mu) <= share * point_.f) return false;
    if (Loss::quadratic && terms_.spectrum.is_known() && !mu) return true;
    // A run that has gone as far as it can see leaves terms that cancel in the predictions.
    constexpr double cancellation = 1e4;  // a mere offset, as in a column of years, stays below
    return terms_size_ > cancellation * std::sqrt(2 * point_.f) &&
           terms_size_ > cancellation * std::sqrt(spread(predictions, 0));
  }

  /// What is wrong, given the predictions at x. Empty if nothing is.
  [[nodiscard]] std::string objection(const V& predictions) const {
    const double fall = hidden_fall(predictions);
    const double rounding = epsilon<Scalar> * terms_size_;
    // An exact fit has no loss to compare with. It is wanted to nine digits, as any other f is.
    const double floor = 1e-9 * spread(predictions, predictions.mean());
    if (!(fall > share * point_.f + floor + rounding * rounding)) return {};
    return text("f is ", point_.f, " and could fall by about ", fall,
                " more, but the columns of A are so nearly dependent that rounding hides the way. "
                "Centre a variable before taking its powers or products, drop columns, or raise "
                "l2.");
  }

 private:
  /// A smaller share of the loss does not turn a success into a failure.
  static constexpr double share = 1e-4;

  [[nodiscard]] double spread(const V& predictions, Scalar centre) const {
    const V& w = terms_.data.weights;
    const auto squares = (predictions.array() - centre).square();
    return terms_.max_curvature() * (w.size() > 0 ? (w.array() * squares).sum() : squares.sum());
  }

  /// The part of g'H^-1 g / 2 that lies along weak directions, by Gram-Schmidt done twice, in the
  /// inner product that the rows' curvatures give. The penalty adds a row for each column.
  [[nodiscard]] double hidden_fall(const V& predictions) const {
    const DataMatrix<Scalar>& A = terms_.A();
    const Index n = point_.x.size();
    const Index height = A.rows() + A.cols();
    V slopes(height);
    V curvatures(height);
    curvatures.tail(A.cols()) = terms_.penalty.diagonal();
    slopes.tail(A.cols()) = terms_.penalty.gradient(point_.x);
    for_blocks({0, A.rows()}, row_block, [&](Range rows) {
      RowBlock<Scalar> block = rows.of(predictions);
      terms_.evaluate(rows, block);
      rows.of(slopes) = terms_.scale * block;
      terms_.curvatures(predictions, rows, block);
      rows.of(curvatures) = block;
    });
    const auto length = [&](const V& v) { return std::sqrt(v.cwiseAbs2().dot(curvatures)); };

    Matrix<Scalar> basis(height, n);
    Matrix<Scalar> recipes = Matrix<Scalar>::Zero(n, n);  // of the basis, from columns of length 1
    MatrixWorkspace<Scalar> workspace;
    V column(height);
    WorkMeter meter;
    Index rank = 0;
    double fall = 0;
    for (Index j = 0; j < n; ++j) {
      meter.add(height * n);
      V recipe = V::Unit(n, j);
      A.multiply(recipe.data(), column.data(), workspace);
      column.head(A.rows()).array() += terms_.data.intercept_of(recipe);
      column.tail(A.cols()) = recipe.head(A.cols());
      column /= length(column);
      for (int pass = 0; pass < 2; ++pass) {
        const V parts = basis.leftCols(rank).transpose() * column.cwiseProduct(curvatures);
        column -= basis.leftCols(rank) * parts;
        recipe -= recipes.leftCols(rank) * parts;
      }
      // What is left of a dependent column is the rounding in the columns that it is made of.
      const Scalar left = length(column);
      const Scalar strength = left / recipe.template lpNorm<1>();
      if (!(strength > 4 * epsilon<Scalar>)) continue;
      basis.col(rank) = column / left;
      recipes.col(rank) = recipe / left;
      // The Hessian keeps half its digits in a stronger direction, and the run has judged those.
      if (strength < std::sqrt(std::sqrt(epsilon<Scalar>)))
        fall += std::pow(basis.col(rank).dot(slopes), 2) / 2;
      ++rank;
    }
    return fall;
  }

  const ModelTerms<Scalar, Loss>& terms_;
  const Point<Scalar>& point_;
  double terms_size_;  // the length that the predictions would have if nothing cancelled
};

}  // namespace fastopt::detail
