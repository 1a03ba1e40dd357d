// Starts in a box: well-spread ones, and moves from the best minima so far.
#pragma once

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>
#include <vector>

#include "fastopt/search/multistart.hpp"

namespace fastopt::detail::search {

/// Each kind of move suits one way in which minima can be arranged, and they take turns. A move
/// ranks its candidates by their values, at about the cost of the local run that follows.
class BoxMoves final : public Moves {
 public:
  /// `first` is the caller's start, or is empty. Under constraints a low value says nothing, so
  /// then nothing `is_ranked`.
  BoxMoves(Bounds<double> box, V first, std::uint64_t seed, bool is_ranked)
      : box_(std::move(box)),
        width_(box_.upper - box_.lower),
        first_(std::move(first)),
        is_ranked_(is_ranked),
        stride_(width_.size()),
        shift_(width_.size()) {
    // Roberts's sequence steps by the powers of 1/r, where r^(n + 1) = r + 1.
    double root = 2;
    for (int k = 0; k < 60; ++k) root = std::pow(1 + root, 1 / static_cast<double>(size() + 1));
    Random random(seed, -1);
    for (Index j = 0; j < size(); ++j) {
      stride_[j] = std::pow(root, -static_cast<double>(j + 1));
      shift_[j] = random.uniform();
    }
  }

  /// Of a search in so many variables.
  static Index patience(Index n) { return 96 + 16 * n; }

  V choose(Index number, const Minima& known, Explorer& explorer, Random& random) override {
    Turn turn{known, explorer, random};
    if (number == 0 && first_.size() > 0) return best_of(turn, 1, [&](Index) { return first_; });
    if (known.empty()) return spread(turn, number);
    const V& parent = known[random.chance(0.5) ? 0 : random.rank(std::ssize(known))].x;
    switch (number % 8) {
      case 0:
      case 4:
        return spread(turn, number);
      case 1:
        return is_ranked_ ? scan_axes(turn, parent) : hop(turn, parent);
      case 2:
      case 6:
        return known.size() > 2 ? translate(turn, parent) : hop(turn, parent);
      case 3:
        return known.size() > 2 ? recombine(turn) : hop(turn, parent);
      default:
        return hop(turn, parent);
    }
  }

 private:
  struct Turn {
    const Minima& known;
    Explorer& explorer;
    Random& random;

    [[nodiscard]] const V& other() const { return known[random.rank(std::ssize(known))].x; }
  };

  static constexpr Index most_candidates = 64;

  [[nodiscard]] Index size() const { return width_.size(); }

  /// Few candidates keep the starts varied, and many find the low ground.
  static Index some_candidates(Turn& turn) { return 1 + turn.random.rank(most_candidates); }

  /// The lowest that is no known minimum. Empty if there is none.
  V best_of(Turn& turn, Index count, const auto& draw) const {
    V best;
    double least = infinity<double>;
    // A function may be undefined in most of its box.
    const Index wanted = is_ranked_ ? count : 1;
    for (Index k = 0; k < wanted || (best.size() == 0 && k < most_candidates); ++k) {
      V x = draw(k).cwiseMax(box_.lower).cwiseMin(box_.upper);
      const double value = turn.explorer.rank(x);
      if (value < least && (count == 1 || !is_known(turn, x, value))) {
        least = value;
        best.swap(x);
      }
    }
    if (best.size() == 0) turn.explorer.found = {};
    return best;
  }

  [[nodiscard]] bool is_known(const Turn& turn, const V& x, double value) const {
    constexpr double close = 1e-4;  // of the box, which few basins are narrower than
    return std::ranges::any_of(turn.known, [&](const Minimum& each) {
      return each.value <= value + close * std::abs(value) &&
             ((each.x - x).cwiseAbs().array() <= close * width_.array()).all();
    });
  }

  /// For minima without any order.
  V spread(Turn& turn, Index number) const {
    return best_of(turn, some_candidates(turn), [&](Index k) {
      // The first candidates of all the starts are consecutive points of the sequence.
      const auto place =
          static_cast<double>(k == 0 ? number : (number + 1024) * most_candidates + k);
      const V unit =
          (shift_ + place * stride_).unaryExpr([](double u) { return u - std::floor(u); });
      return V(box_.lower + unit.cwiseProduct(width_));
    });
  }

