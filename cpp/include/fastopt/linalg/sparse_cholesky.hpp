// Sparse Cholesky factorization, a row at a time (Davis, 2006, section 4.7).
//
// Eigen's counts the fill in 32 bits, allocates it unasked, and cannot be interrupted.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "fastopt/base/checks.hpp"
#include "fastopt/linalg/elimination_tree.hpp"
#include "fastopt/linalg/minimum_degree.hpp"

namespace fastopt::detail {

/// Reads the lower triangle of a compressed matrix.
template <class Scalar>
class SparseCholesky {
 public:
  /// Prepares for matrices of this pattern. Throws, with `advice`, if the factor would not fit.
  /// The order is found again only if the pattern changes.
  void analyze(const SparseMatrix<Scalar>& matrix, const char* advice) {
    const std::span<const int> starts(matrix.outerIndexPtr(), matrix.cols() + 1);
    const std::span<const int> rows(matrix.innerIndexPtr(), matrix.nonZeros());
    if (std::ranges::equal(starts, analyzed_starts_) && std::ranges::equal(rows, analyzed_rows_))
      return;
    analyzed_starts_.clear();  // in case the analysis is cut short
    order_.clear();
    rows_.resize(0);
    values_.resize(0);
    const Index n = matrix.cols();
    // The graph, and the ordering's copy of it, lists and records.
    constexpr double bytes_per_link = 3 * sizeof(int);
    constexpr double bytes_per_node = 128;
    require_memory(bytes_per_link * static_cast<double>(matrix.nonZeros()) +
                       bytes_per_node * static_cast<double>(n),
                   "ordering a sparse matrix", n, advice);
    const Graph graph(matrix);
    EliminationTree tree(graph, find_order(graph, advice));
    const std::vector<Index> counts = tree.column_counts(graph);
    parent_ = std::move(tree.parent);
    order_ = std::move(tree.order);
    starts_.assign(n + 1, 0);
    std::partial_sum(counts.begin(), counts.end(), starts_.begin() + 1);
    list_rows(matrix);
    require_fill(static_cast<double>(starts_[n]), n, advice);
    rows_.resize(starts_[n]);
    values_.resize(starts_[n]);
    analyzed_rows_.assign(rows.begin(), rows.end());
    analyzed_starts_.assign(starts.begin(), starts.end());
  }

  /// False if the matrix is not positive definite.
  bool factor(const SparseMatrix<Scalar>& matrix) { return eliminate<false>(matrix) == 0; }

  /// Factors as L S L', where S holds signs, without pivoting. Returns the number of negative
  /// eigenvalues, or -1 if a pivot is zero or not finite.
  Index factor_indefinite(const SparseMatrix<Scalar>& matrix) { return eliminate<true>(matrix); }

  /// v = (L S L')^-1 v. Several threads may call this at once.
  void solve(Vector<Scalar>& v) const {
    const Index n = std::ssize(order_);
    // The reciprocals keep the divisions out of the chain of dependent operations.
    Vector<Scalar> y(n);
    for (Index j = 0; j < n; ++j) y[j] = v[order_[j]];
    for (Index j = 0; j < n; ++j) {
      const Scalar known = y[j] *= 1 / values_[starts_[j]];
      for (Index p = starts_[j] + 1; p < starts_[j + 1]; ++p) y[rows_[p]] -= values_[p] * known;
    }
    if (signs_.size() > 0) y.array() *= signs_.array();
    for (Index j = n - 1; j >= 0; --j) {
      Scalar sum = y[j];
      for (Index p = starts_[j] + 1; p < starts_[j + 1]; ++p) sum -= values_[p] * y[rows_[p]];
      v[order_[j]] = y[j] = sum * (1 / values_[starts_[j]]);
    }
  }

  [[nodiscard]] Index entries() const { return values_.size(); }

 private:
  static constexpr double bytes_per_entry = sizeof(Scalar) + sizeof(int);

  struct Entry {
    int column;
    int place;  // in the matrix's values
  };

