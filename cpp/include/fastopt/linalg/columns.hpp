// Single columns of a matrix, as coordinate descent reads them.
#pragma once

#include <span>
#include <vector>

#include "fastopt/kernels/tables.hpp"
#include "fastopt/linalg/compressed.hpp"

namespace fastopt::detail {

/// A matrix that is stored by columns is read in place. Of any other, this holds a copy.
template <class Scalar>
class Columns : public Interface {
 public:
  /// Call before these columns are read.
  virtual void fetch(std::span<const Index> /*wanted*/) {}
  [[nodiscard]] virtual Index entries(Index j) const = 0;

  // With a for column j. Null weights are all 1.

  /// The sum of a w v.
  virtual Scalar dot(Index j, const Scalar* w, const Scalar* v) const = 0;
  /// The sum of a^2 w.
  virtual Scalar squares(Index j, const Scalar* w) const = 0;
  /// out += amount w a
  virtual void add(Index j, Scalar amount, const Scalar* w, Scalar* out) const = 0;
};

/// Copies only the columns that are asked for.
template <class Scalar, class Stored>
class DenseColumns final : public Columns<Scalar> {
 public:
  explicit DenseColumns(const Strided<Stored>& a) : a_(a), starts_(a.cols) {
    for (Index j = 0; j < a.cols && a.down == 1; ++j) starts_[j] = a.data + j * a.across;
  }

  void fetch(std::span<const Index> wanted) override {
    std::vector<Index> missing;
    std::ranges::copy_if(wanted, std::back_inserter(missing),
                         [&](Index j) { return starts_[j] == nullptr; });
    const Index count = std::ssize(missing);
    require_room(vector_bytes<Stored>(a_.rows, static_cast<double>(count)),
                 "pass A in Fortran order", "a copy of ", count, " columns of A");
    Matrix<Stored>& copy = copies_.emplace_back(a_.rows, count);
    prefer_huge_pages(copy);
    for_shares(a_.rows, 4 * count, [&](Range share) {
      constexpr Index cache_line = 64 / sizeof(Stored);
      for_blocks(share, cache_line, [&](Range rows) {
        for (Index k = 0; k < count; ++k) {
          for (Index i = rows.first; i < rows.end(); ++i)
            copy(i, k) = a_.data[i * a_.down + missing[k]];
        }
      });
    });
    for (Index k = 0; k < count; ++k) starts_[missing[k]] = &copy(0, k);
  }

  [[nodiscard]] Index entries(Index /*j*/) const override { return a_.rows; }

  Scalar dot(Index j, const Scalar* w, const Scalar* v) const override {
    return loops().dot(a_.rows, starts_[j], w, v);
  }

  Scalar squares(Index j, const Scalar* w) const override {
    Scalar sum = 0;
    loops().add_dots_of_squares({starts_[j], a_.rows, 1, 0}, &w, &sum);
    return sum;
  }

  void add(Index j, Scalar amount, const Scalar* w, Scalar* out) const override {
    loops().add(a_.rows, amount, starts_[j], w, out);
  }

 private:
  static const auto& loops() { return kernels<DenseKernels<Scalar, Stored>>(); }

  Strided<Stored> a_;
  std::vector<const Stored*> starts_;
  std::vector<Matrix<Stored>> copies_;
};

template <class Scalar, class Stored, class Int>
class SparseColumns final : public Columns<Scalar> {
 public:
  SparseColumns(const Compressed<Stored, Int>& lines, bool by_rows) : lines_(lines) {
    if (!by_rows) return;
    require_room(vector_bytes<Stored>(lines.entries()) + vector_bytes<Int>(lines.entries()),
                 "pass A in CSC format", "a copy of A by columns");
    lines_ = copy_.take(lines, {0, lines.length}, false);
  }

  [[nodiscard]] Index entries(Index j) const override { return lines_.line(j).size; }

  Scalar dot(Index j, const Scalar* w, const Scalar* v) const override {
    if (w == nullptr) return lines_.dot(j, v);
    Scalar sum = 0;
    lines_.template for_entries<Scalar>(j, [&](Index i, Scalar a) { sum += a * w[i] * v[i]; });
    return sum;
  }

  Scalar squares(Index j, const Scalar* w) const override {
    Scalar sum = 0;
    lines_.template for_entries<Scalar>(j, [&](Index i, Scalar a) { sum += a * a * w[i]; });
    return sum;
  }

  void add(Index j, Scalar amount, const Scalar* w, Scalar* out) const override {
    if (w == nullptr) return lines_.add(j, amount, out);
    lines_.template for_entries<Scalar>(j, [=](Index i, Scalar a) { out[i] += amount * a * w[i]; });
  }

 private:
  Compressed<Stored, Int> lines_;
  TransposedSlice<Stored, Int> copy_;
};

}  // namespace fastopt::detail
