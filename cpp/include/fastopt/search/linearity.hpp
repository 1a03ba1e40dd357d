// Finds the parameters in which residuals are linear, from their values alone.
#pragma once

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

#include "fastopt/search/guesses.hpp"
#include "fastopt/search/projection.hpp"

namespace fastopt::detail::search {

class Linearity {
 public:
  /// The function has m values, and it and the box must outlive this.
  Linearity(Function<double>& function, Index m, const Bounds<double>& box)
      : function_(function), m_(m), box_(box), witnesses_(box.lower.size()) {}

  /// Returns parameters that are linear all at once, which those of a product are not. `draw` gives
  /// points in the box.
  Indices find(const std::function<V()>& draw) {
    Indices open;
    for (Index j = 0; j < box_.lower.size(); ++j) {
      if (box_.lower[j] < box_.upper[j]) open.push_back(j);
    }
    Indices alone;
    // At most points a narrow peak misses the data, and its height then has no effect.
    constexpr int most_points = 200;
    for (int k = 0; k < most_points && !open.empty(); ++k) {
      const V x = draw();
      const V r = at(x);
      if (!(r.norm() < Lever::longest)) continue;
      std::erase_if(open, [&](Index j) {
        const Shape shape = shape_along(x, r, j);
        if (shape == Shape::straight) witnesses_[j].push_back(x);
        if (witnesses_[j].size() == witnesses) alone.push_back(j);
        return shape == Shape::bent || witnesses_[j].size() == witnesses;
      });
    }
    std::ranges::sort(alone);
    Indices forwards = together(alone);
    if (forwards.size() == alone.size()) return forwards;
    std::ranges::reverse(alone);
    Indices backwards = together(alone);
    std::ranges::reverse(backwards);
    return backwards.size() > forwards.size() ? backwards : forwards;
  }

 private:
  enum class Shape : std::uint8_t { level, straight, bent };

  /// A part of the model that is bent may have no effect at one point, but seldom at so many.
  static constexpr std::size_t witnesses = 3;

  V at(const V& x) {
    V r(m_);
    function_.values(x, r);
    return r;
  }

  [[nodiscard]] double tolerance() const { return 1000 * function_.precision; }

  /// The steps grow only while all is straight, so a rate is never made so large that a solver of
  /// differential equations would hang.
  Shape shape_along(V x, const V& r, Index j) {
    const double home = x[j];
    const Lever lever(box_, j);
    const auto change = [&](double to) { return x[j] = to, V(at(x) - r); };
    const double above = std::min(box_.upper[j], Lever::longest);
    const double below = std::max(box_.lower[j], -Lever::longest);
    const double end = above - home >= std::min(home - below, std::abs(home)) ? above : below;
    const double room = std::abs(end - home);
    double step = std::min(home != 0 ? std::abs(home) / 4 : 1, room / 2);
    double last = home + std::copysign(step, end - home);
    V known = change(last);
    const auto is_in_line = [&](double to) {
      const double ratio = (to - home) / (last - home);
      V found = change(to);
      const double error = (found - ratio * known).norm();
      const bool agrees = error <= tolerance() * (found.norm() + (1 + std::abs(ratio)) * r.norm());
      if (std::abs(ratio) > 1) std::tie(last, known) = std::pair(to, std::move(found));
      return agrees && std::isfinite(error);
    };
    for (double growth = 2; step < room; growth = 100) {
      step *= growth;
      if (!is_in_line(step < room ? home + std::copysign(step, end - home) : end))
        return Shape::bent;
    }
    if (!is_in_line(lever.base) || !is_in_line(end == above ? below : above)) return Shape::bent;
    return known.norm() > std::sqrt(tolerance()) * r.norm() ? Shape::straight : Shape::level;
  }

  /// Each joins those before it if the mixed second difference vanishes.
  Indices together(const Indices& candidates) {
    Indices set;
    for (const Index j : candidates) {
      const auto is_additive = [&](V x) {
        const auto pull = [&](V point, Index l, double share) {
          const Lever lever(box_, l);
          point[l] = lever.base + share * lever.step;
          return point;
        };
        const V r = at(x);
        const V own = at(pull(x, j, 0.5));
        for (const Index l : set) x = pull(x, l, 0.25 + scatter(l) / 2);
        const V others = at(x);
        const double mixed = (at(pull(x, j, 0.5)) - own - others + r).norm();
        return mixed <= tolerance() * (own.norm() + others.norm() + r.norm());
      };
      if (set.empty() || std::ranges::all_of(witnesses_[j], is_additive)) set.push_back(j);
    }
    return set;
  }

  Function<double>& function_;
  Index m_;
  const Bounds<double>& box_;
  std::vector<std::vector<V>> witnesses_;  // for each parameter, points where it is straight
};

/// Of a fit, as seen at blind guesses.
inline Indices linear_parameters(Function<double>& function, const Recipe& recipe) {
  Random random(0, -1);
  Guide guide = recipe.first_guide();
  const auto draw = [&] {
    V x = recipe.clues.start;
    for (Index j = 0; j < x.size(); ++j) {
      // A start shows where the model has values, but may be where a parameter has no effect.
      if (!recipe.is_held(j) || random.chance(0.1)) x[j] = recipe.blind.draw(j, guide, random);
    }
    return x;
  };
  return Linearity(function, recipe.clues.y.size(), recipe.clues.box).find(draw);
}

}  // namespace fastopt::detail::search
