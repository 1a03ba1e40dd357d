// An incomplete factorization L D L' that keeps the large entries of L, wherever they fall
// (Munksgaard, 1980). If a pivot is not positive, it starts again with a larger diagonal
// (Manteuffel, 1980).
#pragma once

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "fastopt/base/checks.hpp"
#include "fastopt/base/interrupt.hpp"

namespace fastopt::detail {

template <class Scalar>
class IncompleteCholesky {
 public:
  /// `lower` holds the entries below the diagonal, in any order within a column.
  IncompleteCholesky(const SparseMatrix<Scalar>& lower, const Vector<Scalar>& diagonal) {
    require_room(vector_bytes<Scalar>(lower.nonZeros() + most_fill * lower.cols(), 2), "use jacobi",
                 "the incomplete Cholesky factor");
    rows_.reserve(2 * lower.nonZeros());
    values_.reserve(2 * lower.nonZeros());
    // A smaller shift seldom helps, and with a larger one the diagonal is as good.
    constexpr auto first_shift = static_cast<Scalar>(1.0 / 256);
    constexpr Scalar last_shift = 4;
    for (Scalar shift = 0; shift <= last_shift && !exists_;
         shift = std::max(4 * shift, first_shift))
      exists_ = factor(lower, (1 + shift) * diagonal);
  }

  [[nodiscard]] bool exists() const { return exists_; }

  /// out = (L D L')^-1 v. Several threads may call this at once.
  void solve(const Vector<Scalar>& v, Vector<Scalar>& out) const {
    const int* rows = rows_.data();
    const Scalar* values = values_.data();
    Scalar* y = (out = v).data();
    // Each variable waits for its neighbour, so that entry is written first, and then read last.
    for (Index j = 0; j < v.size(); ++j) {
      const Scalar known = y[j];
      for (Index p = starts_[j], end = starts_[j + 1]; p < end; ++p)
        y[rows[p]] -= values[p] * known;
    }
    for (Index j = v.size() - 1; j >= 0; --j) {
      Scalar sum = y[j] * inverse_pivots_[j];
      Index p = starts_[j + 1] - 1;
      for (; p - 2 >= starts_[j]; p -= 2)
        sum -= values[p] * y[rows[p]] + values[p - 1] * y[rows[p - 1]];
      for (; p >= starts_[j]; --p) sum -= values[p] * y[rows[p]];
      y[j] = sum;
    }
  }

 private:
  static constexpr int none = -1;
  /// An entry is kept if it is this share of its two pivots' geometric mean. On meshes and networks
  /// the factor then has about as many entries as the matrix; more would cost more than they save.
  static constexpr auto least_share = static_cast<Scalar>(0.02);
  /// These bound the memory, and the time, which goes with the square of a column's length.
  static constexpr Index most_fill = 10;
  static constexpr Index most_entries = 200;

  bool factor(const SparseMatrix<Scalar>& lower, Vector<Scalar> pivots) {
    const auto n = static_cast<int>(lower.cols());
    starts_.assign(n + 1, 0);
    rows_.clear();
    values_.clear();
    // A finished column waits in the list of the next row in which it has an entry.
    std::vector<int> first_waiting(n, none);
    std::vector<int> next_waiting(n);
    std::vector<Index> cursor(n);
    const auto wait = [&](int k, Index p) {
      cursor[k] = p;
      if (p < starts_[k + 1]) next_waiting[k] = std::exchange(first_waiting[rows_[p]], k);
    };
    Vector<Scalar> column = Vector<Scalar>::Zero(n);
    std::vector<int> written_for(n, none);
    std::vector<int> candidates(n + 1);
    WorkMeter meter;
    for (int j = 0; j < n; ++j) {
      if (!(pivots[j] > 0)) return false;
      Index count = 0;
      const auto add = [&](int i, Scalar amount) {
        candidates[count] = i;
        count += Index{std::exchange(written_for[i], j) != j};
        column[i] += amount;
      };
      for (typename SparseMatrix<Scalar>::InnerIterator it(lower, j); it; ++it)
        add(it.index(), it.value());
      const Index allowed = std::min(count + most_fill, most_entries);
      for (int k = first_waiting[j]; k != none;) {
        const int following = next_waiting[k];
        const Scalar multiplier = -values_[cursor[k]] * pivots[k];
        meter.add(starts_[k + 1] - cursor[k]);
        for (Index p = cursor[k] + 1, end = starts_[k + 1]; p < end; ++p)
          add(rows_[p], multiplier * values_[p]);
        wait(k, cursor[k] + 1);
        k = following;
      }
      const Scalar inverse = 1 / pivots[j];
      for (const int i :
           keep_large(std::span(candidates).first(count), allowed, inverse, pivots, column)) {
        rows_.push_back(i);
        values_.push_back(column[i] * inverse);
        pivots[i] -= values_.back() * std::exchange(column[i], 0);
      }
      starts_[j + 1] = std::ssize(rows_);
      wait(j, starts_[j]);
    }
    inverse_pivots_ = pivots.cwiseInverse();
    return true;
  }

  /// Returns the rows to keep, in rising order, and sets the column to zero in the others.
  static std::span<int> keep_large(std::span<int> rows, Index allowed, Scalar inverse_pivot,
                                   const Vector<Scalar>& pivots, Vector<Scalar>& column) {
    const auto effect = [&](int i) { return column[i] * inverse_pivot * column[i]; };
    Index kept = 0;
    for (const int i : rows) {
      const bool is_large = effect(i) > least_share * least_share * std::abs(pivots[i]);
      column[i] *= static_cast<Scalar>(is_large);
      rows[kept] = i;
      kept += Index{is_large};
    }
    if (kept > allowed) {
      std::ranges::nth_element(rows.first(kept), rows.begin() + allowed, {}, [&](int i) {
        return std::pair(-effect(i) / std::abs(pivots[i]), i);
      });
      for (; kept > allowed; --kept) column[rows[kept - 1]] = 0;
    }
    std::ranges::sort(rows.first(kept));
    return rows.first(kept);
  }

  // L by columns, without its diagonal of ones.
  std::vector<Index> starts_;
  std::vector<int> rows_;
  std::vector<Scalar> values_;
  Vector<Scalar> inverse_pivots_;
  bool exists_ = false;
};

}  // namespace fastopt::detail
