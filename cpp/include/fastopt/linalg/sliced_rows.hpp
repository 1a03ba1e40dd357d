// A compact copy of short sparse rows.
//
// The processor cannot foresee where a short row ends, and that costs more than the arithmetic. So
// each block of rows is sorted by length, and cut into slices of four rows that are read side by
// side (Kreutzer and others, 2014). The indices have 16 bits. Where all values are equal, as
// those of indicators are, none is stored, and the copy takes a sixth of the matrix's memory.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <numeric>
#include <optional>
#include <vector>

#include "fastopt/linalg/compressed.hpp"
#include "fastopt/linalg/data_matrix.hpp"

namespace fastopt::detail {

template <class Scalar>
class SlicedRows {
  using Short = std::uint16_t;
  using Shorts = Eigen::Array<Short, Eigen::Dynamic, 1>;  // Unlike a std::vector, it starts unset.
  using Sums = RowSums<Scalar>;

 public:
  /// Null unless the rows are short, and the copy is small.
  template <class Stored, class Int>
  static std::shared_ptr<const SlicedRows> of(const Compressed<Stored, Int>& rows) {
    constexpr Index short_row = 64;           // The end of a longer one costs under a fifth of it.
    constexpr Index most_values = 1'000'000;  // 10 MB. More would not stay in the cache.
    const Index entries = rows.entries();
    if (entries == 0 || entries > short_row * rows.count ||
        rows.length > std::min<Index>(rows.count, std::numeric_limits<Short>::max()))
      return nullptr;
    const bool has_values = !are_equal(rows.values, entries);
    if (has_values && entries > most_values) return nullptr;
    auto copy = std::make_shared<SlicedRows>();
    copy->value_ = has_values ? 1 : static_cast<Scalar>(rows.values[0]);
    copy->arrange(rows);
    // A few very long rows make much padding.
    const Index padded = copy->starts_.back();
    if (padded > 2 * entries || !fits_in_memory(vector_bytes<Short>(padded))) return nullptr;
    copy->values_.resize(has_values ? padded : 0);
    copy->fill(rows);
    return copy;
  }

  /// Of all entries, if they are equal.
  [[nodiscard]] std::optional<Scalar> value() const {
    return values_.size() == 0 ? std::optional(value_) : std::nullopt;
  }

  /// out = A x
  void multiply(const Scalar* x, Scalar* out) const {
    const Vector<Scalar> scaled = times_value(x);
    const Team team(starts_.back());
    team.run([&](int part) {
      for_blocks(share(team, part), row_block,
                 [&](Range block) { gather(block, scaled.data(), out + block.first); });
    });
  }

  /// out = A' map(A x). Without an x, the map must write all its numbers.
  Sums sweep(const Scalar* x, RowMap<Scalar> map, Scalar* out, PartialSums<Scalar>& partial) const {
    const Vector<Scalar> scaled = x != nullptr ? times_value(x) : Vector<Scalar>();
    Vector<Scalar> total(cols_ + 1);
    // Each thread needs a copy of the result, which must be worth adding up.
    const Team team(std::min(2 * starts_.back(), starts_.back() / cols_ * work_per_thread));
    const Sums sums = partial.reduce(team, total.data(), total.size(), [&](int part, Scalar* sum) {
      CompensatedSums<Scalar> of_part;
      for_blocks(share(team, part), row_block, [&](Range block) {
        RowBlock<Scalar> z(block.size);
        if (x != nullptr) gather(block, scaled.data(), z.data());
        of_part.add(map(block, z));
        scatter(block, z.data(), sum);
      });
      return of_part.get();
    });
    Vector<Scalar>::Map(out, cols_) = value_ * total.head(cols_);
    return sums;
  }

 private:
  /// So many independent sums hide the latency of an addition.
  static constexpr Index width = 4;
  /// Longer rows are few, and are sorted as if they had this length.
  static constexpr Index longest = 255;

  template <class Stored>
  static bool are_equal(const Stored* values, Index count) {
    const auto differs = [&](Range some) {
      return Index{!std::all_of(values + some.first, values + some.end(),
                                [first = values[0]](Stored value) { return value == first; })};
    };
    return reduce_shares(count, 1, differs) == 0;
  }

  /// The padding has the index `cols_`, and meets a zero there.
  Vector<Scalar> times_value(const Scalar* x) const {
    Vector<Scalar> scaled = Vector<Scalar>::Zero(cols_ + 1);
    scaled.head(cols_) = value_ * Vector<Scalar>::Map(x, cols_);
    return scaled;
  }

  /// The rows of whole blocks, with about the same number of entries in each part.
  [[nodiscard]] Range share(const Team& team, int part) const {
    const auto edge = [&](int k) {
      const auto block = std::ranges::lower_bound(starts_, starts_.back() * k / team.size());
      return k == team.size() ? rows_ : std::min((block - starts_.begin()) * row_block, rows_);
    };
    return {edge(part), edge(part + 1) - edge(part)};
  }

