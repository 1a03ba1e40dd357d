// C += factor P P' in the lower triangle, for a P that is written one column at a time.
#pragma once

#include <algorithm>
#include <atomic>

#include "fastopt/base/threads.hpp"
#include "fastopt/kernels/tables.hpp"

namespace fastopt::detail {

template <class Scalar>
class RankUpdate {
 public:
  /// Makes room for a P of this size.
  void resize(Index rows, Index capacity) {
    rows_ = rows;
    capacity_ = capacity;
    const Index needed = strips() * height_ * capacity;
    if (packed_.size() < needed + slack) packed_.resize(needed + slack);
    void* start = packed_.data();
    std::size_t bytes = packed_.size() * sizeof(Scalar);
    data_ = static_cast<Scalar*>(std::align(64, needed * sizeof(Scalar), start, bytes));
    if (rows % height_ > 0) std::fill_n(data_ + needed - height_ * capacity, height_ * capacity, 0);
  }

  [[nodiscard]] Index strips() const { return (rows_ + height_ - 1) / height_; }

  /// Calls write(rows, to) for each strip of column k, or for `some` of the strips.
  void write_column(Index k, const auto& write, Range some) {
    for (Index row = some.first * height_; row < some.end() * height_; row += height_)
      write(Range{row, std::min(height_, rows_ - row)}, data_ + row * capacity_ + k * height_);
  }

  /// Uses the first `depth` columns. The columns of C start `stride` numbers apart.
  void add_to(Scalar* c, Index stride, Index depth, Scalar factor, const Team& team) const {
    // A band of rows stays in the second-level cache. Threads take the longest bands first, and
    // since each entry is summed by one of them, who takes which changes no digit.
    const Index band = 96 / height_ * height_;
    std::atomic<Index> bands_left = (rows_ + band - 1) / band;
    team.run([&](int /*part*/) {
      WorkMeter meter;
      for (Index k = --bands_left; k >= 0; k = --bands_left) {
        const Range rows{k * band, std::min(band, rows_ - k * band)};
        meter.add(band * rows.end() * depth);
        kernels<ScalarKernels<Scalar>>().add_outer_products({data_, rows_, depth, capacity_},
                                                            factor, rows, c, stride);
      }
    });
  }

  /// c -= panel panel'
  void subtract(const Eigen::Ref<Matrix<Scalar>>& panel, Eigen::Ref<Matrix<Scalar>> c) {
    resize(panel.rows(), panel.cols());
    for_shares(strips(), height_ * capacity_, [&](Range share) {
      for (Index k = 0; k < capacity_; ++k) {
        const Scalar* from = panel.col(k).data();
        const auto copy = [&](Range rows, Scalar* to) {
          for (Index i = 0; i < rows.size; ++i) to[i] = from[rows.first + i];
        };
        write_column(k, copy, share);
      }
    });
    add_to(c.data(), c.outerStride(), capacity_, -1, Team(rows_ * rows_ * capacity_ / 32));
  }

 private:
  static constexpr Index slack = 16;  // to start on a cache line

  Index height_ = kernels<ScalarKernels<Scalar>>().strip_height;
  Vector<Scalar> packed_;
  Scalar* data_ = nullptr;
  Index rows_ = 0;
  Index capacity_ = 0;
};

}  // namespace fastopt::detail
