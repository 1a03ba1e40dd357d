// Difference steps for a vector of outputs. Each balances the noise in the outputs against the
// length over which its column changes, and a column whose step proves far off is taken again.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "fastopt/function/spacing.hpp"
#include "fastopt/scales/outputs.hpp"

namespace fastopt::detail {

template <class Scalar>
class ColumnSpacing final : public Spacing<Scalar> {
  using typename Spacing<Scalar>::Columns;

 public:
  /// Whether a column that a long step has shown to be zero is left unchecked while it stays so.
  bool trusts_flat_columns = false;
  /// Whether a column was zero until its step grew, as that of a staircase is.
  bool has_met_stairs = false;

  /// Four rounds can move a step by sixteen orders of magnitude.
  explicit ColumnSpacing(OutputScales<Scalar>& scales) : Spacing<Scalar>(6, 0), scales_(scales) {}

  /// For a verdict that is in doubt. Steps then grow for as long as the outputs are straight, which
  /// gives a linear term all its digits, and the caller's steps give way if they prove far off.
  void become_thorough() {
    is_thorough_ = true;
    for (Known& known : known_) known.most = infinity<Scalar>;
  }

  void forget() { known_.clear(); }

  /// For a run that crawls to a root. A difference over more than the `step` that it yields misses
  /// how the slope vanishes at a multiple root, so the differences then shorten.
  void keep_within(const Vector<Scalar>& step) {
    Scalar share = 0;
    for (Index j = 0; j < step.size(); ++j)
      share = std::max(share, std::abs(step[j]) / known_[j].step);
    if (share <= 1) shortening_ *= std::clamp<Scalar>(share, epsilon<Scalar>, 0.1F);
  }

  /// Undoes that, as noise may have spoilt the short differences. False if they were not short.
  bool let_go() { return std::exchange(shortening_, 1) < 1; }

  void choose(const Site<Scalar>& site, Columns columns) override {
    site_ = &site;
    known_.resize(columns.size());
    for (Index j = 0; j < std::ssize(known_); ++j) {
      Known& known = known_[j];
      known.error = 0;
      known.is_kinked = false;
      if (std::abs((*site.x)[j] - known.bent_at) > known.bent_within) known.most = infinity<Scalar>;
    }
    scales_.anticipate(*site.x, *site.values, *site.out, site.context->lengths);
    // Away from zero first, where many formulas fail.
    for (Index j = 0; j < std::ssize(columns); ++j)
      columns[j].step = ((*site.x)[j] >= 0 ? 1 : -1) * best_step(j, columns[j].is_central);
  }

  void review(const Site<Scalar>& site, Columns columns, int rounds_left) override {
    const Index n = std::ssize(columns);
    norms_.resize(n);
    for (Index j = 0; j < n; ++j) {
      norms_[j] = columns[j].norm;
      if (columns[j].is_fresh && columns[j].is_central) measure_length(j, columns[j]);
    }
    scales_.update(*site.x, *site.values, norms_, *site.out, site.context->lengths);
    site.out->errors.resize(n);
    for (Index j = 0; j < n; ++j) {
      Column<Scalar>& column = columns[j];
      const Scalar h = std::abs(column.near);
      // A guess at the truncation must not make a well-determined variable look redundant.
      constexpr auto most_truncation = static_cast<Scalar>(1e-6);
      const Scalar spoilt = column.is_central && column.norm > 0
                                ? 2 * std::pow(column.bend / column.norm, Scalar{2})
                                : std::min(truncation(h / length(j), false), most_truncation);
      site.out->errors[j] = h == 0 ? 0 : 2 * scales_.noise(j) / h + column.norm * spoilt;
      has_met_stairs = has_met_stairs || (column.was_flat && column.norm > 0);
      known_[j].step = h;
      const bool is_cut_by_bounds = h < std::abs(column.step) / 2;
      if (rounds_left > 0 && !is_cut_by_bounds && (site.adapts() || is_thorough_) &&
          !known_[j].is_kinked) {
        const Scalar next = next_step(j, column, rounds_left == 1);
        column.is_due = next > 0;
        if (column.is_due) column.step = std::copysign(next, column.step);
      }
      known_[j].step = std::abs(column.step);
    }
  }

