// Newton's method for F(x) = 0: solve J d = -F, and halve the step until |F| falls.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>

#include "fastopt/equations/root_step.hpp"

namespace fastopt::detail {

template <class Scalar>
class NewtonStep final : public RootStep<Scalar> {
  using V = Vector<Scalar>;
  using RootStep<Scalar>::trouble;

 public:
  /// With a `fixed` share of each Newton step, |F| may rise.
  NewtonStep(Equations<Scalar>& equations, RootModel<Scalar>& model, std::optional<double> fixed)
      : equations_(equations), model_(model), fixed_(fixed) {}

  bool begin(Run<Scalar>& run) override {
    // A Jacobian from before the noise was known is not worth a longer search.
    const bool goes_on = std::exchange(trouble, RootTrouble::none) == RootTrouble::tiny_step_failed;
    if (goes_on && equations_.scales.noise() <= 2 * noise_) return true;
    if (slow_steps_ == this->most_slow_steps) {
      slow_steps_ = 0;
      trouble = RootTrouble::crawling;
      return false;
    }
    if (!model_.renew(run)) {
      trouble = RootTrouble::jacobian_not_finite;
      return false;
    }
    noise_ = equations_.scales.noise();
    model_.focus();
    aim(Direction::newton, model_.newton_step());
    share_ = static_cast<Scalar>(fixed_.value_or(1));
    is_tiny_ = equations_.is_tiny(run, d_);
    return true;
  }

  void place(Run<Scalar>& run) override {
    const V least = equations_.resolution(run) / 4;
    for (;; share_ /= 2) {
      while (!d_.allFinite() || !((share_ * d_).array().abs() > least.array()).any()) {
        if (change_direction(run)) continue;
        trouble = RootTrouble::no_step;
        run.need = Need::nothing;
        return;
      }
      run.trial.x = run.current.x + share_ * d_;
      if (run.trial.x.allFinite()) return;
    }
  }

  Verdict observe(Run<Scalar>& run) override {
    const bool is_fixed = fixed_ && direction_ == Direction::newton;
    if (std::isfinite(run.trial.f) && !equations_.is_on_plateau(run, d_)) {
      constexpr auto armijo = static_cast<Scalar>(1e-4);
      const Scalar before = model_.merit(equations_.current);
      const Scalar after = model_.merit(equations_.trial);
      if (after < before && after <= (1 - armijo * share_ * rate_) * before) return Verdict::accept;
      if (std::exchange(is_tiny_, false)) trouble = RootTrouble::tiny_step_failed;
      if (is_fixed) return trouble == RootTrouble::none ? Verdict::accept : Verdict::stuck;
    }
    share_ /= 2;
    return trouble == RootTrouble::none ? Verdict::again : Verdict::stuck;
  }

  void advance(Run<Scalar>& run) override {
    run.step = direction_ == Direction::newton ? share_ : 0;
    equations_.current.swap(equations_.trial);
    const Scalar left = model_.merit(equations_.current) / model_.merit(equations_.trial);
    slow_share_ = (slow_steps_ > 0 ? slow_share_ : 1) * left * left;
    slow_steps_ = !fixed_ && 1 - slow_share_ < this->fair_gain ? slow_steps_ + 1 : 0;
    // A whole step that gains less than a digit is the mark of a multiple root.
    // Under noise, differences shorten only once they are longer than the step itself.
    if (equations_.evaluator.by_differences() && run.step == 1 && left > Scalar{0.1F})
      equations_.spacing.keep_within(equations_.noise.measured.isZero(0) ? V(d_ / 100) : d_);
  }

 private:
  enum class Direction : std::uint8_t { newton, arbitrary, last };

  /// Along d, |F| should fall at the relative `rate`.
  void aim(Direction direction, V d, Scalar rate = 1) {
    direction_ = direction;
    d_ = std::move(d);
    rate_ = rate;
    share_ = 1;
    is_tiny_ = false;
  }

  /// After Newton's step comes the minimum of |F + J d| along the gradient of |F|^2. Where that
  /// gradient vanishes, x may be a maximum of |F|, so any direction is tried both ways.
  bool change_direction(const Run<Scalar>& run) {
    if (direction_ == Direction::last) return false;
    Scalar cosine = 0;
    if (direction_ == Direction::arbitrary) {
      aim(Direction::last, -d_);
    } else if (V d = model_.cauchy_step(run.lengths.sizes(), cosine); d.size() > 0) {
      aim(Direction::last, std::move(d), cosine * cosine);
    } else {
      fill_with_jitter(d_);
      aim(Direction::arbitrary, d_);
    }
    return true;
  }

  Equations<Scalar>& equations_;
  RootModel<Scalar>& model_;
  std::optional<double> fixed_;
  Scalar noise_ = 0;  // that the Jacobian allowed for
  int slow_steps_ = 0;
  Scalar slow_share_ = 1;  // of |F|^2, that those have left

  Direction direction_ = Direction::newton;
  V d_;
  Scalar rate_ = 1;
  Scalar share_ = 1;
  bool is_tiny_ = false;
};

}  // namespace fastopt::detail
