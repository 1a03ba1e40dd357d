// The one engine for differences. It names points and takes values, one call at a time, so that a
// batch can make many calls at once. It owns the bounds, the caller's steps, the edge of the domain
// and the move to central differences. The lengths of the steps are a Spacing's.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "fastopt/function/colouring.hpp"
#include "fastopt/function/spacing.hpp"

namespace fastopt::detail {

/// After `start`, the caller writes the values at `point()` to `inbox()` and calls `take`, for as
/// long as `is_waiting()`. Every point lies inside the bounds.
template <class Scalar>
class Differences {
  using V = Vector<Scalar>;

 public:
  bool is_central;

  Differences(const Function<Scalar>& function, Spacing<Scalar>& spacing,
              Colouring<Scalar>& colouring)
      : is_central(function.differences.central), spacing_(spacing), colouring_(colouring) {}

  [[nodiscard]] bool is_waiting() const { return group_ < group_count_; }
  [[nodiscard]] const V& point() const { return moved_; }
  V& inbox() { return inbox_; }
  /// Whether the variable that `point()` moves has found both sides outside the domain.
  [[nodiscard]] bool is_hemmed_in() const { return columns_[group_].has_left_domain; }

  /// The colouring has shaped site.out.
  void start(const Site<Scalar>& site) {
    site_ = site;
    moved_ = *site.x;
    inbox_.resize(site.values->size());
    group_count_ = colouring_.count();
    columns_.assign(moved_.size(), {.is_central = is_central});
    spacing_.choose(site_, columns_);
    if (!site_.adapts()) use_given_steps();
    round_ = 0;
    foreseen_ = 0;
    find_group(0);
  }

  /// Shows the points of the next groups, from `point()` on, unless they have been shown.
  void foresee(const Foresight<Scalar>& show) {
    if (group_ < foreseen_) return;
    foreseen_ = std::min(group_ + foreseen_variables, group_count_);
    Matrix<Scalar> points = site_.x->replicate(1, 2 * (foreseen_ - group_));
    Index count = 0;
    for (Index group = group_; group < foreseen_; ++group) {
      Index sides = 0;
      for (const Index j : colouring_.members(group)) {
        const Column<Scalar>& column = columns_[j];
        if (!column.is_due || !aim(j)) continue;
        sides = column.is_central ? 2 : 1;
        points(j, count) = moved(j, column.near);
        if (column.is_central) points(j, count + 1) = moved(j, column.far);
      }
      count += sides;
    }
    show(points.leftCols(count));
  }

  void take() {
    spacing_.see(site_, inbox_);
    bool goes_on = false;
    for (const Index j : colouring_.members(group_)) {
      if (columns_[j].offset == 0) continue;
      place(j, columns_[j].samples++ == 0 ? take_first(j) : take_another(j));
      goes_on = goes_on || columns_[j].offset != 0;
    }
    if (!goes_on) find_group(group_ + 1);
  }

 private:
  void use_given_steps() {
    const DifferenceOptions<Scalar>& given = site_.function->differences;
    for (Index j = 0; j < moved_.size(); ++j) {
      const Scalar size =
          std::max(std::min(spacing_.least_size, site_.context->lengths.size(j, moved_[j])),
                   std::abs(moved_[j]));
      const Scalar step = given.relative_steps.size() > 0
                              ? std::abs(given.relative_steps[j]) * size
                              : std::max(std::abs(given.absolute_steps[j]), site_.shortest_step(j));
      // A share of what rounding has left of a zero would change nothing.
      const bool is_lost = given.relative_steps.size() > 0 &&
                           size < site_.context->lengths.rounded_zero(j, moved_[j]);
      if (step > 0 && !is_lost) columns_[j].step = std::copysign(step, columns_[j].step);
    }
  }

  void find_group(Index first) {
    for (;; first = foreseen_ = 0) {
      for (group_ = first; group_ < group_count_; ++group_) {
        bool has_work = false;
        for (const Index j : colouring_.members(group_)) has_work = begin_column(j) || has_work;
        if (has_work) return;
      }
      if (!review()) return;
    }
  }

  bool begin_column(Index j) {
    Column<Scalar>& column = columns_[j];
    if (!column.is_due) return false;
    column.is_fresh = true;
    column.samples = 0;
    aim(j) ? place(j, column.near) : clear(j);
    return column.offset != 0;
  }

  /// Chooses the offsets. False for a variable that its bounds fix.
  bool aim(Index j) {
    Column<Scalar>& column = columns_[j];
    const Scalar x = (*site_.x)[j];
    const Scalar above = site_.context->region.room(j, x, 1);
    const Scalar below = site_.context->region.room(j, x, -1);
    Scalar h = column.step;
    Scalar far = -h;
    if (const Scalar length = std::abs(h); std::min(above, below) < length) {
      // On the side with more room, where a central difference takes two steps.
      const Scalar steps = column.is_central ? 2 : 1;
      const bool is_up = (h > 0 ? above : below) >= steps * length ? h > 0 : above >= below;
      h = is_up ? std::min(length, above / steps) : -std::min(length, below / steps);
      far = column.is_central ? 2 * h : -h;
    }
    column.near = moved(j, h) - x;
    column.far = moved(j, far) - x;
    if (column.near == 0 && column.is_central) column.near = column.far;
    return column.near != 0;
  }

