// Nonlinear conjugate gradients: d = -z + beta d_previous, where z = P^-1 g.
// This is Algorithm 5.4 of Nocedal and Wright (2006), with beta from their equations 5.41a, 5.45,
// 5.46 or 5.49, or from Hager and Zhang (2006).
#pragma once

#include <algorithm>
#include <memory>
#include <optional>

#include "fastopt/methods/beta.hpp"
#include "fastopt/methods/descent.hpp"

namespace fastopt {
namespace detail {

template <class Scalar>
class ConjugateDirection final : public Direction<Scalar> {
 public:
  ConjugateDirection(Index n, Beta formula, Preconditioning preconditioning)
      : formula_(formula), preconditioning_(preconditioning), y_(Vector<Scalar>::Zero(n)) {}

  Proposal<Scalar> propose(Run<Scalar>& run, Vector<Scalar>& d) override {
    const Vector<Scalar>& g = run.current.g;
    run.precondition(preconditioning_, g, z_);
    const Scalar g_z = dot(g, z_);
    Scalar slope = 0;
    if (continuing_) {
      d = beta(g, g_z, d) * d - z_;
      slope = dot(g, d);
    }
    if (!(slope < 0 && std::isfinite(slope))) {
      d = -z_;
      slope = -g_z;
    }
    continuing_ = false;
    last_z_.swap(z_);
    last_g_z_ = g_z;
    // Expect f to fall about as far as it last did, unless the slope has all but vanished.
    return {slope, last_drop_ > 0 ? std::min(-last_drop_ / slope, 10 * run.step)
                                  : run.first_step(preconditioning_, d)};
  }

  void update(Run<Scalar>& run) override {
    y_ = run.current.g - run.trial.g;
    last_drop_ = (run.trial.x - run.current.x).dot(run.trial.g + run.current.g);
    continuing_ = true;
    if (run.lengths.metric_changed()) restart();
  }

  bool restart() override {
    continuing_ = false;
    return std::exchange(last_drop_, Scalar{0}) != 0;
  }

  void gradient_changed() override { continuing_ = false; }
  void forget_direction() override { restart(); }

  void archive(Archive& archive) override {
    archive("cg.continuing", continuing_);
    archive("cg.y", y_);
    archive("cg.last_z", last_z_);
    archive("cg.last_g_z", last_g_z_);
    archive("cg.last_drop", last_drop_);
  }

 private:
  [[nodiscard]] Scalar beta(const Vector<Scalar>& g, Scalar g_z, const Vector<Scalar>& d) const {
    switch (formula_) {
      case Beta::fletcher_reeves:
        return g_z / last_g_z_;
      case Beta::polak_ribiere_plus:
        return std::max(Scalar{0}, dot(y_, z_) / last_g_z_);
      case Beta::hestenes_stiefel:
        return dot(y_, z_) / dot(d, y_);
      case Beta::dai_yuan:
        return g_z / dot(d, y_);
      default:
        const Scalar d_y = dot(d, y_);
        return (dot(y_, z_) - 2 * y_.dot(z_ - last_z_) / d_y * dot(d, g)) / d_y;
    }
  }

  Beta formula_;
  Preconditioning preconditioning_;
  bool continuing_ = false;
  Vector<Scalar> y_;
  Vector<Scalar> z_ = y_;
  Vector<Scalar> last_z_ = y_;
  Scalar last_g_z_ = 0;
  Scalar last_drop_ = 0;  // twice the last fall in f, by the trapezoid rule
};

}  // namespace detail

struct NonlinearCg {
  /// Unset: Polak-Ribière, kept from going negative.
  std::optional<Beta> beta{};
  Step step{};
  LineSearch search{};

  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const {
    using namespace detail;
    require_support(run, "cg", {.preconditioner = true});
    // Conjugacy needs fairly exact steps, and Fletcher-Reeves needs c2 < 1/2 to go downhill.
    constexpr double usual_c2 = 0.4;
    constexpr double c2_for_cheap_trials = 0.05;
    const double c2 = run.oracle->can.line ? c2_for_cheap_trials : usual_c2;
    const Preconditioning preconditioning = automatic_if(!beta && step.is_automatic());
    run.scale_steps(preconditioning, Scaling::seldom);
    auto direction = std::make_unique<ConjugateDirection<Scalar>>(
        run.size(), beta.value_or(Beta::polak_ribiere_plus), preconditioning);
    return make_descent(run, *this, std::move(direction), {.many_trials = true, .default_c2 = c2});
  }
};

}  // namespace fastopt
