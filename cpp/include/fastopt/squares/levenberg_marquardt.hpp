// Levenberg-Marquardt, in the trust-region form of Moré (1978), with bounds and robust losses.
// This file orders the work of a fit. The model, the search and the test are beside it.
//
//   new point --far--> searching --found--> completing (the Jacobian) --> new point
//       |near              |stuck                ^
//       v                  v                     | more noise, finer differences, a lower point
//   confirming <------ diagnosing ---------------+
//       v                  v
//   last step --------> ended
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <string>

#include "fastopt/minimum/minimum_judge.hpp"
#include "fastopt/squares/fit_outcomes.hpp"
#include "fastopt/squares/fit_search.hpp"
#include "fastopt/squares/fit_test.hpp"
#include "fastopt/squares/line_probe.hpp"
#include "fastopt/squares/saddle_probes.hpp"

namespace fastopt::detail {

template <class Scalar>
class LevenbergMarquardt final : public Method<Scalar> {
  using Status = typename FitSearch<Scalar>::Status;
  using Finding = typename FitTest<Scalar>::Finding;

 public:
  struct Settings {
    SumOfSquares<Scalar>& problem;
    FitTolerances tolerances;

    Algorithm<Scalar> make(Run<Scalar>& run) const {
      require_support(run, "Levenberg-Marquardt", {.bounds = true});
      run.lengths.use_for(Scaling::sizes);
      return with_own_test(run, std::make_unique<LevenbergMarquardt>(run, *this),
                           {.answers_with_iterate = true});
    }
  };

  LevenbergMarquardt(Run<Scalar>& run, const Settings& settings)
      : run_(run),
        problem_(settings.problem),
        model_(run, problem_),
        test_(run, problem_, model_, settings.tolerances),
        search_(run, problem_, model_) {}

  Outcome test(Run<Scalar>& run, const ConvergenceTests<Scalar>& /*tests*/) {
    const InterruptScope watched = run.budget.watch();
    if (stage_ == Stage::start) take_linearization();
    if (stage_ == Stage::new_point) assess();
    return stage_ == Stage::ended ? std::move(outcome_) : Outcome{};
  }

  bool begin(Run<Scalar>& /*run*/) override { return true; }

  void place(Run<Scalar>& run) override {
    const auto move = [&](const Vector<Scalar>& step, Scalar multiple = 1) {
      run.region.move(run.current.x, multiple, step, run.trial.x);
    };
    run.need = Need::value;
    if (stage_ == Stage::searching) return move(search_.step());
    if (stage_ == Stage::confirming) return move(step_);
    if (stage_ >= Stage::diagnosing && stage_ <= Stage::checking)
      return move(line_.step(), static_cast<Scalar>(line_.taken() + 1));
    if (stage_ == Stage::last_step) return move(step_);
    move(search_.best.step);
    run.trial.f = search_.best.f;
    run.need = Need::gradient;
  }

  Verdict observe(Run<Scalar>& run) override {
    const InterruptScope watched = run.budget.watch();
    switch (stage_) {
      case Stage::searching:
        follow(search_.observe(run.trial.f));
        break;
      case Stage::completing:
        if (run.trial.finite()) return accept();
        is_searched_ ? follow(search_.refuse()) : fail();
        break;
      case Stage::last_step:
        return observe_last_step();
      case Stage::confirming:
        observe_probe();
        break;
      default:
        observe_line();
    }
    return stage_ == Stage::ended ? Verdict::stuck : Verdict::again;
  }

  void advance(Run<Scalar>& /*run*/) override {
    if (stage_ == Stage::last_step) {
      problem_.current.residuals.swap(problem_.trial.residuals);
      stage_ = Stage::ended;
      return;
    }
    take_linearization();
    if (outcome_) stage_ = Stage::ended;
    if (is_searched_ && !outcome_) model_.learn(search_.best.gradient, search_.best.ratio);
  }

  /// The Jacobian is all the state that matters, so a fit goes on from its x.
  void archive(Archive& /*archive*/) override { require(false, "a fit cannot be stored"); }

