// How much further could f fall, by its values alone?
//
// Differences along the axes miss the floor of a narrow valley once f is noisy, and a simplex can
// collapse above it. So this builds conjugate directions, as Powell (1964) does, and measures each
// over a distance at which f bends well clear of its noise. A slope that could hide a fall then shows.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "fastopt/checks/probes.hpp"

namespace fastopt::detail {

/// A survey takes over n^2 values.
inline constexpr Index most_surveyed_variables = 20;

template <class Scalar>
class Survey {
  using V = Vector<Scalar>;

 public:
  V step;           ///< To the minimum, as far as one pass over the directions finds it.
  Scalar fall = 0;  ///< What that gains.
  V curvature;      ///< Along each variable.

  /// Changes in f up to `level` do not matter, or cannot be seen.
  Survey(Run<Scalar>& run, Probes<Scalar>& probes, Scalar level)
      : step(V::Zero(run.size())), curvature(run.size()), run_(run), probes_(probes), level_(level) {
    // A variable near a bound comes last, so that it cannot block the directions of the others.
    std::vector<Index> blocked;
    for (Index i = 0; i < run.size(); ++i)
      std::min(room(step, guess(i)), room(step, -guess(i))) < 1 ? blocked.push_back(i) : add(i);
    for (const Index i : blocked) add(i);
    if (lowest_ < std::min(value_, -fall) - wanted() / 2) {
      step = lowest_at_;
      fall = -lowest_;
    }
  }

  /// Whether the step stays among the points that were sampled, so that it needs no second survey.
  [[nodiscard]] bool is_short() const { return fall <= wanted() / 2; }
  [[nodiscard]] bool is_flat() const { return !has_risen_ && fall <= level_; }

 private:
  /// f changes by slope t + bend t^2 / 2 along t d.
  struct Parabola {
    V d;
    Scalar slope = 0;
    Scalar bend = 0;
  };

  /// The bend that noise of this level spoils by a twentieth.
  [[nodiscard]] Scalar wanted() const { return 20 * level_; }

  [[nodiscard]] V guess(Index i) const {
    const Scalar size = run_.lengths.size(i, run_.current.x[i]);
    return V::Unit(run_.size(), i) *
           (run_.lengths.knows_curvature() ? std::min(run_.lengths.length(i, wanted()), size)
                                           : size / 1000);
  }

  /// How many times d fits between x + from and the bounds.
  [[nodiscard]] Scalar room(const V& from, const V& d) const {
    Scalar times = infinity<Scalar>;
    for (Index i = 0; i < d.size() && run_.region.is_box(); ++i) {
      const Scalar bound = d[i] > 0 ? run_.region.upper()[i] : run_.region.lower()[i];
      if (d[i] != 0) times = std::min(times, (bound - run_.current.x[i] - from[i]) / d[i]);
    }
    return std::max<Scalar>(times, 0);
  }

  [[nodiscard]] Scalar inside(const V& from, const V& d, Scalar t) const {
    return std::clamp(t, -room(from, -d), room(from, d));
  }

  /// Two multiples of d at which to sample: on both sides, or else on the one that has room.
  [[nodiscard]] std::pair<Scalar, Scalar> stencil(const V& from, const V& d) const {
    const Scalar ahead = inside(from, d, 1);
    const Scalar behind = inside(from, d, -1);
    if (std::min(ahead, -behind) >= std::max(ahead, -behind) / 2) return {ahead, behind};
    const Scalar far = inside(from, d, ahead > -behind ? 2 : -2);
    return {far / 2, far};
  }

  Scalar at(const V& offset) {
    const Scalar change = probes_.at(run_, offset, 1, Need::value).change;
    has_risen_ = has_risen_ || (change > wanted() / 4 && std::isfinite(change));
    if (change < lowest_) {
      lowest_ = change;
      lowest_at_ = offset;
    }
    return change;
  }

