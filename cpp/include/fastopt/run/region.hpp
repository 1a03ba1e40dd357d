// The set in which a run must stay: all of space, a box, or a convex set given by its projection.
#pragma once

#include <algorithm>
#include <functional>
#include <utility>

#include "fastopt/base/checks.hpp"
#include "fastopt/base/vector_ops.hpp"
#include "fastopt/run/options.hpp"

namespace fastopt {

/// A Euclidean ball, for `Options::project`. An empty center is the origin.
template <class Scalar>
struct Ball {
  Scalar radius = 1;
  Vector<Scalar> center{};

  void operator()(Vector<Scalar>& x) const {
    detail::require_positive("the ball's radius", radius);
    detail::require(center.size() == 0 || center.size() == x.size(), "the ball's center has ",
                    center.size(), " entries, but x has ", x.size());
    const Scalar distance = center.size() > 0 ? (x - center).norm() : x.norm();
    if (distance <= radius) return;
    if (center.size() == 0) return void(x *= radius / distance);
    x = center + (radius / distance) * (x - center);
  }
};

namespace detail {

template <class Scalar>
class Region {
 public:
  /// Stands in for an infinite slope. Its square is still finite.
  static constexpr auto clipped_slope = static_cast<Scalar>(sizeof(Scalar) > 4 ? 1e100 : 1e15);

  Region(Index n, Bounds<Scalar> bounds, std::function<void(Vector<Scalar>&)> project = {})
      : box_(std::move(bounds)), project_(std::move(project)) {
    if (box_.lower.size() > 0 || box_.upper.size() > 0) check_box(n);
    require(!(is_box() && project_), "give either bounds or project, not both");
    if (!is_everything()) scratch_.resize(n);
  }

  [[nodiscard]] bool is_box() const { return box_.lower.size() > 0; }
  [[nodiscard]] bool has_projection() const { return static_cast<bool>(project_); }
  [[nodiscard]] bool is_everything() const { return !is_box() && !project_; }
  [[nodiscard]] bool is_point() const { return is_box() && box_.lower == box_.upper; }
  [[nodiscard]] bool is_finite_box() const { return finite_; }
  [[nodiscard]] const Vector<Scalar>& lower() const { return box_.lower; }
  [[nodiscard]] const Vector<Scalar>& upper() const { return box_.upper; }

  /// Makes this a box, whose sides `set_limits` may then move.
  void open_box(Index n) {
    if (is_box()) return;
    box_ = {Vector<Scalar>::Constant(n, -infinity<Scalar>),
            Vector<Scalar>::Constant(n, infinity<Scalar>)};
    scratch_.resize(n);
  }

  void set_limits(Index i, Scalar lower, Scalar upper) {
    box_.lower[i] = lower;
    box_.upper[i] = upper;
  }

  /// Whether x_i sits on a bound that keeps it from moving against the gradient entry g.
  [[nodiscard]] bool blocks(Index i, Scalar x, Scalar g) const {
    return (x <= box_.lower[i] && g >= 0) || (x >= box_.upper[i] && g <= 0);
  }

  /// How far x_i can go in the direction of this sign.
  [[nodiscard]] Scalar room(Index i, Scalar x, Scalar sign) const {
    return !is_box() ? infinity<Scalar> : sign > 0 ? box_.upper[i] - x : x - box_.lower[i];
  }

  [[nodiscard]] bool box_holds(const Vector<Scalar>& x) const {
    return !is_box() || (box_.lower.array() <= x.array() && x.array() <= box_.upper.array()).all();
  }

  /// A move of x_i that stays in the box: this one, its opposite, or else the longest there is.
  [[nodiscard]] Scalar inward(Index i, Scalar x, Scalar move) const {
    const Scalar down = -room(i, x, -1);
    const Scalar up = room(i, x, 1);
    if (down <= move && move <= up) return move;
    return std::clamp(up >= -down ? std::abs(move) : -std::abs(move), down, up);
  }

