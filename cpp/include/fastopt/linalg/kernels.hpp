// The two loops in which dense data and the L-BFGS history spend their time. Unlike Eigen's
// products they read float and add in double, serve several vectors in one pass, and prefetch.
#pragma once

#include <array>
#include <cstddef>
#include <cstring>

#include "fastopt/core/types.hpp"

namespace fastopt::detail {

#ifdef __AVX__
inline constexpr std::size_t register_bytes = 32;
#else
inline constexpr std::size_t register_bytes = 16;
#endif

/// One SIMD register of Scalar.
template <class Scalar>
struct Simd {
  static constexpr Index width = register_bytes / sizeof(Scalar);
  using Pack [[gnu::vector_size(register_bytes)]] = Scalar;

  template <class Stored>
  static Pack load(const Stored* from) {
    using Loaded [[gnu::vector_size(width * sizeof(Stored))]] = Stored;
    Loaded loaded;
    std::memcpy(&loaded, from, sizeof loaded);
    return __builtin_convertvector(loaded, Pack);
  }

  static void store(Pack pack, Scalar* to) { std::memcpy(to, &pack, sizeof pack); }

  static Scalar sum(Pack pack) {
    Scalar total = pack[0] + pack[width / 2];
    for (Index i = 1; i < width / 2; ++i) total += pack[i] + pack[width / 2 + i];
    return total;
  }
};

/// `count` lines, each of `length` adjacent numbers, that start `stride` numbers apart.
template <class Stored>
struct Panel {
  const Stored* data;
  Index length;
  Index count;
  Index stride;
  /// The numbers this far beyond those being read are wanted next.
  Index ahead = 0;

  [[nodiscard]] const Stored* line(Index j) const { return data + j * stride; }

  /// Fetches into the second-level cache. The address need not be valid.
  void prefetch(const Stored* reading) const { __builtin_prefetch(reading + ahead, 0, 2); }
};

template <Index Lines, std::size_t Vectors, class Stored, class Scalar>
void add_dots_of_lines(const Panel<Stored>& panel, Index first,
                       const std::array<const Scalar*, Vectors>& vectors, Scalar* out) {
  using S = Simd<Scalar>;
  typename S::Pack sums[Lines][Vectors] = {};  // NOLINT(*-c-arrays): std::array drops the attribute
  const Index packed = panel.length / S::width * S::width;
  for (Index i = 0; i < packed; i += S::width) {
#pragma GCC unroll 8
    for (Index j = 0; j < Lines; ++j) {
      const auto entries = S::load(panel.line(first + j) + i);
#pragma GCC unroll 8
      for (std::size_t k = 0; k < Vectors; ++k) sums[j][k] += entries * S::load(vectors[k] + i);
    }
  }
#pragma GCC unroll 8
  for (Index j = 0; j < Lines; ++j) {
    const Stored* line = panel.line(first + j);
#pragma GCC unroll 8
    for (std::size_t k = 0; k < Vectors; ++k) {
      Scalar sum = S::sum(sums[j][k]);
      for (Index i = packed; i < panel.length; ++i)
        sum += static_cast<Scalar>(line[i]) * vectors[k][i];
      out[static_cast<Index>(k) * panel.count + first + j] += sum;
    }
  }
}

/// out[k * panel.count + j] += line j . vectors[k]
template <std::size_t Vectors, class Stored, class Scalar>
void add_dots(const Panel<Stored>& panel, const std::array<const Scalar*, Vectors>& vectors,
              Scalar* out) {
  // Eight independent sums hide the latency of a multiply-add, and fit in the registers.
  constexpr Index lines = Vectors == 1 ? 8 : (Vectors == 2 ? 4 : 2);
  Index j = 0;
  for (; j + lines <= panel.count; j += lines) add_dots_of_lines<lines>(panel, j, vectors, out);
  for (; j + 2 <= panel.count; j += 2) add_dots_of_lines<2>(panel, j, vectors, out);
  if (j < panel.count) add_dots_of_lines<1>(panel, j, vectors, out);
}

template <Index Lines, class Stored, class Scalar>
void add_lines(const Panel<Stored> panel, Index first, const Scalar* weights,
               Scalar* __restrict out) {
  using S = Simd<Scalar>;
  std::array<Scalar, Lines> weight;
  std::memcpy(weight.data(), weights + first, sizeof weight);
  Index i = 0;
  for (; i + 2 * S::width <= panel.length; i += 2 * S::width) {
    auto left = S::load(out + i);
    auto right = S::load(out + i + S::width);
#pragma GCC unroll 8
    for (Index j = 0; j < Lines; ++j) {
      const Stored* entries = panel.line(first + j) + i;
      panel.prefetch(entries);
      left += weight[j] * S::load(entries);
      right += weight[j] * S::load(entries + S::width);
    }
    S::store(left, out + i);
    S::store(right, out + i + S::width);
  }
  for (; i < panel.length; ++i) {
    Scalar sum = out[i];
#pragma GCC unroll 8
    for (Index j = 0; j < Lines; ++j)
      sum += weight[j] * static_cast<Scalar>(panel.line(first + j)[i]);
    out[i] = sum;
  }
}

/// out += the sum of weights[j] * line j
template <class Stored, class Scalar>
void add_combination(const Panel<Stored>& panel, const Scalar* weights, Scalar* out) {
  Index j = 0;
  for (; j + 4 <= panel.count; j += 4) add_lines<4>(panel, j, weights, out);
  for (; j < panel.count; ++j) add_lines<1>(panel, j, weights, out);
}

/// A sum to which several threads add. Each has its own copy, and the copies are added in order.
template <class Scalar>
class PartialSums {
 public:
  /// Call before the threads start. Part 0 adds straight into `total`.
  void prepare(int parts, Scalar* total, Index size) {
    // A gap keeps the copies out of each other's cache lines.
    constexpr Index gap = 32;
    if (copies_.rows() < size + gap || copies_.cols() < parts - 1)
      copies_.resize(size + gap, parts - 1);
    parts_ = parts;
    total_ = total;
    size_ = size;
  }

  /// The part's copy, zeroed.
  Scalar* start(int part) {
    Scalar* copy = part == 0 ? total_ : &copies_(0, part - 1);
    Vector<Scalar>::Map(copy, size_).setZero();
    return copy;
  }

  void finish() {
    for (int part = 1; part < parts_; ++part) {
      Vector<Scalar>::Map(total_, size_) += copies_.col(part - 1).head(size_);
    }
  }

 private:
  Matrix<Scalar> copies_;
  Scalar* total_ = nullptr;
  Index size_ = 0;
  int parts_ = 1;
};

}  // namespace fastopt::detail