  /// Scales d until f bends over it by about the wanted amount. The bend is zero if it never does.
  Parabola bracket(V d) {
    // A guess may be wrong by any factor that two sets of units can differ by.
    constexpr int most_tries = 20;
    Scalar growth = 10;
    for (int count = 0; count < most_tries && !probes_.is_waiting(); ++count) {
      const auto [a, b] = stencil(step, d);
      if (a == 0) break;
      const Scalar rate_a = (at(step + a * d) - value_) / a;
      const Scalar rate_b = (at(step + b * d) - value_) / b;
      const Scalar bend = 2 * (rate_a - rate_b) / (a - b);
      const Scalar share = std::abs(bend * a * (a - b)) / 2 / wanted();
      const bool is_too_long = !(share <= 8);
      const bool is_cut = std::abs(a) < Scalar{0.5F} || (a * b > 0 && std::abs(b) < 2);
      if (!is_too_long && (share >= Scalar{0.5F} || is_cut || growth < 2))
        return {std::move(d), rate_a - bend * a / 2, share > Scalar{0.25F} ? bend : 0};
      if (is_too_long) growth = std::sqrt(growth);
      d *= std::clamp<Scalar>(std::isnan(share) ? 0 : std::sqrt(2 / share), Scalar{0.01F}, growth) *
           (is_too_long ? std::abs(a) : 1);
    }
    return {std::move(d)};
  }

  /// Moves a point to the minimum along each direction so far, and returns what that gains.
  Scalar descend(V& point) {
    Scalar gain = 0;
    for (const Parabola& axis : axes_) {
      const auto [a, b] = stencil(point, axis.d);
      if (a == 0) continue;
      const Scalar slope =
          (at(point + a * axis.d) - at(point + b * axis.d)) / (a - b) - axis.bend * (a + b) / 2;
      if (!std::isfinite(slope)) continue;
      const Scalar t = inside(point, axis.d, -slope / axis.bend);
      point += t * axis.d;
      gain -= t * (slope + t * axis.bend / 2);
    }
    return gain;
  }

  /// Finds the direction in which variable i moves while the earlier ones stay at their minimum.
  void add(Index i) {
    Parabola line = bracket(guess(i));
    curvature[i] = std::max(line.bend, level_) / line.d.squaredNorm();
    // Each round can resolve a valley that is a few hundred times flatter than the last.
    constexpr int most_rounds = 6;
    for (int round = 1; line.bend > 0; ++round) {
      const Scalar t = stencil(step, line.d).first;
      V other = step + t * line.d;
      const Scalar left = line.bend - 2 * descend(other) / (t * t);
      const V d = (other - step) / t;
      if (left > line.bend / 2 || round == most_rounds) {
        line = axes_.emplace_back(Parabola{d, line.slope, std::max(left, line.bend / 2)});
        break;
      }
      line = bracket(d * std::sqrt(line.bend / std::max(left, line.bend / 16)));
    }
    if (line.bend > 0 || std::abs(line.slope) > 2 * level_) move(line);
  }

  /// To the minimum of the parabola, or part of the way if f is higher there.
  void move(const Parabola& line) {
    Scalar t = inside(step, line.d, line.bend > 0 ? -line.slope / line.bend : -std::copysign(1.F, line.slope));
    for (;; t /= 4) {
      const Scalar gain = -t * (line.slope + t * line.bend / 2);
      if (!(gain > level_ / 10)) return;
      const Scalar found = at(step + t * line.d);
      if (!(found <= value_ - gain / 10 + 2 * level_)) continue;
      step += t * line.d;
      fall += gain;
      value_ = found;
      return;
    }
  }

  Run<Scalar>& run_;
  Probes<Scalar>& probes_;
  Scalar level_;
  std::vector<Parabola> axes_;
  // As changes from the value at x.
  Scalar value_ = 0;
  Scalar lowest_ = 0;
  V lowest_at_;
  bool has_risen_ = false;
};

}  // namespace fastopt::detail
