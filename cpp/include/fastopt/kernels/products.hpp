// Products of matrices, by tiles of the result that stay in registers.
#pragma once

#include "fastopt/kernels/operands.hpp"
#include "fastopt/kernels/simd.hpp"

// NOLINTBEGIN(*-c-arrays): std::array drops a vector type's attribute.
namespace fastopt::detail::FASTOPT_INSTRUCTIONS {

/// C += factor P P' in the lower triangle: most of the work in a Gram matrix, and in a Cholesky
/// factorization. Eigen's product would pack P again for each operand and each thread.
template <class S>
class OuterProducts {
  using Scalar = typename S::Scalar;
  // A tile, with the operands of one step, fills the 16 registers, or the 32 of AVX-512.
  static constexpr Index packs = 3;
  static constexpr Index width = sizeof(typename S::Pack) >= 64 ? 8 : S::width < 4 ? 3 : 4;

 public:
  static constexpr Index height = packs * S::width;

  /// For a band of C's rows, which starts at a multiple of the height.
  static void add(const Strips<Scalar>& p, Scalar factor, Range band, Scalar* c, Index stride) {
    const Index end = band.first + band.size;
    for (Index col = 0; col < end; col += width) {
      const Index diagonal = col / height * height;
      for (Index row = diagonal > band.first ? diagonal : band.first; row < end; row += height) {
        // Of a tile at an edge, only some packs are wanted.
        const Index skipped = col > row ? (col - row) / S::width : 0;
        const Index wanted = least(packs, (end - row - 1) / S::width + 1) - skipped;
        const auto tile = wanted == 3 ? add_tile<3> : wanted == 2 ? add_tile<2> : add_tile<1>;
        tile(p, factor, row + skipped * S::width, col, c, stride);
      }
    }
  }

 private:
  static const Scalar* entries(const Strips<Scalar>& p, Index row) {
    return p.data + row / height * height * p.capacity + row % height;
  }

  /// Taken by value, the factor would hold a register that the loop needs.
  template <Index Packs>
  static void add_tile(const Strips<Scalar>& p, const Scalar& factor, Index row, Index col,
                       Scalar* c, Index stride) {
    constexpr Index rows = Packs * S::width;
    const Scalar* left = entries(p, row);
    const Scalar* right = entries(p, col);
    Scalar* const corner = c + col * stride + row;
    for (Index j = 0; j < width; ++j) {
      __builtin_prefetch(corner + j * stride);
      __builtin_prefetch(corner + j * stride + rows - 1);
    }
    typename S::Pack sums[width][Packs] = {};
#pragma GCC unroll 2
    for (Index k = p.depth; k > 0; --k, left += height, right += height) {
#pragma GCC unroll 8
      for (Index j = 0; j < width; ++j) {
#pragma GCC unroll 4
        for (Index i = 0; i < Packs; ++i) sums[j][i] += right[j] * S::load(left + i * S::width);
      }
    }

    Scalar tile[width * rows];
    const bool whole = row >= col + width && row + rows <= p.rows;
#pragma GCC unroll 8
    for (Index j = 0; j < width; ++j) {
#pragma GCC unroll 4
      for (Index i = 0; i < Packs; ++i) {
        if (whole) {
          Scalar* to = corner + j * stride + i * S::width;
          S::store(S::load(to) + factor * sums[j][i], to);
        } else {
          S::store(sums[j][i], &tile[j * rows + i * S::width]);
        }
      }
    }
    for (Index j = 0; j < width && !whole; ++j) {
      for (Index i = col + j > row ? col + j - row : 0; i < least(rows, p.rows - row); ++i)
        corner[j * stride + i] += factor * tile[j * rows + i];
    }
  }
};

/// out += left * right, read in place. The lines of `left` are its columns, and have at least two
/// entries. The columns of `out` start `stride` numbers apart.
template <class S, class Stored>
class Product {
  using Scalar = typename S::Scalar;

 public:
  static void add(const Panel<Scalar>& left, const Strided<Stored>& right, Scalar* out,
                  Index stride) {
    if constexpr (S::width > 2) {
      if (left.length < S::width)
        return Product<typename S::Half, Stored>::add(left, right, out, stride);
    }
    for (Index row = 0; row < left.length;) {
      // The last pack overlaps the one before it, so those two must share a tile.
      const Index packs = (left.length - row - 1) / S::width + 1;
      const Index taken = packs == 4 ? 2 : least(packs, 3);
      const Panel<Scalar> strip{left.data + row, least(taken * S::width, left.length - row),
                                left.count, left.stride};
      const auto add_strip = taken == 3 ? add_tiles<3> : taken == 2 ? add_tiles<2> : add_tiles<1>;
      add_strip(strip, right, out + row, stride);
      row += strip.length;
    }
  }

