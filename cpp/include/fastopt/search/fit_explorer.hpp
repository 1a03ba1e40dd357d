// The minima of a least-squares fit.
#pragma once

#include <algorithm>
#include <memory>
#include <numbers>
#include <utility>

#include "fastopt/fitting/fit.hpp"
#include "fastopt/search/clues.hpp"
#include "fastopt/search/explorer.hpp"
#include "fastopt/search/projection.hpp"

namespace fastopt::detail::search {

/// Two fits are one if they give the same curve, as they do when two peaks change places. So a
/// minimum carries a `sketch` of its residuals, which keeps their distances in little room. Of the
/// parameters that give one curve, those with the least `oddity` stand for it.
class FitExplorer final : public Explorer {
 public:
  /// The clues must outlive this. `data_norm` is the size of the data in the units of the rows.
  FitExplorer(std::shared_ptr<Function<double>> function, const Clues& clues, const Indices& linear,
              const RobustLoss<double>& loss, double data_norm)
      : function_(std::move(function)),
        clues_(clues),
        projected_(*function_, clues.y.size(), clues.box, linear),
        // Least squares would bring the linear parameters back to the outliers at every step.
        descended_(*function_, clues.y.size(), clues.box, loss.is_linear() ? linear : Indices{}),
        loss_(loss),
        data_norm_(data_norm) {}

  void descend(const V& start) override {
    if (descended_.nonlinear.empty()) return record(start(descended_.nonlinear), true);
    Options<double> options{.bounds = descended_.box()};
    budget.pass_on(options);
    // A run that needs more is following a valley, and goes on if it is chosen as a parent.
    options.max_iterations = 60;
    const FitOptions<double> settings{.loss = loss_, .tolerances = {.ftol = tolerance}};
    Fit<double> fit(descended_, start(descended_.nonlinear), settings, std::move(options));
    fit.problem.scales.data_norm = data_norm_;
    fit.driver.solve();
    const Reason reason = fit.driver.run().outcome.reason;
    record(fit.driver.answer().x, status(reason) == 0);
    if (resumable(reason) && reason != Reason::max_iterations) throw Halt{reason};
  }

  bool merge(const Minimum& end, Minima& known) override {
    // The curves differ by less than half a standard error.
    const auto same = std::ranges::find_if(known, [&](const Minimum& other) {
      return other.sketch.size() == end.sketch.size() &&
             (other.sketch - end.sketch).squaredNorm() <=
                 variance(std::min(end.value, other.value)) / 4;
    });
    if (same == known.end()) return false;
    const Index count = same->count + 1;
    if (is_tie(end.value, same->value) ? end.oddity < same->oddity : end.is_below(*same))
      *same = end;
    same->count = count;
    return true;
  }

  [[nodiscard]] double resolution(const Minima& known) const override {
    return variance(known.front().value) / 4;
  }

  V misfit(const V& x) override {
    V point = x;
    evaluate(point);
    return residuals_.slopes();
  }

  /// Makes signs and phases what a person would expect, where that leaves the fit as good.
  void tidy(Minimum& minimum) {
    Indices phases;
    V& x = minimum.x;
    const auto is_as_good = [&](V& other) {
      return std::ranges::all_of(projected_.nonlinear,
                                 [&](Index j) { return clues_.admits(j, other[j]); }) &&
             is_tie(evaluate(other), value_);
    };
    V projected = x;
    value_ = evaluate(projected);
    const auto turned = [&](V point, Index j, double angle) {
      const double centre = clues_.is_given[j] ? clues_.start[j] : 0;
      point[j] = centre + std::remainder(point[j] + angle - centre, 2 * std::numbers::pi);
      return point;
    };
    for (const Index j : projected_.nonlinear) {
      V whole_turn = x;
      V part_turn = x;
      whole_turn[j] += x[j] > 0 ? -2 * std::numbers::pi : 2 * std::numbers::pi;
      part_turn[j] = (x[j] + whole_turn[j] * 3) / 4;
      if (is_as_good(whole_turn) && !is_as_good(part_turn)) phases.push_back(j);
    }
    const auto wrong_signs = [&](const V& point) {
      Index count = 0;
      for (Index j = 0; j < point.size(); ++j) {
        const bool is_wrong = (point[j] < 0) != (clues_.is_given[j] && clues_.start[j] < 0);
        const auto is_in = [j](const Indices& list) { return std::ranges::count(list, j) > 0; };
        count += !is_wrong || is_in(phases) ? 0 : is_in(projected_.linear) ? 1 : point.size();
      }
      return count;
    };
    const auto consider = [&](V other) {
      if (is_as_good(other) && wrong_signs(other) < wrong_signs(x)) x = other;
    };
    for (const Index j : projected_.nonlinear) {
      for (const Index k : projected_.nonlinear) {
        V mirrored = x;
        mirrored[j] = -x[j];
        mirrored[k] = -x[k];
        if (wrong_signs(mirrored) < wrong_signs(x)) consider(mirrored);
      }
    }
    for (const Index j : phases) {
      if (V other = turned(x, j, 0); is_as_good(other)) x[j] = other[j];
      consider(turned(x, j, std::numbers::pi));
    }
  }

 private:
  /// Of the cost. With a few thousand points, it places a minimum within a twentieth of an error.
  static constexpr double tolerance = 1e-7;
  static constexpr Index sketch_size = 64;

  double evaluate(V& x) override {
    projected_.values(x(projected_.nonlinear), residuals_.r);
    x = projected_.parameters();
    return residuals_.apply(loss_);
  }

  /// Of one residual, from the scatter about a fit of this cost. Exact data have their rounding,
  /// which the linear parameters may magnify.
  [[nodiscard]] double variance(double cost) const {
    const auto rows = static_cast<double>(clues_.y.size());
    return 2 * cost / rows + std::pow(function_->precision, 1.25) * data_norm_ * data_norm_;
  }

  [[nodiscard]] bool is_tie(double a, double b) const {
    return std::abs(a - b) <= 10 * tolerance * std::min(a, b) + variance(0);
  }

  void record(const V& z, bool is_converged) {
    descended_.values(z, residuals_.r);
    const double cost = residuals_.apply(loss_);
    if (!std::isfinite(cost)) return void(found = {});
    found = {descended_.parameters(), cost, 0, is_converged, 1, V::Zero(sketch_size)};
    for (Index i = 0; const double r : residuals_.r) {
      found.sketch[i % sketch_size] += scatter(i) < 0.5 ? r : -r;
      ++i;
    }
    found.oddity = oddity(found.x);
  }

  /// How much the curve changes as the parameters move a little towards their starts, or towards
  /// zero. It is larger for an alias of a frequency, and for a phase with whole turns in it.
  double oddity(const V& x) {
    const double share = std::sqrt(function_->precision);
    V moved_residuals(residuals_.r.size());
    double total = 0;
    for (const Index j : projected_.nonlinear) {
      V moved = x;
      moved[j] -= share * (x[j] - (clues_.is_given[j] ? clues_.start[j] : 0));
      if (!clues_.admits(j, moved[j])) continue;
      function_->values(moved, moved_residuals);
      total += (moved_residuals - residuals_.r).squaredNorm();
    }
    return total;
  }

  std::shared_ptr<Function<double>> function_;
  const Clues& clues_;
  Projection projected_;
  Projection descended_;
  RobustLoss<double> loss_;
  double data_norm_;
  double value_ = 0;
  WeighedResiduals<double> residuals_;
};

}  // namespace fastopt::detail::search
