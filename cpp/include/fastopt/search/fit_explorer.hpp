// The minima of a least-squares fit.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "fastopt/fitting/fit.hpp"
#include "fastopt/search/clues.hpp"
#include "fastopt/search/conventions.hpp"
#include "fastopt/search/explorer.hpp"
#include "fastopt/search/projection.hpp"

namespace fastopt::detail::search {

/// Two fits are one if they give the same curve, as they do when two peaks change places. So a
/// minimum carries a `sketch` of its residuals, which keeps their distances in little room. Of the
/// parameters that give one curve, those nearest to the caller's start stand for it, and otherwise
/// those nearest to zero. That rules out an alias of a frequency, and a phase with whole turns.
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
    // The curves differ by less than half a standard error, or by the rounding of the parameters.
    const auto same = std::ranges::find_if(known, [&](const Minimum& other) {
      const double rounding = function_->precision * (end.oddity + other.oddity);
      return (other.sketch - end.sketch).norm() <=
             std::sqrt(variance(std::min(end.value, other.value))) / 2 + 100 * rounding;
    });
    if (same == known.end()) return false;
    const Index count = same->count + 1;
    if (is_preferred(end, *same)) *same = end;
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
  void tidy(V& x) {
    V projected = x;
    const double cost = evaluate(projected);
    Conventions(clues_, projected_, [&](V& other) {
      return std::abs(evaluate(other) - cost) <= 10 * tolerance * cost + variance(0);
    }).apply(x);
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
    // Outliers add to a robust cost, but not to the scatter of the other points.
    const double most = loss_.is_linear() ? infinity<double> : loss_.scale * loss_.scale;
    return std::min(2 * cost / rows, most) +
           std::pow(function_->precision, 1.25) * data_norm_ * data_norm_;
  }

  void record(const V& z, bool is_converged) {
    descended_.values(z, residuals_.r);
    const double cost = residuals_.apply(loss_);
    if (!std::isfinite(cost)) return void(found = {});
    found = {descended_.parameters(), cost, 0, is_converged};
    found.sketch.setZero(sketch_size);
    for (Index i = 0; const double r : residuals_.r) {
      found.sketch[i % sketch_size] += scatter(i) < 0.5 ? r : -r;
      ++i;
    }
    V given = found.x;
    for (Index j = 0; j < given.size(); ++j)
      given[j] = clues_.is_given[j] ? clues_.start[j] : given[j];
    // The change is well above rounding, and yet linear even for a far alias.
    const double share = std::pow(function_->precision, 0.75);
    const V zero = V::Zero(given.size());
    found.departure = change(found.x, given, share) / share;
    found.oddity = change(found.x, zero, share) / share;
    // An angle of 1e20 has no digits left, so such a run has only chanced on its curve.
    if (change(found.x, zero, 16 * epsilon<double>) > data_norm_ / 100) found = {};
  }

  /// In the curve, as each parameter in turn goes this share of the way from x to the other point.
  double change(const V& x, const V& other, double share) {
    V before(residuals_.r.size());
    V after(before.size());
    function_->values(x, before);
    double total = 0;
    for (const Index j : projected_.nonlinear) {
      V moved = x;
      moved[j] += share * (other[j] - x[j]);
      if (moved[j] == x[j] || !clues_.admits(j, moved[j])) continue;
      function_->values(moved, after);
      total += (after - before).squaredNorm();
    }
    return std::isfinite(total) ? std::sqrt(total) : 0;
  }

  /// Of two ends with the same curve. Their costs decide unless one is clearly the plainer.
  static bool is_preferred(const Minimum& a, const Minimum& b) {
    const auto differ = [](double u, double v) { return std::max(u, v) > 1.2 * std::min(u, v); };
    if (a.is_converged && b.is_converged && differ(a.departure, b.departure))
      return a.departure < b.departure;
    // An end that is far from converged may be plainer only because it has not arrived.
    const bool is_comparable = a.is_converged == b.is_converged ||
                               std::max(a.oddity, b.oddity) > 100 * std::min(a.oddity, b.oddity);
    return is_comparable && differ(a.oddity, b.oddity) ? a.oddity < b.oddity : a.is_below(b);
  }

  std::shared_ptr<Function<double>> function_;
  const Clues& clues_;
  Projection projected_;
  Projection descended_;
  RobustLoss<double> loss_;
  double data_norm_;
  WeighedResiduals<double> residuals_;
};

}  // namespace fastopt::detail::search
