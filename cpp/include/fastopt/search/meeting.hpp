// Draws a parameter from the place in a recorded model where it meets the data.
//
// A parameter matters only where the argument of a function such as exp is about 1, or where the
// two terms of a sum are about equal. In x - p that makes p one of the x, in exp(-x / p) a length
// from the spacing up to the range, and in exp(-p / (k T)) an energy, whatever the units of k are.
#pragma once

#include <algorithm>
#include <array>
#include <numbers>
#include <vector>

#include "fastopt/graph/program.hpp"
#include "fastopt/search/guide.hpp"

namespace fastopt::detail::search {

/// An array z in the model that should be about 1: an argument, or the ratio of two terms.
struct Balance {
  graph::Id z;
  bool is_ratio;
  /// Of the function, if that is periodic. Otherwise zero.
  double period;
  /// Whether the sum or function is taken for each point.
  bool is_pointwise;
};

/// How z depends on a parameter p, as seen at p = probe, 2 probe and 4 probe.
enum class Form : std::uint8_t { power, exponential, logarithm };

struct Meeting {
  Index variable;
  Balance balance;
  Form form;
  double probe;
  /// What stands for the parameters that are drawn later.
  double filler;
  /// The fit's row for the first entry of z, and the number of its rows.
  Index first_row = 0;
  Index rows = 0;
  /// Of a periodic function: its argument at some parameters, for the periodogram.
  V phases{};
};

/// Computes one z again and again.
class Gauge {
 public:
  Gauge(const graph::Graph& graph, graph::Id z) : program_(graph, {z}, {}), size_(graph.size(z)) {}

  void measure(const V& x, V& z) {
    z.resize(size_);
    program_.run({{x.data()}}, z.data(), size_);
  }

  /// Returns the entries of z that the variable moves. `z1` is z at the probe.
  const std::vector<Index>& respond(V& x, Index j, double probe) {
    x[j] = 2 * probe;
    measure(x, z2);
    x[j] = probe;
    measure(x, z1);
    moved_.clear();
    for (Index i = 0; i < size_; ++i) {
      if (z1[i] != z2[i] && std::isfinite(z1[i] - z2[i])) moved_.push_back(i);
    }
    return moved_;
  }

  /// The other variables of x are those that are drawn earlier, and fillers. NaN if there is none.
  double draw(const Meeting& meeting, V x, Guide& guide, Random& random) {
    if (respond(x, meeting.variable, meeting.probe).empty()) return not_a_number<double>;
    const Index k = pick(meeting, guide, random);
    const Index i = moved_[k];
    if (meeting.form == Form::logarithm) return std::exp2((1 - z1[i]) / (z2[i] - z1[i]));
    const double size = meeting.balance.is_ratio ? size_of_ratio(k, random)
                                                 : size_of_argument(meeting, k, guide, random);
    // p is to divide z by that size.
    const double slope = std::log2(z2[i] / z1[i]);
    const double doublings = -std::log2(std::abs(size)) / slope;
    if (meeting.form == Form::exponential) return 1 + doublings;
    const bool is_odd = std::abs(std::abs(std::remainder(slope, 2)) - 1) < 1e-3;
    // Most models are written so that their parameters are positive.
    const bool is_negative = is_odd && (size < 0) != random.chance(0.25);
    return (is_negative ? -1 : 1) * meeting.probe * std::exp2(doublings);
  }

  V z1;
  V z2;

 private:
  /// A place in `moved_`.
  Index pick(const Meeting& meeting, const Guide& guide, Random& random) const {
    const Index count = std::ssize(moved_);
    if (count == size_) return guide.point(meeting.first_row, count, random);
    // z has several entries for each row, of which this variable moves one.
    return count == meeting.rows ? guide.point(0, count, random) : random.below(count);
  }

  /// The least and the greatest of f(entry of z), among those that are not zero.
  [[nodiscard]] std::array<double, 2> extent(const auto& f) const {
    std::array<double, 2> found{infinity<double>, -infinity<double>};
    for (const Index i : moved_) {
      if (const double value = f(z1[i]); value != 0)
        found = {std::min(found[0], value), std::max(found[1], value)};
    }
    return found;
  }

  /// The terms are equal at some point, at some scale, or just outside the data, as at a threshold.
  double size_of_ratio(Index k, Random& random) const {
    const double z = z1[moved_[k]];
    const auto [low, high] = extent([](double entry) { return entry; });
    const double kind = random.uniform();
    if (kind < 0.5 && low < high) {
      const double gap = std::abs(z1[moved_[k > 0 ? k - 1 : 1]] - z);
      const double spacing = (high - low) / static_cast<double>(moved_.size());
      return z + random.uniform(-0.5, 0.5) * std::min(gap, spacing);
    }
    if (kind < 0.65 && low < high) {
      const double margin = (high - low) * random.log_uniform(1e-3, 3);
      return random.chance(0.5) ? low - margin : high + margin;
    }
    const auto [least, most] = extent([](double entry) { return std::abs(entry); });
    return std::copysign(random.log_uniform(least, most) * random.factor(), z);
  }

  /// The argument changes by 1 over some distance from where it is least, or is 1 at some point.
  double size_of_argument(const Meeting& meeting, Index k, Guide& guide, Random& random) const {
    const auto magnitude = [&](Index i) { return std::abs(z1[i]); };
    const double origin = z1[*std::ranges::min_element(moved_, {}, magnitude)];
    const auto [gap, reach] = extent([&](double entry) { return std::abs(entry - origin); });
    const double kind = random.uniform();
    const double distance = std::abs(z1[moved_[k]] - origin);
    const double size =
        random.factor() * (kind < 0.2 || gap > reach    ? magnitude(moved_[k])
                           : kind < 0.6 && distance > 0 ? distance
                                                        : random.log_uniform(gap, reach));
    if (meeting.phases.size() == 0) return size;
    const Periodogram* spectrum =
        guide.spectrum(meeting.variable, meeting.phases, meeting.first_row);
    if (spectrum == nullptr) return size;
    const auto [low, high] = std::ranges::minmax(moved_, {}, [&](Index i) { return z1[i]; });
    const double one_cycle = (z1[high] - z1[low]) / meeting.balance.period;
    if (random.chance(0.3)) return std::max(size, one_cycle / spectrum->most_cycles);
    // The square or the magnitude of a sine has twice its frequency.
    return one_cycle / spectrum->draw(random) * (random.chance(0.25) ? 2 : 1);
  }

  graph::Program program_;
  Index size_;
  std::vector<Index> moved_;
};

}  // namespace fastopt::detail::search
