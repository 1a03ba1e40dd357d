// Gradient descent: d = -P^-1 g.
// For fixed steps see Bubeck (2015), Theorems 3.3 and 3.12.
#pragma once

#include <memory>
#include <optional>

#include "fastopt/methods/descent.hpp"
#include "fastopt/methods/nesterov.hpp"

namespace fastopt {
namespace detail {

/// Its guess at the step is Barzilai and Borwein's: the exact one for the previous direction.
template <class Scalar>
class SteepestDirection final : public Direction<Scalar> {
 public:
  explicit SteepestDirection(Preconditioning preconditioning) : preconditioning_(preconditioning) {}

  Proposal<Scalar> propose(Run<Scalar>& run, Vector<Scalar>& d) override {
    run.precondition(preconditioning_, run.current.g, d);
    d = -d;
    slope_ = dot(run.current.g, d);
    return {slope_, guess_ > 0 ? guess_ : run.first_step(preconditioning_, d)};
  }

  void update(Run<Scalar>& run) override {
    const Scalar s_y = (run.current.x - run.trial.x).dot(run.current.g - run.trial.g);
    guess_ = s_y > 0 ? -slope_ * run.step * run.step / s_y : 2 * run.step;
    if (run.lengths.metric_changed()) guess_ = 0;
  }

  void forget_direction() override { guess_ = 0; }

  bool restart() override { return std::exchange(guess_, Scalar{0}) > 0; }

  void archive(Archive& archive) override {
    archive("gd.slope", slope_);
    archive("gd.guess", guess_);
  }

 private:
  Preconditioning preconditioning_;
  Scalar slope_ = 0;
  Scalar guess_ = 0;
};

}  // namespace detail

/// The default step is 1/L if L is given, and otherwise comes from a Wolfe search.
struct GradientDescent {
  Step step{};
  std::optional<double> L{};
  std::optional<double> mu{};
  LineSearch search{};

  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const {
    using namespace detail;
    if (run.given.prox || run.orthant.is_used())
      return make_proximal_gradient(run, "gd", Nesterov{step, 0.0, L, mu, false});
    require_support(run, "gd", {.preconditioner = true});
    GradientDescent settings = *this;
    if (step.is_automatic() && L) settings.step = StepRule::inverse_lipschitz;
    const Preconditioning preconditioning = automatic_if(settings.step.is_automatic());
    run.scale_steps(preconditioning, Scaling::seldom);
    return make_descent(
        run, settings, std::make_unique<SteepestDirection<Scalar>>(preconditioning),
        {.many_trials = step.rule() == StepRule::backtracking, .curvature = {L, mu}});
  }
};

}  // namespace fastopt
