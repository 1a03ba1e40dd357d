// How much further could f fall, by its values alone?
//
// Differences along the axes miss the floor of a narrow valley once f is noisy, and a simplex can
// collapse above it. So this builds conjugate directions, as Powell (1964) does, and measures each
// over a distance at which f bends well clear of its noise. Any slope that matters then shows.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "fastopt/checks/inspection.hpp"
#include "fastopt/minimum/scan.hpp"

namespace fastopt::detail {

/// A survey takes over n^2 values.
inline constexpr Index most_surveyed_variables = 20;
/// A step that gains no more than so many times the noise needs no second survey.
inline constexpr float short_survey = 3;

template <class Scalar>
class Survey {
  using V = Vector<Scalar>;

 public:
  /// Noise spoils a bend of so many times its level by a twentieth.
  static constexpr Scalar clearance = 20;

  V step;                   ///< To the minimum, as far as one pass over the directions finds it.
  Scalar fall = 0;          ///< What that gains.
  V curvature;              ///< Along each variable.
  std::vector<Index> flat;  ///< The variables with which f does not curve up.
  Noise<Scalar> noise;      ///< The run's, as measured afresh.

  /// Changes in f up to the `tolerance` do not matter.
  Survey(Run<Scalar>& run, Probes<Scalar>& probes, Scalar tolerance)
      : step(V::Zero(run.size())), curvature(step), noise(run.noise), run_(run), probes_(probes) {
    level_ = std::max({tolerance, noise.level(run.current.f), std::numeric_limits<Scalar>::min()});
    measure_noise();
    level_ = std::max({tolerance, noise.level(run.current.f), std::numeric_limits<Scalar>::min()});
    // A variable near a bound comes last, so that it cannot block the directions of the others.
    std::vector<Index> blocked;
    for (Index i = 0; i < run.size(); ++i)
      std::min(room(step, guess(i)), room(step, -guess(i))) < 1 ? blocked.push_back(i) : add(i);
    for (const Index i : blocked) add(i);
    if (lowest_ < std::min(value_, -fall) - wanted() / 2) {
      step = lowest_at_;
      fall = -lowest_;
      value_ = lowest_;
    }
    retreat_from_noise();
  }

  [[nodiscard]] bool is_at_minimum() const { return fall <= level_; }
  [[nodiscard]] bool is_flat() const { return !has_risen_ && fall <= level_; }

 private:
  /// f changes by slope t + bend t^2 / 2 along t d.
  struct Parabola {
    V d;
    Scalar slope = 0;
    Scalar bend = 0;
  };

  [[nodiscard]] Scalar wanted() const { return clearance * level_; }

  [[nodiscard]] V guess(Index i) const {
    const Scalar size = run_.lengths.size(i, run_.current.x[i]);
    return V::Unit(run_.size(), i) * std::clamp(run_.lengths.knows_curvature()
                                                    ? run_.lengths.length(i, wanted())
                                                    : size / 1000,
                                                std::sqrt(epsilon<Scalar>) * size, size);
  }

