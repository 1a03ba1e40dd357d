// Exponentials and logarithms of many numbers, in place, to about two units in the last place.
// The argument is reduced as by Cody and Waite (1980), and the rest is a Taylor series.
#pragma once

#include <limits>
#include <numbers>

#include "fastopt/kernels/simd.hpp"

namespace fastopt::detail::FASTOPT_INSTRUCTIONS {

template <class S>
class ExponentialLoops {
  using Scalar = typename S::Scalar;
  using Pack = typename S::Pack;
  using Bits = typename S::Bits;

 public:
  /// Zero where the result would be nearly subnormal: processors crawl on those numbers. An
  /// argument that would overflow counts as the largest that does not.
  static void exp(Index n, Scalar* x) {
    for_packs(n, x, [](Pack t) {
      const Reduced reduced = reduce(t);
      return t < -limit ? Pack{} : reduced.power * reduced.excess + reduced.power;
    });
  }

  static void expm1(Index n, Scalar* x) {
    for_packs(n, x, [](Pack t) {
      const Reduced reduced = reduce(t);
      return reduced.power * reduced.excess + (reduced.power - 1);
    });
  }

  /// For finite numbers that are not negative.
  static void log1p(Index n, Scalar* x) {
    for_packs(n, x, [](Pack t) {
      const Pack sum = 1 + t;
      return split(sum, t - (sum - 1)).whole();
    });
  }

  // The parts of these, which kernels/elementwise.hpp uses too.

  static constexpr bool is_double = sizeof(Scalar) == 8;
  static constexpr typename S::Word mantissa = std::numeric_limits<Scalar>::digits - 1;
  static constexpr typename S::Word bias = std::numeric_limits<Scalar>::max_exponent - 1;
  static constexpr Scalar limit = is_double ? 705 : 85;
  /// Adding this leaves the nearest integer in the last bits.
  static constexpr auto rounder = static_cast<Scalar>(is_double ? 0x1.8p52 : 0x1.8p23);

  /// exp(t) = power (1 + excess)
  struct Reduced {
    Pack power;
    Pack excess;
  };

  /// log(2^k m), with m within a factor of sqrt(2) of 1
  struct Logarithm {
    Pack k;
    Pack log_m;

    [[nodiscard, gnu::always_inline]] Pack whole() const {
      return k * std::numbers::ln2_v<Scalar> + log_m;
    }
  };

  /// Of a + lost, where `lost` was rounded away when a was formed.
  [[gnu::always_inline]] static Logarithm split(Pack a, Pack lost) {
    const Bits biased = __builtin_bit_cast(Bits, a * std::numbers::sqrt2_v<Scalar>) >> mantissa;
    const Pack k = __builtin_bit_cast(Pack, biased + bits_of(rounder)) - (rounder + bias);
    const Pack inverse_power = __builtin_bit_cast(Pack, (2 * bias - biased) << mantissa);
    const Pack excess = (a * inverse_power - 1) + lost * inverse_power;  // m - 1
    const Pack s = excess / (2 + excess);                                // log m = 2 atanh s
    const Pack square = s * s;
    Pack series{};
#pragma GCC unroll 16
    for (int term = is_double ? 21 : 9; term > 1; term -= 2)
      series = (series + 2 / static_cast<Scalar>(term)) * square;
    return {k, 2 * s + s * series};
  }

  [[gnu::always_inline]] static Reduced reduce(Pack t) {
    // The first part of log 2 has so few bits that its product with k is exact.
    constexpr auto high = static_cast<Scalar>(0x1.62e4p-1);
    constexpr auto low = static_cast<Scalar>(1.4286068203094172321e-6);
    t = t < -limit ? Pack{} - limit : t;
    t = t > limit ? Pack{} + limit : t;
    const Pack shifted = t * std::numbers::log2e_v<Scalar> + rounder;
    const Pack k = shifted - rounder;
    const Pack r = (t - k * high) - k * low;
    // The even and the odd terms are summed apart, which halves the chain of operations.
    const Pack square = r * r;
    Pack even{};
    Pack odd{};
    double coefficient = is_double ? 1 / 6227020800.0 : 1 / 5040.0;  // 1/13! or 1/7!
#pragma GCC unroll 8
    for (int term = is_double ? 13 : 7; term > 1; term -= 2) {
      odd = odd * square + static_cast<Scalar>(coefficient);
      even = even * square + static_cast<Scalar>(coefficient * term);
      coefficient *= term * (term - 1);
    }
    return {__builtin_bit_cast(Pack, (__builtin_bit_cast(Bits, shifted) + bias) << mantissa),
            r + square * (even + r * odd)};
  }

 private:
  [[gnu::always_inline]] static typename S::Word bits_of(Scalar number) {
    return __builtin_bit_cast(typename S::Word, number);
  }

  [[gnu::always_inline]] static void for_packs(Index n, Scalar* x, const auto& function) {
    Index i = 0;
    for (; i + S::width <= n; i += S::width) S::store(function(S::load(x + i)), x + i);
    if (i == n) return;
    Pack tail{};
    for (Index lane = 0; i + lane < n; ++lane) tail[lane] = x[i + lane];
    tail = function(tail);
    for (Index lane = 0; i + lane < n; ++lane) x[i + lane] = tail[lane];
  }
};

}  // namespace fastopt::detail::FASTOPT_INSTRUCTIONS
