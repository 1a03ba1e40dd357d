// The three arrays of a CSR or CSC matrix, and the loops over them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "fastopt/base/checks.hpp"
#include "fastopt/base/threads.hpp"
#include "fastopt/kernels/operands.hpp"

namespace fastopt::detail {

enum class IndexOrder : std::uint8_t { sorted, unsorted, repeated };

/// A line is a row of a CSR matrix, or a column of a CSC one.
template <class Stored, class Int>
struct Compressed {
  const Stored* values;
  const Int* indices;
  const Int* starts;
  Index count;   ///< Of lines.
  Index length;  ///< Of each line, zeros included.

  [[nodiscard]] Index entries() const { return starts[count]; }

  [[nodiscard]] SparseLine<Stored, Int> line(Index j) const {
    return {values + starts[j], indices + starts[j], starts[j + 1] - starts[j]};
  }

  /// Throws unless every access stays inside the arrays, which hold `capacity` entries.
  [[nodiscard]] IndexOrder validate(Index capacity) const {
    require(starts[0] == 0 && std::is_sorted(starts, starts + count + 1) && entries() <= capacity,
            "the sparse matrix is corrupt: its index pointer (indptr) must rise from 0 to at most ",
            capacity, ", the number of stored entries");
    const auto is_outside =
        [last = static_cast<Int>(std::min<Index>(length - 1, std::numeric_limits<Int>::max()))](
            Int i) { return (i < 0) | (i > last); };
    if (count_entries(0, [&](Index k) { return is_outside(indices[k]); }) > 0)
      require(false, "the sparse matrix is corrupt: index ",
              *std::find_if(indices, indices + entries(), is_outside),
              " is out of range for a dimension of ", length);
    // One long loop is several times as fast as one for each line, whose first entries are excused.
    const auto descends = [&](Index k) { return indices[k] <= indices[k - 1]; };
    Index descents = count_entries(1, descends);
    for (Index j = 0; j < count; ++j)
      descents -= Index{starts[j] > 0 && starts[j] < starts[j + 1] && descends(starts[j])};
    if (descents == 0) return IndexOrder::sorted;
    return has_repeats() ? IndexOrder::repeated : IndexOrder::unsorted;
  }

  /// The lines of one part, chosen so that the parts take about as long.
  [[nodiscard]] Range share(const Team& team, int part) const {
    const auto edge = [&](int k) -> Index {
      if (k == 0 || k == team.size()) return k == 0 ? 0 : count;
      const Index target = work() * k / team.size();
      return std::partition_point(
                 starts, starts + count,
                 [&](const Int& start) { return start + line_cost * (&start - starts) < target; }) -
             starts;
    };
    return {edge(part), edge(part + 1) - edge(part)};
  }

  [[nodiscard]] Index work() const { return entries() + line_cost * count; }

  /// Starts to fetch line j. The processor cannot foresee which line follows one that is skipped.
  void prefetch(Index j) const {
    constexpr Index per_cache_line = 64 / sizeof(Stored);
    const Index end = std::min<Index>(starts[j + 1], starts[j] + 8 * per_cache_line);
    for (Index k = starts[j]; k < end; k += per_cache_line) {
      __builtin_prefetch(values + k);
      __builtin_prefetch(indices + k);
    }
  }

  /// line j . x
  template <class Scalar>
  [[gnu::always_inline]] Scalar dot(Index j, const Scalar* x) const {
    using Pair [[gnu::vector_size(2 * sizeof(Scalar))]] = Scalar;
    Pair sums{};
    Index k = starts[j];
    const Index end = starts[j + 1];
    // Short lines leave the processor too busy to look this far ahead by itself.
    __builtin_prefetch(values + k + 128);
    __builtin_prefetch(indices + k + 256);
    for (; k + 1 < end; k += 2) {
      sums += Pair{static_cast<Scalar>(values[k]), static_cast<Scalar>(values[k + 1])} *
              Pair{x[indices[k]], x[indices[k + 1]]};
    }
    const Scalar sum = sums[0] + sums[1];
    return k < end ? sum + static_cast<Scalar>(values[k]) * x[indices[k]] : sum;
  }

  /// Whether the lines are so short and so few that prefetching and pairing only cost time.
  [[nodiscard]] bool is_small() const {
    return entries() <= 2 * line_cost * count && work() < 2 * work_per_thread;
  }

