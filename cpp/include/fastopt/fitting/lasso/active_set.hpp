// Penalized least squares along a path, by an active-set method (Osborne, Presnell and Turlach,
// 2000). While the signs hold, the minimum solves a linear system. Its factor is kept from one
// penalty to the next, so the first step to a new one is the path's exact continuation.
#pragma once

#include <algorithm>
#include <utility>

#include "fastopt/fitting/lasso/updated_cholesky.hpp"
#include "fastopt/run/result.hpp"

namespace fastopt::detail::lasso {

class ActiveSet {
 public:
  /// The covariances must outlive this. The penalties are multiplied by the `weights`. If it
  /// `is_positive`, no coefficient is negative.
  ActiveSet(Covariances& covariances, V weights, bool is_positive)
      : data_(&covariances),
        weights_(std::move(weights)),
        is_positive_(is_positive),
        x_(V::Zero(weights_.size())),
        signs_(x_),
        is_active_(x_.size()) {}

  /// False if the problem has outgrown this method, or is too near to singular for it. It must not
  /// be called again then.
  bool solve(double l1, double l2) {
    l1_ = l1;
    for (const Index j : active_) {
      if (signs_[j] == 0 && l1 * weights_[j] > 0) signs_[j] = std::copysign(1.0, x_[j]);
    }
    if (std::exchange(l2_, l2) != l2 &&
        (factor_.size() > most_refactored || !factor_.refactor(l2 * weights_(active_))))
      return false;
    constexpr Index most_refinements = 3;
    for (Index refinements = rounds_ = 0; rounds_++ < 100 + 2 * factor_.size();) {
      minimize_on_face();
      const Indices& read = data_->move_to(x_, active_, l1, weights_);
      const double error = measure(read);
      meter_.add(100 * std::ssize(read) + factor_.size() * factor_.size());
      if (!std::isfinite(error) || factor_.size() > most_active) return false;
      if (admit(read, error)) continue;
      if (error <= rounding()) return is_well_posed();
      if (++refinements > most_refinements) return false;
    }
    return false;
  }

  /// Its reason is `running` unless the minimum is certain to within `share` of its value.
  [[nodiscard]] Result<double> result(bool has_intercept, double share) const {
    Result<double> out;
    out.x.resize(x_.size() + Index{has_intercept});
    out.x.head(x_.size()) = x_;
    if (has_intercept) out.x[x_.size()] = data_->intercept;
    out.gradient.setZero(out.x.size());
    double smooth = data_->squares / 2;
    double l1_term = 0;
    double along = 0;  // x times the slopes of the smooth part
    double terms = 0;
    for (const Index j : active_) {
      out.gradient[j] = -pull(j);
      smooth += l2_ * weights_[j] * x_[j] * x_[j] / 2;
      l1_term += l1_ * weights_[j] * std::abs(x_[j]);
      along += x_[j] * slope(j);
      terms += std::abs(x_[j]) * data_->raw_lengths[j];
    }
    out.value = smooth + l1_term;
    out.iterations = out.evaluations = out.gradient_evaluations = rounds_;
    // The dual point is the residuals, scaled down until no slope exceeds its penalty.
    const double scaled = (1 - scale_) * (1 - scale_) * smooth + l1_term - scale_ * along;
    const double lost = 4 * epsilon<double> * (terms * terms + data_->total_squares);
    const double gap = std::max(std::min(scaled, gap_by_l2_), 0.0) + lost;
    if (gap <= share * out.value) {
      out.gap_bound = gap;
      out.message =
          text("Converged: a duality gap proves that f is within ", gap, " of its minimum.");
    } else if (lost <= share * out.value && ((l1_ == 0 && l2_ == 0) || weights_.minCoeff() == 0)) {
      out.message = "Converged: the conditions for a minimum hold to within rounding.";
    }
    if (!out.message.empty()) out.reason = Reason::converged;
    return out;
  }

  [[nodiscard]] double test_error() const { return data_->test_error(x_, active_); }

 private:
  /// Beyond these sizes, coordinate descent is faster than changing a factor, or than making one.
  static constexpr Index most_active = 1500;
  static constexpr Index most_refactored = 600;
  /// A column with a smaller share of its square outside the span of the others depends on them.
  static constexpr double dependent = 1e-10;

