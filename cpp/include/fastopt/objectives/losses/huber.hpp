// Huber's loss of r = z - y: r^2 / 2 up to |r| = delta, and then delta (|r| - delta / 2).
#pragma once

#include <algorithm>

#include "fastopt/objectives/linear/data.hpp"
#include "fastopt/objectives/losses/loss.hpp"

namespace fastopt::detail {

struct HuberLoss : LossDefaults {
  double delta;

  explicit HuberLoss(double threshold) : delta(threshold) { require_positive("delta", delta); }

  static double max_curvature() { return 1; }

  template <class Scalar>
  RowSums<Scalar> evaluate(RowBlock<Scalar>& z, RowData<Scalar> rows) const {
    const auto limit = static_cast<Scalar>(delta);
    const RowBlock<Scalar> r = z - Vector<Scalar>::Map(rows.y, z.size()).array();
    z = r.max(-limit).min(limit);
    return rows.sum(z * (r - z / 2), z);
  }

  template <class Scalar>
  void curvature(RowBlock<Scalar>& z, RowData<Scalar> rows) const {
    for (Index i = 0; i < z.size(); ++i) z[i] = std::abs(z[i] - rows.y[i]) <= delta ? 1 : 0;
  }

  /// Far from the fit every row is an outlier. Reweighted least squares would give one the weight
  /// delta / |r|. A hundredth of that keeps steps finite, and Newton's method fast near the end.
  template <class Scalar>
  void positive_curvature(RowBlock<Scalar>& z, RowData<Scalar> rows) const {
    for (Index i = 0; i < z.size(); ++i) {
      const Scalar size = std::abs(z[i] - rows.y[i]);
      z[i] = size <= delta ? 1 : static_cast<Scalar>(delta) / size / 100;
    }
  }

  template <class Scalar>
  [[nodiscard]] Scalar conjugate_gap(const RowState<Scalar>& row, Scalar change) const {
    if (std::abs(row.slope + change) > static_cast<Scalar>(delta)) return infinity<Scalar>;
    return change * (change / 2 + row.slope - (row.z - row.y));
  }

  /// The median, which outliers do not move.
  template <class Scalar>
  static Scalar null_intercept(const ModelData<Scalar>& data) {
    Vector<Scalar> r = data.y;
    if (data.offset.size() > 0) r -= data.offset;
    std::nth_element(r.data(), r.data() + r.size() / 2, r.data() + r.size());
    return r[r.size() / 2];
  }
};

}  // namespace fastopt::detail
