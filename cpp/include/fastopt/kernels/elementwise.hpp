// The elementwise operations of a recorded function, with the infinities and NaN of IEEE 754.
//
// Each elementary function has a range of ordinary arguments, for which it works on whole packs.
// The C library gives the others. The error is under 4 units in the last place, and for a power
// under 4 + |exponent|.
#pragma once

#include "fastopt/kernels/exponential.hpp"
#include "fastopt/kernels/operation.hpp"

namespace fastopt::detail::FASTOPT_INSTRUCTIONS {

template <class S>
class ElementwiseLoops {
  using Pack = typename S::Pack;
  using Bits = typename S::Bits;
  using Exponential = ExponentialLoops<S>;
  using Operand = graph::Operand;
  using Op = graph::Op;

 public:
  /// `out` overlaps no operand.
  static void apply(Op op, Index n, const Operand* in, double* out) {
    const Loop loop{n, in, out};
    switch (op) {
      case Op::add:
        return loop([](Pack a, Pack b) { return a + b; });
      case Op::subtract:
        return loop([](Pack a, Pack b) { return a - b; });
      case Op::multiply:
        return loop([](Pack a, Pack b) { return a * b; });
      case Op::divide:
        return loop([](Pack a, Pack b) { return a / b; });
      case Op::chain:
        return loop([](Pack a, Pack b) { return ((a == 0) | (b == 0)) ? Pack{} : a * b; });
      case Op::minimum:
        return loop([](Pack a, Pack b) { return ((a <= b) | is_nan(a)) ? a : b; });
      case Op::maximum:
        return loop([](Pack a, Pack b) { return ((a >= b) | is_nan(a)) ? a : b; });
      case Op::less:
        return loop([](Pack a, Pack b) { return a < b ? all(1) : Pack{}; });
      case Op::less_equal:
        return loop([](Pack a, Pack b) { return a <= b ? all(1) : Pack{}; });
      case Op::equal:
        return loop([](Pack a, Pack b) { return a == b ? all(1) : Pack{}; });
      case Op::select:
        return loop([](Pack a, Pack b, Pack c) { return a != 0 ? b : c; });
      case Op::abs:
        return loop([](Pack a) { return abs(a); });
      case Op::sqrt:
        return loop([](Pack a) { return sqrt(a, std::make_index_sequence<S::width>()); });
      case Op::exp:
        return loop.checked(exp, [](double a, double) { return __builtin_exp(a); });
      case Op::expm1:
        return loop.checked(expm1, [](double a, double) { return __builtin_expm1(a); });
      case Op::log:
        return loop.checked(log, [](double a, double) { return __builtin_log(a); });
      case Op::log1p:
        return loop.checked(log1p, [](double a, double) { return __builtin_log1p(a); });
      case Op::sin:
        return loop.checked(sine<0>, [](double a, double) { return __builtin_sin(a); });
      case Op::cos:
        return loop.checked(sine<1>, [](double a, double) { return __builtin_cos(a); });
      case Op::tanh:
        return loop([](Pack a) { return tanh(a); });
      case Op::power:
        return loop.checked(power, [](double a, double b) { return __builtin_pow(a, b); });
      default:
        return loop([](Pack a) { return a; });
    }
  }

  static double sum(Index n, const double* a) {
    Pack even{};
    Pack odd{};
    Index i = 0;
    for (; i + 2 * S::width <= n; i += 2 * S::width) {
      even += S::load(a + i);
      odd += S::load(a + i + S::width);
    }
    double total = S::sum(even + odd);
    for (; i < n; ++i) total += a[i];
    return total;
  }

 private:
  struct Loop {
    Index n;
    const Operand* in;
    double* out;

    /// Calls f with as many of the three operands as it takes.
    template <class F>
    [[gnu::always_inline]] void operator()(F f) const {
      const auto call = [&](Pack a, Pack b, Pack c) __attribute__((always_inline)) {
        if constexpr (requires { f(a); }) {
          return f(a);
        } else if constexpr (requires { f(a, b); }) {
          return f(a, b);
        } else {
          return f(a, b, c);
        }
      };
      const Stream a(in[0], n);
      const Stream b(in[1], n);
      const Stream c(in[2], n);
      // The last pack overlaps the one before it, so that no entry is left over.
      const Index last = n < S::width ? 0 : n - S::width;
      Pack few{};
      double* const to = n < S::width ? reinterpret_cast<double*>(&few) : out;
#pragma GCC unroll 2
      for (Index i = 0; i < last; i += S::width) S::store(call(a[i], b[i], c[i]), to + i);
      S::store(call(a[last], b[last], c[last]), to + last);
      for (Index i = 0; n < S::width && i < n; ++i) out[i] = few[i];
    }

    /// `fast` gives NaN outside its range, and `exact` then has the word.
    [[gnu::always_inline]] void checked(auto fast, auto exact) const {
      decltype(is_nan(Pack{})) has_missed{};
      (*this)([&](Pack a, Pack b) __attribute__((always_inline)) {
        const Pack value = fast(a, b);
        has_missed |= is_nan(value);
        return value;
      });
      if (S::sum(has_missed ? all(1) : Pack{}) == 0) return;
      for (Index i = 0; i < n; ++i) {
        if (__builtin_isnan(out[i]))
          out[i] = exact(in[0].data[i * in[0].step], in[1].data[i * in[1].step]);
      }
    }
  };

