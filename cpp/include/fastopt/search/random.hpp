// Random numbers that are the same with every standard library.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <span>

#include "fastopt/base/types.hpp"

namespace fastopt::detail::search {

using V = Vector<double>;

/// SplitMix64 (Steele, Lea and Flood, 2014). Each start has a stream of its own, so what it draws
/// does not depend on the thread that runs it.
class Random {
 public:
  Random(std::uint64_t seed, Index stream)
      : state_(mix(mix(seed) + static_cast<std::uint64_t>(stream))) {}

  std::uint64_t operator()() { return mix(state_ += 0x9e3779b97f4a7c15U); }

  /// In (0, 1).
  double uniform() { return (static_cast<double>((*this)() >> 12U) + 0.5) * 0x1p-52; }
  double uniform(double low, double high) { return low + (high - low) * uniform(); }
  double log_uniform(double low, double high) {
    return std::exp(uniform(std::log(low), std::log(high)));
  }
  bool chance(double probability) { return uniform() < probability; }
  Index below(Index count) { return static_cast<Index>(uniform() * static_cast<double>(count)); }
  /// Index k has a chance of about 1 / (k + 1), up to a factor.
  Index rank(Index count) {
    return static_cast<Index>(log_uniform(1, static_cast<double>(count + 1))) - 1;
  }

  /// A logistic variable with a standard deviation of 1. Its tails are longer than a normal one's.
  double bell() {
    const double u = uniform();
    return std::log(u / (1 - u)) * std::numbers::sqrt3 / std::numbers::pi;
  }
  /// Mostly between 1/3 and 3, and once in a hundred draws beyond 1/20 or 20.
  double factor() { return std::exp(bell()); }

  /// One of the entries whose weights have these running sums, of which the first is before any.
  Index weighted(std::span<const double> sums) {
    const double drawn = uniform(sums.front(), sums.back());
    return std::ranges::upper_bound(sums.subspan(1, sums.size() - 2), drawn) - sums.begin() - 1;
  }

 private:
  std::uint64_t state_;
};

}  // namespace fastopt::detail::search
