// Values of f along one variable, and the derivatives that they give.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "fastopt/run/context.hpp"

namespace fastopt::detail {

/// Every evaluation is counted, and lies inside the bounds. Where f is not finite on one side, or
/// meets a wall, the other side serves.
template <class F, class Scalar>
class Stencil {
 public:
  struct Secant {
    Scalar offset = 0;
    Scalar slope = 0;

    [[nodiscard]] Scalar change() const { return offset * slope; }
  };

  struct Parabola {
    Scalar slope;
    Scalar curvature;
    Scalar step;    ///< The longer offset that was used.
    Scalar change;  ///< The larger change in f.
  };

  /// `x` is a workspace.
  Stencil(F& f, const Point<Scalar>& point, Context<Scalar>& context, Vector<Scalar>& x)
      : f_(f), point_(point), context_(context), x_(x) {
    x_ = point.x;
  }

  Secant forward(Index i, Scalar h) {
    h = forward_offset(i, h);
    const Secant first = secant(i, h);
    if (!is_blocked(first, {}) || room(i, -h) == 0) return first;
    const Secant second = secant(i, -h);
    return is_blocked(first, second) ? second : first;
  }

  /// Through three points, on both sides where there is room.
  Parabola central(Index i, Scalar h) {
    const auto [near, far] = central_offsets(i, h);
    Secant a = secant(i, near);
    Secant b = secant(i, far);
    if (is_blocked(a, b)) std::swap(a, b);
    if (is_blocked(b, a) && std::isfinite(a.slope)) b = secant(i, a.offset / 2);
    const Scalar change = std::max(std::abs(a.change()), std::abs(b.change()));
    if (a.offset == 0 || a.offset == b.offset) return {b.slope, 0, std::abs(b.offset), change};
    const Scalar curvature = 2 * (b.slope - a.slope) / (b.offset - a.offset);
    return {a.slope - a.offset * curvature / 2, curvature, std::abs(a.offset), change};
  }

  /// The points with which `forward` or `central` begins, for some variables and their step(i).
  template <class Step>
  [[nodiscard]] Matrix<Scalar> first_points(Range some, bool is_central, const Step& step) const {
    Matrix<Scalar> points = point_.x.replicate(1, 2 * some.size);
    Index count = 0;
    for (Index i = some.first; i < some.end(); ++i) {
      const Scalar h = step(i);
      for (const Scalar offset :
           is_central ? central_offsets(i, h) : std::array{forward_offset(i, h), Scalar{0}}) {
        if (moved(i, offset) != point_.x[i]) points(i, count++) = moved(i, offset);
      }
    }
    return points.leftCols(count);
  }

 private:
  [[nodiscard]] Scalar forward_offset(Index i, Scalar h) const {
    return room(i, 1) < std::min(h, room(i, -1)) ? -h : h;
  }

  [[nodiscard]] std::array<Scalar, 2> central_offsets(Index i, Scalar h) const {
    if (std::min(room(i, 1), room(i, -1)) >= h) return {h, -h};
    h = room(i, 1) >= room(i, -1) ? std::min(h, room(i, 1) / 2) : -std::min(h, room(i, -1) / 2);
    return {h, 2 * h};
  }

  [[nodiscard]] Scalar moved(Index i, Scalar offset) const {
    const Region<Scalar>& region = context_.region;
    const Scalar x = point_.x[i] + offset;
    return region.is_box() ? std::clamp(x, region.lower()[i], region.upper()[i]) : x;
  }

  /// How far variable i may move in the direction of `sign`.
  [[nodiscard]] Scalar room(Index i, Scalar sign) const {
    const Region<Scalar>& region = context_.region;
    if (!region.is_box()) return infinity<Scalar>;
    return sign > 0 ? region.upper()[i] - point_.x[i] : point_.x[i] - region.lower()[i];
  }

  [[nodiscard]] bool is_blocked(const Secant& side, const Secant& other) const {
    return !std::isfinite(side.slope) ||
           context_.is_wall(point_.f, side.change(), std::abs(other.slope * side.offset));
  }

  Secant secant(Index i, Scalar offset) {
    const Scalar target = moved(i, offset);
    offset = target - point_.x[i];
    if (offset == 0) return {};
    context_.budget.spend_evaluation();
    x_[i] = target;
    const auto value = static_cast<Scalar>(f_(std::as_const(x_)));
    x_[i] = point_.x[i];
    if (!context_.is_wall(point_.f, value - point_.f, 0)) context_.noise.see(value);
    return {offset, (value - point_.f) / offset};
  }

  F& f_;
  const Point<Scalar>& point_;
  Context<Scalar>& context_;
  Vector<Scalar>& x_;
};

}  // namespace fastopt::detail
