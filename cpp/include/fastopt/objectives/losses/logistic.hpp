// The logistic loss, log(1 + exp(-y z)) for a label of -1 or 1. A y in between mixes the two.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "fastopt/base/checks.hpp"
#include "fastopt/objectives/losses/loss.hpp"

namespace fastopt::detail {

/// Only exp(-|margin|) is ever formed, so nothing overflows.
struct LogisticLoss : LossDefaults {
  static constexpr const char* separated_rows = "the label";

  static double max_curvature() { return 0.25; }

  /// Takes labels of -1 and 1, or proportions from 0 to 1, to the range from -1 to 1.
  template <class Scalar>
  static Vector<Scalar> targets(Vector<Scalar> y) {
    if ((y.array().abs() == 1).all()) return y;
    require((y.array() >= 0 && y.array() <= 1).all(),
            "the labels y must be -1 and 1, or 0 and 1, or else proportions from 0 to 1");
    return 2 * y.array() - 1;
  }

  template <class Scalar>
  static RowSums<Scalar> evaluate(RowBlock<Scalar>& z, RowData<Scalar> rows) {
    const Index n = z.size();
    const Scalar* y = rows.y;
    const RowBlock<Scalar> e = decay(z);
    RowBlock<Scalar> losses = e;
    take_log1p(losses);
    RowBlock<Scalar> wrong(n);
    for (Index i = 0; i < n; ++i) {
      const Scalar margin = y[i] * z[i];
      const Scalar side = std::copysign(Scalar{1}, z[i]);
      // The share of the row whose label is not the predicted one.
      const Scalar missed = (1 - side * y[i]) / 2;
      losses[i] += missed * std::abs(z[i]);
      wrong[i] = margin > 0 && missed == 0 ? Scalar{0} : Scalar{1};
      z[i] = side * (missed - (1 - missed) * e[i]) / (1 + e[i]);
    }
    if (rows.weights != nullptr) wrong *= Vector<Scalar>::Map(rows.weights, n).array();
    RowSums<Scalar> sums = rows.sum(losses, z);
    sums.marked = Index{wrong.sum() > 0};
    return sums;
  }

  template <class Scalar>
  static void curvature(RowBlock<Scalar>& z, RowData<Scalar> /*rows*/) {
    const RowBlock<Scalar> e = decay(z);
    z = e / (1 + e).square();
  }

  /// The relative entropy of the two chances of each label.
  template <class Scalar>
  static Scalar conjugate_gap(const RowState<Scalar>& row, Scalar change) {
    if (change == 0) return 0;
    const Scalar likely = 1 / (1 + std::exp(-std::abs(row.z)));
    const Scalar unlikely = std::max(row.curvature / likely, std::numeric_limits<Scalar>::min());
    const Scalar gain = std::signbit(row.z) ? -change : change;
    return likely * entropy_gap(gain / likely) + unlikely * entropy_gap(-gain / unlikely);
  }

  static double escape(double y) { return std::trunc(y); }
  static double margin(double z, double y, double /*typical*/) { return escape(y) * z; }

  /// Solves t = margin + stiffness (pull(t) - row.pull), where pull(t) = 1 / (1 + exp(t)).
  template <class Scalar>
  static void dual_step(DualVariable<Scalar>& row, Scalar margin, Scalar stiffness) {
    const Scalar low = margin - stiffness * row.pull;
    // The only inflection is at t = 0. Kept on the root's side of it, Newton's method converges.
    const bool positive = low + stiffness / 2 > 0;
    const Scalar first = positive ? std::max(low, Scalar{0}) : low;
    const Scalar last = positive ? low + stiffness : std::min(low + stiffness, Scalar{0});
    Scalar t = row.pull > 0 ? row.margin : margin;
    constexpr int max_trials = 50;    // a backstop: a few are the rule
    constexpr Scalar saturated = 60;  // exp(-60) is far below rounding, and far above underflow
    for (int trial = 0; trial < max_trials; ++trial) {
      t = std::min(std::max(t, first), last);
      const Scalar e = std::exp(-std::min(std::abs(t), saturated));
      const Scalar larger = 1 / (1 + e);
      row.pull = positive ? e * larger : larger;
      row.curvature = e * larger * larger;
      const Scalar step = (low + stiffness * row.pull - t) / (1 + stiffness * row.curvature);
      t += step;
      // The rest of a short step is taken along the tangent, which saves an exponential.
      if (std::abs(step) < Scalar{0.25}) {
        row.pull -= step * row.curvature;
        break;
      }
    }
    row.margin = t;
  }

  template <class Scalar>
  static RowBlock<Scalar> decay(const RowBlock<Scalar>& z) {
    RowBlock<Scalar> e = -z.abs();
    take_exp(e);
    return e;
  }
};

}  // namespace fastopt::detail
