// A sum to which several threads add.
#pragma once

#include "fastopt/base/threads.hpp"

namespace fastopt::detail {

/// Each thread has its own copy, and the copies are added in order.
template <class Scalar>
class PartialSums {
 public:
  /// Call before the threads start.
  void prepare(int parts, Scalar* total, Index size) {
    // Part 0 adds straight into a long total. A short one is written so often that it would take
    // the cache lines at its ends away from threads that read its neighbours.
    first_copied_ = parts > 1 && size <= 4096 ? 0 : 1;
    const Index height = (size / gap + 3) * gap;
    if (copies_.rows() < height || copies_.cols() < parts - first_copied_)
      copies_.resize(height, parts - first_copied_);
    parts_ = parts;
    total_ = total;
    size_ = size;
  }

  /// The part's copy, zeroed.
  Scalar* start(int part) { return copy(part).setZero().data(); }

  void finish() {
    auto total = Vector<Scalar>::Map(total_, size_);
    for_shares(size_, Index{parts_} - 1, [&](Range range) {
      if (first_copied_ == 0) range.of(total) = range.of(copy(0));
      for (int part = 1; part < parts_; ++part) range.of(total) += range.of(copy(part));
    });
  }

 private:
  /// Left before and after each copy, so that it shares a cache line with nothing.
  static constexpr Index gap = 32;

  auto copy(int part) {
    Scalar* first = part < first_copied_ ? total_ : &copies_(gap, part - first_copied_);
    return Vector<Scalar>::Map(first, size_);
  }

  Matrix<Scalar> copies_;
  Scalar* total_ = nullptr;
  Index size_ = 0;
  int parts_ = 1;
  int first_copied_ = 1;
};

}  // namespace fastopt::detail
