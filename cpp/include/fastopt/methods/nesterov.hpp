// Nesterov's accelerated gradient (1983): z = x + beta (x - x_previous), x+ = z - alpha g(z).
// Its guarantees are Theorems 3.18 and 3.19 of Bubeck (2015).
//
// The textbook needs one gradient a step, at z. This also evaluates x+, so that stopping tests and
// the trace speak of the iterates that the guarantees are about.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "fastopt/methods/momentum.hpp"
#include "fastopt/methods/proximal_gradient.hpp"
#include "fastopt/minimum/termination.hpp"

namespace fastopt {
namespace detail {

template <class Scalar>
class NesterovMethod final : public GradientMethod<Scalar> {
 public:
  NesterovMethod(Index n, const MomentumParameters& parameters)
      : given_(parameters), step_(n, parameters.step), velocity_(Vector<Scalar>::Zero(n)), z_(n) {
    z_.x.setZero();
    z_.g.setZero();
    this->accepts_jumps = step_.searches();
  }

  bool begin(Run<Scalar>& run) override {
    stage_ = schedule_.beta == 0 ? Stage::stepping : Stage::looking_ahead;
    return schedule_.beta != 0 || step_.aim(run, run.current);
  }

  void place(Run<Scalar>& run) override {
    if (stage_ == Stage::looking_ahead) {
      run.trial.x = run.current.x + schedule_.beta * velocity_;
      return;
    }
    if (stage_ == Stage::aiming && !step_.aim(run, base(run))) {
      drop_momentum();
      step_.aim(run, run.current);
    }
    stage_ = Stage::stepping;
    move_along(base(run).x, step_.length(), step_.direction(), run.trial.x);
  }

  Verdict observe(Run<Scalar>& run) override {
    Verdict verdict = Verdict::stuck;
    if (stage_ == Stage::stepping) {
      verdict = step_.observe(base(run), run.trial);
    } else if (run.trial.finite()) {
      z_ = run.trial;
      stage_ = Stage::aiming;
      return Verdict::again;
    } else if (!given_.restart && !step_.searches()) {
      return Verdict::non_finite;
    }
    if (verdict != Verdict::stuck || schedule_.beta == 0) return verdict;
    // The momentum has led somewhere with no way down: step from x itself.
    drop_momentum();
    stage_ = Stage::aiming;
    return Verdict::again;
  }

  void advance(Run<Scalar>& run) override {
    run.step = step_.length();
    velocity_ = run.current.x - run.trial.x;
    // The curvature may have fallen.
    step_.suggest(run.step * (schedule_.beta == 0 ? 2 : slow_growth));
    if (run.lengths.metric_changed()) return void(restart());
    // O'Donoghue and Candès (2015): restart when the move has gone against the gradient at z.
    if (given_.restart && schedule_.beta != 0 && dot(z_.g, velocity_) > 0) return drop_momentum();
    schedule_.advance(given_.momentum);
  }

  bool restart() override {
    const bool changes = schedule_.theta != 1;
    step_.suggest(0);
    drop_momentum();
    return changes;
  }

  void archive(Archive& archive) override {
    archive.bounded("momentum.stage", stage_, Stage::stepping);
    archive("momentum.velocity", velocity_);
    archive("momentum.z", z_);
    archive("momentum.theta", schedule_.theta);
    archive("momentum.beta", schedule_.beta);
    step_.archive(archive);
  }

 private:
  /// A step that grows by this must be halved in only one iteration of seven.
  static constexpr auto slow_growth = static_cast<Scalar>(1.1);

  enum class Stage : std::uint8_t { looking_ahead, aiming, stepping };

  [[nodiscard]] const Point<Scalar>& base(const Run<Scalar>& run) const {
    return schedule_.beta == 0 ? run.current : z_;
  }

  void drop_momentum() { schedule_ = {}; }

  MomentumParameters given_;
  GradientStep<Scalar> step_;
  Vector<Scalar> velocity_;
  Point<Scalar> z_;
  Stage stage_ = Stage::stepping;
  MomentumSchedule<Scalar> schedule_;
};

}  // namespace detail

/// L gives the step 1/L, and a positive mu with it the constant momentum for strongly convex
/// functions. Otherwise the momentum follows the schedule for convex ones.
struct Nesterov {
  Step step{};
  std::optional<double> momentum{};
  std::optional<double> L{};
  std::optional<double> mu{};
  /// Unset: only if the step adapts.
  std::optional<bool> restart{};

  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const {
    using namespace detail;
    if (run.given.prox || run.orthant.is_used())
      return make_proximal_gradient(run, "nesterov", *this);
    const CurvatureBounds curvature = momentum_curvature(run, "nesterov", *this);
    const auto parameters = nesterov_parameters(*this, curvature, 1 / curvature.upper());
    run.scale_steps(automatic_if(!parameters.step), Scaling::seldom);
    return with_default_test(run, std::make_unique<NesterovMethod<Scalar>>(run.size(), parameters));
  }
};

}  // namespace fastopt