 private:
  template <Index Packs>
  static void add_tiles(const Panel<Scalar>& left, const Strided<Stored>& right, Scalar* out,
                        Index stride) {
    constexpr Index cols = Packs == 1 ? 8 : 4;  // at least eight sums, to hide their latency
    Index j = 0;
    for (; j + cols <= right.cols; j += cols)
      add_tile<Packs, cols>(left, right, j, out + j * stride, stride);
    for (; j < right.cols; ++j) add_tile<Packs, 1>(left, right, j, out + j * stride, stride);
  }

  template <Index Packs, Index Cols>
  [[gnu::always_inline]] static void add_tile(const Panel<Scalar> left, const Strided<Stored> right,
                                              Index col, Scalar* out, Index stride) {
    const auto place = [&](Index i) {
      return i + 1 < Packs ? i * S::width : left.length - S::width;
    };
    typename S::Pack sums[Cols][Packs];
#pragma GCC unroll 8
    for (Index j = 0; j < Cols; ++j) {
#pragma GCC unroll 4
      for (Index i = 0; i < Packs; ++i) sums[j][i] = S::load(out + j * stride + place(i));
    }
    const Scalar* column = left.data;
    const Stored* factors = right.data + col * right.across;
    for (Index k = left.count; k > 0; --k, column += left.stride, factors += right.down) {
#pragma GCC unroll 8
      for (Index j = 0; j < Cols; ++j) {
        const auto factor = static_cast<Scalar>(factors[j * right.across]);
#pragma GCC unroll 4
        for (Index i = 0; i < Packs; ++i) sums[j][i] += factor * S::load(column + place(i));
      }
    }
#pragma GCC unroll 8
    for (Index j = 0; j < Cols; ++j) {
#pragma GCC unroll 4
      for (Index i = 0; i < Packs; ++i) S::store(sums[j][i], out + j * stride + place(i));
    }
  }
};

/// A sparse line times a matrix that has `count` adjacent numbers for each index.
template <class S, class Stored, class Int>
class SparseProduct {
  using Scalar = typename S::Scalar;

 public:
  /// out += the sum of value * (the numbers at its index)
  static void gather(const SparseLine<Stored, Int>& line, Index count, const Scalar* from,
                     Scalar* out) {
    for (Index k = 0; k < line.size; ++k) {
      prefetch(line, k, count, from);
      add<S>(count, static_cast<Scalar>(line.values[k]), from + line.indices[k] * count, out);
    }
  }

  /// (the numbers at each index) += value * from
  static void scatter(const SparseLine<Stored, Int>& line, Index count, const Scalar* from,
                      Scalar* out) {
    for (Index k = 0; k < line.size; ++k) {
      prefetch(line, k, count, out);
      add<S>(count, static_cast<Scalar>(line.values[k]), from, out + line.indices[k] * count);
    }
  }

 private:
  [[gnu::always_inline]] static void prefetch(const SparseLine<Stored, Int>& line, Index k,
                                              Index count, const Scalar* matrix) {
    constexpr Index lead = 8;  // entries that take about as long as a fetch from the last cache
    const Scalar* next = matrix + line.indices[least(k + lead, line.size - 1)] * count;
    __builtin_prefetch(next);
    __builtin_prefetch(next + count / 2);
    __builtin_prefetch(next + count - 1);
  }

  template <class Register>
  [[gnu::always_inline]] static void add(Index n, Scalar value, const Scalar* from, Scalar* to) {
    for (; n >= Register::width; n -= Register::width) {
      Register::store(Register::load(to) + value * Register::load(from), to);
      from += Register::width;
      to += Register::width;
    }
    if constexpr (Register::width > 2) {
      if (n > 0) add<typename Register::Half>(n, value, from, to);
    } else if (n > 0) {
      *to += value * *from;
    }
  }
};

}  // namespace fastopt::detail::FASTOPT_INSTRUCTIONS
// NOLINTEND(*-c-arrays)
