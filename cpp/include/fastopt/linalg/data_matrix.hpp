// The operations that objectives and linear CG need of a matrix, whatever its layout.
#pragma once

#include <algorithm>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <span>

#include "fastopt/base/checks.hpp"
#include "fastopt/base/partial_sums.hpp"
#include "fastopt/base/threads.hpp"
#include "fastopt/base/types.hpp"
#include "fastopt/linalg/columns.hpp"
#include "fastopt/linalg/panel_ops.hpp"

namespace fastopt::detail {

/// The most rows that a `RowMap` is given at once.
inline constexpr Index row_block = 512;

/// A dense Gram matrix takes as long as one sweep for each so many columns.
inline constexpr double dense_gram_columns = 20;

/// One number for each row of a block, on the stack.
template <class Scalar>
using RowBlock = Eigen::Array<Scalar, Eigen::Dynamic, 1, Eigen::ColMajor, row_block>;

/// Several numbers for each row of a block, which has a column for each row.
template <class Scalar>
using WideBlock = Eigen::Map<Eigen::Array<Scalar, Eigen::Dynamic, Eigen::Dynamic>>;

/// Some columns of a matrix, in rising order. Unset: all.
using Chosen = std::optional<std::span<const Index>>;

/// What a pass over the rows adds up.
template <class Scalar>
struct RowSums {
  Scalar value = 0;
  Scalar total = 0;  ///< Of the numbers that the map wrote.
  Index marked = 0;

  friend RowSums operator+(const RowSums& a, const RowSums& b) {
    return {a.value + b.value, a.total + b.total, a.marked + b.marked};
  }
};

/// Adds up blocks by Kahan's rule, so that the rounding error in f does not grow with the rows.
template <class Scalar>
class CompensatedSums {
 public:
  void add(RowSums<Scalar> block) {
    block.value -= excess_;
    const RowSums<Scalar> next = sums_ + block;
    excess_ = std::isfinite(next.value) ? (next.value - sums_.value) - block.value : 0;
    sums_ = next;
  }

  [[nodiscard]] RowSums<Scalar> get() const { return sums_; }

 private:
  RowSums<Scalar> sums_;
  Scalar excess_ = 0;
};

/// Adds up body(block) over blocks of 0, ..., rows - 1, where a row costs `cost` numbers.
template <class Scalar, class Body>
RowSums<Scalar> sum_row_blocks(Index rows, Index cost, const Body& body) {
  return reduce_shares(rows, cost, [&](Range share) {
    CompensatedSums<Scalar> sums;
    for_blocks(share, row_block, [&](Range block) { sums.add(body(block)); });
    return sums.get();
  });
}

/// Rewrites a block of per-row numbers, and may return their sums. Several threads call it.
template <class Scalar, class Block = RowBlock<Scalar>>
using RowMap = FunctionRef<RowSums<Scalar>(Range, Block&)>;

template <class Scalar>
using WideMap = RowMap<Scalar, WideBlock<Scalar>>;

/// Applies the map to numbers that are held for all rows.
template <class Scalar>
RowSums<Scalar> map_rows(RowMap<Scalar> map, Vector<Scalar>& per_row) {
  return sum_row_blocks<Scalar>(per_row.size(), 16, [&](Range block) {
    RowBlock<Scalar> values = block.of(per_row);
    const RowSums<Scalar> sums = map(block, values);
    block.of(per_row) = values;
    return sums;
  });
}

/// Scratch space. A matrix is immutable and may be shared, so each of its users brings their own.
template <class Scalar>
struct MatrixWorkspace {
  PartialSums<Scalar> sums;
  Vector<Scalar> per_row;
};

/// A view of a matrix A that someone else owns. Sums are made in Scalar, whatever A stores.
template <class Scalar>
class DataMatrix : public Interface {
 public:
  using Workspace = MatrixWorkspace<Scalar>;

  DataMatrix(Index rows, Index cols) : rows_(rows), cols_(cols) {}

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return cols_; }
  [[nodiscard]] virtual Index entries() const = 0;
  [[nodiscard]] virtual bool is_sparse() const = 0;
  [[nodiscard]] virtual bool all_finite() const = 0;

  /// A view of the same matrix, with a private copy that makes passes over it faster. Null if none
  /// would.
  [[nodiscard]] virtual std::shared_ptr<const DataMatrix> compacted() const { return nullptr; }

  /// out = A x
  virtual void multiply(const Scalar* x, Scalar* out, Workspace& workspace) const = 0;
  /// out = A x or A'x, whichever the layout makes faster. Returns x'out.
  virtual Scalar multiply_symmetric(const Scalar* x, Scalar* out) const = 0;
  /// out = A' map(A x), reading A once where the layout allows. If `used` is not null, the map
  /// gives zero for each row at which it is zero, and those rows need not be read.
  virtual RowSums<Scalar> sweep(const Scalar* x, RowMap<Scalar> map, const Scalar* used,
                                Scalar* out, Workspace& workspace) const = 0;