  void project(Vector<Scalar>& x) const {
    if (is_box()) x = x.cwiseMax(box_.lower).cwiseMin(box_.upper);
    if (project_) project_(x);
  }

  /// out = x + step * direction, kept in the box. A variable that rounding leaves just short of
  /// the bound it was sent to is put on it.
  void move(const Vector<Scalar>& x, Scalar step, const Vector<Scalar>& direction,
            Vector<Scalar>& out) const {
    if (!is_box()) return move_along(x, step, direction, out);
    for_shares(x.size(), 5, [&](Range range) {
      const Scalar* lower = box_.lower.data();
      const Scalar* upper = box_.upper.data();
      for (Index i = range.first; i < range.end(); ++i) {
        const Scalar change = step * direction[i];
        const Scalar slack = 4 * epsilon<Scalar> * std::abs(change);
        const Scalar moved = x[i] + change;
        const Scalar above = moved - lower[i] <= slack ? lower[i] : moved;
        out[i] = upper[i] - moved <= slack ? upper[i] : above;
      }
    });
  }

  /// The part of the gradient that the region lets a method act on. It is zero at a minimum.
  const Vector<Scalar>& projected_gradient(const Point<Scalar>& point) {
    if (is_everything()) return point.g;
    if (project_) {
      scratch_ = point.x - point.g;
      project_(scratch_);
      // Where the projection moved nothing, g is kept: x - (x - g) may round it away.
      for (Index i = 0; i < scratch_.size(); ++i) {
        const bool unmoved = scratch_[i] == point.x[i] - point.g[i];
        const Scalar entry = unmoved ? point.g[i] : point.x[i] - scratch_[i];
        scratch_[i] = std::isnan(entry) ? infinity<Scalar> : entry;  // A norm may drop a NaN.
      }
      return scratch_;
    }
    for_shares(point.x.size(), 5, [&](Range range) {
      for (Index i = range.first; i < range.end(); ++i)
        scratch_[i] = blocks(i, point.x[i], point.g[i]) ? 0 : point.g[i];
    });
    return scratch_;
  }

  /// A minimum may lie on a bound where the slope is infinite, as that of sqrt(x) is at 0. Such a
  /// slope is replaced by a finite one, with which the methods can compute.
  void clip_infinite_slopes(Point<Scalar>& point) const {
    if (!is_box() || std::isfinite(dot(point.g, point.g))) return;
    for (Index i = 0; i < point.x.size(); ++i) {
      if (std::isinf(point.g[i]) && blocks(i, point.x[i], point.g[i]))
        point.g[i] = std::copysign(clipped_slope, point.g[i]);
    }
  }

  /// Undoes `clip_infinite_slopes`.
  void restore_infinite_slopes(Eigen::Ref<Vector<Scalar>> g) const {
    if (is_box()) g = (g.array().abs() == clipped_slope).select(g * infinity<Scalar>, g);
  }

 private:
  void check_box(Index n) {
    if (box_.lower.size() == 0) box_.lower.setConstant(n, -infinity<Scalar>);
    if (box_.upper.size() == 0) box_.upper.setConstant(n, infinity<Scalar>);
    require(box_.lower.size() == n && box_.upper.size() == n, "the bounds have ", box_.lower.size(),
            " lower and ", box_.upper.size(), " upper entries, but x0 has ", n);
    Index finite = 0;
    for (Index i = 0; i < n; ++i) {
      const Scalar lower = box_.lower[i];
      const Scalar upper = box_.upper[i];
      require(lower <= upper && lower < infinity<Scalar> && upper > -infinity<Scalar>,
              "the bounds of variable ", i, " admit no value: lower bound ", lower,
              ", upper bound ", upper);
      finite += Index{std::isfinite(lower)} + Index{std::isfinite(upper)};
    }
    finite_ = finite == 2 * n;
    if (finite == 0) box_ = {};
  }

  Bounds<Scalar> box_;
  std::function<void(Vector<Scalar>&)> project_;
  bool finite_ = false;
  Vector<Scalar> scratch_;
};

}  // namespace detail
}  // namespace fastopt
