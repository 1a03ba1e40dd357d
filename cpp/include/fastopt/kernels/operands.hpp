// The views of memory that kernels take.
#pragma once

#include "fastopt/base/index.hpp"

namespace fastopt::detail {

/// `count` lines, each of `length` adjacent numbers, that start `stride` numbers apart.
template <class Stored>
struct Panel {
  const Stored* data;
  Index length;
  Index count;
  Index stride;
  /// The numbers this far beyond those being read are wanted next. A sweep calls both `add_dots`
  /// and `add_combination`; each fetches half of the lines, so that memory never idles.
  Index ahead = 0;

  [[nodiscard, gnu::always_inline]] const Stored* line(Index j) const { return data + j * stride; }

  /// Fetches into the second-level cache. The address need not be valid.
  [[gnu::always_inline]] void prefetch(const Stored* reading) const {
    __builtin_prefetch(reading + ahead, 0, 2);
  }
};

/// A matrix in any dense layout: entry (i, j) is data[i * down + j * across].
template <class Stored>
struct Strided {
  const Stored* data;
  Index rows;
  Index cols;
  Index down;
  Index across;
};

/// The entries of one line of a sparse matrix.
template <class Stored, class Int>
struct SparseLine {
  const Stored* values;
  const Int* indices;
  Index size;
};

/// A matrix of `rows` x `depth`, cut into strips of a tile's height. Each strip is stored column
/// after column with room for `capacity` of them, and the last is padded with zeros.
template <class Scalar>
struct Strips {
  const Scalar* data;
  Index rows;
  Index depth;
  Index capacity;
};

/// The products of so many lines with each other fit in the registers.
inline constexpr Index small_gram = 4;

/// The streams of rows that `dots_and_combination` reads side by side.
inline constexpr Index sweep_streams = 4;

}  // namespace fastopt::detail