  /// The same for several vectors, whose entries for each column are adjacent in x and in `out`.
  /// There are at least two. A null x stands for zeros, and a null `out` is not wanted.
  virtual RowSums<Scalar> sweep_many(Index vectors, const Scalar* x, WideMap<Scalar> map,
                                     const Scalar* used, Scalar* out,
                                     Workspace& workspace) const = 0;

  [[nodiscard]] virtual std::unique_ptr<Columns<Scalar>> columns() const = 0;

  /// Whether single rows can be read fast, in any order. The next three need that.
  [[nodiscard]] virtual bool has_sparse_rows() const { return false; }
  /// Like `multiply`, with each entry squared.
  virtual void multiply_squares(const Scalar* /*x*/, Scalar* /*out*/) const {}
  /// For the k-th row a of `order`, one after another: x += step(k, a'x) a.
  virtual void relax_rows(std::span<const Index> /*order*/,
                          const std::function<Scalar(Index, Scalar)>& /*step*/,
                          Scalar* /*x*/) const {}

  /// The same for several vectors. step(k, z) replaces their products by their steps, and returns
  /// false if there are none.
  virtual void relax_rows_many(std::span<const Index> /*order*/, Index /*vectors*/,
                               const std::function<bool(Index, Vector<Scalar>&)>& /*step*/,
                               Scalar* /*x*/) const {}

  // In these, `weigh` writes each row's weight w, which is not negative.

  /// The sums of w a and of w a^2 in each column, as the two columns of `out`.
  virtual RowSums<Scalar> moments(RowMap<Scalar> weigh, Matrix<Scalar>& out,
                                  Workspace& workspace) const = 0;
  /// out = [A 1]' diag(w) [A 1], from the chosen columns and about one row in `every`. Only dense
  /// matrices skip rows, but rows without weight cost little in any.
  virtual void gram(RowMap<Scalar> weigh, Index every, Chosen chosen,
                    Matrix<Scalar>& out) const = 0;
  /// The time of a full `gram`, in units of one `sweep`.
  [[nodiscard]] virtual double gram_cost() const = 0;

  [[nodiscard]] virtual Vector<Scalar> diagonal() const = 0;
  [[nodiscard]] virtual Vector<Scalar> squared_row_norms() const = 0;
  /// out = A or A', whichever the layout makes faster.
  virtual void copy_symmetric_to(Matrix<Scalar>& out) const = 0;
  virtual void copy_to(SparseMatrix<Scalar>& out) const = 0;
  /// The entries below the diagonal of A or of A', whichever the layout makes faster.
  [[nodiscard]] virtual SparseMatrix<Scalar> strict_triangle() const {
    SparseMatrix<Scalar> copy;
    copy_to(copy);
    copy.prune([](Index i, Index j, Scalar /*value*/) { return i > j; });
    return copy;
  }
  /// Writes some rows to the first columns of `out`. Only a dense matrix does.
  virtual void copy_rows(Range /*block*/, Matrix<Scalar>& /*out*/) const {}

 private:
  Index rows_;
  Index cols_;
};

template <class Scalar>
using SharedMatrix = std::shared_ptr<const DataMatrix<Scalar>>;

/// Makes `out` n x n, if there is room for it and for `more` others like it.
template <class Scalar>
void resize_square(Matrix<Scalar>& out, Index n, int more = 0) {
  const bool is_held = out.rows() == n && out.cols() == n;
  if (!is_held) out.resize(0, 0);
  require_memory(square_bytes<Scalar>(n, more + int{!is_held}), "a dense matrix", n,
                 "use newton-cg or l-bfgs, with no preconditioner or a diagonal one");
  out.resize(n, n);
}

/// Each further thread needs a copy, and later so does a caller who cuts off the last column.
template <class Scalar>
void resize_gram(Matrix<Scalar>& out, Index n, const Team& team) {
  resize_square(out, n, std::max(team.size() - 1, 1));
}

/// Call before building one of Eigen's sparse matrices, which count in 32 bits.
template <class Scalar>
void require_sparse_copy(Index rows, Index cols, Index entries) {
  // Room is left for a diagonal to be added.
  require(std::max(rows, cols) < std::numeric_limits<int>::max() - entries, "the sparse matrix is ",
          rows, " x ", cols, " with ", entries, " entries, too large to copy or factor");
  // At its peak Eigen holds a list of the entries, the matrix and its transpose.
  require_room(vector_bytes<Scalar>(entries, 3) + vector_bytes<int>(entries, 4) +
                   vector_bytes<int>(rows + cols, 2),
               "sum its duplicates first, and choose a method that does not factor it",
               "a copy of the sparse matrix, with ", entries, " entries,");
}

/// Copies the strict lower triangle onto the upper one, in tiles that stay in cache.
template <class Dense>
void mirror_lower(Dense&& matrix) {
  constexpr Index tile = 32;
  const Index n = matrix.rows();
  for_blocks({0, n}, tile, [&](Range cols) {
    for_blocks({cols.first, n - cols.first}, tile, [&](Range rows) {
      for (Index j = cols.first; j < cols.end(); ++j) {
        for (Index i = std::max(rows.first, j + 1); i < rows.end(); ++i)
          matrix(j, i) = matrix(i, j);
      }
    });
  });
}

}  // namespace fastopt::detail
