// The Jacobian by differences, one call at a time, so that a batch can make many calls at once.
//
// Each step balances the noise in the residuals against the bending of its column. Both are known
// only once the columns are, so a column whose step proves far off is taken again.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "fastopt/residuals/colouring.hpp"
#include "fastopt/residuals/scales.hpp"
#include "fastopt/run/context.hpp"

namespace fastopt::detail {

/// After `start`, the caller evaluates `point()` and calls `take`, for as long as `is_waiting()`.
/// Every point lies inside the bounds.
template <class Scalar>
class JacobianDifferences {
  using V = Vector<Scalar>;
  using Jacobian = ResidualJacobian<Scalar>;

 public:
  /// Steps that are given, as shares of |x|, do not adapt. A null pattern is dense.
  JacobianDifferences(bool central, V relative_steps, const SparseMatrix<Scalar>* pattern)
      : central_(central), given_(std::move(relative_steps)), pattern_(pattern) {}

  [[nodiscard]] bool is_waiting() const { return group_ < group_count_; }
  [[nodiscard]] const V& point() const { return moved_; }
  [[nodiscard]] bool can_refine() const { return !central_ && given_.size() == 0; }
  void refine() { central_ = central_ || can_refine(); }

  /// A column that a long step has shown to be zero is not checked again while it stays so.
  void trust_flat_columns() { trusts_flat_ = true; }

  /// For a fit that crawls to a root. A difference over more than the `step` that it yields misses
  /// how the slope vanishes at a multiple root, so the differences then shorten.
  void keep_within(const V& step) {
    for (Index j = 0; j < step.size(); ++j) {
      if (std::abs(step[j]) > columns_[j].step) return;
    }
    shortening_ /= 10;
  }

  /// All arguments must last until the Jacobian is done.
  void start(const V& x, const V& r, const Context<Scalar>& context, ResidualScales<Scalar>& scales,
             Jacobian& out) {
    at_ = {&x, &r, &context, &scales, &out};
    allocate(r.size(), x.size());
    moved_ = x;
    for (Index j = 0; j < x.size(); ++j) {
      Column& column = columns_[j];
      column = {.length = column.length, .is_known_flat = column.is_known_flat};
      column.step = given_.size() > 0 && x[j] != 0 ? std::abs(given_[j] * x[j]) : best_step(j);
    }
    round_ = 0;
    find_group(0);
  }

  /// Shows the points of the next groups, from `point()` on, unless they have been shown.
  void foresee(const Foresight<Scalar>& show) {
    if (group_ < foreseen_) return;
    foreseen_ = std::min(group_ + foreseen_variables, group_count_);
    const Index present = group_;
    Matrix<Scalar> points(moved_.size(), 2 * (foreseen_ - present));
    Index count = 0;
    for (; group_ < foreseen_; ++group_) {
      moved_ = *at_.x;
      for (int side = 0; side <= int{central_} && aim_group(); ++side) {
        on_far_side_ = side > 0;
        place();
        points.col(count++) = moved_;
      }
    }
    moved_ = *at_.x;
    find_group(present, true);
    show(points.leftCols(count));
  }

  void take(const V& r) {
    if (central_ && !std::exchange(on_far_side_, true)) {
      near_side_ = r;
      return place();
    }
    for (const Index j : members()) {
      if (columns_[j].is_due) write_column(j, r);
      moved_[j] = (*at_.x)[j];
    }
    find_group(group_ + 1);
  }

 private:
  struct Column {
    Scalar step = 0;
    Scalar near = 0;  // the offsets in use
    Scalar far = 0;
    Scalar length = 0;  // as central differences have measured it
    bool is_known_flat = false;
    bool is_due = true;
    bool was_flat = false;
    int failures = 0;  // steps that left the function's domain
  };

  /// Four can move a step by sixteen orders of magnitude.
  static constexpr int most_rounds = 6;
  static constexpr auto largest_change = static_cast<Scalar>(1e4);

  void allocate(Index m, Index n) {
    Jacobian& out = *at_.out;
    if (pattern_ == nullptr) {
      out.make_dense(m, n);
    } else {
      out.make_sparse(*pattern_, m, n);
      if (groups_.empty()) groups_ = group_columns(*pattern_);
    }
    group_count_ = pattern_ == nullptr ? n : std::ssize(groups_);
    columns_.resize(n);
    norms_.resize(n);
    out.errors.resize(n);
  }

  [[nodiscard]] std::span<const Index> members() const {
    return pattern_ == nullptr ? std::span(&group_, 1) : std::span(groups_[group_]);
  }