  /// An operand from which a whole pack can be read, however short it is.
  class Stream {
   public:
    [[gnu::always_inline]] Stream(Operand given, Index n)
        : padded_(all(*given.data)), data_(given.data), mask_(-given.step) {
      if (given.step != 0 && n >= S::width) return;
      for (Index i = 1; given.step != 0 && i < n; ++i) padded_[i] = given.data[i];
      data_ = reinterpret_cast<const double*>(&padded_);
    }

    [[gnu::always_inline]] Pack operator[](Index i) const { return S::load(data_ + (i & mask_)); }

   private:
    Pack padded_;
    const double* data_;
    Index mask_;
  };

  static constexpr std::uint64_t sign_bit = std::uint64_t{1} << 63U;

  [[gnu::always_inline]] static Pack all(double value) { return value - Pack{}; }
  [[gnu::always_inline]] static Bits bits(Pack a) { return __builtin_bit_cast(Bits, a); }
  [[gnu::always_inline]] static Pack number(Bits a) { return __builtin_bit_cast(Pack, a); }
  [[gnu::always_inline]] static Pack abs(Pack a) { return number(bits(a) & ~sign_bit); }
  // NOLINTNEXTLINE(misc-redundant-expression): only NaN differs from itself.
  [[gnu::always_inline]] static auto is_nan(Pack a) { return a != a; }

  [[gnu::always_inline]] static auto is_moderate(Pack a) { return (a > 1e-300) & (a < 1e300); }

  [[gnu::always_inline]] static Pack only_if(auto is_ordinary, Pack value) {
    return is_ordinary ? value : all(__builtin_nan(""));
  }

  template <std::size_t... Lane>
  [[gnu::always_inline]] static Pack sqrt(Pack a, std::index_sequence<Lane...> /*lanes*/) {
    return Pack{__builtin_sqrt(a[Lane])...};
  }

  // These take two operands, as `checked` passes them.

  static constexpr auto exp = [](Pack t, Pack) __attribute__((always_inline)) {
    const auto [scale, excess] = Exponential::reduce(t);
    // The tails of a peak underflow, and are too common to be left to the library.
    return t < -746 ? Pack{} : only_if(abs(t) <= Exponential::limit, scale * excess + scale);
  };

  static constexpr auto expm1 = [](Pack t, Pack) __attribute__((always_inline)) {
    const auto [scale, excess] = Exponential::reduce(t);
    return only_if((t <= Exponential::limit) & (t != 0), scale * excess + (scale - 1));
  };

  static constexpr auto log = [](Pack a, Pack) __attribute__((always_inline)) {
    return only_if(is_moderate(a), Exponential::split(a, Pack{}).whole());
  };

  static constexpr auto log1p = [](Pack t, Pack) __attribute__((always_inline)) {
    const Pack sum = 1 + t;
    return sum == 1 ? t : only_if(is_moderate(sum), Exponential::split(sum, t - (sum - 1)).whole());
  };

  /// sin(t + Quarters pi/2). The argument is reduced as by Cody and Waite (1980).
  template <int Quarters>
  static constexpr auto sine = [](Pack t, Pack) __attribute__((always_inline)) {
    const Pack shifted = t * (2 / std::numbers::pi) + Exponential::rounder;
    const Pack k = shifted - Exponential::rounder;
    // Two parts of pi/2 have 33 bits each, so their products with k are exact up to 2^20.
    const Pack r = ((t - k * 0x1.921fb544p0) - k * 0x1.0b4611a6p-34) - k * 0x1.3198a2e037073p-69;
    const Pack square = r * r;
    Pack odd{};
    Pack even{};
    double coefficient = 1 / 355687428096000.0;  // 1/17!, beyond which terms vanish up to pi/4
#pragma GCC unroll 8
    for (int term = 17; term > 1; term -= 2) {
      odd = (odd + coefficient) * square;
      even = (even + coefficient * term) * square;
      coefficient *= -term * (term - 1);
    }
    const Bits quadrant = bits(shifted) + Quarters;
    const Pack value = (quadrant & 1U) == 0 ? r * (1 + odd) : 1 + even;
    return only_if(abs(t) < 1e6, number(bits(value) ^ ((quadrant & 2U) << 62U)));
  };

  /// With a = 2^k m, it is 2^(b k) exp(b log m), and the large part b k is taken exactly.
  static constexpr auto power = [](Pack a, Pack b) __attribute__((always_inline)) {
    const auto [k, log_m] = Exponential::split(a, Pack{});
    const Pack high = number(bits(b) & ~std::uint64_t{0x7ffffff});
    const Pack shifted = high * k + Exponential::rounder;
    const Pack fraction = (high * k - (shifted - Exponential::rounder)) + (b - high) * k;
    const auto [scale, excess] = Exponential::reduce(fraction * std::numbers::ln2 + b * log_m);
    const Pack value = number(bits(scale * excess + scale) + (bits(shifted) << 52U));
    // The exponent multiplies the error of log m.
    return only_if(is_moderate(a) & (abs(b) <= 16) & (abs(high * k) < 1000), value);
  };

  [[gnu::always_inline]] static Pack tanh(Pack t) {
    const auto [scale, excess] = Exponential::reduce(2 * abs(t));
    const Pack rise = scale * excess + (scale - 1);
    return number(bits(rise / (rise + 2)) | (bits(t) & sign_bit));
  }
};

}  // namespace fastopt::detail::FASTOPT_INSTRUCTIONS