  /// Calls body(first, count, length) for the slices of a block: `count` rows from order_[first].
  [[gnu::always_inline]] void for_slices(Range block, const auto& body) const {
    for (Index first = block.first; first < block.end(); first += width)
      body(first, std::min(width, block.end() - first), Index{lengths_[first / width]});
  }

  /// Calls body(value), where value(p) gives entry p of the copy.
  void with_values(const auto& body) const {
    if (values_.size() == 0) return body([](Index /*p*/) { return Scalar{1}; });
    body([values = values_.data()](Index p) { return values[p]; });
  }

  void gather(Range block, const Scalar* x, Scalar* z) const {
    with_values([&, indices = indices_.data()](auto value) {
      Index p = starts_[block.first / row_block];
      for_slices(block, [&](Index first, Index count, Index length) {
        std::array<Scalar, width> sums{};
        for (const Index end = p + width * length; p < end; p += width) {
#pragma GCC unroll 4
          for (Index k = 0; k < width; ++k) sums[k] += value(p + k) * x[indices[p + k]];
        }
#pragma GCC unroll 4
        for (Index k = 0; k < width; ++k) {
          if (k < count) z[order_[first + k]] = sums[k];
        }
      });
    });
  }

  void scatter(Range block, const Scalar* z, Scalar* sum) const {
    with_values([&, indices = indices_.data()](auto value) {
      Index p = starts_[block.first / row_block];
      for_slices(block, [&](Index first, Index count, Index length) {
        std::array<Scalar, width> amounts{};
#pragma GCC unroll 4
        for (Index k = 0; k < width; ++k) amounts[k] = k < count ? z[order_[first + k]] : 0;
        for (const Index end = p + width * length; p < end; p += width) {
#pragma GCC unroll 4
          for (Index k = 0; k < width; ++k) sum[indices[p + k]] += value(p + k) * amounts[k];
        }
      });
    });
  }

  /// Sorts each block by counting, and finds the room that it needs.
  template <class Stored, class Int>
  void arrange(const Compressed<Stored, Int>& rows) {
    rows_ = rows.count;
    cols_ = rows.length;
    order_.resize(rows_);
    lengths_.setZero((rows_ + width - 1) / width);
    starts_.assign((rows_ + row_block - 1) / row_block + 1, 0);
    const auto key = [&](Index i) { return std::min(rows.line(i).size, longest); };
    for_shares(std::ssize(starts_) - 1, 4 * row_block, [&](Range blocks) {
      for (Index b = blocks.first; b < blocks.end(); ++b) {
        const Range block{b * row_block, std::min(row_block, rows_ - b * row_block)};
        std::array<Short, longest + 2> places{};
        for (Index i = block.first; i < block.end(); ++i) ++places[key(i) + 1];
        std::partial_sum(places.begin(), places.end(), places.begin());
        for (Index i = block.first; i < block.end(); ++i) {
          const Index place = block.first + places[key(i)]++;
          order_[place] = static_cast<Short>(i - block.first);
          Short& length = lengths_[place / width];
          length = std::max(length, static_cast<Short>(rows.line(i).size));
        }
        const auto slices = lengths_.segment(block.first / width, (block.size - 1) / width + 1);
        starts_[b + 1] = width * slices.template cast<Index>().sum();
      }
    });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  }

  template <class Stored, class Int>
  void fill(const Compressed<Stored, Int>& rows) {
    indices_.resize(starts_.back());
    const Team team(starts_.back());
    team.run([&](int part) {
      for_blocks(share(team, part), row_block, [&](Range block) {
        Index next = starts_[block.first / row_block];
        const Index room = starts_[block.first / row_block + 1] - next;
        indices_.segment(next, room).setConstant(static_cast<Short>(cols_));
        if (values_.size() > 0) values_.segment(next, room).setZero();
        for_slices(block, [&](Index first, Index count, Index length) {
          for (Index k = 0; k < count; ++k) {
            const SparseLine<Stored, Int> row = rows.line(block.first + order_[first + k]);
            for (Index p = 0; p < row.size; ++p)
              indices_[next + width * p + k] = static_cast<Short>(row.indices[p]);
            for (Index p = 0; p < row.size && values_.size() > 0; ++p)
              values_[next + width * p + k] = static_cast<Scalar>(row.values[p]);
          }
          next += width * length;
        });
      });
    });
  }

  Index rows_ = 0;
  Index cols_ = 0;
  Scalar value_ = 1;           // a factor of all entries
  Shorts order_;               // of the rows within each block, from the shortest
  Shorts lengths_;             // of the longest row in each slice
  Shorts indices_;             // in each slice, the first of every row, then the second, and so on
  Vector<Scalar> values_;      // likewise, or empty
  std::vector<Index> starts_;  // of each block's indices
};

}  // namespace fastopt::detail
