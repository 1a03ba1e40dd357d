// A bold step can carry a fit to where some variable no longer matters, and no step leads back. So
// such a fit is set aside, and gets one cautious attempt from x0 to do better.
#pragma once

#include <utility>

#include "fastopt/squares/sum_of_squares.hpp"

namespace fastopt::detail {

template <class Scalar>
struct SecondAttempt {
  // Of the first.
  Point<Scalar> point;
  Outcome outcome;
  /// The second is better below this f.
  Scalar bar;
  Index last_iteration;

  /// Places x0 in run.trial. The fit that has just ended is better unless f gets `margin` lower.
  SecondAttempt(Run<Scalar>& run, SumOfSquares<Scalar>& problem, Outcome first, Scalar margin)
      : point(run.current),
        outcome(std::move(first)),
        bar(run.current.f - margin),
        last_iteration(run.budget.iterations + patience) {
    problem.kept = std::make_unique<typename SumOfSquares<Scalar>::Linearization>(problem.current);
    run.trial.x = run.lengths.origin();
    run.region.project(run.trial.x);
  }

  [[nodiscard]] bool is_behind(const Run<Scalar>& run) const { return !(run.current.f < bar); }

  [[nodiscard]] bool is_hopeless(const Run<Scalar>& run) const {
    return is_behind(run) && run.budget.iterations >= last_iteration;
  }

 private:
  /// A descent into a basin takes a dozen iterations, and a crawl to the same plateau hundreds.
  static constexpr Index patience = 50;
};

}  // namespace fastopt::detail
