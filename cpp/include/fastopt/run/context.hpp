// What an evaluation may consult: the limits of its run, and the scales that the run has measured.
#pragma once

#include <cmath>
#include <cstdint>
#include <functional>

#include "fastopt/run/budget.hpp"
#include "fastopt/run/region.hpp"
#include "fastopt/scales/lengths.hpp"
#include "fastopt/scales/noise.hpp"

namespace fastopt::detail {

/// What is wanted of a point. Only an objective that estimates its gradient, or that has the
/// ability `separate_value`, is asked for less than `both`.
enum class Need : std::uint8_t {
  both,
  value,
  gradient,  ///< The value is already there.
  nearby,    ///< Both, so close to the last gradient that the same curvature holds.
  nothing,   ///< The method has found no point to try.
};

template <class Scalar>
struct Context {
  Region<Scalar> region;
  Budget budget;
  Lengths<Scalar> lengths{};
  Noise<Scalar> noise{};
  Scalar first_value = not_a_number<Scalar>;
  /// Whether a point breaks a constraint that is to be kept. f then counts as NaN, without a call.
  std::function<bool(const Vector<Scalar>&)> is_barred{};

  void start_lengths(const Vector<Scalar>& x0) {
    lengths.start(x0, region.lower(), region.upper());
  }

  /// How far f has fallen from the start.
  [[nodiscard]] Scalar drop(Scalar f) const { return f < first_value ? first_value - f : 0; }

  /// Whether a rise from f dwarfs all that the run has seen, and what `slopes` would explain.
  /// Objectives often return a huge constant outside their domain, which then counts as infinity.
  [[nodiscard]] bool is_wall(Scalar f, Scalar rise, Scalar slopes) const {
    return rise > 10 * (std::abs(f) + drop(f) + noise.bound(f)) && rise > 1000 * slopes;
  }
};

}  // namespace fastopt::detail
