// The minima of an objective, with or without constraints.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>

#include "fastopt/driver/driver.hpp"
#include "fastopt/search/explorer.hpp"

namespace fastopt::detail::search {

template <class Settings>
class ObjectiveExplorer final : public Explorer {
 public:
  struct Objective {
    std::function<double(const V&)> value;
    /// For one run.
    std::function<std::unique_ptr<Oracle<double>>()> make_oracle;
  };

  /// If the function `may_lack_floor`, as a likelihood may, only regular minima are kept.
  ObjectiveExplorer(Objective objective, Settings method, Options<double> options,
                    bool may_lack_floor)
      : objective_(std::move(objective)),
        method_(std::move(method)),
        options_(std::move(options)),
        may_lack_floor_(may_lack_floor) {}

  void descend(const V& start) override {
    budget.check(budget.poll_evaluation());
    Options<double> options = options_;
    budget.pass_on(options);
    // A run that needs more is crawling, and goes on from here if it is chosen as a parent.
    if (!options.max_iterations) options.max_iterations = 200 + 20 * start.size();
    const auto oracle = objective_.make_oracle();
    Driver<double> driver(start, method_, std::move(options), *oracle);
    try {
      driver.solve();
    } catch (...) {
      driver.cut_short(Reason::interrupted);
      record(driver);
      throw;
    }
    record(driver);
    const Reason reason = driver.run().outcome.reason;
    if (resumable(reason) && reason != Reason::max_iterations) throw Halt{reason};
    if (may_lack_floor_ && !(found.is_converged && is_regular(found))) found = {};
  }

  /// Two ends in one basin lie on a convex piece of f, so f is below their chord. But f is level at
  /// a minimum of its own, so it is above the chord from there to any lower point.
  bool merge(const Minimum& end, Minima& known) override {
    const auto distance = [&](const Minimum& other) {
      return (other.violation > 0) != (end.violation > 0) ? infinity<double> : gap(end.x, other.x);
    };
    const auto nearest = std::ranges::min_element(known, {}, distance);
    if (nearest == known.end() || distance(*nearest) > near) return false;
    // The chord says nothing where constraints bend away from it, so there the values decide.
    const bool is_level = std::abs(end.value - nearest->value) <= 1000 * resolution(known);
    if (distance(*nearest) > same && !(is_level && !options_.constraints.empty())) {
      const bool is_lower = end.is_below(*nearest);
      const Minimum& high = is_lower ? *nearest : end;
      const Minimum& low = is_lower ? end : *nearest;
      constexpr double share = 0.03;  // Any less, and the rise might be lost in rounding.
      V between = high.x + share * (low.x - high.x);
      if (rank(between) > std::lerp(high.value, low.value, share) + resolution(known) / 1000)
        return false;
    }
    const Index count = nearest->count + 1;
    const bool is_converged = nearest->is_converged || end.is_converged;
    const double drop = std::min(nearest->drop, end.drop);
    if (end.is_below(*nearest)) *nearest = end;
    nearest->drop = drop;
    nearest->count = count;
    nearest->is_converged = is_converged;
    return true;
  }

  /// Local runs find the value to about nine digits of the values' size or of their spread. Where
  /// all are zero, a drop is the only scale, though it may be far larger than what matters.
  [[nodiscard]] double resolution(const Minima& known) const override {
    const double best = known.front().value;
    const double drop = std::ranges::min_element(known, {}, &Minimum::drop)->drop;
    return 1e-9 * (std::abs(best) + std::abs(known[known.size() / 2].value - best)) +
           (std::isfinite(drop) ? 1e-13 * drop : 0);
  }

 private:
  // Distances, as shares of the box. A run ends about as near to its minimum as `same`.
  static constexpr double same = 1e-8;
  static constexpr double near = 1e-2;
  /// The constrained methods meet their constraints far better than this.
  static constexpr double feasible = 1e-8;

  double evaluate(V& x) override { return objective_.value(x); }

  /// Minus a log-likelihood that falls without limit does so slowly, and a run may stop where only
  /// rounding or overflow ends the fall. Then either f still falls as some parameter is doubled or
  /// halved, or it rises by a standard error as the last digits change.
  bool is_regular(const Minimum& end) {
    const auto rise = [&](Index j, double factor) {
      V x = end.x;
      x[j] = std::clamp(factor * x[j], options_.bounds.lower[j], options_.bounds.upper[j]);
      return objective_.value(x) - end.value;
    };
    constexpr double negligible = 0.005;  // a tenth of a standard error
    constexpr double last_digits = 100 * epsilon<double>;
    for (Index j = 0; j < end.x.size(); ++j) {
      if (rise(j, 2) < -negligible || rise(j, 0.5) < -negligible ||
          !(std::abs(rise(j, 1 + last_digits)) < 0.5))
        return false;
    }
    return true;
  }

  [[nodiscard]] double violation_of_trials() const override {
    return options_.constraints.empty() ? 0 : infinity<double>;
  }

  void record(Driver<double>& driver) {
    budget.add(driver.run().budget);
    const Point<double>& end = driver.answer();
    if (!std::isfinite(end.f)) return;
    const bool is_converged = status(driver.run().outcome.reason) == 0;
    const double violation =
        options_.constraints.empty() || is_converged ? 0 : driver.result().constraint_violation;
    found = {end.x, end.f, violation <= feasible ? 0 : violation, is_converged};
    if (driver.run().drop(end.f) > 0) found.drop = driver.run().drop(end.f);
    if (std::isnan(found.violation)) found.violation = infinity<double>;
  }

  /// The largest over the variables. One without a box is measured by its own size.
  [[nodiscard]] double gap(const V& a, const V& b) const {
    const auto& [lower, upper] = options_.bounds;
    double largest = 0;
    for (Index j = 0; j < a.size() && largest <= near; ++j) {
      const double width = upper[j] - lower[j];
      const double unit = std::isfinite(width) ? width : std::abs(a[j]) + std::abs(b[j]);
      if (a[j] != b[j]) largest = std::max(largest, std::abs(a[j] - b[j]) / unit);
    }
    return largest;
  }

  Objective objective_;
  Settings method_;
  Options<double> options_;
  bool may_lack_floor_;
};

}  // namespace fastopt::detail::search