 private:
  struct Known {
    Scalar step = 0;
    Scalar length = 0;         // as central differences have measured it
    bool is_straight = false;  // Then that is only a lower bound.
    Scalar error = 0;          // in a straight column, before its step grew
    bool is_flat = false;
    bool is_kinked = false;  // at this x
    // A step that had to be shortened may have crossed a kink, which no shorter one would show. So
    // it stays short until the variable has moved on.
    Scalar most = infinity<Scalar>;
    Scalar bent_at = 0;
    Scalar bent_within = 0;
  };

  static constexpr auto largest_change = static_cast<Scalar>(1e4);

  void measure_length(Index j, const Column<Scalar>& column) {
    const Scalar h = std::abs(column.near);
    if (!scales_.is_known() || h == 0) return;
    // A bend that is lost in the noise still bounds the length, unless the column is lost too.
    const Scalar error = 2 * scales_.noise(j) / h;
    const Scalar bend = std::max(std::abs(column.bend), error);
    // An odd function has no bend, but its slope changes with the step. The errors are typical
    // ones, and chance seldom gives three times as much.
    const bool has_changed =
        known_[j].error > 0 && std::abs(column.norm - scales_.column_norm(j)) > 3 * known_[j].error;
    known_[j].is_straight = is_thorough_ && shortening_ == 1 && column.norm > 0 &&
                            std::abs(column.bend) <= 3 * error && !has_changed;
    known_[j].error = known_[j].is_straight ? error : 0;
    known_[j].length = bend > 0 && column.norm > 10 * error ? column.norm * h / (2 * bend) : 0;
  }

  [[nodiscard]] bool is_seen(Index j) const {
    return scales_.is_known() && scales_.column_norm(j) > 0;
  }

  /// The move in variable j that is lost in noise.
  [[nodiscard]] Scalar resolution(Index j) const {
    return is_seen(j) ? scales_.noise(j) / scales_.column_norm(j) : scales_.precision * length(j);
  }

  [[nodiscard]] Scalar length(Index j) const {
    if (is_seen(j) && known_[j].length > 0) return std::min(known_[j].length, scales_.span(j));
    return scales_.length(j, (*site_->x)[j], site_->context->lengths);
  }

  /// For a straight column. Beyond this, the rounding error grows with the step. One with under two
  /// digits may be straight only because it is faint, so its variable is not sent far.
  [[nodiscard]] Scalar longest(Index j) const {
    const Scalar whole =
        std::min(scales_.magnitude() / scales_.column_norm(j) / 10, known_[j].most);
    if (known_[j].step > 200 * resolution(j)) return whole;
    return std::min(whole, site_->context->lengths.least_reach(j, (*site_->x)[j]) / 2);
  }

  [[nodiscard]] Scalar best_step(Index j, bool is_central) const {
    const Scalar x = (*site_->x)[j];
    const Scalar least = resolution(j);
    const Scalar whole = length(j);
    const Scalar share = std::min(least / whole, static_cast<Scalar>(1));
    const Scalar balanced = whole * (is_central ? std::cbrt(share) : std::sqrt(share));
    const Scalar step =
        std::min(std::max(10 * least, std::min(shortening_ * balanced, known_[j].most)),
                 site_->context->lengths.reach(j, x) / 10);
    const Scalar straight = known_[j].is_straight ? std::min(known_[j].step, longest(j)) : 0;
    return std::max(
        {step, straight, 4 * epsilon<Scalar> * std::abs(x), std::numeric_limits<Scalar>::min()});
  }

  /// The share of a column that bending spoils, over this share of its length.
  static Scalar truncation(Scalar share, bool is_central) {
    return is_central ? share * share / 6 : share / 2;
  }