  bool aim_group() {
    bool has_work = false;
    for (const Index j : members()) has_work = (columns_[j].is_due && aim(j)) || has_work;
    return has_work;
  }

  void find_group(Index first, bool is_foreseen = false) {
    for (;; first = 0) {
      if (first == 0 && !is_foreseen) foreseen_ = 0;
      for (group_ = first; group_ < group_count_; ++group_) {
        on_far_side_ = false;
        if (aim_group()) return place();
      }
      if (!review()) return;
    }
  }

  /// Chooses the offsets. False for a variable that its bounds fix, whose column is zero.
  bool aim(Index j) {
    Column& column = columns_[j];
    const Region<Scalar>& region = at_.context->region;
    const Scalar x = (*at_.x)[j];
    const Scalar lower = region.is_box() ? region.lower()[j] : -infinity<Scalar>;
    const Scalar upper = region.is_box() ? region.upper()[j] : infinity<Scalar>;
    Scalar h = column.step;
    const bool is_clear = std::min(upper - x, x - lower) >= h;
    const bool two_sided = central_ && is_clear && column.failures == 0;
    const Scalar reach = central_ && !two_sided ? 2 : 1;
    // Away from zero first, where many formulas fail, and the other way if that did.
    bool upward = (x >= 0) == (column.failures % 2 == 0);
    if ((upward ? upper - x : x - lower) < reach * h) upward = upper - x >= x - lower;
    h = upward ? std::min(h, (upper - x) / reach) : -std::min(h, (x - lower) / reach);
    column.near = std::clamp(x + h, lower, upper) - x;
    column.far = std::clamp(x + (two_sided ? -h : reach * h), lower, upper) - x;
    if (column.near != 0 && (!central_ || column.far != column.near)) return true;
    clear_column(j);
    return column.is_due = false;
  }

  void place() {
    const Region<Scalar>& region = at_.context->region;
    for (const Index j : members()) {
      const Column& column = columns_[j];
      if (!column.is_due) continue;
      moved_[j] = (*at_.x)[j] + (on_far_side_ ? column.far : column.near);
      if (region.is_box()) moved_[j] = std::clamp(moved_[j], region.lower()[j], region.upper()[j]);
    }
  }

  [[nodiscard]] typename V::MapType entries(Index j) const {
    if (pattern_ == nullptr) return V::Map(&at_.out->dense(0, j), at_.r->size());
    const int* starts = pattern_->outerIndexPtr();
    return V::Map(at_.out->sparse.valuePtr() + starts[j], starts[j + 1] - starts[j]);
  }

  void clear_column(Index j) {
    entries(j).setZero();
    norms_[j] = 0;
  }

  void write_column(Index j, const V& last) {
    Column& column = columns_[j];
    const V& r = *at_.r;
    auto out = entries(j);
    if (!central_ && pattern_ == nullptr) {
      out = (last - r) * (1 / column.near);
      norms_[j] = out.norm();
      return;
    }
    const int* rows =
        pattern_ == nullptr ? nullptr : pattern_->innerIndexPtr() + pattern_->outerIndexPtr()[j];
    const Scalar per_far = 1 / column.far;
    const Scalar per_near = 1 / column.near;
    const Scalar weight = central_ ? column.near / (column.far - column.near) : 0;
    Scalar squared_bend = 0;
    for (Index k = 0; k < out.size(); ++k) {
      const Index i = rows == nullptr ? k : rows[k];
      const Scalar far = (last[i] - r[i]) * per_far;
      const Scalar near = central_ ? (near_side_[i] - r[i]) * per_near : far;
      const Scalar bend = (far - near) * weight;
      out[k] = near - bend;
      squared_bend += bend * bend;
    }
    norms_[j] = out.norm();
    if (!central_ || !at_.scales->is_known() || !std::isfinite(norms_[j])) return;
    // A bend that is lost in the noise still shows that the length is at least this.
    const Scalar h = std::abs(column.near);
    const Scalar bend = std::max(std::sqrt(squared_bend), 2 * at_.scales->noise(j) / h);
    column.length = bend > 0 ? norms_[j] * h / (2 * bend) : 0;
  }

  [[nodiscard]] bool is_seen(Index j) const {
    return at_.scales->is_known() && at_.scales->column_norm(j) > 0;
  }

  /// The move in variable j that is lost in noise.
  [[nodiscard]] Scalar resolution(Index j) const {
    const ResidualScales<Scalar>& scales = *at_.scales;
    return is_seen(j) ? scales.noise(j) / scales.column_norm(j) : scales.precision * length(j);
  }

