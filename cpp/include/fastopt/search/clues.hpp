// What is known of a model's parameters before a search, and guesses that need nothing more.
#pragma once

#include <algorithm>
#include <numbers>
#include <vector>

#include "fastopt/run/options.hpp"
#include "fastopt/search/guide.hpp"

namespace fastopt::detail::search {

struct Clues {
  /// With both of its sides.
  Bounds<double> box;
  /// A point in the box, and for each entry whether the caller has given it.
  V start;
  std::vector<bool> is_given;
  /// Whether given entries are only tried among others. Otherwise every run starts from them.
  bool doubts_start = false;

  // Of a fit: a column for each predictor, if any are known, and the data.
  Matrix<double> x{};
  V y{};
  /// The points that there were for each that is left.
  double thinning = 1;

  [[nodiscard]] bool admits(Index j, double value) const {
    return value >= box.lower[j] && value <= box.upper[j] && std::isfinite(value);
  }
};

/// Draws a parameter of which it is not known whether it is a place, a width, a rate or a level.
class BlindGuesses {
 public:
  explicit BlindGuesses(const Clues& clues) : clues_(clues) {
    for (Index column = 0; column < clues.x.cols(); ++column) {
      V t = clues.x.col(column);
      std::ranges::sort(t);
      const double range = t[t.size() - 1] - t[0];
      const auto second = std::ranges::upper_bound(t, t[0]);
      if (second == t.end() || !std::isfinite(range)) continue;
      const double spacing = std::min(*second - t[0], range / static_cast<double>(t.size()));
      axes_.push_back({column, spacing, range});
    }
  }

  /// It is in the box.
  double draw(Index j, Guide& guide, Random& random) const {
    constexpr int tries = 6;  // after which the box is evidently the better clue
    const double low = clues_.box.lower[j];
    const double high = clues_.box.upper[j];
    for (int k = std::isfinite(high - low) && random.chance(0.5) ? tries : 0; k < tries; ++k) {
      const double value = (random.chance(0.2) ? -1 : 1) * of_any_kind(guide, random);
      if (clues_.admits(j, value)) return value;
    }
    return std::clamp(in_range(low, high, random), low, high);
  }

 private:
  struct Axis {
    Index column;
    double spacing;
    double range;
  };

  /// Units span some twenty powers of ten, and the constants of physics many more.
  static double any_size(Random& random) {
    return std::pow(10, random.chance(0.75) ? 5 * random.bell() : random.uniform(-35, 35));
  }

  static double in_range(double low, double high, Random& random) {
    if (!std::isfinite(high - low)) {
      const double edge = std::isfinite(low) ? low : std::isfinite(high) ? high : 0;
      const double distance = edge != 0 ? std::abs(edge) * random.factor() : any_size(random);
      return edge == high ? edge - distance : edge + distance;
    }
    if (random.chance(0.5)) return random.uniform(low, high);
    // Generous bounds span many powers of ten.
    const double sign = low >= 0 || (high > 0 && random.chance(0.5)) ? 1 : -1;
    const double most = sign > 0 ? high : -low;
    return sign * random.log_uniform(std::max(sign > 0 ? low : -high, 1e-9 * most), most);
  }

  double of_any_kind(Guide& guide, Random& random) const {
    const Index kind = random.below(10);
    if (kind < 2) return random.factor();
    if (kind == 2 || axes_.empty()) {
      if (clues_.y.size() == 0 || random.chance(0.5)) return any_size(random);
      const double level = clues_.y[random.below(clues_.y.size())];
      return (random.chance(0.7) ? level : 1 / level) * random.factor();
    }
    const Axis& axis = axes_[random.below(std::ssize(axes_))];
    const auto t = clues_.x.col(axis.column);
    const double place = t[guide.point(0, t.size(), random)];
    if (kind < 5) return place + random.uniform(-0.5, 0.5) * axis.spacing;
    const double length = random.factor() * (random.chance(0.2) && place != 0
                                                 ? std::abs(place)
                                                 : random.log_uniform(axis.spacing, axis.range));
    if (kind < 7) return length;
    if (kind < 9) return random.chance(0.8) ? 1 / length : std::pow(length, random.below(7) - 3);
    const Periodogram* spectrum = guide.spectrum(-1 - axis.column, t, 0);
    const double frequency = spectrum != nullptr ? spectrum->draw(random) / axis.range : 1 / length;
    const Index unit = random.below(3);
    return unit == 0 ? frequency : unit == 1 ? 2 * std::numbers::pi * frequency : 1 / frequency;
  }

  const Clues& clues_;
  std::vector<Axis> axes_;
};

}  // namespace fastopt::detail::search
