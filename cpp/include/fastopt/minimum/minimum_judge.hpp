// What all judges of a minimum share: lower is better, and the caller may have set tests.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "fastopt/minimum/best_point.hpp"
#include "fastopt/minimum/convergence_tests.hpp"

namespace fastopt::detail {

/// From far above its null model, a loss that grows exponentially takes hundreds of steps.
template <class Scalar>
bool move_to_null_model(Run<Scalar>& run) {
  Vector<Scalar>& x = run.current.x;
  const std::optional<Scalar> value =
      run.budget.values == 1 ? run.oracle->model->null_model(x) : std::nullopt;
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

struct JudgeSettings {
  /// Whether the last iterate is the answer, even if f was lower elsewhere.
  bool answers_with_iterate = false;
  /// Whether the method can meet the option `gap` without a mu.
  bool proves_gap = false;
};

template <class Scalar>
class MinimumJudge : public Judge<Scalar> {
 public:
  MinimumJudge(Run<Scalar>& run, JudgeSettings settings)
      : tests_(run, settings.proves_gap),
        best_(settings.answers_with_iterate ? 0 : run.size()),
        keeps_best_(!settings.answers_with_iterate) {
    run.certified_mu = tests_.certificate().mu();
  }

  Next start(Run<Scalar>& run) override {
    if (improve_start(run)) return Next::evaluate;
    if (Judge<Scalar>::start(run) == Next::end) return Next::end;
    // In a box, the objective's preconditioner gives way to its diagonal.
    if (run.region.is_box() && run.lengths.scales_steps() && !run.lengths.is_given()) {
      const Vector<Scalar> diagonal = run.oracle->model->typical_curvature();
      if (diagonal.size() > 0) run.lengths.set_curvature(diagonal);
    }
    return Next::iterate;
  }

  void see_trial(Run<Scalar>& run, Verdict verdict) override {
    if (!run.is_fixed_length() && run.proof_of_no_minimum() != nullptr) {
      run.outcome = {Reason::unbounded, run.proof_of_no_minimum()};
    } else if (tests_.is_unbounded_at(run, run.trial)) {
      run.outcome = outcomes::unbounded_below(run.first_value, run.trial.f);
    }
    if (keeps_best_)
      moves_on(verdict) && !run.outcome ? best_.accept_trial(run) : best_.discard_trial(run);
  }

  Stationarity<Scalar> measure(Run<Scalar>& run) override {
    run.orthant.follow(run.current, run.region);
    tests_.measure(run, true);
    return {tests_.gradient_norm()};
  }

  [[nodiscard]] std::string standing(const Run<Scalar>& run) const override {
    if (run.sight != Sight::slopes) return {};
    // Whoever is used to SciPy's test may wonder why the run had not ended.
    const bool looks_done = !tests_.is_callers() && tests_.gradient_norm() <= 1e-5;
    return tests_.standing() + (looks_done ? ", but the minimum is not yet confirmed" : "");
  }

  [[nodiscard]] const Point<Scalar>& answer(const Run<Scalar>& run) const override {
    const Reason reason = run.outcome.reason;
    const bool stationary = reason == Reason::converged || reason == Reason::precision_limit ||
                            reason == Reason::not_a_minimum;
    const Point<Scalar>& best = best_.get(run);
    // A lower point takes the place of the one that was judged only if it is no steeper.
    const bool is_better = best.f < run.current.f - run.noise.bound(best.f) &&
                           (best.g.array().abs() <= run.current.g.array().abs()).all();
    return stationary && !is_better ? run.current : best;
  }

  void report(Run<Scalar>& run, const Point<Scalar>& answer, Result<Scalar>& result) override {
    best_.hand_over_memory(result);
    // A point that was set aside may be of another orthant than the region is.
    if (run.sight != Sight::slopes || (run.is_set_aside(answer) && run.orthant.is_used())) return;
    tests_.certificate().report(run, answer, result);
  }

  void archive(Archive& archive, Run<Scalar>& run) override {
    if (keeps_best_) best_.archive(archive);
    if (!archive.cache([&] { tests_.archive(archive); })) tests_.start(run);
  }

 protected:
  /// An objective may know better than its derivatives show.
  Outcome unless_refuted(Run<Scalar>& run, Outcome outcome) const {
    const bool has_settled = status(outcome.reason) == 0 || outcome.reason == Reason::stalled;
    if (!has_settled || run.sight != Sight::slopes || !run.region.is_everything() || run.given.prox)
      return outcome;
    const bool claims_minimum = outcome.reason == Reason::precision_limit ||
                                (outcome.reason == Reason::converged && !tests_.is_callers());
    Outcome objection = run.oracle->model->objection(run.current, claims_minimum, run.budget);
    return std::move(objection.explanation.empty() ? outcome : objection);
  }

  ConvergenceTests<Scalar> tests_;
  BestPoint<Scalar> best_;

 private:
  bool keeps_best_;
};

/// A method that sees more than f and its gradient, or less, knows best when it is done. Its member
/// `test(run, tests)` gives the outcome, or an empty one.
template <class Scalar, class Own>
class OwnTest final : public MinimumJudge<Scalar> {
 public:
  OwnTest(Run<Scalar>& run, Own& method, JudgeSettings settings)
      : MinimumJudge<Scalar>(run, settings), method_(method) {}

  Next decide(Run<Scalar>& run) override {
    return this->conclude(run, this->unless_refuted(run, method_.test(run, this->tests_)));
  }

 private:
  Own& method_;
};

template <class Scalar, class Own>
Algorithm<Scalar> with_own_test(Run<Scalar>& run, std::unique_ptr<Own> method,
                                JudgeSettings settings = {}) {
  auto judge = std::make_unique<OwnTest<Scalar, Own>>(run, *method, settings);
  return {std::move(method), std::move(judge)};
}

}  // namespace fastopt::detail