  template <bool IsSigned>
  Index eliminate(const SparseMatrix<Scalar>& matrix) {
    const auto n = static_cast<int>(matrix.cols());
    const Index* const starts = starts_.data();
    int* const rows = rows_.data();
    Scalar* const values = values_.data();
    Vector<Scalar> row = Vector<Scalar>::Zero(n);
    std::vector<Index> ends(n);
    std::vector<int> reached(n);
    std::vector<int> stack(n);
    signs_.setOnes(IsSigned ? n : 0);
    Index negatives = 0;
    WorkMeter meter;
    for (int k = 0; k < n; ++k) {
      // The row's pattern is the union of the paths from its entries up to k. Each path is found at
      // the bottom of the stack, and moved to the top so that children come before parents.
      int top = n;
      reached[k] = k;
      for (Index p = row_starts_[k]; p < row_starts_[k + 1]; ++p) {
        row[entries_[p].column] = matrix.valuePtr()[entries_[p].place];
        int length = 0;
        for (int j = entries_[p].column; std::exchange(reached[j], k) != k; j = parent_[j])
          stack[length++] = j;
        while (length > 0) stack[--top] = stack[--length];
      }
      Scalar pivot = std::exchange(row[k], 0);
      Index work = 1;
      for (; top < n; ++top) {
        const int j = stack[top];
        const Index end = ends[j]++;
        const Scalar entry = std::exchange(row[j], 0) / values[starts[j]];
        for (Index p = starts[j] + 1; p < end; ++p) row[rows[p]] -= values[p] * entry;
        const Scalar signed_entry = IsSigned ? signs_[j] * entry : entry;
        pivot -= signed_entry * entry;
        rows[end] = k;
        values[end] = signed_entry;
        work += end - starts[j];
      }
      if (IsSigned && pivot < 0) {
        signs_[k] = -1;
        pivot = -pivot;
        ++negatives;
      }
      if (!(pivot > 0 && std::isfinite(pivot))) return -1;
      rows[starts[k]] = k;
      values[starts[k]] = std::sqrt(pivot);
      ends[k] = starts[k] + 1;
      meter.add(work);
    }
    return negatives;
  }

  static void require_fill(double entries, Index n, const char* advice) {
    require_room(bytes_per_entry * entries, advice, "the sparse Cholesky factor for n = ", n,
                 " variables fills in to at least ", entries, " entries, which");
  }

  /// Gives up as soon as the fill is known to be too much.
  static std::vector<int> find_order(const Graph& graph, const char* advice) {
    MinimumDegree ordering(graph);
    double allowed = always_fits;
    while (!ordering.done()) {
      ordering.eliminate_next();
      if (bytes_per_entry * ordering.least_entries() < allowed) continue;
      require_fill(ordering.least_entries(), graph.size(), advice);
      allowed = memory_room().bytes;
    }
    return ordering.take_order();
  }

  /// The lower triangle of the reordered matrix, by rows.
  void list_rows(const SparseMatrix<Scalar>& matrix) {
    const std::vector<int> position = positions_in(order_);
    row_starts_.assign(position.size() + 1, 0);
    for_lower_entries(matrix, [&](int i, int j, int /*place*/) {
      ++row_starts_[std::max(position[i], position[j]) + 1];
    });
    std::partial_sum(row_starts_.begin(), row_starts_.end(), row_starts_.begin());
    entries_.resize(row_starts_.back());
    std::vector<Index> next = row_starts_;
    for_lower_entries(matrix, [&](int i, int j, int place) {
      const auto [column, row] = std::minmax(position[i], position[j]);
      entries_[next[row]++] = {column, place};
    });
  }

  // L by columns, each with its diagonal entry first. Row k of L belongs to variable order_[k].
  std::vector<int> order_;
  std::vector<Index> starts_;
  Vector<int> rows_;
  Vector<Scalar> values_;
  Vector<Scalar> signs_;  // the S of an indefinite L S L'; empty if all are 1

  std::vector<int> parent_;
  std::vector<Index> row_starts_;
  std::vector<Entry> entries_;
  std::vector<int> analyzed_starts_;
  std::vector<int> analyzed_rows_;
};

}  // namespace fastopt::detail
