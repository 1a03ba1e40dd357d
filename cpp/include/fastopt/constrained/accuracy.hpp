// How much is left to gain at an iterate, by its model and its slopes, and how much would matter.
// None of this needs an evaluation.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/constrained/optimality.hpp"
#include "fastopt/constrained/step_rule.hpp"

namespace fastopt::detail {

template <class Scalar>
class Accuracy {
  using V = Vector<Scalar>;

 public:
  /// What differences leave in each entry of the Lagrangian's gradient.
  V errors;

  /// f is wanted to this share of its range.
  Accuracy(const ConstrainedState<Scalar>& state, const ConstrainedStep<Scalar>& step,
           const Optimality<Scalar>& found, double share)
      : errors(V::Zero(state.run.size())),
        state_(state),
        step_(step),
        found_(found),
        share_(std::max(static_cast<Scalar>(share), 10 * epsilon<Scalar>)) {}

  void estimate_errors(bool are_central) {
    errors.setZero();
    if (run_.oracle->can.estimated_gradient && run_.lengths.knows_curvature()) {
      // The noise over the step. CurvatureSpacing makes f bend over that by `gain` times the noise.
      const Scalar noise = run_.noise.level(run_.current.f);
      const Scalar range = std::min(run_.drop(run_.current.f), std::abs(run_.current.f));
      const Scalar gain =
          are_central && noise > 0 ? 4 * std::cbrt(std::max<Scalar>(range / noise, 1000)) : 1;
      errors = (noise / gain * run_.lengths.curvature()).cwiseSqrt();
    }
    if (!state_.constraints.is_estimated()) return;
    const V pulls = state_.constraints.slope_errors(scales_.rows)
                        .cwiseProduct(found_.multipliers.cwiseProduct(scales_.rows));
    state_.constraints.for_entries([&](Index i, Index j, Scalar /*entry*/) {
      errors[j] = std::hypot(errors[j], pulls[i] / scales_.sizes[j]);
    });
  }

  /// The typical error in a difference of two values of the Lagrangian.
  [[nodiscard]] Scalar noise() const {
    return run_.noise.level(run_.current.f) +
           found_.multipliers.cwiseAbs().dot(state_.constraints.noise.all());
  }

  // Falls.

  [[nodiscard]] Scalar wanted_fall() const {
    // The caller's ftol is absolute, and is not let pass what is plainly no minimum.
    const auto ftol = static_cast<Scalar>(run_.given.ftol);
    return ftol > 0 ? std::min(ftol, scales_.range() / 1e4F) : share_ * scales_.range();
  }

  /// What is accepted once no step gains: about seven digits of f, or twice its noise.
  [[nodiscard]] Scalar loose_tolerance() const {
    const Scalar share = std::max<Scalar>(1e-7F, 10 * share_);
    return std::max({share * scales_.range(), state_.tolerance, 2 * noise(), bend_over_rounding()});
  }

  /// What f bends by over the rounding of x. Differences would have met that as noise.
  [[nodiscard]] Scalar bend_over_rounding() const {
    const Scalar rounding = run_.oracle->can.estimated_gradient ? 0 : scales_.rounding();
    return rounding * rounding * scales_.terms();
  }

  /// By the model: what the step gains on the face, and by closing the gaps to the active limits.
  [[nodiscard]] Scalar predicted_fall() const {
    return step_.exists ? std::abs(found_.residual.dot(step_.d)) / 2 + found_.gap
                        : infinity<Scalar>;
  }

  /// The part of that which lies off the face.
  [[nodiscard]] Scalar fall_to_face() const {
    constexpr auto overshoot = static_cast<Scalar>(1.1);  // An interior step aims short of a bound.
    Scalar fall = found_.gap;
    for (Index j = 0; j < step_.d.size(); ++j) {
      if (run_.region.room(j, run_.current.x[j], step_.d[j]) <= overshoot * std::abs(step_.d[j]))
        fall += std::abs(found_.residual[j] * step_.d[j]);
    }
    return fall;
  }

  /// By the model, or by the caller's gtol.
  [[nodiscard]] bool seems_done() const {
    if (!found_.is_feasible()) return false;
    if (run_.current.g.isZero(0)) return true;
    if (!run_.given.gtol) return predicted_fall() <= std::max(state_.tolerance, noise());
    const auto gtol = static_cast<Scalar>(*run_.given.gtol);
    return max_norm(found_.residual) <= gtol && found_.gap <= std::max(gtol, state_.tolerance);
  }

  // Slopes. Each is the change in the Lagrangian when the free variables move by their sizes.

  /// The most that could hide no fall that matters. This does not rest on the model, which may be
  /// far too steep. It takes f to bend by at least this share of its range, and then allows a
  /// hundred times the wanted fall.
  [[nodiscard]] Scalar level_slope() const {
    constexpr auto least_bend = static_cast<Scalar>(1.0 / 300);
    return std::sqrt(std::max(100 * wanted_fall(), noise())) *
           std::sqrt(least_bend * scales_.range());
  }

  [[nodiscard]] bool is_level() const {
    return run_.given.gtol || weigh(found_.residual) + weigh(errors) <= level_slope();
  }

  /// Whether the errors of differences keep the gradient from being level, and are over this share
  /// of what is left of it.
  [[nodiscard]] bool is_blurred(Scalar share = 0) const {
    const Scalar blur = weigh(errors);
    return blur > level_slope() / 2 && blur > share * weigh(found_.residual);
  }

  /// Whether the slope would gain more than `fall`, unless f bends by a hundred times its range.
  [[nodiscard]] bool is_steep_for(Scalar fall) const {
    return weigh(found_.residual) >
           3 * weigh(errors) + 10 * std::sqrt(fall) * std::sqrt(scales_.range());
  }

  /// Whether the gradient of the Lagrangian has vanished to about half the digits. As elsewhere,
  /// the absolute figure only tightens the test.
  [[nodiscard]] bool is_polished() const {
    const Scalar share = std::sqrt(epsilon<Scalar>) / 2;
    const Scalar scale = scales_.range() + scales_.slopes;
    return run_.given.gtol || (max_norm(found_.residual) <= share &&
                               found_.residual.cwiseAbs().dot(scales_.sizes) <= 10 * share * scale);
  }

  /// For each variable, whether a bound or a kink holds it by more than the error in its slope.
  [[nodiscard]] auto is_held() const { return found_.holds.array() > errors.array(); }

 private:
  [[nodiscard]] Scalar weigh(const V& slopes) const {
    const auto clear = (slopes.cwiseAbs() - 100 * epsilon<Scalar> * found_.terms).cwiseMax(0);
    return is_held().select(0, clear.cwiseProduct(scales_.sizes)).matrix().norm();
  }

  const ConstrainedState<Scalar>& state_;
  const Run<Scalar>& run_ = state_.run;
  const ProblemScales<Scalar>& scales_ = state_.scales;
  const ConstrainedStep<Scalar>& step_;
  const Optimality<Scalar>& found_;
  Scalar share_;
};

}  // namespace fastopt::detail
