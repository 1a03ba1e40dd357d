// The size of each variable: how far it may plausibly have to move.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "fastopt/base/archive.hpp"

namespace fastopt::detail {

/// Up to here a run takes enough steps to see every variable, and a start is written by hand.
inline constexpr Index few_variables = 100;

/// A size is at first `x_scale` or |x0|, and later the distance travelled if that is more. Whoever
/// has better evidence, such as a gradient or the rows of a constraint, reports it to `resize`.
template <class Scalar>
class Sizes {
  using V = Vector<Scalar>;

 public:
  explicit Sizes(V given = {}) : given_(std::move(given)) {}

  [[nodiscard]] bool is_given() const { return given_.size() > 0; }
  [[nodiscard]] bool has_started() const { return origin_.size() > 0; }

  [[nodiscard]] const V& origin() const { return origin_; }
  [[nodiscard]] Scalar origin(Index i) const { return origin_[i]; }
  [[nodiscard]] Scalar size(Index i, Scalar x) const {
    return std::max(size_[i], std::abs(x - origin_[i]));
  }
  [[nodiscard]] V at(const V& x) const { return size_.cwiseMax((x - origin_).cwiseAbs()); }

  /// The furthest that a variable is sent to see whether f depends on it at all.
  [[nodiscard]] Scalar reach(Index i, Scalar x) const {
    return std::max<Scalar>(size(i, x), is_given() ? 0 : 1);
  }
  /// A smaller value may be just what the rounding of an earlier run has left of a zero.
  [[nodiscard]] Scalar rounded_zero(Index i, Scalar x) const {
    return 1e4F * epsilon<Scalar> * reach(i, x);
  }
  [[nodiscard]] Scalar least_reach(Index i, Scalar x) const {
    return std::max(size(i, x), rounded_zero(i, x));
  }
  /// Whether a variable has gone a thousand times further than its start suggested.
  [[nodiscard]] bool has_run_off(Index i, Scalar x) const { return size(i, x) > 1000 * size_[i]; }
  /// Whether a variable's size is a mere guess.
  [[nodiscard]] bool is_guessed(Index i) const { return origin_[i] == 0 && !is_given(); }

  /// The bounds are empty if there are none.
  void start(const V& x0, const V& lower, const V& upper) {
    origin_ = (x0.array().square() < least).select(0, x0);  // Such a size has no metric.
    resize(is_given() ? given_ : V((origin_.array() == 0).select(1, x0.cwiseAbs())), lower, upper);
  }

  /// No size that is not given exceeds the width of its bounds.
  void resize(V sizes, const V& lower = {}, const V& upper = {}) {
    size_ = std::move(sizes);
    if (is_given() || lower.size() == 0) return;
    const auto width = (upper - lower).array();
    size_ = (width > 0).select(size_.array().min(width), size_);
  }

  /// Forgets the way that led to x.
  void recentre(const V& x, V sizes) {
    origin_ = x;
    size_ = std::move(sizes);
  }

  /// Makes the sizes at x last, even if the run turns back. That costs a pass over x.
  void follow(const V& x) {
    size_ = at(x);
    extent_ = std::max(extent_, x.cwiseAbs().maxCoeff());
  }

  // Up to the last point that was followed.

  [[nodiscard]] const V& sizes() const { return size_; }
  /// The largest entry that x has had, or 1 if it has always been zero.
  [[nodiscard]] Scalar extent() const { return extent_ > 0 ? extent_ : 1; }

 protected:
  /// Keeps every squared size and curvature finite, and its inverse, with room for a few products.
  static constexpr Scalar least = std::numeric_limits<Scalar>::min() / epsilon<Scalar>;

  V origin_;
  V size_;

 private:
  V given_;
  Scalar extent_ = 0;
};

}  // namespace fastopt::detail