  [[nodiscard]] Scalar moved(Index j, Scalar offset) const {
    const Region<Scalar>& region = site_.context->region;
    const Scalar x = (*site_.x)[j] + offset;
    return region.is_box() ? std::clamp(x, region.lower()[j], region.upper()[j]) : x;
  }

  void place(Index j, Scalar offset) {
    columns_[j].offset = offset;
    moved_[j] = offset == 0 ? (*site_.x)[j] : moved(j, offset);
  }

  void clear(Index j) {
    colouring_.entries(j).setZero();
    columns_[j].norm = columns_[j].bend = 0;
  }

  /// Writes the slopes of column j from x to the present point, and returns their norm.
  Scalar secant(Index j, typename V::MapType out) {
    const V& centre = *site_.values;
    if (colouring_.is_dense() && out.size() == 1)
      return std::abs(out[0] = (inbox_[0] - centre[0]) / columns_[j].offset);
    const Scalar per_offset = 1 / columns_[j].offset;
    if (colouring_.is_dense()) {
      const auto& loops = kernels_for(out);
      const Scalar squares = loops.add_then_square(out.size(), -1, centre.data(), inbox_.data());
      out = inbox_ * per_offset;
      return std::isnormal(squares) ? std::sqrt(squares) * std::abs(per_offset) : safe_norm(out);
    }
    for (Index k = 0; k < out.size(); ++k)
      out[k] = (inbox_[colouring_.row(k, j)] - centre[colouring_.row(k, j)]) * per_offset;
    return safe_norm(out);
  }

  // Both return the offset of the next point, or zero if the column needs none.

  Scalar take_first(Index j) {
    Column<Scalar>& column = columns_[j];
    const auto slopes = colouring_.entries(j);
    column.norm = secant(j, slopes);
    column.bend = 0;
    const bool wants_more = column.is_central || is_blocked(slopes, column.norm, column.near, 0);
    return wants_more && column.far != column.near ? column.far : 0;
  }

  /// If one side lies outside the domain, the other serves, with a second point halfway to it.
  Scalar take_another(Index j) {
    Column<Scalar>& column = columns_[j];
    auto near = colouring_.entries(j);
    other_.resize(inbox_.size());
    auto far = V::Map(other_.data(), near.size());
    Scalar far_norm = secant(j, far);
    column.far = column.offset;
    if (column.samples == 2) {
      if (is_blocked(near, column.norm, column.near, far_norm)) {
        near.swap(far);
        std::swap(column.near, column.far);
        std::swap(column.norm, far_norm);
      }
      if (!column.is_central || !std::isfinite(column.norm)) return 0;
      if (is_blocked(far, far_norm, column.far, column.norm))
        return moved(j, column.near / 2) - (*site_.x)[j];
    }
    if (column.far == column.near) return 0;
    // The slope of the parabola through the three points.
    far = (far - near) * (column.near / (column.far - column.near));
    near -= far;
    column.norm = safe_norm(near);
    column.bend = far.size() == 1 ? far[0] : safe_norm(far);
    return 0;
  }

  [[nodiscard]] bool is_blocked(const typename V::MapType& slopes, Scalar norm, Scalar offset,
                                Scalar other_norm) const {
    return !std::isfinite(norm) ||
           (slopes.size() == 1 &&
            spacing_.is_wall(site_, slopes[0] * offset, other_norm * std::abs(offset)));
  }

  /// Marks the columns that must be taken again. False if there are none.
  bool review() {
    const int rounds_left = spacing_.most_rounds - ++round_;
    bool repeats = false;
    for (Index j = 0; j < moved_.size(); ++j) {
      Column<Scalar>& column = columns_[j];
      column.is_due = !std::isfinite(column.norm) && !column.was_flat;
      if (std::isfinite(column.norm)) continue;
      column.has_left_domain = true;
      column.was_flat ? clear(j) : void(column.step /= 100);
      repeats = repeats || column.is_due;
    }
    if (repeats) return rounds_left > 0;
    spacing_.review(site_, columns_, rounds_left);
    for (Column<Scalar>& column : columns_) {
      column.is_fresh = false;
      column.was_flat = column.norm == 0 && column.bend == 0;
      repeats = repeats || column.is_due;
    }
    return repeats;
  }

  Spacing<Scalar>& spacing_;
  Colouring<Scalar>& colouring_;
  Site<Scalar> site_;
  std::vector<Column<Scalar>> columns_;
  V moved_;
  V inbox_;
  V other_;  // the slopes to a column's second point
  Index group_ = 0;
  Index foreseen_ = 0;  // the first group of this round that has not been
  Index group_count_ = 0;
  int round_ = 0;
};

}  // namespace fastopt::detail