  // These return zero if the column is to stay as it is.

  /// No round would be left to check a step that is lengthened in the last.
  Scalar next_step(Index j, Column<Scalar>& column, bool is_last) {
    Known& known = known_[j];
    const Scalar h = std::abs(column.near);
    const Scalar bend = std::abs(column.bend);
    const Scalar next = column.norm == 0 ? longer_step(j, column) : better_step(j, column);
    const bool shortens = next > 0 && next < h;
    if (shortens && column.is_central) {
      if (std::exchange(known.most, next) == infinity<Scalar>) known.bent_within = h;
      known.bent_at = (*site_->x)[j];
    }
    // Distances have a kink at zero, where the mean of the slopes on the two sides says nothing. So
    // one side is taken, by a step over which a smooth bend would be lost in noise.
    known.is_kinked = bend > column.norm / 10 && bend * h > 100 * scales_.noise(j) &&
                      (is_last || !shortens) &&
                      bend * std::max(h, known.bent_within) > safe_norm(*site_->values);
    if (!known.is_kinked) return is_last && known.is_straight ? 0 : next;
    column.is_central = known.is_straight = false;
    known.length = 0;
    return std::sqrt(scales_.noise(j) * h / bend);
  }

  /// For a column of zeros.
  Scalar longer_step(Index j, const Column<Scalar>& column) {
    if (known_[j].is_flat || column.has_left_domain) return 0;
    const SparseMatrix<Scalar>* pattern = site_->function->sparsity;
    if (pattern != nullptr && pattern->col(j).nonZeros() == 0) return 0;
    // The start may have been far smaller than the variable, but its own size is tried first.
    const Scalar h = std::abs(column.near);
    const Scalar x = (*site_->x)[j];
    const Scalar own = site_->context->lengths.size(j, x) / 10;
    const Scalar limit = h < own / 2 ? own : site_->context->lengths.reach(j, x) / 10;
    const Scalar next = std::min(largest_change * h, limit);
    known_[j].is_flat = trusts_flat_columns && next <= 2 * h;
    return next > 2 * h ? next : 0;
  }

  Scalar better_step(Index j, const Column<Scalar>& column) {
    known_[j].is_flat = false;
    const Scalar h = std::abs(column.near);
    if (known_[j].is_straight && !column.has_left_domain) {
      // A bend that the noise has hidden then stays a small share of the column.
      const Scalar growth =
          std::clamp<Scalar>(std::sqrt(h / resolution(j)) / 10, 3, largest_change);
      // Below the rounding of x itself, that would take more rounds than there are.
      const Scalar least = site_->context->lengths.rounded_zero(j, (*site_->x)[j]);
      const Scalar next = std::max(growth * h, h < resolution(j) ? least : 0);
      return longest(j) > 2 * h ? std::min(next, longest(j)) : 0;
    }
    // The caller may know of roughness that shorter steps would meet.
    if (!site_->adapts() && h > best_step(j, true)) {
      const Scalar shortest = std::max(length(j) / 100, best_step(j, true));
      return h > 2 * shortest ? shortest : 0;
    }
    const auto error = [&, least = resolution(j), whole = length(j)](Scalar step) {
      return least / step + truncation(step / whole, column.is_central);
    };
    // Steps need four digits of a column, and the end of a run all that central differences give.
    const auto enough = static_cast<Scalar>(column.is_central ? 1e-9 : 1e-4);
    if (error(h) <= enough) return 0;
    const Scalar next = std::max(best_step(j, column.is_central), h / largest_change);
    return error(next) < error(h) / 10 && !(next > h && column.has_left_domain) ? next : 0;
  }

  OutputScales<Scalar>& scales_;
  const Site<Scalar>* site_ = nullptr;
  std::vector<Known> known_;
  Vector<Scalar> norms_;
  Scalar shortening_ = 1;
  bool is_thorough_ = false;
};

}  // namespace fastopt::detail