  /// Downhill, of the smooth part.
  [[nodiscard]] double slope(Index j) const {
    return data_->correlations[j] - l2_ * weights_[j] * x_[j];
  }
  /// Of the whole, for an active column.
  [[nodiscard]] double pull(Index j) const { return slope(j) - l1_ * weights_[j] * signs_[j]; }
  /// Of the slope over the penalty.
  [[nodiscard]] double excess(Index j) const {
    return (is_positive_ ? slope(j) : std::abs(slope(j))) - l1_ * weights_[j];
  }
  /// In a slope, for a column of length 1.
  [[nodiscard]] double rounding() const { return 1e-11 * std::sqrt(data_->total_squares); }

  /// Goes towards the minimum for the present signs. A coefficient that reaches zero leaves.
  void minimize_on_face() {
    V pulls(factor_.size());
    for (Index k = 0; k < pulls.size(); ++k) pulls[k] = pull(active_[k]);
    while (pulls.size() > 0) {
      V step = pulls;
      factor_.solve(step);
      double share = 1;
      Index first = -1;
      for (Index k = 0; k < step.size(); ++k) {
        const Index j = active_[k];
        if (signs_[j] * (x_[j] + share * step[k]) >= 0) continue;
        share = std::abs(x_[j] / step[k]);
        first = k;
      }
      for (Index k = 0; k < step.size(); ++k) x_[active_[k]] += share * step[k];
      if (first < 0) return;
      x_[active_[first]] = 0;
      is_active_[active_[first]] = 0;
      active_.erase(active_.begin() + first);
      factor_.remove(first);
      std::shift_left(pulls.begin() + first, pulls.end(), 1);
      pulls.conservativeResize(pulls.size() - 1);
      pulls *= 1 - share;
    }
  }

  /// Finds what the gaps need, and returns the largest pull on an active column of length 1.
  double measure(const Indices& read) {
    double error = 0;
    scale_ = 1;
    gap_by_l2_ = 0;
    for (const Index j : read) {
      const double left = is_active_[j] != 0 ? std::abs(pull(j)) : excess(j);
      if (data_->lengths[j] == 0 || left <= 0) continue;
      if (is_active_[j] != 0)
        error = std::isnan(left) ? left : std::max(error, left / data_->lengths[j]);
      if (excess(j) > 0) scale_ = std::min(scale_, l1_ * weights_[j] / std::abs(slope(j)));
      gap_by_l2_ += left * left / (2 * l2_ * weights_[j]);
    }
    if (l2_ == 0 || weights_.minCoeff() == 0) gap_by_l2_ = infinity<double>;
    return error;
  }

  /// Lets in the columns whose slopes most exceed their penalties. False if there are none.
  bool admit(const Indices& read, double error) {
    // A copy of an active column shares its error, which is no reason to swap them.
    const double least = rounding() / 100 + 4 * error;
    std::vector<std::pair<double, Index>> waiting;
    for (const Index j : read) {
      if (is_active_[j] == 0 && data_->lengths[j] > 0 && excess(j) > least * data_->lengths[j])
        waiting.emplace_back(-excess(j) / data_->lengths[j], j);
    }
    std::ranges::sort(waiting);
    // Of many that are alike, few will stay.
    waiting.resize(std::min(waiting.size(), 8 + active_.size() / 4));
    for (bool is_first = true; const auto& [unused, j] : waiting) {
      const double own = data_->products(j, active_, factor_.next_column());
      const double pivot = factor_.try_column(own, l2_ * weights_[j]);
      // A dependent column makes the next step a long one that changes no residual, until another
      // column leaves. That is only sure to gain from the minimum on a face.
      const bool is_dependent = !(pivot > dependent * own);
      if (!std::exchange(is_first, false) && is_dependent) continue;
      factor_.accept_column(std::max(pivot, dependent * own / 100));
      active_.push_back(j);
      is_active_[j] = 1;
      // Without a kink or a bound, a coefficient may pass through zero.
      signs_[j] = l1_ * weights_[j] == 0 && !is_positive_ ? 0 : std::copysign(1.0, slope(j));
      if (is_dependent) break;
    }
    return !waiting.empty();
  }

  [[nodiscard]] bool is_well_posed() const {
    for (Index k = 0; k < factor_.size(); ++k) {
      if (!(factor_.pivot(k) > dependent * std::pow(data_->lengths[active_[k]], 2))) return false;
    }
    return true;
  }

  Covariances* data_;
  V weights_;
  bool is_positive_;
  V x_;
  V signs_;
  std::vector<char> is_active_;
  Indices active_;
  UpdatedCholesky factor_;
  double l1_ = 0;
  double l2_ = 0;
  Index rounds_ = 0;
  double scale_ = 1;
  double gap_by_l2_ = 0;
  WorkMeter meter_;
};

}  // namespace fastopt::detail::lasso
