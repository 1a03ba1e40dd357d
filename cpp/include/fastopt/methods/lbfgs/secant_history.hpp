// The last few steps s and gradient changes y, from which L-BFGS builds its model.
#pragma once

#include <algorithm>
#include <utility>

#include "fastopt/base/archive.hpp"
#include "fastopt/base/partial_sums.hpp"
#include "fastopt/base/vector_ops.hpp"
#include "fastopt/linalg/panel_ops.hpp"

namespace fastopt::detail {

/// A ring of slots. Slot k holds s in column 2k of one matrix and y in column 2k + 1, so that a
/// kernel can take the whole history as one panel.
template <class Scalar>
class SecantHistory {
 public:
  SecantHistory(Index n, Index capacity)
      : pairs_(n, 2 * capacity), rho_(Vector<Scalar>::Zero(capacity)) {
    prefer_huge_pages(pairs_);
  }

  [[nodiscard]] Index capacity() const { return rho_.size(); }
  [[nodiscard]] Index size() const { return size_; }
  /// The slot of the pair at `position`, counted from the oldest.
  [[nodiscard]] Index slot(Index position) const {
    const Index k = next_ - size_ + position;
    return k < 0 ? k + capacity() : k;
  }
  [[nodiscard]] Index newest() const { return slot(size_ - 1); }

  [[nodiscard]] const Matrix<Scalar>& pairs() const { return pairs_; }
  [[nodiscard]] auto s(Index slot) const { return pairs_.col(2 * slot); }
  [[nodiscard]] auto y(Index slot) const { return pairs_.col(2 * slot + 1); }
  /// 1 / s'y
  [[nodiscard]] Scalar rho(Index slot) const { return rho_[slot]; }
  /// s'y / y'y for the newest pair, or 1.
  [[nodiscard]] Scalar gamma() const { return size_ > 0 ? gamma_ : 1; }

  /// The columns that have been written. Those of slots not in use must be given a zero weight.
  [[nodiscard]] Index columns() const { return 2 * written_; }

  [[nodiscard]] Panel<Scalar> panel(Range rows) const {
    return {pairs_.data() + rows.first, rows.size, columns(), pairs_.rows(), 64};
  }

  /// Frees a slot, which the caller fills through `write` and then offers to `commit`.
  Index open() {
    size_ = std::min(size_, capacity() - 1);
    written_ = std::max(written_, next_ + 1);
    return next_;
  }

  void write(Range rows, const Point<Scalar>& from, const Point<Scalar>& to) {
    const Index i = rows.first;
    subtract(rows.size, &to.x[i], &from.x[i], &pairs_(i, 2 * next_));
    subtract(rows.size, &to.g[i], &from.g[i], &pairs_(i, 2 * next_ + 1));
  }

  /// Restates rows of the pair just written in variables that are divided by `lengths`.
  void scale_open(Range rows, const Vector<Scalar>& lengths) {
    rows.of(pairs_.col(2 * next_)).array() /= rows.of(lengths).array();
    rows.of(open_y()).array() *= rows.of(lengths).array();
  }

  /// The same for all pairs.
  void rescale(const Vector<Scalar>& factors) {
    for (Index k = 0; k < written_; ++k) {
      pairs_.col(2 * k).array() /= factors.array();
      pairs_.col(2 * k + 1).array() *= factors.array();
    }
    if (size_ > 0) gamma_ = 1 / (rho(newest()) * y(newest()).squaredNorm());
  }

  auto open_y() { return pairs_.col(2 * next_ + 1); }

  /// Keeps the pair if it shows positive curvature, without which the model would be indefinite.
  bool commit(Scalar s_y, Scalar y_y) {
    if (!(s_y > 0 && std::isfinite(1 / s_y) && std::isnormal(s_y / y_y))) {
      pairs_.middleCols(2 * next_, 2).setZero();
      return false;
    }
    rho_[next_] = 1 / s_y;
    gamma_ = s_y / y_y;
    next_ = next_ + 1 == capacity() ? 0 : next_ + 1;
    ++size_;
    return true;
  }

  bool clear() {
    next_ = written_ = 0;
    return std::exchange(size_, 0) > 0;
  }

  void archive(Archive& archive) {
    archive.bounded("history.written", written_, capacity());
    archive.bounded("history.size", size_, written_);
    archive.bounded("history.next", next_, std::min(written_, capacity() - 1));
    Archive::check("history.size", size_ <= next_ || written_ == capacity());
    archive.numbers("history.pairs", pairs_.data(), pairs_.rows() * columns());
    archive("history.rho", rho_);
    archive("history.gamma", gamma_);
  }

 private:
  Matrix<Scalar> pairs_;
  Vector<Scalar> rho_;
  Scalar gamma_ = 1;
  Index size_ = 0;
  Index next_ = 0;
  Index written_ = 0;
};

/// Rows in a block of a pass over the history: the few vectors that every column meets stay in the
/// first-level cache.
inline constexpr Index history_block = 512;

/// Adds up, over blocks of 0, ..., n - 1, the numbers that body(rows, sum) adds to its `sum`.
template <class Scalar, class Body>
void sum_over_history(const SecantHistory<Scalar>& history, PartialSums<Scalar>& partial,
                      Scalar* total, Index size, const Body& body) {
  const Index n = history.pairs().rows();
  const Team team(n * (history.columns() + 6));
  partial.run(team, total, size, [&](int part, Scalar* sum) {
    for_blocks(team.share(n, part), history_block, [&](Range rows) { body(rows, sum); });
  });
}

}  // namespace fastopt::detail
