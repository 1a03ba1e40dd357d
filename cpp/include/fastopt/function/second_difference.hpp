// A second derivative along one direction, from a step that is found for it: long enough to stand
// clear of noise, and short enough for f to be quadratic. Nothing need be known of either scale.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <utility>

#include "fastopt/base/types.hpp"

namespace fastopt::detail {

/// Central differences at steps h and h/2, combined so that the error is of order h^4.
template <class Value>
Value extrapolate(const Value& at_full_step, const Value& at_half_step) {
  return (4 * at_half_step - at_full_step) / 3;
}

template <class Scalar>
struct SecondDifference {
  Scalar step = 1;
  Scalar value = 0;
  Scalar error = infinity<Scalar>;  ///< As a share of the value.

  [[nodiscard]] bool is_resolved() const { return error < static_cast<Scalar>(0.1); }
};

/// Tries the steps 2^k, and takes the one whose estimate agrees best with those of the next
/// shorter steps, as Ridders (1982) does for a first derivative.
template <class Scalar>
class StepLadder {
 public:
  /// `bend(h)` is about h^2 f'', or not finite. `f` is the value at the centre.
  StepLadder(std::function<Scalar(Scalar)> bend, Scalar f)
      : bend_(std::move(bend)),
        faint_(static_cast<Scalar>(1e-6) * std::abs(f)),
        ample_(std::max<Scalar>(std::abs(f), 1) / 100) {}

  SecondDifference<Scalar> search() {
    int start = 0;
    while (start > -longest && !(std::abs(bend(start)) <= ample_)) start -= 4;
    while (start < longest && is_faint(start)) start += 4;
    try_rung(start);
    walk(start, -1);
    walk(start, 1);
    return best_;
  }

 private:
  /// The first step may be a guess that is wrong by a factor of 1e18.
  static constexpr int longest = 60;

  Scalar bend(int k) {
    const auto [known, is_new] = bends_.try_emplace(k);
    if (is_new) known->second = bend_(std::ldexp(Scalar{1}, k));
    return known->second;
  }

  bool is_faint(int k) { return std::abs(bend(k)) <= faint_; }

  Scalar estimate(int k) {
    return extrapolate(std::ldexp(bend(k), -2 * k), std::ldexp(bend(k - 1), 2 - 2 * k));
  }

  /// True if this is the best so far. Two comparisons make an agreement by chance unlikely.
  bool try_rung(int k) {
    const Scalar value = estimate(k - 1);
    const Scalar error =
        (std::abs(estimate(k) - value) + std::abs(estimate(k - 2) - value) / 4) / std::abs(value);
    if (!(error < best_.error)) return false;
    best_ = {std::ldexp(Scalar{1}, k - 1), value, error};
    return true;
  }

  void walk(int start, int way) {
    // Half the digits are all that a fourth-order difference can be relied on for.
    const Scalar enough = std::sqrt(epsilon<Scalar>);
    constexpr int patience = 3;
    int misses = 0;
    for (int k = start + way; std::abs(k) <= longest && best_.error > enough; k += way) {
      misses = try_rung(k) ? 0 : misses + 1;
      const bool is_hopeless = way < 0 ? is_faint(k) : !std::isfinite(bend(k));
      if (misses >= patience && (best_.is_resolved() || is_hopeless)) return;
    }
  }

  std::function<Scalar(Scalar)> bend_;
  Scalar faint_;  // A smaller bend may be the rounding of a sum in single precision.
  Scalar ample_;  // A larger one gains nothing, and spoils the mixed differences.
  std::map<int, Scalar> bends_;
  SecondDifference<Scalar> best_;
};

}  // namespace fastopt::detail
