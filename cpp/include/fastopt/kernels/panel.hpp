// The loops in which dense data and the L-BFGS history spend their time. Unlike Eigen's
// products they read float and add in double, serve several vectors in one pass, and prefetch.
#pragma once

#include "fastopt/kernels/operands.hpp"
#include "fastopt/kernels/simd.hpp"

// NOLINTBEGIN(*-c-arrays): std::array drops a vector type's attribute.
namespace fastopt::detail::FASTOPT_INSTRUCTIONS {

/// With `Squared`, each entry of a panel stands for its square.
template <class S, class Stored, bool Squared = false>
class PanelLoops {
  using Scalar = typename S::Scalar;
  using Pack = typename S::Pack;

 public:
  /// out[k * panel.count + j] += line j . vectors[k]
  template <Index Vectors>
  static void add_dots(const Panel<Stored>& panel, const Scalar* const* vectors, Scalar* out) {
    // Eight independent sums hide the latency of a multiply-add, and fit in the registers.
    constexpr Index lines = Vectors <= 2 ? 8 / Vectors : 2;
    const Index groups = panel.count / lines;
    for (Index j = 0; j < groups; ++j) dot_lines<lines, Vectors>(panel, {j, groups}, vectors, out);
    Index j = groups * lines;
    if constexpr (lines > 4)
      for (; j + 4 <= panel.count; j += 4) dot_lines<4, Vectors>(panel, {j, 1}, vectors, out);
    for (; j + 2 <= panel.count; j += 2) dot_lines<2, Vectors>(panel, {j, 1}, vectors, out);
    if (j < panel.count) dot_lines<1, Vectors>(panel, {j, 1}, vectors, out);
  }

  /// out[k * panel.count + j] += line j . line k, for a panel of at most `small_gram` lines.
  static void add_gram(const Panel<Stored>& panel, Scalar* out) {
    if (panel.count == 4) return gram_of<4>(panel, out);
    if (panel.count == 3) return gram_of<3>(panel, out);
    return panel.count == 2 ? gram_of<2>(panel, out) : gram_of<1>(panel, out);
  }

  /// out += the sum of weights[j] * line j
  static void add_combination(const Panel<Stored>& panel, const Scalar* weights, Scalar* out) {
    const Index groups = panel.count / 4;
    for (Index j = 0; j < groups; ++j) add_lines<4>(panel, {j, groups}, weights, out);
    for (Index j = 4 * groups; j < panel.count; ++j) add_lines<1>(panel, {j, 1}, weights, out);
  }

  /// Does `add_dots` on fresh rows and `add_combination` on cached ones, in one loop. Each of the
  /// panel's lines is the first of `height` adjacent rows. values[j] holds the weights of stream
  /// j's cached rows, and receives the products of its fresh ones.
  static void dots_and_combination(const Panel<Stored>& fresh, const Stored* cached, Index height,
                                   const Scalar* x, Scalar* const* values, Scalar* out) {
    Panel<Stored> rows = fresh;
    for (Index i = 0; i < height; ++i, rows.data += rows.length, cached += rows.length) {
      Scalar across[sweep_streams];
#pragma GCC unroll 8
      for (Index j = 0; j < sweep_streams; ++j) across[j] = values[j][i];
      dot_and_combine(rows, x, cached, across, out);
#pragma GCC unroll 8
      for (Index j = 0; j < sweep_streams; ++j) values[j][i] = across[j];
    }
  }

 private:
  /// Some lines of a panel, which one loop reads side by side. They are taken from far apart: each
  /// then runs on into the next group's, and memory sees a few long streams.
  struct LineGroup {
    Index first;
    Index spacing;

    [[nodiscard]] Index operator[](Index j) const { return first + j * spacing; }
  };

  [[gnu::always_inline]] static Pack pack_at(const Stored* from) {
    const Pack pack = S::load(from);
    return Squared ? pack * pack : pack;
  }

  [[gnu::always_inline]] static Scalar entry_at(const Stored* from) {
    const auto entry = static_cast<Scalar>(*from);
    return Squared ? entry * entry : entry;
  }

  template <Index Lines, Index Vectors>
  static void dot_lines(const Panel<Stored> panel, LineGroup group, const Scalar* const* vectors,
                        Scalar* out) {
    Pack sums[Lines][Vectors] = {};
    const Index packed = panel.length / S::width * S::width;
    for (Index i = 0; i < packed; i += S::width) {
#pragma GCC unroll 8
      for (Index j = 0; j < Lines; ++j) {
        const Pack entries = pack_at(panel.line(group[j]) + i);
        // Two turns of the outer loop cross a cache line, so each serves one of two lines.
        if (j % 4 == 0 && panel.ahead != 0)
          panel.prefetch(panel.line(group[j + i / S::width % 2 * 2]) + i);
#pragma GCC unroll 8
        for (Index k = 0; k < Vectors; ++k) sums[j][k] += entries * S::load(vectors[k] + i);
      }
    }
#pragma GCC unroll 8
    for (Index j = 0; j < Lines; ++j) {
#pragma GCC unroll 8
      for (Index k = 0; k < Vectors; ++k) out[k * panel.count + group[j]] += S::sum(sums[j][k]);
    }
    for (Index i = packed; i < panel.length; ++i) {
      for (Index j = 0; j < Lines; ++j) {
        const Scalar entry = entry_at(panel.line(group[j]) + i);
        for (Index k = 0; k < Vectors; ++k)
          out[k * panel.count + group[j]] += entry * vectors[k][i];
      }
    }
  }