  /// How many times d fits between x + from and the bounds.
  [[nodiscard]] Scalar room(const V& from, const V& d) const {
    Scalar times = infinity<Scalar>;
    for (Index i = 0; i < d.size(); ++i) {
      if (d[i] != 0)
        times = std::min(times,
                         run_.region.room(i, run_.current.x[i] + from[i], d[i]) / std::abs(d[i]));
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

  /// Scales d until f bends over it by about the wanted amount. The bend is zero if it never does,
  /// and d is then no longer than it was.
  Parabola bracket(const V& first) {
    V d = first;
    // A guess may be wrong by any factor that two sets of units can differ by.
    constexpr int most_tries = 30;
    bool has_grown = false;
    Scalar growth = 10;
    for (int count = 0; count < most_tries && !probes_.is_waiting(); ++count) {
      const auto [a, b] = stencil(step, d);
      if (a == 0 || (count > 0 && run_.current.x + d == run_.current.x)) break;
      const Scalar rate_a = (at(step + a * d) - value_) / a;
      const Scalar rate_b = (at(step + b * d) - value_) / b;
      const Scalar bend = 2 * (rate_a - rate_b) / (a - b);
      const Scalar share = std::abs(bend * a * (a - b)) / 2 / wanted();
      // Within a factor of two: over a longer way, a skewed f would bias the slope.
      const bool is_too_long = !(share <= (growth < 2 ? 8 : 2));
      const bool is_cut = std::abs(a) < Scalar{0.5F} || (a * b > 0 && std::abs(b) < 2);
      if (!is_too_long && (share >= Scalar{0.5F} || is_cut))
        return {std::move(d), rate_a - bend * a / 2, share > Scalar{0.25F} ? bend : 0};
      // The growth slows each time that it overshoots. If that never helps, f jumps.
      if (is_too_long && has_grown) {
        const Scalar side = std::abs(a * rate_a) > std::abs(b * rate_b) ? a : b;
        if (growth < 2 && !meets_stair(side * d, share * wanted())) break;
        growth = growth < 2 ? 10 : std::sqrt(growth);
      }
      has_grown = !is_too_long;
      d *= std::clamp<Scalar>(std::isnan(share) ? 0 : std::sqrt(1 / share), Scalar{0.01F}, growth) *
           (is_too_long ? std::abs(a) : 1);
    }
    return {d.norm() < first.norm() ? d : first};
  }

  /// A small jump in f within d is the rounding of f or of x, and so is noise. False for a large
  /// one, and for the edge of a plateau, whose height shrinks as bisection closes in on it.
  bool meets_stair(const V& d, Scalar height) {
    if (!(height <= most_roughness * (std::abs(run_.current.f) + run_.drop(run_.current.f))))
      return false;
    Scalar level_to = 0;
    Scalar edge = infinity<Scalar>;
    for (Scalar t = 0.5; t > Scalar{0.002F}; t /= 2) {
      const Scalar change = std::abs(at(step + (level_to + t) * d) - value_);
      if (change <= wanted()) level_to += t;
      if (change > wanted()) edge = change < edge ? change : not_a_number<Scalar>;
    }
    if (edge < height / 8) return false;
    noise.measure(height / 2, run_.current.f);
    level_ = std::max(level_, height);
    return true;
  }

  /// Over the distance at which f begins to respond to any variable, whatever their sizes are.
  void measure_noise() {
    V d(run_.size());
    for (Index i = 0; i < d.size(); ++i)
      d[i] = run_.region.inward(i, run_.current.x[i], guess(i)[i] * jitter<Scalar>(i));
    // Noise passes for a bend until d is lost in the rounding of x, where no table could show it.
    const V first = d;
    d = bracket(d).d;
    const Scalar shortest =
        1e6F * epsilon<Scalar> * longest_step(first, [&](Index i) {
          return std::max(std::abs(run_.current.x[i]), run_.lengths.size(i, run_.current.x[i]));
        });
    if (d.norm() < shortest * first.norm()) d = std::min<Scalar>(shortest, 1) * first;
    d *= stencil(step, d).first / 100;
    // A run stops where its noise is low, so a point beside x has the fairer value.
    const Scalar beside = at(d / 10);
    d /= static_cast<Scalar>(line_spacings[0]);
    ProbedLine<Scalar> line = objective_along(run_, probes_, d);
    line.has_slopes = false;
    line.harmless = level_;
    Scalar deviation = Inspection<Scalar>(line).level();
    // Far more than is found here was measured elsewhere, unless one table is low by chance.
    const auto is_far_less = [&] {
      return deviation > 0 && 4 * deviation < noise.measured(run_.current.f);
    };
    line.harmless = 0;
    if (is_far_less()) deviation = std::max(deviation, Inspection<Scalar>(line).level());
    if (is_far_less()) noise.forget();
    noise.measure(deviation, run_.current.f);
    value_ = std::min(std::max(Scalar{0}, beside), 2 * noise.level(run_.current.f));
    lowest_ = 0;
  }

  /// Along a direction whose bend is known. Zero if it cannot be had.
  Scalar slope_at(const V& point, const Parabola& axis) {
    const auto [a, b] = stencil(point, axis.d);
    if (a == 0) return 0;
    const Scalar slope =
        (at(point + a * axis.d) - at(point + b * axis.d)) / (a - b) - axis.bend * (a + b) / 2;
    return std::isfinite(slope) ? slope : 0;
  }

  /// Moves a point to the minimum along each direction so far, and returns what that gains.
  Scalar descend(V& point) {
    Scalar gain = 0;
    for (const Parabola& axis : axes_) {
      const Scalar slope = slope_at(point, axis);
      const Scalar t = inside(point, axis.d, -slope / axis.bend);
      point += t * axis.d;
      gain -= t * (slope + t * axis.bend / 2);
    }
    return gain;
  }

  /// A long move leaves the parabolas behind, and the next direction needs x at their minimum.
  /// False if it does not get there. The other variables then move by themselves.
  bool settle() {
    constexpr int most_passes = 4;
    for (int pass = 0; fall - std::exchange(settled_fall_, fall) > wanted(); ++pass) {
      if (pass == most_passes) return false;
      for (Parabola& axis : axes_) {
        axis.slope = slope_at(step, axis);
        move(axis, -axis.slope / axis.bend);
      }
    }
    return true;
  }

  /// Finds the direction in which variable i moves while the earlier ones stay at their minimum.
  void add(Index i) {
    is_lost_ = is_lost_ || !settle();
    Parabola line = bracket(guess(i));
    if (!(line.bend > 0)) flat.push_back(i);
    curvature[i] = std::max(line.bend, level_) / line.d.squaredNorm();
    // Each round can resolve a valley that is a few hundred times flatter than the last.
    constexpr int most_rounds = 6;
    for (int round = 1; line.bend > 0 && !is_lost_; ++round) {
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
    if (line.bend > 0) return move(line, -line.slope / line.bend);
    // Where f does not curve up, a step goes on for as long as it gains.
    for (Scalar t = line.slope > 0 ? -1 : 1; std::abs(line.slope) > 2 * level_; t *= 4) {
      const Scalar before = fall;
      move({line.d, line.slope}, t);
      if (!(fall - before > std::abs(t * line.slope) / 2 && std::abs(t) < 1 / epsilon<Scalar>))
        return;
    }
  }

  /// Halves the step until f is no noisier at its end than it is here.
  void retreat_from_noise() {
    while (fall > level_ &&
           !is_quiet_at(run_, probes_, step, Scalar{1}, Scalar{1}, value_, level_)) {
      value_ = at(step /= 2);
      fall = std::max(-value_ - 2 * level_, Scalar{0});
    }
  }

  /// By t, or part of the way if f falls much less than the parabola says.
  void move(const Parabola& line, Scalar t) {
    for (t = inside(step, line.d, t);; t /= 4) {
      const Scalar gain = -t * (line.slope + t * line.bend / 2);
      if (!(gain > level_ / 10)) return;
      const Scalar found = at(step + t * line.d);
      if (!(found <= value_ - gain / 10 + 2 * level_)) continue;
      step += t * line.d;
      fall += std::max(gain, value_ - found - level_);
      value_ = found;
      return;
    }
  }

  Run<Scalar>& run_;
  Probes<Scalar>& probes_;
  Scalar level_ = 0;
  std::vector<Parabola> axes_;
  // As changes from the value at x.
  Scalar value_ = 0;
  Scalar lowest_ = 0;
  V lowest_at_;
  Scalar settled_fall_ = 0;
  bool is_lost_ = false;
  bool has_risen_ = false;
};

}  // namespace fastopt::detail