  /// For minima that lie near better ones: basin hopping (Wales and Doye, 1997). It moves all the
  /// variables, any few, or a few in a row, as the coordinates of one atom are.
  V hop(Turn& turn, const V& parent) const {
    Random& random = turn.random;
    const double reach = random.log_uniform(0.003, 0.4);
    const Index kind = random.below(3);
    const Index few = std::min(size(), 2 + random.below(2));
    return best_of(turn, some_candidates(turn), [&, first = random.below(size() - few + 1)](Index) {
      V x = parent;
      for (Index k = 0; k < (kind == 0 ? size() : few); ++k) {
        const Index j = kind == 0 ? k : kind == 1 ? first + k : random.below(size());
        // With a least length, the lowest candidate is not just the one that moved least.
        x[j] += std::copysign(random.uniform(0.5, 1.5), random.bell()) * reach * width_[j];
      }
      return x;
    });
  }

  /// For minima on a lattice, where the step between two leads from a third to a fourth. This is
  /// the move of differential evolution (Storn and Price, 1997).
  V translate(Turn& turn, const V& parent) const {
    const double share = turn.random.chance(0.5) ? 1 : turn.random.uniform();
    return best_of(turn, most_candidates, [&](Index) {
      const V& to = turn.other();
      const V& from = turn.random.chance(0.25) ? parent : turn.other();
      V x = parent;
      for (Index j = 0; j < size(); ++j) x[j] += turn.random.chance(share) ? to[j] - from[j] : 0;
      return x;
    });
  }

  /// For minima that surround the best one, in a funnel.
  V recombine(Turn& turn) const {
    return best_of(turn, some_candidates(turn), [&](Index) {
      const Index count = 2 + turn.random.rank(std::ssize(turn.known));
      V total = V::Zero(size());
      for (Index k = 0; k < count; ++k) total += turn.other();
      return V(total / static_cast<double>(count));
    });
  }

  /// For variables that have their minima almost regardless of each other. Each in turn moves to
  /// the lowest dip along its axis. If none is lower than the parent, the start is the lowest dip.
  V scan_axes(Turn& turn, const V& parent) const {
    V x = parent;
    double value = turn.explorer.rank(x);
    V lowest;
    double least = infinity<double>;
    std::vector<Index> order(size());
    std::iota(order.begin(), order.end(), 0);
    shuffle(order, turn.random);
    const double reach = turn.random.chance(0.5) ? 1 : turn.random.log_uniform(0.01, 0.5);
    for (const Index j : order) {
      V moved = x;
      const double dip = width_[j] > 0 ? move_to_dip(turn, moved, j, reach) : infinity<double>;
      if (dip < least) std::tie(least, lowest) = std::pair(dip, moved);
      if (dip < value) std::tie(value, x) = std::pair(dip, moved);
    }
    return lowest.size() > 0 ? lowest : hop(turn, parent);
  }

  /// Returns the value there, or infinity if the only dip is the one that x is in.
  double move_to_dip(Turn& turn, V& x, Index j, double reach) const {
    constexpr Index points = 48;  // which resolve a dozen dips
    const double home = x[j];
    const double low = std::max(box_.lower[j], home - reach * width_[j]);
    const double step = (std::min(box_.upper[j], home + reach * width_[j]) - low) / points;
    const double offset = turn.random.uniform();
    const auto value_at = [&](double k) {
      x[j] = std::clamp(low + (k + offset) * step, box_.lower[j], box_.upper[j]);
      return turn.explorer.rank(x);
    };
    std::array<double, points + 2> values{};
    values.fill(infinity<double>);
    for (Index k = 0; k < points; ++k) values[k + 1] = value_at(static_cast<double>(k));
    double least = infinity<double>;
    double best = home;
    for (Index k = 0; k < points; ++k) {
      const auto [before, here, after] = std::tie(values[k], values[k + 1], values[k + 2]);
      const auto place = static_cast<double>(k);
      if (!(here < before && here <= after) ||
          std::abs(low + (place + offset) * step - home) < step)
        continue;
      // The vertex of the parabola through the three.
      const double vertex = (before - after) / (2 * (before - 2 * here + after));
      const double refined = std::isfinite(vertex) ? value_at(place + vertex) : here;
      if (std::min(here, refined) >= least) continue;
      least = std::min(here, refined);
      best = low + (place + offset + (refined < here ? vertex : 0)) * step;
    }
    x[j] = std::clamp(best, box_.lower[j], box_.upper[j]);
    return least;
  }

  Bounds<double> box_;
  V width_;
  V first_;
  bool is_ranked_;
  V stride_;
  V shift_;
};

}  // namespace fastopt::detail::search
