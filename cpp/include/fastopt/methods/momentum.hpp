// What the heavy ball and Nesterov's method share: their parameters, state and gradient step.
#pragma once

#include <optional>

#include "fastopt/run/method.hpp"
#include "fastopt/steps/backtracking.hpp"
#include "fastopt/steps/step.hpp"

namespace fastopt::detail {

struct MomentumParameters {
  std::optional<Step> step;        ///< Unset: found by backtracking.
  std::optional<double> momentum;  ///< Unset: it follows the method's schedule.
  bool restart;                    ///< Drop the momentum when it leads uphill.
};

/// Checks the settings of either method, and fetches L and mu where they are needed.
template <class Scalar, class Settings>
CurvatureBounds momentum_curvature(const Run<Scalar>& run, const char* name,
                                   const Settings& settings,
                                   Supports supports = {.preconditioner = true}) {
  require_support(run, name, supports);
  const StepRule rule = settings.step.rule();
  require(rule != StepRule::exact && rule != StepRule::wolfe, name,
          " makes no line search: its step is a number, a function, 1/L, optimal or backtracking");
  if (settings.momentum) {
    require(*settings.momentum >= 0 && *settings.momentum < 1,
            "momentum must be at least 0 and under 1, not ", *settings.momentum);
  }
  CurvatureBounds curvature{settings.L, settings.mu};
  if (settings.step.is_automatic() && settings.mu && !settings.L)
    curvature.L = run.oracle->lipschitz();
  curvature.complete(rule, *run.oracle);
  return curvature;
}

/// Nesterov's momentum: the given one, or else that of his schedule for convex functions.
template <class Scalar>
struct MomentumSchedule {
  Scalar theta = 1;
  Scalar beta = 0;

  void advance(std::optional<double> given) {
    const Scalar last = theta;
    theta = (std::sqrt(last * last + 4) - last) * last / 2;
    beta = given ? static_cast<Scalar>(*given) : theta * (1 / last - 1);
  }
};

/// The step that the caller's settings fix, if they do. `from_curvature` is the method's own.
inline std::optional<Step> fixed_step(const Step& step, const CurvatureBounds& curvature,
                                      double from_curvature) {
  if (step.rule() == StepRule::given) return step;
  if (step.rule() == StepRule::backtracking || !curvature.L) return {};
  return step.rule() == StepRule::inverse_lipschitz ? 1 / curvature.upper() : from_curvature;
}

/// For Nesterov's method, with or without a penalty. `length` is its step where L is known.
template <class Settings>
MomentumParameters nesterov_parameters(const Settings& settings, const CurvatureBounds& curvature,
                                       double length) {
  const std::optional<Step> step = fixed_step(settings.step, curvature, length);
  std::optional<double> momentum = settings.momentum;
  if (curvature.L && curvature.lower() > 0 && !momentum) momentum = curvature.accelerated_rate();
  return {step, momentum, settings.restart.value_or(!step)};
}

/// A step from some point along d = -P^-1 g. Its length is the caller's, or else is halved until f
/// falls as a step of 1/L would make it.
template <class Scalar>
class GradientStep {
 public:
  GradientStep(Index n, std::optional<Step> fixed)
      : fixed_(std::move(fixed)), d_(Vector<Scalar>::Zero(n)) {}

  [[nodiscard]] bool searches() const { return !fixed_; }
  [[nodiscard]] Scalar length() const { return search_.step; }
  [[nodiscard]] const Vector<Scalar>& direction() const { return d_; }

  /// False if there is no way down from this point.
  bool aim(const Run<Scalar>& run, const Point<Scalar>& from) {
    run.precondition(automatic_if(searches()), from.g, d_);
    d_ = -d_;
    if (fixed_) {
      search_.step = static_cast<Scalar>(fixed_->length(run.budget.iterations));
      return true;
    }
    line_ = {.slope = dot(from.g, d_),
             .noise = run.noise_bound(),
             .resolution = step_resolution(from.x, d_)};
    if (!(line_.slope < 0 && std::isfinite(line_.slope))) return false;
    search_.start_from(next_length_ > 0 ? next_length_
                                        : run.first_step(Preconditioning::automatic, d_));
    return true;
  }

  Verdict observe(const Point<Scalar>& from, const Point<Scalar>& trial) {
    if (fixed_) return trial.finite() ? Verdict::accept : Verdict::non_finite;
    const Verdict verdict =
        search_.observe(line_, line_.point(length(), trial.f - from.f, dot(trial.g, d_)));
    // A step that the edge of the domain has cut short may be one of an endless series.
    const bool was_blocked = std::exchange(is_blocked_, !trial.finite());
    return verdict == Verdict::accept && was_blocked ? Verdict::doubt : verdict;
  }

  /// Where the next search starts; 0 for nowhere in particular.
  void suggest(Scalar length) { next_length_ = length; }

  void archive(Archive& archive) {
    archive("step.direction", d_);
    archive("step.next_length", next_length_);
    archive("step.is_blocked", is_blocked_);
    line_.archive(archive);
    search_.archive(archive);
  }

 private:
  std::optional<Step> fixed_;
  Vector<Scalar> d_;
  Line<Scalar> line_;
  /// A step of 1/L lowers f by half of what the slope predicts.
  Backtracking<Scalar> search_{0.5};
  Scalar next_length_ = 0;
  bool is_blocked_ = false;
};

}  // namespace fastopt::detail
