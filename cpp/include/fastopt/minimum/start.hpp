// Replaces a start that is plainly poor.
#pragma once

#include <optional>

#include "fastopt/run/run.hpp"

namespace fastopt::detail {

/// From far above its null model, a loss that grows exponentially takes hundreds of steps.
template <class Scalar>
bool move_to_null_model(Run<Scalar>& run) {
  Vector<Scalar>& x = run.current.x;
  const std::optional<Scalar> value =
      run.budget.values == 1 ? run.oracle->null_model(x) : std::nullopt;
  if (!value || x == run.trial.x || run.trial.f <= 2 * (*value + run.orthant.value(x)) ||
      !run.penalty().admits(x))
    return false;
  run.trial.x = x;
  return true;
}

/// True if run.trial.x has been replaced by a better start, which is to be evaluated in its turn.
template <class Scalar>
bool improve_start(Run<Scalar>& run) {
  if (!run.may_change_start || run.budget.out_of_iterations() ||
      run.budget.poll_evaluation() != Reason::running)
    return false;
  if (!move_to_null_model(run) &&
      !(run.trial.finite() && run.orthant.snap_to_zero(run.trial, run.region)))
    return false;
  run.trial.f = not_a_number<Scalar>;
  run.lengths.forget_curvature();
  return true;
}

}  // namespace fastopt::detail