  [[nodiscard]] Scalar length(Index j) const {
    if (is_seen(j) && columns_[j].length > 0)
      return std::min(columns_[j].length, at_.scales->span(j));
    return at_.scales->length(j, (*at_.x)[j], at_.context->lengths);
  }

  [[nodiscard]] Scalar best_step(Index j) const {
    const Scalar x = (*at_.x)[j];
    const Lengths<Scalar>& lengths = at_.context->lengths;
    const Scalar least = resolution(j);
    const Scalar share = std::min(least / length(j), static_cast<Scalar>(1));
    const Scalar balanced = length(j) * (central_ ? std::cbrt(share) : std::sqrt(share));
    const Scalar step =
        std::min(std::max(10 * least, shortening_ * balanced), lengths.reach(j, x) / 10);
    return std::max({step, 4 * epsilon<Scalar> * std::abs(x), std::numeric_limits<Scalar>::min()});
  }

  /// The share of a column that bending spoils.
  [[nodiscard]] Scalar truncation(Index j, Scalar h) const {
    const Scalar share = h / length(j);
    return central_ ? share * share / 6 : share / 2;
  }

  /// Marks the columns that must be taken again. False if there are none.
  bool review() {
    const Index n = norms_.size();
    const bool may_repeat = ++round_ < most_rounds;
    bool repeats = false;
    for (Index j = 0; j < n; ++j) {
      Column& column = columns_[j];
      if (std::isfinite(norms_[j])) continue;
      if (column.was_flat) {
        clear_column(j);
        column.is_due = false;
      } else {
        if (++column.failures % 2 == 0) column.step /= 100;
        repeats = true;
      }
    }
    if (repeats) {
      for (Index j = 0; j < n; ++j) columns_[j].is_due = !std::isfinite(norms_[j]);
      return may_repeat;
    }
    at_.scales->update(*at_.x, *at_.r, norms_, *at_.out);
    for (Index j = 0; j < n; ++j) {
      Column& column = columns_[j];
      const Scalar h = std::abs(column.near);
      // A guess at the truncation must not make a well-determined variable look redundant.
      constexpr auto most_truncation = static_cast<Scalar>(1e-6);
      at_.out->errors[j] = h == 0 ? 0
                                  : 2 * at_.scales->noise(j) / h +
                                        norms_[j] * std::min(truncation(j, h), most_truncation);
      column.is_due = may_repeat && given_.size() == 0 && h >= column.step / 2 &&
                      !(column.was_flat && !column.is_due && norms_[j] == 0) && improve_step(j, h);
      repeats = repeats || column.is_due;
    }
    return repeats;
  }

  bool improve_step(Index j, Scalar h) {
    Column& column = columns_[j];
    if (norms_[j] == 0) {
      if (column.is_known_flat) return false;
      // The start may have been far smaller than the variable, but its own size is tried first.
      const Scalar x = (*at_.x)[j];
      const Scalar own = at_.context->lengths.size(j, x) / 10;
      const Scalar limit = h < own / 2 ? own : at_.context->lengths.reach(j, x) / 10;
      column.was_flat = true;
      column.step = std::min(largest_change * h, limit);
      const bool goes_on = column.step > 2 * h && entries(j).size() > 0;
      column.is_known_flat = trusts_flat_ && !goes_on;
      return goes_on;
    }
    column.is_known_flat = false;
    const auto error = [&](Scalar step) { return resolution(j) / step + truncation(j, step); };
    // Steps need four digits of a column, and the end of a run all that central differences give.
    const auto enough = static_cast<Scalar>(central_ ? 1e-9 : 1e-4);
    if (error(h) <= enough) return false;
    const Scalar next = std::max(best_step(j), h / largest_change);
    if (!(error(next) < error(h) / 10) || (next > h && column.failures > 1)) return false;
    column.step = next;
    return true;
  }

  bool central_;
  bool trusts_flat_ = false;
  V given_;
  Scalar shortening_ = 1;
  const SparseMatrix<Scalar>* pattern_;
  std::vector<std::vector<Index>> groups_;

  struct {
    const V* x;
    const V* r;
    const Context<Scalar>* context;
    ResidualScales<Scalar>* scales;
    Jacobian* out;
  } at_{};
  std::vector<Column> columns_;
  V norms_;
  V moved_;
  V near_side_;
  Index group_ = 0;
  Index foreseen_ = 0;  // the first group of this round that has not been
  Index group_count_ = 0;
  int round_ = 0;
  bool on_far_side_ = false;
};

}  // namespace fastopt::detail
