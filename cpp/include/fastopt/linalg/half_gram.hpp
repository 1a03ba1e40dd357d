// The Gram matrix of sparse rows, as a dense matrix.
#pragma once

#include <vector>

#include "fastopt/linalg/data_matrix.hpp"

namespace fastopt::detail {

/// Adds to a square T with T + T' = [A 1]' diag(w) [A 1], so a row's entries may be in any order.
template <class Scalar>
class HalfGram {
 public:
  /// `places` gives each column's place in T, or -1. If it is empty, each has its own.
  HalfGram(Scalar* half, Index n, const std::vector<Index>& places, RowMap<Scalar> weigh)
      : half_(half), n_(n), places_(places), weigh_(weigh), indices_(n + 1), values_(n + 1) {}

  /// Line i is row i + offset.
  template <class Stored, class Int>
  void add(const Compressed<Stored, Int>& lines, Range some, Index offset) {
    for_blocks(some, row_block, [&](Range block) {
      RowBlock<Scalar> w(block.size);
      weigh_({block.first + offset, block.size}, w);
      for (Index i = 0; i < block.size; ++i) {
        if (w[i] != 0) add_row(gather(lines.line(block.first + i)), w[i]);
      }
    });
  }

 private:
  /// Copies the chosen entries and the 1. Returns how many that makes.
  template <class Stored, class Int>
  Index gather(const SparseLine<Stored, Int>& line) {
    Index size = 0;
    for (Index k = 0; k < line.size; ++k) {
      const Index place = places_.empty() ? line.indices[k] : places_[line.indices[k]];
      indices_[size] = place;
      values_[size] = static_cast<Scalar>(line.values[k]);
      size += Index{place >= 0};
    }
    indices_[size] = n_ - 1;
    values_[size] = 1;
    return size + 1;
  }

  /// Takes two entries at a time, which halves the loops whose ends cannot be foreseen.
  void add_row(Index size, Scalar weight) {
    meter_.add(size * size);
    const Index* indices = indices_.data();
    const Scalar* values = values_.data();
    Index k = 0;
    for (; k + 1 < size; k += 2) {
      Scalar* __restrict first = half_ + indices[k] * n_;
      Scalar* __restrict second = half_ + indices[k + 1] * n_;
      const Scalar a = weight * values[k];
      const Scalar b = weight * values[k + 1];
      first[indices[k]] += a * values[k] / 2;
      first[indices[k + 1]] += a * values[k + 1];
      second[indices[k + 1]] += b * values[k + 1] / 2;
      for (Index l = k + 2; l < size; ++l) {
        first[indices[l]] += a * values[l];
        second[indices[l]] += b * values[l];
      }
    }
    if (k < size) half_[n_ * n_ - 1] += weight / 2;
  }

  Scalar* half_;
  Index n_;
  const std::vector<Index>& places_;
  RowMap<Scalar> weigh_;
  std::vector<Index> indices_;
  std::vector<Scalar> values_;
  WorkMeter meter_;
};

}  // namespace fastopt::detail