 private:
  enum class Stage : std::uint8_t {
    start,
    new_point,
    searching,
    completing,
    diagnosing,
    suspecting,  // the same, in the middle of a search
    checking,    // one value, to see that a given Jacobian is right
    confirming,
    last_step,
    ended,
  };

  void take_linearization() {
    problem_.current.residuals.swap(problem_.trial.residuals);
    problem_.current.jacobian.swap(problem_.trial.jacobian);
    stage_ = Stage::new_point;
  }

  void assess() {
    if (run_.current.f == 0) return end(fit_outcomes::exact());
    model_.update();
    if (run_.current.f < diagnosed_at_ - 10 * test_.noise()) has_measured_ = has_restarted_ = false;
    const Finding finding = test_.assess(is_searched_ && search_.best.is_full);
    reason_ = test_.reason();
    if (finding == Finding::far) return follow(search_.start(test_.noise()));
    if (finding == Finding::idle) return falter();
    // Where the residuals vanish, the point is right whatever the Jacobian is.
    if (test_.is_exact()) return take_last_step();
    problem_.by_differences() || has_measured_ ? confirm() : start_line(Stage::checking, 1);
  }

  void follow(Status status) {
    stage_ = Stage::searching;
    is_searched_ = true;
    if (status == Status::found) complete();
    if (status == Status::suspicious) start_line(Stage::suspecting, 1);
    if (status == Status::stuck) falter();
  }

  void complete() {
    problem_.trial.residuals.swap(search_.best.residuals);
    stage_ = Stage::completing;
  }

  Verdict accept() {
    run_.step = (run_.trial.x - run_.current.x).norm();
    return Verdict::accept;
  }

  /// Starts afresh from the point that `step` leads to, whose residuals are in `problem.trial`.
  void restart_at(const Vector<Scalar>& step, Scalar f) {
    search_.keep(step, f);
    search_.forget_radius();
    model_.forget();
    test_.restart();
    is_searched_ = false;
    complete();
  }

  void restart_here() {
    problem_.trial.residuals = problem_.current.residuals;
    restart_at(Vector<Scalar>::Zero(run_.size()), run_.current.f);
  }

  /// Rules out, one at a time, what may keep steps from lowering f.
  void falter() {
    diagnosed_at_ = run_.current.f;
    if (!has_measured_) return start_line(Stage::diagnosing, 1);
    if (problem_.evaluator.refine() ||
        (!test_.is_lost_in_errors() && !std::exchange(has_restarted_, true)))
      return restart_here();
    reason_ = Reason::precision_limit;
    test_.is_lost_in_errors() || test_.is_level() ? confirm() : fail();
  }

  void start_line(Stage stage, Scalar stretch) {
    stretch_ = stretch;
    // A wrong Jacobian is surest to show along the step that it has led astray.
    const bool is_astray = stage == Stage::diagnosing && !problem_.by_differences();
    line_.start(run_, problem_.scales, stretch, is_astray ? &model_.full().step : nullptr);
    stage_ = stage;
  }

  void observe_line() {
    if (!std::isfinite(run_.trial.f)) {
      if (stretch_ == 1) return start_line(stage_, -1);
      return leave_line();
    }
    line_.take(run_.trial.f, problem_.trial.residuals.r);
    if (stage_ == Stage::checking && line_.taken() == 1 && !is_slope_wrong(0)) return confirm();
    if (line_.taken() < LineProbe<Scalar>::points) return;
    // Two stretches take the line over a good part of each length.
    constexpr Scalar longer = 30;
    if (line_.is_flat() && std::abs(stretch_) <= longer)
      return start_line(stage_, longer * stretch_);

    if (!problem_.by_differences() && is_slope_wrong(line_.noise())) {
      return end(fit_outcomes::bad_jacobian(dot(run_.current.g, line_.step()),
                                            line_.slope(run_.current.f, model_)));
    }
    leave_line(problem_.scales.measure(line_.noise_at_start(problem_.current.residuals.r.norm())));
  }

