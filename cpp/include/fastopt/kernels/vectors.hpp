// Sums over a few vectors.
#pragma once

#include "fastopt/kernels/simd.hpp"

namespace fastopt::detail::FASTOPT_INSTRUCTIONS {

template <class S, class Stored = typename S::Scalar>
class VectorLoops {
  using Scalar = typename S::Scalar;
  using Pack = typename S::Pack;

 public:
  /// The sum of a w v. Null weights are all 1.
  static Scalar dot(Index n, const Stored* a, const Scalar* w, const Scalar* v) {
    if (w == nullptr) {
      return sum(
          n, [=](Index i) { return S::load(a + i) * S::load(v + i); },
          [=](Index i) { return static_cast<Scalar>(a[i]) * v[i]; });
    }
    return sum(
        n, [=](Index i) { return S::load(a + i) * S::load(w + i) * S::load(v + i); },
        [=](Index i) { return static_cast<Scalar>(a[i]) * w[i] * v[i]; });
  }

  /// out += amount w a
  static void add(Index n, Scalar amount, const Stored* a, const Scalar* w,
                  Scalar* __restrict out) {
    Index i = 0;
#pragma GCC unroll 2
    for (; i + S::width <= n; i += S::width) {
      const Pack entries = w == nullptr ? S::load(a + i) : S::load(a + i) * S::load(w + i);
      S::store(S::load(out + i) + amount * entries, out + i);
    }
    for (; i < n; ++i) out[i] += amount * (static_cast<Scalar>(a[i]) * (w == nullptr ? 1 : w[i]));
  }

  /// q += weight * v, and returns next . q: two links of a recursion in one pass.
  static Scalar add_then_dot(Index n, Scalar weight, const Scalar* v, Scalar* __restrict q,
                             const Scalar* next) {
    const auto pack_at = [=](Index i) {
      const Pack updated = S::load(q + i) + weight * S::load(v + i);
      S::store(updated, q + i);
      return updated * S::load(next + i);
    };
    return sum(n, pack_at, [=](Index i) { return (q[i] += weight * v[i]) * next[i]; });
  }

  /// r += weight * v, and returns r . r
  static Scalar add_then_square(Index n, Scalar weight, const Scalar* v, Scalar* __restrict r) {
    const auto pack_at = [=](Index i) {
      const Pack updated = S::load(r + i) + weight * S::load(v + i);
      S::store(updated, r + i);
      return updated * updated;
    };
    return sum(n, pack_at, [=](Index i) {
      r[i] += weight * v[i];
      return r[i] * r[i];
    });
  }

  /// x += step * d, and then d = z + beta * d
  static void step_then_turn(Index n, Scalar step, Scalar beta, const Scalar* z,
                             Scalar* __restrict d, Scalar* __restrict x) {
    Index i = 0;
    for (; i + S::width <= n; i += S::width) {
      const Pack old = S::load(d + i);
      S::store(S::load(x + i) + step * old, x + i);
      S::store(S::load(z + i) + beta * old, d + i);
    }
    for (; i < n; ++i) {
      x[i] += step * d[i];
      d[i] = z[i] + beta * d[i];
    }
  }

 private:
  template <class PackAt, class EntryAt>
  [[gnu::always_inline]] static Scalar sum(Index n, const PackAt& pack_at,
                                           const EntryAt& entry_at) {
    const Index packed = n / S::width * S::width;
    Scalar tail = -Scalar{0};  // Adding this zero costs nothing.
    for (Index i = packed; i < n; ++i) tail += entry_at(i);
    if (packed == 0) return tail;
    Pack total = pack_at(0);
    Index i = S::width;
    for (; i + 4 * S::width <= n; i += 4 * S::width) {
      total += (pack_at(i) + pack_at(i + S::width)) +
               (pack_at(i + 2 * S::width) + pack_at(i + 3 * S::width));
    }
    for (; i < packed; i += S::width) total += pack_at(i);
    return S::sum(total) + tail;
  }
};

}  // namespace fastopt::detail::FASTOPT_INSTRUCTIONS
