// Polyak's heavy ball (1964): x+ = x - alpha g + beta (x - x_previous).
//
// Polyak's parameters can cycle on a function that is not quadratic (Goujaud, Taylor and
// Dieuleveut, 2023). So by default a move that raises f is replaced by a plain gradient step, after
// which the momentum builds up anew.
#pragma once

#include <memory>
#include <optional>

#include "fastopt/methods/momentum.hpp"
#include "fastopt/minimum/termination.hpp"

namespace fastopt {
namespace detail {

template <class Scalar>
class HeavyBallMethod final : public GradientMethod<Scalar> {
 public:
  HeavyBallMethod(Index n, const MomentumParameters& parameters)
      : given_(parameters), step_(n, parameters.step), velocity_(Vector<Scalar>::Zero(n)) {
    this->accepts_jumps = step_.searches();
  }

  bool begin(Run<Scalar>& run) override { return step_.aim(run, run.current); }

  void place(Run<Scalar>& run) override {
    run.trial.x = run.current.x + step_.length() * step_.direction() + beta() * velocity_;
  }

  Verdict observe(Run<Scalar>& run) override {
    if (beta() == 0) return step_.observe(run.current, run.trial);
    if (!given_.restart) return run.trial.finite() ? Verdict::accept : Verdict::non_finite;
    const auto move = run.trial.x - run.current.x;
    const Line<Scalar> line{.slope = run.current.g.dot(move), .noise = run.noise_bound()};
    const LinePoint<Scalar> end = line.point(1, run.trial.f - run.current.f, run.trial.g.dot(move));
    if (end.finite() && end.value < 0) return Verdict::accept;
    streak_ = 0;
    return Verdict::again;
  }

  void advance(Run<Scalar>& run) override {
    run.step = step_.length();
    velocity_ = run.current.x - run.trial.x;
    // Growing the step makes the momentum overshoot, so it grows fast only where there is no
    // momentum, or nothing to overshoot.
    if (step_.searches()) {
      const bool free = beta() == 0 || velocity_.dot(run.current.g - run.trial.g) <= 0;
      step_.suggest(run.step * (free ? 2 : slow_growth));
    }
    ++streak_;
    if (run.lengths.metric_changed()) restart();
  }

  bool restart() override {
    step_.suggest(0);
    return std::exchange(streak_, 0) > 0;
  }

  void archive(Archive& archive) override {
    archive("momentum.velocity", velocity_);
    archive("momentum.streak", streak_);
    step_.archive(archive);
  }

 private:
  /// The step doubles in 35 iterations, which is slowly enough for the momentum to follow.
  static constexpr auto slow_growth = static_cast<Scalar>(1.02);

  /// Unless it is given, k/(k + 3): the usual form of Nesterov's schedule.
  [[nodiscard]] Scalar beta() const {
    const auto k = static_cast<double>(streak_);
    return streak_ == 0 ? 0 : static_cast<Scalar>(given_.momentum.value_or(k / (k + 3)));
  }

  MomentumParameters given_;
  GradientStep<Scalar> step_;
  Vector<Scalar> velocity_;
  Index streak_ = 0;  // steps since the momentum was last dropped
};

}  // namespace detail

/// L and a positive mu give Polyak's parameters. Whatever is not given, or implied, adapts.
struct HeavyBall {
  Step step{};
  std::optional<double> momentum{};
  std::optional<double> L{};
  std::optional<double> mu{};
  /// Unset: only if a parameter adapts.
  std::optional<bool> restart{};

  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const {
    using namespace detail;
    const CurvatureBounds curvature = momentum_curvature(run, "heavy-ball", *this);
    const bool polyak = curvature.L && curvature.lower() > 0;
    const double root_sum = std::sqrt(curvature.upper()) + std::sqrt(curvature.lower());
    MomentumParameters parameters{
        fixed_step(step, curvature, (polyak ? 4 : 1) / (root_sum * root_sum)), momentum, true};
    if (polyak && !momentum) parameters.momentum = std::pow(curvature.accelerated_rate(), 2);
    parameters.restart = restart.value_or(!parameters.step || !parameters.momentum);
    run.scale_steps(automatic_if(!parameters.step), Scaling::seldom);
    return with_default_test(run,
                             std::make_unique<HeavyBallMethod<Scalar>>(run.size(), parameters));
  }
};

}  // namespace fastopt
