// When a fit ends, and why.
//
//   assessing --far--> iterating --stuck--> inspecting: a wrong Jacobian ends the fit, and more
//       | near                                  |      noise or finer differences restart it
//       +--(a given Jacobian is inspected)--> confirming --> the last step
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

#include "fastopt/checks/inspection.hpp"
#include "fastopt/minimum/minimum_judge.hpp"
#include "fastopt/squares/fit_outcomes.hpp"
#include "fastopt/squares/fit_test.hpp"
#include "fastopt/squares/levenberg_marquardt.hpp"
#include "fastopt/squares/saddle_probes.hpp"

namespace fastopt::detail {

template <class Scalar>
class FitJudge final : public MinimumJudge<Scalar> {
  using Base = MinimumJudge<Scalar>;
  using Finding = typename FitTest<Scalar>::Finding;

 public:
  FitJudge(Run<Scalar>& run, SumOfSquares<Scalar>& problem, LevenbergMarquardt<Scalar>& method,
           FitTolerances tolerances)
      : Base(run, {.answers_with_iterate = true}),
        run_(run),
        problem_(problem),
        method_(method),
        test_(run, problem, model_, tolerances),
        probes_([&problem](const Run<Scalar>& /*run*/, auto& sample) {
          sample.outputs = problem.trial.residuals.r - problem.current.residuals.r;
        }) {}

  Next start(Run<Scalar>& run) override {
    const Next next = Base::start(run);
    if (next == Next::iterate) problem_.move_on(true);
    return next;
  }

  Stationarity<Scalar> measure(Run<Scalar>& run) override {
    enter(outcome_ ? State::ended : State::assessing);
    return Base::measure(run);
  }

  void see_probe(Run<Scalar>& run) override { probes_.record(run); }
  void see_jump(Run<Scalar>& /*run*/) override { test_.restart(); }

  void method_is_stuck() override {
    if (outcome_) return enter(State::ended);
    if (state_ == State::jumping) return fail();
    method_.is_suspicious() ? enter(State::suspecting) : falter();
  }

  Next decide(Run<Scalar>& run) override {
    const InterruptScope watched = run.budget.watch();
    if (state_ == State::assessing) assess();
    while (state_ > State::ended) {
      probes_.rewind();
      state_ == State::confirming ? confirm() : inspect();
      if (probes_.is_waiting()) return Next::evaluate;
    }
    if (state_ == State::ended) return this->conclude(run, std::move(outcome_));
    method_.noise = test_.noise();
    return state_ == State::jumping ? Next::jump : Next::iterate;
  }

 private:
  enum class State : std::uint8_t {
    assessing,
    iterating,
    jumping,  // to run.trial.x, from where the method starts afresh
    ended,
    confirming,
    // The line is inspected
    checking,    // at the end, to see that a given Jacobian is right,
    suspecting,  // in the middle of a search,
    diagnosing,  // or after one has failed.
  };

  void enter(State state) {
    state_ = state;
    probes_.clear();
  }

  void assess() {
    if (run_.current.f == 0) return end(fit_outcomes::exact());
    model_.update();
    if (run_.current.f < diagnosed_at_ - 10 * test_.noise()) has_measured_ = has_restarted_ = false;
    const Finding finding = test_.assess(method_.search.best.is_full);
    reason_ = test_.reason();
    if (finding == Finding::far) return enter(State::iterating);
    if (finding == Finding::idle) return falter();
    // Where the residuals vanish, the point is right whatever the Jacobian is.
    if (test_.is_exact()) return take_last_step();
    enter(problem_.by_differences() || has_measured_ ? State::confirming : State::checking);
  }

  void restart() {
    run_.trial.x = run_.current.x;
    enter(State::jumping);
  }

  /// Rules out, one at a time, what may keep steps from lowering f.
  void falter() {
    diagnosed_at_ = run_.current.f;
    if (!has_measured_ || (may_be_noisier_ && !is_settled())) return enter(State::diagnosing);
    if (problem_.evaluator.refine() ||
        (!test_.is_lost_in_errors() && !std::exchange(has_restarted_, true)))
      return restart();
    reason_ = Reason::precision_limit;
    is_settled() ? enter(State::confirming) : fail();
  }

