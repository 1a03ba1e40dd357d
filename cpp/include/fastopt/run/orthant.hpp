// An L1 penalty, as the rest of a run sees it.
//
// While no variable changes its sign, l1 |x| is linear. So the run's region is the orthant of the
// current iterate, and every point's value and gradient include that linear term. A variable at
// zero gets the sign that leads downhill (as in Andrew and Gao, 2007), so a minimum in the orthant
// is a minimum. L-BFGS-B, differences and termination then work as they do in any other box.
#pragma once

#include <utility>

#include "fastopt/base/archive.hpp"
#include "fastopt/run/context.hpp"
#include "fastopt/run/separable_penalty.hpp"

namespace fastopt::detail {

template <class Scalar>
class Orthant {
  using V = Vector<Scalar>;

 public:
  Orthant() = default;

  /// Without a positive weight, nothing here has any effect.
  Orthant(V l1, Region<Scalar>& region) {
    if (l1.isZero(0)) return;
    require(!region.has_projection(), "give either l1 or project, not both");
    l1_ = std::move(l1);
    bounds_ = {region.lower(), region.upper()};
    signs_.setZero(l1_.size());
    region.open_box(l1_.size());
  }

  [[nodiscard]] bool is_used() const { return l1_.size() > 0; }

  /// With the caller's bounds.
  [[nodiscard]] SeparablePenalty<Scalar> penalty(const Region<Scalar>& region) const {
    if (is_used()) return {l1_, bounds_.lower, bounds_.upper};
    return {l1_, region.lower(), region.upper()};
  }

  [[nodiscard]] Scalar value(const V& x) const { return is_used() ? l1_.dot(x.cwiseAbs()) : 0; }

  /// Calls `evaluate` while the point, whose value may be known already, holds f alone.
  void without_penalty(Point<Scalar>& point, Need need, const auto& evaluate) const {
    if (!is_used() || need != Need::gradient) return evaluate();
    const auto restore = [whole = point.f](Point<Scalar>* held) { held->f = whole; };
    const std::unique_ptr<Point<Scalar>, decltype(restore)> scope(&point, restore);
    point.f -= value(point.x);
    evaluate();
  }

  /// To what has just been evaluated.
  void add_penalty(Point<Scalar>& point, Need need) const {
    if (!is_used()) return;
    if (need != Need::gradient) point.f += value(point.x);
    if (need == Need::value) return;
    for (Index i = 0; i < l1_.size(); ++i) point.g[i] += slope(i, point.x[i]);
  }

  /// The gradient of f alone, at a point evaluated since the last `follow`, or at the one followed.
  void smooth_gradient(const Point<Scalar>& point, V& out) const {
    out = point.g;
    for (Index i = 0; i < l1_.size(); ++i) out[i] -= slope(i, point.x[i]);
  }

  /// For the caller, who is shown the shortest of the subgradients.
  void to_least_subgradient(const V& x, V& g) const {
    for (Index i = 0; i < l1_.size(); ++i) {
      if (x[i] == 0) g[i] = soft_threshold(g[i] - slope(i, 0), l1_[i]);
    }
  }

  /// A start so near zero that f cannot tell would leave no room to see which way is down. Puts
  /// such variables at zero, and says if there were any.
  bool snap_to_zero(Point<Scalar>& start, const Region<Scalar>& region) const {
    bool has_moved = false;
    for (Index i = 0; i < l1_.size(); ++i) {
      const Scalar effect = (std::abs(start.g[i]) + l1_[i]) * std::abs(start.x[i]);
      const bool may_be_zero = region.lower()[i] <= 0 && region.upper()[i] >= 0;
      if (l1_[i] > 0 && may_be_zero && effect < epsilon<Scalar> * std::abs(start.f))
        has_moved = std::exchange(start.x[i], 0) != 0 || has_moved;
    }
    return has_moved;
  }

  /// Moves to the orthant of a new iterate. True if that has changed its gradient or the region.
  bool follow(Point<Scalar>& point, Region<Scalar>& region) {
    const SeparablePenalty<Scalar> given = penalty(region);
    bool has_changed = false;
    for (Index i = 0; i < l1_.size(); ++i) {
      const Scalar x = point.x[i];
      const Scalar smooth = point.g[i] - slope(i, x);
      const bool falls_below = given.upper(i) <= 0 || (smooth > 0 && given.lower(i) < 0);
      const Scalar sign = x < 0 || (x == 0 && falls_below) ? -1 : 1;
      if (l1_[i] == 0 || sign == signs_[i]) continue;
      signs_[i] = sign;
      if (x == 0) point.g[i] = smooth + slope(i, x);
      confine(i, region);
      has_changed = true;
    }
    return has_changed;
  }

  void archive(Archive& archive, Region<Scalar>& region) {
    if (!is_used()) return;
    archive("orthant.signs", signs_);
    for (Index i = 0; i < l1_.size() && archive.loading(); ++i) confine(i, region);
  }

 private:
  [[nodiscard]] Scalar slope(Index i, Scalar x) const {
    return l1_[i] * (x > 0 ? 1 : x < 0 ? -1 : signs_[i]);
  }

  void confine(Index i, Region<Scalar>& region) const {
    const SeparablePenalty<Scalar> given = penalty(region);
    const Scalar nearest_zero = std::clamp<Scalar>(0, given.lower(i), given.upper(i));
    region.set_limits(i, signs_[i] > 0 ? nearest_zero : given.lower(i),
                      signs_[i] < 0 ? nearest_zero : given.upper(i));
  }

  V l1_;
  Bounds<Scalar> bounds_;
  V signs_;  // zero until the start has been evaluated, and where there is no penalty
};

}  // namespace fastopt::detail
