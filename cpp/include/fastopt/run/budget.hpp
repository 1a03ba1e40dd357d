// Counts of the work done, and the limits on it.
#pragma once

#include <algorithm>
#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <utility>

#include "fastopt/base/archive.hpp"
#include "fastopt/base/checks.hpp"
#include "fastopt/base/interrupt.hpp"
#include "fastopt/run/reason.hpp"

namespace fastopt::detail {

/// Unwinds work nested inside one step (a difference gradient, an inner solve) when a limit is
/// reached. The loop that owns the budget catches it; users never see it.
struct Halt {
  Reason reason;
};

class Budget {
 public:
  Index iterations = 0;
  Index values = 0;
  Index gradients = 0;
  Index hessians = 0;

  Budget(Index max_iterations, std::optional<Index> max_values, std::optional<double> max_seconds,
         std::function<bool()> interrupt)
      : max_iterations_(max_iterations),
        max_values_(max_values.value_or(unlimited)),
        max_seconds_(max_seconds.value_or(infinity<double>)),
        interrupt_(std::move(interrupt)) {}

  [[nodiscard]] double seconds() const {
    return earlier_seconds_ + std::chrono::duration<double>(Clock::now() - start_).count();
  }

  [[nodiscard]] bool out_of_iterations() const {
    return iterations - first_iteration_ >= max_iterations_;
  }

  [[nodiscard]] bool at_first_iterate() const { return iterations == 0; }
  [[nodiscard]] bool has_used_hessian() const { return hessians > 0; }

  /// Why no more work may start, or `running`.
  Reason poll() {
    if (max_seconds_ < infinity<double> && seconds() - first_second_ >= max_seconds_)
      return Reason::time_limit;
    return interrupt_ && pulse_.beats() && interrupt_() ? Reason::interrupted : Reason::running;
  }

  /// Why the objective may not be evaluated again, or `running`. Time never denies the first
  /// evaluation, without which there would be nothing to report.
  Reason poll_evaluation() {
    if (values - first_value_ >= max_values_) return Reason::max_evaluations;
    return values == 0 ? Reason::running : poll();
  }

  static void check(Reason limit) {
    if (limit != Reason::running) throw Halt{limit};
  }

  void check() { check(poll()); }

  /// Until the end of the result's scope, long loops such as factorizations call `check`.
  [[nodiscard]] InterruptScope watch() {
    return InterruptScope({[](void* self) { static_cast<Budget*>(self)->check(); }, this});
  }

  /// Whether the differences of so many variables can be taken ahead without passing the limit.
  [[nodiscard]] bool can_foresee(Index variables) const {
    constexpr Index most_calls = 32;  // for one variable, if its step is changed again and again
    return max_values_ - (values - first_value_) >= most_calls * variables;
  }

  /// Counts one evaluation of the objective that is about to be made.
  void spend_evaluation() {
    check(poll_evaluation());
    ++values;
  }

  // For work that is shared out among runs, each with a budget of its own.

  /// What is left of the evaluations and the time.
  [[nodiscard]] Budget rest(std::function<bool()> interrupt) const {
    return {max_iterations_, max_values_ - values, seconds_left(), std::move(interrupt)};
  }

  /// Makes that the limits among a run's options.
  void pass_on(auto& options) const {
    options.max_evaluations = max_values_ - values;
    options.max_seconds = seconds_left();
    options.interrupt = interrupt_;
  }

  void add(const Budget& part) {
    iterations += part.iterations;
    values += part.values;
    gradients += part.gradients;
  }

  /// Grants the limits afresh, while the counts go on.
  void renew() {
    first_iteration_ = iterations;
    first_value_ = values;
    first_second_ = seconds();
  }

  /// The limit behind `reason`, in words.
  [[nodiscard]] std::string describe(Reason reason) const {
    switch (reason) {
      case Reason::max_iterations:
        return text("Reached the iteration limit, maxiter = ", max_iterations_);
      case Reason::max_evaluations:
        return text("Reached the evaluation limit, maxfun = ", max_values_);
      case Reason::time_limit:
        return text("Reached the time limit, maxtime = ", max_seconds_, " s");
      case Reason::callback:
        return "The callback stopped the run";
      default:
        return "Interrupted";
    }
  }

  void archive(Archive& archive) {
    archive("budget.iterations", iterations);
    archive("budget.values", values);
    archive("budget.gradients", gradients);
    archive("budget.hessians", hessians);
    archive("budget.first_iteration", first_iteration_);
    archive("budget.first_value", first_value_);
    archive("budget.first_second", first_second_);
    double elapsed = seconds();
    archive("budget.seconds", elapsed);
    if (archive.loading()) {
      earlier_seconds_ = elapsed;
      start_ = Clock::now();
    }
  }

 private:
  using Clock = std::chrono::steady_clock;

  [[nodiscard]] double seconds_left() const { return std::max(0.0, max_seconds_ - seconds()); }

  Index max_iterations_;
  Index max_values_;
  double max_seconds_;
  std::function<bool()> interrupt_;

  Index first_iteration_ = 0;
  Index first_value_ = 0;
  double first_second_ = 0;
  double earlier_seconds_ = 0;
  Pulse pulse_;
  Clock::time_point start_ = Clock::now();
};

}  // namespace fastopt::detail