  [[nodiscard]] bool is_settled() const { return test_.is_lost_in_errors() || test_.is_level(); }

  void inspect() {
    const auto& [residuals, jacobian] = problem_.current;
    OutputScales<Scalar>& scales = problem_.scales;
    const Vector<Scalar> d = arbitrary_line(
        run_, [&](Index j) { return scales.length(j, run_.current.x[j], run_.lengths); });
    // Bending alone gives about a millionth at the shortest distance.
    constexpr auto leeway = static_cast<Scalar>(1e-4);
    ProbedLine<Scalar> line =
        outputs_along(run_, probes_, d, problem_.by_differences() ? nullptr : &jacobian, leeway);
    line.noise = 10 * scales.noise();
    line.magnitude = scales.noise() / scales.precision.share;
    line.harmless = 2 * scales.noise();
    line.enough =
        state_ == State::checking ? -1 : std::min(test_.noise_to_hide_fall(), line.harmless);
    const Inspection<Scalar> found(line);
    if (probes_.is_waiting()) return;

    if (found.discrepancy.size() > 0) {
      // An error of a thousandth of the largest possible slope hides a millionth of f.
      const Scalar claimed = residuals.slopes().dot(found.claimed);
      const Scalar error = residuals.slopes().dot(found.discrepancy);
      const Scalar largest = safe_norm(residuals.slopes()) * safe_norm(found.claimed);
      const bool is_noise = safe_norm(residuals.r) <= 3 * std::max(found.level(), scales.noise());
      blame_ = wrong_derivative("Jacobian", "the fit", claimed, error);
      if (found.is_wrong() && !is_noise && std::abs(error) > largest / 1000) return fail();
    }
    has_measured_ = true;
    diagnosed_at_ = run_.current.f;
    may_be_noisier_ = found.noise.size() > 0 && scales.measure(found.level());
    if (may_be_noisier_) return restart();
    if (state_ == State::diagnosing) return falter();
    enter(state_ == State::checking ? State::confirming : State::iterating);
  }

  void confirm() {
    bool meets_plateau = false;
    if (!test_.is_callers() || is_flat()) {
      for (const Vector<Scalar>& step : saddle_probes(run_, model_)) {
        const Scalar change = probes_.at(run_, step, 1, Need::value).change;
        if (probes_.is_waiting()) return;
        if (test_.is_lower(run_.current.f + change)) return enter(State::jumping);
        meets_plateau = meets_plateau || change <= test_.noise();
      }
    }
    if (is_flat() && !test_.is_exact() && (meets_plateau || run_.current.f >= run_.first_value))
      return end(fit_outcomes::constant(run_.current.f));
    take_last_step();
  }

  void take_last_step() {
    outcome_ = fit_outcomes::success(reason_, model_.full().fall, run_.current.f, test_.noise());
    method_.is_last = !run_.budget.out_of_iterations() &&
                      run_.budget.poll_evaluation() == Reason::running &&
                      test_.is_worth_a_last_step();
    enter(method_.is_last ? State::iterating : State::ended);
  }

  [[nodiscard]] bool is_flat() const { return model_.column_norms().maxCoeff() == 0; }

  void fail() {
    end(blame_
            ? std::move(blame_)
            : fit_outcomes::stalled(model_.full().fall, run_.current.f, method_.search.met_wall()));
  }

  void end(Outcome outcome) {
    outcome_ = std::move(outcome);
    enter(State::ended);
  }

  Run<Scalar>& run_;
  SumOfSquares<Scalar>& problem_;
  LevenbergMarquardt<Scalar>& method_;
  GaussNewtonModel<Scalar>& model_ = method_.model;
  FitTest<Scalar> test_;
  Probes<Scalar> probes_;

  State state_ = State::assessing;
  Reason reason_ = Reason::converged;
  Outcome outcome_;
  Outcome blame_;  // of a Jacobian that is wrong, should the fit then fail

  // What has been tried since f was last clearly higher.
  Scalar diagnosed_at_ = infinity<Scalar>;
  bool has_measured_ = false;
  bool may_be_noisier_ = false;  // The inspection stopped at the first news.
  bool has_restarted_ = false;
};

}  // namespace fastopt::detail
