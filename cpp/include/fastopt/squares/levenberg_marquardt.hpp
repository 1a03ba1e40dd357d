// Levenberg-Marquardt, in the trust-region form of Moré (1978), with bounds and robust losses. An
// iteration searches by values alone, and then completes its point with the Jacobian.
#pragma once

#include "fastopt/run/method.hpp"
#include "fastopt/squares/fit_search.hpp"

namespace fastopt::detail {

template <class Scalar>
class LevenbergMarquardt final : public Method<Scalar> {
  using Status = typename FitSearch<Scalar>::Status;

 public:
  GaussNewtonModel<Scalar> model;
  FitSearch<Scalar> search;
  /// The judge sets these: the error in a change of f, and whether the next step is the last. That
  /// is the model's own minimum, and so short that it leaves the Jacobian as it was.
  Scalar noise = 0;
  bool is_last = false;

  LevenbergMarquardt(Run<Scalar>& run, SumOfSquares<Scalar>& problem)
      : model(run, problem), search(run, problem, model), problem_(problem) {}

  /// Whether a search has stopped because the residuals may be noisy.
  [[nodiscard]] bool is_suspicious() const { return status_ == Status::suspicious; }

  bool begin(Run<Scalar>& /*run*/) override {
    status_ = is_last ? Status::trying : search.start(noise);
    return status_ == Status::trying;
  }

  void place(Run<Scalar>& run) override {
    const bool is_found = status_ == Status::found;
    const Vector<Scalar>& step = is_last    ? model.full().step
                                 : is_found ? search.best.step
                                            : search.step();
    run.region.move(run.current.x, 1, step, run.trial.x);
    run.need = is_found ? Need::gradient : Need::value;
    if (is_found && !is_last) run.trial.f = search.best.f;
  }

  Verdict observe(Run<Scalar>& run) override {
    if (status_ == Status::found && run.trial.finite()) return Verdict::accept;
    if (is_last) return observe_last_step(run);
    const InterruptScope watched = run.budget.watch();
    status_ = status_ == Status::found ? search.refuse() : search.observe(run.trial.f);
    if (status_ == Status::found) std::swap(problem_.trial.residuals, search.best.residuals);
    return status_ == Status::trying || status_ == Status::found ? Verdict::again : Verdict::stuck;
  }

  void advance(Run<Scalar>& run) override {
    run.step = (run.trial.x - run.current.x).norm();
    problem_.move_on(status_ == Status::found);
    if (!is_last) model.learn(search.best.gradient, search.best.ratio);
  }

  void jumped(Run<Scalar>& /*run*/) override {
    problem_.move_on(true);
    search.forget();
    model.forget();
  }

  /// The Jacobian is all the state that matters, so a fit goes on from its x.
  void archive(Archive& /*archive*/) override { require(false, "a fit cannot be stored"); }

 private:
  Verdict observe_last_step(Run<Scalar>& run) {
    if (status_ == Status::found || !(run.trial.f <= run.current.f + noise)) return Verdict::stuck;
    if (problem_.retakes_jacobian()) {
      status_ = Status::found;
      return Verdict::again;
    }
    problem_.current.jacobian.transpose_times(problem_.trial.residuals.slopes(), run.trial.g);
    return Verdict::accept;
  }

  SumOfSquares<Scalar>& problem_;
  Status status_ = Status::trying;
};

}  // namespace fastopt::detail