  template <Index Lines>
  static void gram_of(const Panel<Stored> panel, Scalar* out) {
    Pack sums[Lines][Lines] = {};
    const auto add = [&](const auto& load) __attribute__((always_inline)) {
      Pack entries[Lines];
#pragma GCC unroll 4
      for (Index j = 0; j < Lines; ++j) {
        entries[j] = load(panel.line(j));
#pragma GCC unroll 4
        for (Index k = 0; k <= j; ++k) sums[j][k] += entries[j] * entries[k];
      }
    };
    Index i = 0;
    for (; i + S::width <= panel.length; i += S::width)
      add([&](const Stored* line) { return pack_at(line + i); });
    for (; i < panel.length; ++i) add([&](const Stored* line) { return Pack{entry_at(line + i)}; });
#pragma GCC unroll 4
    for (Index j = 0; j < Lines; ++j) {
#pragma GCC unroll 4
      for (Index k = 0; k <= j; ++k) out[j * Lines + k] = out[k * Lines + j] += S::sum(sums[j][k]);
    }
  }

  template <Index Lines>
  static void add_lines(const Panel<Stored> panel, LineGroup group, const Scalar* weights,
                        Scalar* __restrict out) {
    Scalar weight[Lines];
#pragma GCC unroll 8
    for (Index j = 0; j < Lines; ++j) weight[j] = weights[group[j]];
    Index i = 0;
    for (; i + 2 * S::width <= panel.length; i += 2 * S::width) {
      Pack left = S::load(out + i);
      Pack right = S::load(out + i + S::width);
#pragma GCC unroll 8
      for (Index j = 0; j < Lines; ++j) {
        const Stored* entries = panel.line(group[j]) + i;
        if (j % 2 == 1) panel.prefetch(entries);
        left += weight[j] * pack_at(entries);
        right += weight[j] * pack_at(entries + S::width);
      }
      S::store(left, out + i);
      S::store(right, out + i + S::width);
    }
    if (i + S::width <= panel.length) {
      Pack sum = S::load(out + i);
#pragma GCC unroll 8
      for (Index j = 0; j < Lines; ++j) sum += weight[j] * pack_at(panel.line(group[j]) + i);
      S::store(sum, out + i);
      i += S::width;
    }
    for (; i < panel.length; ++i) {
      Scalar sum = out[i];
#pragma GCC unroll 8
      for (Index j = 0; j < Lines; ++j) sum += weight[j] * entry_at(panel.line(group[j]) + i);
      out[i] = sum;
    }
  }

  [[gnu::always_inline]] static void dot_and_combine(const Panel<Stored> fresh, const Scalar* x,
                                                     const Stored* cached, Scalar* values,
                                                     Scalar* __restrict out) {
    Pack sums[sweep_streams] = {};
    Scalar weights[sweep_streams];
#pragma GCC unroll 8
    for (Index j = 0; j < sweep_streams; ++j) weights[j] = values[j];
    const auto add_at = [&](Index i) {
      const Pack factor = S::load(x + i);
      Pack total = S::load(out + i);
#pragma GCC unroll 8
      for (Index j = 0; j < sweep_streams; ++j) {
        sums[j] += factor * S::load(fresh.line(j) + i);
        total += weights[j] * S::load(cached + j * fresh.stride + i);
      }
      S::store(total, out + i);
    };
    Index i = 0;
    for (; i + 2 * S::width <= fresh.length; i += 2 * S::width) {
#pragma GCC unroll 8
      for (Index j = 0; j < sweep_streams; ++j) {
        __builtin_prefetch(fresh.line(j) + i + fresh.ahead);
        if constexpr (S::width * sizeof(Stored) >= 64)
          __builtin_prefetch(fresh.line(j) + i + S::width + fresh.ahead);
      }
      add_at(i);
      add_at(i + S::width);
    }
    if (i + S::width <= fresh.length) {
      add_at(i);
      i += S::width;
    }
#pragma GCC unroll 8
    for (Index j = 0; j < sweep_streams; ++j) values[j] = S::sum(sums[j]);
    for (; i < fresh.length; ++i) {
      Scalar total = out[i];
#pragma GCC unroll 8
      for (Index j = 0; j < sweep_streams; ++j) {
        values[j] += x[i] * static_cast<Scalar>(fresh.line(j)[i]);
        total += weights[j] * static_cast<Scalar>(cached[j * fresh.stride + i]);
      }
      out[i] = total;
    }
  }
};

}  // namespace fastopt::detail::FASTOPT_INSTRUCTIONS
// NOLINTEND(*-c-arrays)
