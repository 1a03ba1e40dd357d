// What a linear model asks of its loss.
#pragma once

#include <cmath>
#include <concepts>

#include "fastopt/linalg/data_matrix.hpp"

namespace fastopt::detail {

/// What is known of a block of rows.
template <class Scalar>
struct RowData {
  const Scalar* y;
  const Scalar* logs;     ///< log |y|, or 0 where y is. Only for a loss that `takes_logs`.
  const Scalar* weights;  ///< Null: all 1.

  /// Weighs the slopes, and adds up them and the losses.
  [[nodiscard]] RowSums<Scalar> sum(const RowBlock<Scalar>& losses,
                                    RowBlock<Scalar>& slopes) const {
    if (weights == nullptr) return {losses.sum(), slopes.sum(), 1};
    const auto w = Vector<Scalar>::Map(weights, slopes.size()).array();
    slopes *= w;
    return {(w * losses).sum(), slopes.sum(), 1};
  }
};

/// One row, as `conjugate_gap` sees it.
template <class Scalar>
struct RowState {
  Scalar z;
  Scalar y;
  Scalar slope;
  Scalar curvature;
};

/// A loss is a small object, which may have parameters. It is never negative. It works on a block
/// of predictions z:
///   evaluate(z, rows)          replaces z by the weighted slopes, and returns the weighted loss,
///                              their sum, and a mark unless every loss falls as z is scaled up
///   curvature(z, rows)         replaces z by the second derivatives
///   max_curvature()            bounds those, and may be infinite
///   conjugate_gap(row, change) bounds loss(z) + conjugate(u) - u z, for u = the slope + change
/// It inherits the rest from LossDefaults.
template <class Loss, class Scalar>
concept LossFunction = requires(const Loss loss, RowBlock<Scalar>& z, RowData<Scalar> rows) {
  { loss.targets(Vector<Scalar>()) } -> std::same_as<Vector<Scalar>>;
  { loss.evaluate(z, rows) } -> std::same_as<RowSums<Scalar>>;
  loss.curvature(z, rows);
  { loss.max_curvature() } -> std::convertible_to<double>;
  { loss.conjugate_gap(RowState<Scalar>{}, Scalar{}) } -> std::convertible_to<Scalar>;
};

struct LossDefaults {
  static constexpr bool quadratic = false;
  static constexpr bool averaged = true;  ///< Otherwise the rows' losses are summed.
  static constexpr bool takes_logs = false;

  static Index outputs() { return 1; }
  static bool is_convex() { return true; }

  /// Checks what the caller gave, and returns the y that the other members expect.
  template <class Scalar>
  static Vector<Scalar> targets(Vector<Scalar> y) {
    return y;
  }
};

/// Where the curvature may be zero or negative, `positive_curvature(z, rows)` stands in for it in
/// preconditioners and in proximal Newton's model.
template <class Loss, class Scalar>
concept HasStandIn = requires(const Loss loss, RowBlock<Scalar>& z, RowData<Scalar> rows) {
  loss.positive_curvature(z, rows);
};

/// The loss of some rows may fall for ever. `escape(y)` is the sign of the change in z that does
/// so, or 0, and `margin(z, y, typical_curvature)` is about minus the logarithm of what is left.
template <class Loss>
concept Separable = requires(const Loss loss) { loss.escape(0.0); };

/// At least (1 + r) log(1 + r) - r, the relative entropy of a mass of 1 that grows by r.
template <class Scalar>
Scalar entropy_gap(Scalar r) {
  if (r > 1) return (1 + r) * std::log1p(r) - r;
  return r >= -1 ? r * r : infinity<Scalar>;
}

/// One row's dual variable, with the margin and the curvature where the loss has that slope.
template <class Scalar>
struct DualVariable {
  Scalar pull = 0;
  Scalar margin = 0;
  Scalar curvature = 0;
};

/// dual_step(variable, margin, stiffness) changes the pull until it agrees with the row's margin,
/// which moves by `stiffness` times the change.
template <class Loss, class Scalar>
concept HasDual = requires(const Loss loss, DualVariable<Scalar>& variable, Scalar s) {
  loss.dual_step(variable, s, s);
};

}  // namespace fastopt::detail