  /// Writes the product of each line with x, and returns x'out.
  template <class Scalar>
  Scalar multiply_small(const Scalar* x, Scalar* __restrict out) const {
    Scalar form = 0;
    for (Index j = 0, k = 0; j < count; ++j) {
      Scalar sum = 0;
      for (const Index end = starts[j + 1]; k < end; ++k)
        sum += static_cast<Scalar>(values[k]) * x[indices[k]];
      out[j] = sum;
      form += sum * x[j];
    }
    return form;
  }

  template <class Scalar>
  [[nodiscard]] Scalar squared_norm(Index j) const {
    return Vector<Stored>::Map(line(j).values, line(j).size).template cast<Scalar>().squaredNorm();
  }

  /// Calls body(index, value) for the entries of line j.
  template <class Scalar, class Body>
  void for_entries(Index j, const Body& body) const {
#pragma GCC unroll 4
    for (Index k = starts[j], end = starts[j + 1]; k < end; ++k)
      body(static_cast<Index>(indices[k]), static_cast<Scalar>(values[k]));
  }

  /// out += weight * line j
  template <class Scalar>
  void add(Index j, Scalar weight, Scalar* out) const {
    for_entries<Scalar>(j, [=](Index i, Scalar value) { out[i] += weight * value; });
  }

 private:
  /// Starting a line takes about as long as this many entries.
  static constexpr Index line_cost = 4;

  /// How many of the entries from `first` on pass the test.
  [[nodiscard]] Index count_entries(Index first, const auto& test) const {
    return reduce_shares(std::max<Index>(entries() - first, 0), 1, [&](Range share) {
      Index total = 0;
      // A count that is as narrow as the indices lets the compiler vectorize.
      for_blocks({first + share.first, share.size}, Index{1} << 30, [&](Range block) {
        Int passed = 0;
        for (Index k = block.first; k < block.end(); ++k) passed += test(k) ? 1 : 0;
        total += passed;
      });
      return total;
    });
  }

  [[nodiscard]] bool has_repeats() const {
    // A mark for each position is fastest, but the length may be far beyond any memory.
    return length <= entries() ? has_repeats_by_marking() : has_repeats_by_sorting();
  }

  [[nodiscard]] bool has_repeats_by_sorting() const {
    std::vector<Int> sorted;
    for (Index j = 0; j < count; ++j) {
      sorted.assign(indices + starts[j], indices + starts[j + 1]);
      std::ranges::sort(sorted);
      if (std::ranges::adjacent_find(sorted) != sorted.end()) return true;
    }
    return false;
  }

  [[nodiscard]] bool has_repeats_by_marking() const {
    std::vector<Index> last_line(length, -1);
    for (Index j = 0; j < count; ++j) {
      for (Index k = starts[j]; k < starts[j + 1]; ++k) {
        if (std::exchange(last_line[indices[k]], j) == j) return true;
      }
    }
    return false;
  }
};

/// Some consecutive positions of every line, copied so that each position becomes a line.
template <class Stored, class Int>
class TransposedSlice {
 public:
  Compressed<Stored, Int> take(const Compressed<Stored, Int>& source, Range positions,
                               bool sorted) {
    const auto visit = [&](const auto& body) {
      for (Index j = 0; j < source.count; ++j) {
        const Int* first = source.indices + source.starts[j];
        const Int* last = source.indices + source.starts[j + 1];
        if (sorted) {
          first = std::lower_bound(first, last, positions.first);
          last = std::lower_bound(first, last, positions.end());
        }
        for (; first < last; ++first) {
          const Index i = *first - positions.first;
          if (i >= 0 && i < positions.size) body(i, j, source.values[first - source.indices]);
        }
      }
    };
    // Counts go two places up, so that filling turns them into the starts.
    starts_.assign(positions.size + 2, 0);
    visit([&](Index i, Index /*j*/, Stored /*value*/) { ++starts_[i + 2]; });
    for (Index i = 0; i < positions.size; ++i) starts_[i + 2] += starts_[i + 1];
    indices_.resize(starts_.back());
    values_.resize(starts_.back());
    visit([&](Index i, Index j, Stored value) {
      indices_[starts_[i + 1]] = static_cast<Int>(j);
      values_[starts_[i + 1]++] = value;
    });
    return {values_.data(), indices_.data(), starts_.data(), positions.size, source.count};
  }

 private:
  std::vector<Stored> values_;
  std::vector<Int> indices_;
  std::vector<Int> starts_;
};

}  // namespace fastopt::detail
