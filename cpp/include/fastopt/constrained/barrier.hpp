// Limits lower <= v <= upper under a logarithmic barrier, with a multiplier for each finite limit.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "fastopt/base/archive.hpp"

namespace fastopt::detail {

template <class Scalar>
class Barrier {
  using V = Vector<Scalar>;

 public:
  /// A step may go this share of the way to a limit, or more as mu vanishes.
  static constexpr auto least_reach = static_cast<Scalar>(0.99);

  /// Equal limits have no barrier.
  void set_limits(const V& lower, const V& upper) {
    sides_.clear();
    for (Index i = 0; i < lower.size(); ++i) {
      if (lower[i] == upper[i]) continue;
      if (std::isfinite(lower[i])) sides_.push_back({i, 1, lower[i], !std::isfinite(upper[i])});
      if (std::isfinite(upper[i])) sides_.push_back({i, -1, upper[i], !std::isfinite(lower[i])});
    }
  }

  [[nodiscard]] Index size() const { return std::ssize(sides_); }
  [[nodiscard]] bool has_multipliers() const { return z_.size() == size(); }

  /// Moves v at least `margin` inside its limits, or a hundredth of the way between them.
  static Scalar inside(Scalar v, Scalar lower, Scalar upper, Scalar margin) {
    margin = std::min(margin, (upper - lower) / 100);
    return std::clamp(v, lower + margin, std::max(upper - margin, lower + margin));
  }

  /// Along a flat direction, a barrier with one side would push v away for ever. So a linear term
  /// pulls back, as in Wächter and Biegler (2006), and the two balance at ten times these lengths.
  /// Once v has gone further, they balance where it is.
  void hold_within(const V& v, const V& lengths) {
    const bool is_first = pulls_.size() != size();
    pulls_.conservativeResize(size());
    for (Index k = 0; k < size(); ++k) {
      if (is_first)
        pulls_[k] =
            sides_[k].is_alone ? 1 / (10 * std::max(room(k, v), lengths[sides_[k].index])) : 0;
      pulls_[k] = std::min(pulls_[k], 1 / room(k, v));
    }
  }

  void centre_multipliers(const V& v, Scalar mu) {
    z_.resize(size());
    for (Index k = 0; k < size(); ++k) z_[k] = mu / room(k, v);
  }

  [[nodiscard]] Scalar value(const V& v, Scalar mu) const {
    Scalar sum = 0;
    for (Index k = 0; k < size(); ++k) sum += pull(k) * room(k, v) - std::log(room(k, v));
    return mu * sum;
  }

  /// Adds the barrier's gradient.
  void add_gradient(const V& v, Scalar mu, V& out) const {
    for (Index k = 0; k < size(); ++k)
      out[sides_[k].index] += sides_[k].sign * mu * (pull(k) - 1 / room(k, v));
  }

  /// Adds the diagonal of the primal-dual Hessian.
  void add_curvature(const V& v, V& out) const {
    for (Index k = 0; k < size(); ++k) out[sides_[k].index] += z_[k] / room(k, v);
  }

  /// The longest share of d, up to 1, that goes at most `reach` of the way to any limit.
  [[nodiscard]] Scalar longest(const V& v, const V& d, Scalar reach) const {
    Scalar share = 1;
    for (Index k = 0; k < size(); ++k) {
      const Scalar approach = -sides_[k].sign * d[sides_[k].index];
      if (share * approach > reach * room(k, v)) share = reach * room(k, v) / approach;
    }
    return share;
  }

  /// Takes the multipliers' Newton step for the step d from v, as far as they stay positive.
  void advance(const V& v, const V& d, Scalar mu, Scalar reach) {
    V change(size());
    Scalar share = 1;
    for (Index k = 0; k < size(); ++k) {
      change[k] = (mu - z_[k] * sides_[k].sign * d[sides_[k].index]) / room(k, v) - z_[k];
      if (-share * change[k] > reach * z_[k]) share = -reach * z_[k] / change[k];
    }
    z_ += share * change;
  }

  /// For each of n variables, that of its lower limit less that of its upper one.
  [[nodiscard]] V multipliers(Index n) const {
    V out = V::Zero(n);
    for (Index k = 0; k < size(); ++k) out[sides_[k].index] += sides_[k].sign * z_[k];
    return out;
  }

  void archive(Archive& archive) {
    for (const auto& [name, vector] :
         {std::pair{"barrier.multipliers", &z_}, {"barrier.pulls", &pulls_}}) {
      std::vector<Scalar> stored(vector->begin(), vector->end());
      archive(name, stored);
      *vector = V::Map(stored.data(), std::ssize(stored));
    }
  }

 private:
  struct Side {
    Index index;
    Scalar sign;  // -1 for an upper limit
    Scalar limit;
    bool is_alone;
  };

  [[nodiscard]] Scalar pull(Index k) const { return pulls_.size() == size() ? pulls_[k] : 0; }

  /// Rounding may put v on a limit, and must not make the barrier infinite there.
  [[nodiscard]] Scalar room(Index k, const V& v) const {
    const Side& side = sides_[k];
    const Scalar distance = side.sign * (v[side.index] - side.limit);
    return distance < 0 ? 0 : std::max(distance, epsilon<Scalar> * std::abs(side.limit));
  }

  std::vector<Side> sides_;
  V z_;
  V pulls_;
};

}  // namespace fastopt::detail
