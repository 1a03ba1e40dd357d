// What the losses with a mean of exp(z) share. Each is half a deviance, and so is zero at a perfect
// fit. Its slope is exp(a z) - y exp(-b z), where b = power - 1 and a = 1 - b.
#pragma once

#include <cmath>

#include "fastopt/objectives/linear/data.hpp"
#include "fastopt/objectives/losses/loss.hpp"

namespace fastopt::detail {

/// Beyond this an exponential goes on as a straight line, with room to add up many of them.
template <class Scalar>
inline constexpr Scalar largest_exponent = sizeof(Scalar) > 4 ? 650 : 70;

template <class Scalar>
RowBlock<Scalar> capped_exp(const RowBlock<Scalar>& t) {
  RowBlock<Scalar> out = t;
  for (Scalar& each : out) each = each > largest_exponent<Scalar> ? largest_exponent<Scalar> : each;
  take_exp(out);
  return out;
}

/// base (exp(t) - 1 - t), where `term` = base exp(t) is the capped exponential of `exponent`.
template <class Scalar>
RowBlock<Scalar> above_tangent(const Scalar* base, const RowBlock<Scalar>& t,
                               const RowBlock<Scalar>& term, const RowBlock<Scalar>& exponent) {
  RowBlock<Scalar> out = t.max(Scalar{-1}).min(Scalar{1});
  take_expm1(out);
  for (Index i = 0; i < t.size(); ++i) {
    const Scalar beyond = std::max<Scalar>(exponent[i] - largest_exponent<Scalar>, 0);
    const Scalar far = term[i] * (1 + beyond) - base[i] * (1 + t[i]);
    // Near a good fit that form cancels, and large counts would make f noisy.
    const Scalar near = base[i] * (out[i] - t[i]);
    out[i] = (std::abs(t[i]) < 1 ? base[i] : 0) > 0 ? near : far;
  }
  return out;
}

struct LogLinkLoss : LossDefaults {
  static constexpr bool takes_logs = true;
  static constexpr const char* separated_rows = "a zero in y";

  double a;
  double b;

  explicit LogLinkLoss(double power) : a(2 - power), b(power - 1) {}

  static double max_curvature() { return infinity<double>; }
  [[nodiscard]] bool is_convex() const { return a >= 0 && b >= 0; }

  template <class Scalar>
  [[nodiscard]] Vector<Scalar> targets(Vector<Scalar> y) const {
    for (Index i = 0; i < y.size() && b >= 0; ++i) {
      require(!(y[i] < 0) && (y[i] != 0 || a > 0), "y must ",
              a > 0 ? "not be negative" : "be positive", " for this loss, but is ", y[i],
              " in row ", i);
    }
    return y;
  }

  /// That of a perfect fit to a row of average size.
  [[nodiscard]] double typical_curvature(double mean_size) const {
    return mean_size > 0 ? std::pow(mean_size, a) : 1;
  }

  /// Where the slopes add up to zero. It is minus infinity, or NaN, if they never do.
  template <class Scalar>
  [[nodiscard]] Scalar null_intercept(const ModelData<Scalar>& data) const {
    double observed = 0;
    double expected = 0;
    for (Index i = 0; i < data.y.size(); ++i) {
      const bool is_offset = data.offset.size() > 0;
      observed += data.weight(i) * data.y[i] * (is_offset ? std::exp(-b * data.offset[i]) : 1);
      expected += data.weight(i) * (is_offset ? std::exp(a * data.offset[i]) : 1);
    }
    return static_cast<Scalar>(std::log(observed / expected));
  }

  static double escape(double y) { return y > 0 ? 0 : -1; }

  [[nodiscard]] double margin(double z, double y, double typical) const {
    return y > 0 ? 0 : std::log(typical) - a * z;
  }

  /// Each of the two exponentials takes a share of the change, in proportion to its curvature.
  template <class Scalar>
  [[nodiscard]] Scalar conjugate_gap(const RowState<Scalar>& row, Scalar change) const {
    if (change == 0) return 0;
    const double h = row.curvature;
    double gap = 0;
    if (a > 0) gap += (h + b * row.slope) / a * entropy_gap(a * change / h);
    if (b > 0 && row.y > 0) gap += (h - a * row.slope) / b * entropy_gap(-b * change / h);
    return static_cast<Scalar>(gap);
  }
};

}  // namespace fastopt::detail
