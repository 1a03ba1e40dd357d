// The multinomial logistic loss, log(sum of exp(z_k)) - z_y. It has a prediction for each class.
#pragma once

#include <cmath>
#include <set>

#include "fastopt/objectives/losses/loss.hpp"

namespace fastopt::detail {

/// A class without rows would have no best coefficients.
template <class Scalar>
Index count_classes(const Vector<Scalar>& y) {
  const std::set<Scalar> labels(y.begin(), y.end());
  return std::ssize(labels);
}

struct MultinomialLoss : LossDefaults {
  static constexpr const char* separated_rows = "the absence of a class";

  Index classes;

  explicit MultinomialLoss(Index count) : classes(count) {
    require(classes >= 2, "y must hold at least two classes, but has ", classes);
  }

  [[nodiscard]] Index outputs() const { return classes; }
  /// Of diag(p) - p p' (Böhning, 1992).
  static double max_curvature() { return 0.5; }

  /// That when all classes are equally likely.
  [[nodiscard]] double typical_curvature(double /*mean_size*/) const {
    return 1 / static_cast<double>(classes);
  }

  template <class Scalar>
  [[nodiscard]] Vector<Scalar> targets(Vector<Scalar> y) const {
    for (Index i = 0; i < y.size(); ++i) {
      require(y[i] >= 0 && y[i] < static_cast<Scalar>(classes) && y[i] == std::floor(y[i]),
              "y must hold the numbers of classes, counted from 0, but is ", y[i], " in row ", i);
    }
    return y;
  }

  /// Replaces predictions by probabilities, and writes each row's loss. Only exponentials of
  /// differences from the largest prediction are formed, so nothing overflows. True if that is
  /// the row's own class, alone, in every row that has weight.
  template <class Scalar>
  static bool softmax(WideBlock<Scalar>& z, RowData<Scalar> rows, RowBlock<Scalar>& losses) {
    const Index n = z.cols();
    RowBlock<Scalar> shortfall(n);
    for (Index i = 0; i < n; ++i) {
      Scalar* row = &z(0, i);
      Scalar top = row[0];
      for (Index k = 1; k < z.rows(); ++k) top = row[k] > top ? row[k] : top;
      for (Index k = 0; k < z.rows(); ++k) row[k] -= top;
      shortfall[i] = -row[static_cast<Index>(rows.y[i])];
    }
    take_exp(z);
    losses.resize(n);
    bool separates = true;
    for (Index i = 0; i < n; ++i) {
      // Summing the other classes apart keeps the digits of a tiny loss.
      Scalar& own = z(static_cast<Index>(rows.y[i]), i);
      const Scalar kept = std::exchange(own, 0);
      const Scalar others = z.col(i).sum();
      own = kept;
      z.col(i) *= 1 / (others + kept);
      losses[i] = std::max<Scalar>(others + (kept - 1), 0);
      separates = separates && (others < kept || (rows.weights != nullptr && rows.weights[i] == 0));
    }
    take_log1p(losses);
    losses += shortfall;
    return separates;
  }

  /// Replaces probabilities by weighted slopes.
  template <class Scalar>
  static void slopes(WideBlock<Scalar>& p, RowData<Scalar> rows) {
    for (Index i = 0; i < p.cols(); ++i) {
      Scalar& own = p(static_cast<Index>(rows.y[i]), i);
      own = 0;
      own = -p.col(i).sum();
      if (rows.weights != nullptr) p.col(i) *= rows.weights[i];
    }
  }

  /// v = weight (diag(p) - p p') v, for one row.
  template <class Scalar>
  void multiply(const Scalar* p, Scalar weight, Scalar* v) const {
    const Scalar mean = Vector<Scalar>::Map(p, classes).dot(Vector<Scalar>::Map(v, classes));
    for (Index k = 0; k < classes; ++k) v[k] = weight * p[k] * (v[k] - mean);
  }
};

}  // namespace fastopt::detail