  void leave_line(bool is_noisier = false) {
    has_measured_ = true;
    diagnosed_at_ = run_.current.f;
    if (is_noisier) return restart_here();
    if (stage_ == Stage::suspecting) return follow(search_.start(test_.noise()));
    stage_ == Stage::checking ? confirm() : falter();
  }

  /// An error of a thousandth of the largest possible slope hides a millionth of f.
  bool is_slope_wrong(Scalar residual_noise) {
    const Vector<Scalar>& step = line_.step();
    Scalar change = 0;
    for (Index j = 0; j < step.size(); ++j)
      change = std::hypot(change, model_.stiffness(j) * step[j]);
    const Scalar claimed = dot(run_.current.g, step);
    const Scalar error = std::abs(line_.slope(run_.current.f, model_) - claimed);
    const Scalar pull = problem_.current.residuals.slopes().norm();
    const bool is_astray =
        stage_ == Stage::diagnosing && !test_.is_lost_in_errors() && !test_.is_level();
    const Scalar tolerated =
        std::min(pull * change / 1000, is_astray ? std::abs(claimed) / 2 : infinity<Scalar>);
    return error > tolerated + 10 * pull * residual_noise + 3 * test_.noise();
  }

  void confirm() {
    if (!test_.is_callers() || is_flat()) probes_.plan(run_, model_);
    meets_plateau_ = false;
    stage_ = Stage::confirming;
    if (!probes_.next(step_)) take_last_step();
  }

  void observe_probe() {
    if (test_.is_lower(run_.trial.f)) return restart_at(step_, run_.trial.f);
    meets_plateau_ = meets_plateau_ || run_.trial.f <= run_.current.f + test_.noise();
    if (!probes_.next(step_)) take_last_step();
  }

  void take_last_step() {
    if (is_flat() && !test_.is_exact() && (meets_plateau_ || run_.current.f >= run_.first_value))
      return end(fit_outcomes::constant(run_.current.f));
    outcome_ = fit_outcomes::success(reason_, model_.full().fall, run_.current.f, test_.noise());
    step_ = model_.full().step;
    const bool may_step = !run_.budget.out_of_iterations() &&
                          run_.budget.poll_evaluation() == Reason::running &&
                          test_.is_worth_a_last_step();
    stage_ = may_step ? Stage::last_step : Stage::ended;
  }

  [[nodiscard]] bool is_flat() const { return model_.column_norms().maxCoeff() == 0; }

  /// So short a step leaves the Jacobian as it was. Only one that is given is cheap enough to take.
  Verdict observe_last_step() {
    if (!(run_.trial.f <= run_.current.f + test_.noise())) {
      stage_ = Stage::ended;
      return Verdict::stuck;
    }
    if (!problem_.by_differences()) {
      search_.keep(step_, run_.trial.f);
      is_searched_ = false;
      complete();
      return Verdict::again;
    }
    problem_.current.jacobian.transpose_times(problem_.trial.residuals.slopes(), run_.trial.g);
    return accept();
  }

  void fail() {
    end(outcome_ ? std::move(outcome_)
                 : fit_outcomes::stalled(model_.full().fall, run_.current.f, search_.met_wall()));
  }

  void end(Outcome outcome) {
    outcome_ = std::move(outcome);
    stage_ = Stage::ended;
  }

  Run<Scalar>& run_;
  SumOfSquares<Scalar>& problem_;
  GaussNewtonModel<Scalar> model_;
  FitTest<Scalar> test_;
  FitSearch<Scalar> search_;
  SaddleProbes<Scalar> probes_;
  LineProbe<Scalar> line_;

  Stage stage_ = Stage::start;
  bool is_searched_ = false;  // whether the search found the point that is being completed
  Vector<Scalar> step_;
  Scalar stretch_ = 1;
  Reason reason_ = Reason::converged;
  bool meets_plateau_ = false;  // at a probe around the current point
  Outcome outcome_;

  // What has been tried since f was last clearly higher.
  Scalar diagnosed_at_ = infinity<Scalar>;
  bool has_measured_ = false;
  bool has_restarted_ = false;
};

}  // namespace fastopt::detail
