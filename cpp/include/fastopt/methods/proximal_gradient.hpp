// The proximal gradient method for f + h: z = x + beta (x - x_previous), x+ = prox(z - t g(z), t).
// With momentum this is FISTA. Both rates are in Beck and Teboulle (2009), Theorems 3.1 and 4.4.
#pragma once

#include <memory>

#include "fastopt/methods/momentum.hpp"
#include "fastopt/methods/proximal/subgradient_test.hpp"
#include "fastopt/minimum/minimum_judge.hpp"

namespace fastopt::detail {

/// The penalty is the run's L1 term, or is known only by the caller's `prox`. The step itself then
/// shows a subgradient of h, which is added to the gradient of each iterate.
template <class Scalar>
class ProximalGradient final : public Method<Scalar> {
  using V = Vector<Scalar>;

 public:
  ProximalGradient(Index n, const MomentumParameters& parameters)
      : parameters_(parameters), base_(n), pull_(V::Zero(n)), velocity_(V::Zero(n)), test_(n) {
    base_.x.setZero();
    base_.g.setZero();
  }

  bool begin(Run<Scalar>& run) override {
    is_looking_ahead_ = schedule_.beta != 0;
    if (!is_looking_ahead_) step_from_iterate(run);
    if (parameters_.step) {
      step_ = static_cast<Scalar>(parameters_.step->length(run.budget.iterations));
    } else if (step_ == 0) {
      step_ = base_.g.isZero(0) ? 1 : unit_step(base_.g);
    }
    return true;
  }

  void place(Run<Scalar>& run) override {
    V& x = run.trial.x;
    if (is_looking_ahead_) return move_along(run.current.x, schedule_.beta, velocity_, x);
    move_along(base_.x, -step_, base_.g, x);
    if (run.given.prox) return run.given.prox(x, step_);
    for (Index i = 0; i < x.size(); ++i) x[i] = run.penalty().prox(i, x[i], step_);
  }

  Verdict observe(Run<Scalar>& run) override {
    if (std::exchange(is_looking_ahead_, false)) {
      run.trial.finite() ? take_smooth_part(run, run.trial) : step_from_iterate(run);
      return Verdict::again;
    }
    if (parameters_.step) return run.trial.finite() ? Verdict::accept : Verdict::non_finite;
    if (run.trial.finite() && is_under_parabola(run)) return Verdict::accept;
    step_ /= 2;
    if (++halvings_ < Backtracking<Scalar>::default_trials) return Verdict::again;
    test_.give_up();
    return Verdict::stuck;
  }

  void advance(Run<Scalar>& run) override {
    run.step = step_;
    halvings_ = 0;
    velocity_ = run.current.x - run.trial.x;
    if (run.given.prox) pull_ = (base_.x - run.current.x) / step_ - base_.g;
    run.orthant.smooth_gradient(run.current, gradient_);
    run.current.g += pull_;
    // f may have risen to meet the penalty, which says nothing of divergence.
    if (run.given.prox && run.budget.iterations == 1) run.first_value = run.current.f;
    test_.see(base_.g, gradient_, run.current.g, run.current.x == base_.x);

    schedule_.advance(parameters_.momentum);
    // O'Donoghue and Candès (2015): restart when the move has gone against the step from z.
    if (parameters_.restart && (base_.x - run.current.x).dot(velocity_) > 0) schedule_ = {};
    // The curvature may have fallen. With momentum, only one step in seven must then be halved.
    step_ *= schedule_.beta == 0 ? 2 : static_cast<Scalar>(1.1);
  }

  Outcome test(Run<Scalar>& run, const ConvergenceTests<Scalar>& tests) {
    // No subgradient of the caller's penalty is known at the start.
    Outcome outcome =
        run.given.prox && run.budget.at_first_iterate() ? Outcome{} : tests.apply(run);
    return outcome ? outcome : test_.judge(run);
  }

  void report(Result<Scalar>& result) const override {
    if (result.iterations == 0) result.gap_bound = result.distance_bound = std::nullopt;
  }

  void archive(Archive& archive) override {
    archive("proximal.base", base_);
    archive("proximal.pull", pull_);
    archive("proximal.velocity", velocity_);
    archive("proximal.is_looking_ahead", is_looking_ahead_);
    archive("proximal.step", step_);
    archive("proximal.halvings", halvings_);
    archive("proximal.theta", schedule_.theta);
    archive("proximal.beta", schedule_.beta);
    test_.archive(archive);
  }

 private:
  void take_smooth_part(const Run<Scalar>& run, const Point<Scalar>& point) {
    base_.x = point.x;
    base_.f = point.f - run.orthant.value(point.x);
    run.orthant.smooth_gradient(point, base_.g);
  }

  void step_from_iterate(const Run<Scalar>& run) {
    take_smooth_part(run, run.current);
    base_.g -= pull_;
    if (schedule_.beta != 0) schedule_ = {};
  }

  /// Whether f has bent by no more than a curvature of 1 / step would make it.
  bool is_under_parabola(const Run<Scalar>& run) {
    const auto move = run.trial.x - base_.x;
    const Scalar allowed = move.squaredNorm() / (2 * step_);
    const Scalar bend = run.trial.f - run.orthant.value(run.trial.x) - base_.f - base_.g.dot(move);
    // Near the end the values cancel, while the slopes are still accurate.
    if (std::abs(bend) > std::sqrt(epsilon<Scalar>) * std::abs(run.trial.f) + run.noise_bound())
      return bend <= allowed;
    run.orthant.smooth_gradient(run.trial, gradient_);
    return (gradient_ - base_.g).dot(move) / 2 <= allowed;
  }

  MomentumParameters parameters_;
  Point<Scalar> base_;  // z, with f and its gradient alone
  V pull_;              // the subgradient of the caller's penalty at the current iterate
  V velocity_;
  V gradient_;
  SubgradientTest<Scalar> test_;
  bool is_looking_ahead_ = false;
  Scalar step_ = 0;
  Index halvings_ = 0;
  MomentumSchedule<Scalar> schedule_;
};

/// The settings are those of Nesterov's method. Gradient descent has a momentum of zero.
template <class Scalar, class Settings>
Algorithm<Scalar> make_proximal_gradient(Run<Scalar>& run, const char* name,
                                         const Settings& settings) {
  require(!run.given.preconditioner, "a preconditioner cannot be combined with l1 or prox");
  require(!run.given.prox || !run.has_bounds(), "give either bounds or prox, not both");
  const CurvatureBounds curvature =
      momentum_curvature(run, name, settings, {.l1 = true, .prox = true});
  const bool is_plain_optimal =
      settings.momentum == 0.0 && settings.step.rule() == StepRule::optimal;
  const double length =
      is_plain_optimal ? 2 / (curvature.upper() + curvature.lower()) : 1 / curvature.upper();
  const MomentumParameters parameters = nesterov_parameters(settings, curvature, length);
  run.oracle->refine_gradient();  // The test needs more digits than forward differences have.
  return with_own_test(run, std::make_unique<ProximalGradient<Scalar>>(run.size(), parameters),
                       {.answers_with_iterate = true});
}

}  // namespace fastopt::detail
