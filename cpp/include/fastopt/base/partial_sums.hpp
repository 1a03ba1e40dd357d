// A sum to which several threads add.
#pragma once

#include "fastopt/base/threads.hpp"

namespace fastopt::detail {

/// Each thread has its own copy, and the copies are added in order.
template <class Scalar>
class PartialSums {
 public:
  /// Calls body(part, sum) for each part of the team, with `size` zeros at `sum` to add to, and
  /// writes what all have added to `total`. Returns the sum of what the calls return.
  auto reduce(const Team& team, Scalar* total, Index size, const auto& body) {
    const int parts = team.size();
    // Part 0 adds straight into a long total. A short one is written so often that it would take
    // the cache lines at its ends away from threads that read its neighbours.
    const int first_copied = parts > 1 && size <= 4096 ? 0 : 1;
    const Index height = (size / gap + 3) * gap;
    if (copies_.rows() < height || copies_.cols() < parts - first_copied)
      copies_.resize(height, parts - first_copied);
    const auto copy = [&](int part) {
      Scalar* first = part < first_copied ? total : &copies_(gap, part - first_copied);
      return Vector<Scalar>::Map(first, size);
    };
    const auto result =
        team.reduce([&](int part) { return body(part, copy(part).setZero().data()); });
    auto out = Vector<Scalar>::Map(total, size);
    for_shares(size, Index{parts} - 1, [&](Range range) {
      if (first_copied == 0) range.of(out) = range.of(copy(0));
      for (int part = 1; part < parts; ++part) range.of(out) += range.of(copy(part));
    });
    return result;
  }

  /// The same for a body that returns nothing.
  void run(const Team& team, Scalar* total, Index size, const auto& body) {
    reduce(team, total, size, [&](int part, Scalar* sum) {
      body(part, sum);
      return 0;
    });
  }

 private:
  /// Left before and after each copy, so that it shares a cache line with nothing.
  static constexpr Index gap = 32;

  Matrix<Scalar> copies_;
};

}  // namespace fastopt::detail
