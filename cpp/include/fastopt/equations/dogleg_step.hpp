// Powell's (1970) hybrid method for F(x) = 0: dogleg steps in a trust region. A Jacobian that costs
// n calls is updated by Broyden's rule, and taken afresh only when its steps fail.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "fastopt/equations/root_step.hpp"

namespace fastopt::detail {

/// Each variable is measured by its size, and each equation by its terms. The rules for the radius
/// and for giving up have the figures of MINPACK's hybrd.
template <class Scalar>
class DoglegStep final : public RootStep<Scalar> {
  using V = Vector<Scalar>;
  using RootStep<Scalar>::trouble;

 public:
  DoglegStep(Equations<Scalar>& equations, RootModel<Scalar>& model)
      : equations_(equations), model_(model) {}

  bool begin(Run<Scalar>& /*run*/) override {
    is_due_ = is_due_ || !updates() || equations_.is_outdated;
    if (is_crawling()) trouble = RootTrouble::crawling;
    return trouble == RootTrouble::none;
  }

  void place(Run<Scalar>& run) override {
    if (!is_due_ && aim(run)) return;
    // There may be no step only because the secants have made J singular.
    const bool renews = is_due_ || equations_.is_updated;
    if (renews && renew(run) && aim(run)) return;
    trouble = RootTrouble::no_step;
    run.need = Need::nothing;
  }

  Verdict observe(Run<Scalar>& run) override {
    const V s = run.trial.x - run.current.x;
    const bool is_usable = std::isfinite(run.trial.f) && !equations_.is_on_plateau(run, s);
    const Scalar gain = is_usable ? gain_of(equations_.trial) : -1;
    const Scalar predicted = gain_of(equations_.current + model_.times(s));
    const Scalar ratio = predicted > 0 ? gain / predicted : 0;
    // The start may say nothing of the sizes, so one whole step is tried. It counts only if the
    // model holds all the way, as a lucky leap often lands in another basin.
    if (std::exchange(may_leap_, false) && length(s) > radius_) {
      if (!(ratio > very_good)) return Verdict::again;
      radius_ = length(s);
    }
    adapt_radius(ratio, length(s));
    slow_steps_ = gain >= slow_gain ? 0 : slow_steps_ + 1;
    slow_jacobians_ = gain >= this->fair_gain ? 0 : slow_jacobians_ + int{is_first_trial_};
    is_first_trial_ = false;

    // A fresh Jacobian is right at the iterate, so its failure calls only for a shorter step.
    const bool is_accepted = ratio >= acceptable;
    const bool is_too_long = !is_accepted && !equations_.is_updated;
    is_due_ = failures_ >= 2 && equations_.is_updated;
    if (is_usable && updates() && !is_due_ && !is_too_long)
      model_.update(s, equations_.trial - equations_.current, sizes_);
    if (is_accepted) return Verdict::accept;
    if (is_crawling()) trouble = RootTrouble::crawling;
    if (is_too_long && equations_.is_tiny(run, s)) trouble = RootTrouble::tiny_step_failed;
    return trouble == RootTrouble::none ? Verdict::again : Verdict::stuck;
  }

  void advance(Run<Scalar>& run) override {
    run.step = 1;
    equations_.current.swap(equations_.trial);
  }

 private:
  // By the ratio of the gain to the model's, a step is taken, counts as a success, or is a good
  // one.
  static constexpr auto acceptable = static_cast<Scalar>(1e-4);
  static constexpr auto successful = static_cast<Scalar>(0.1);
  static constexpr auto good = static_cast<Scalar>(0.5);
  static constexpr auto very_good = static_cast<Scalar>(0.75);
  /// Steps by secants are cheap, and count as slow only below this gain. Jacobians are not.
  static constexpr auto slow_gain = static_cast<Scalar>(1e-3);
  static constexpr int most_slow_jacobians = 5;

  [[nodiscard]] bool updates() const {
    // Beyond this size a factorization costs more than the iterations that an exact Jacobian saves.
    constexpr Index cheap_to_factor = 50;
    const Evaluator<Scalar>& evaluator = equations_.evaluator;
    return evaluator.is_estimated() ||
           (evaluator.function().is_exact && equations_.current.size() > cheap_to_factor);
  }
  [[nodiscard]] bool is_crawling() const {
    return slow_steps_ >= this->most_slow_steps || slow_jacobians_ >= most_slow_jacobians;
  }
  [[nodiscard]] Scalar length(const V& d) const { return safe_norm(d.cwiseQuotient(sizes_)); }

  /// The share of |F|^2 that would be gone if F became f.
  [[nodiscard]] Scalar gain_of(const V& f) const {
    const Scalar left = model_.merit(f) / model_.merit(equations_.current);
    return left < 1 ? 1 - left * left : -1;
  }

  bool renew(Run<Scalar>& run) {
    if (!model_.renew(run)) return false;
    sizes_ = run.lengths.sizes();
    if (radius_ == 0) radius_ = length(sizes_);
    is_due_ = false;
    is_first_trial_ = true;
    failures_ = successes_ = 0;
    return true;
  }

  /// Places the trial where the path from the iterate, through the Cauchy point, to the model's
  /// root leaves the region. False if that is no move.
  bool aim(Run<Scalar>& run) {
    model_.focus();
    V d = model_.newton_step();
    if (!d.allFinite() || (length(d) > radius_ && !may_leap_)) {
      Scalar cosine = 0;
      const V cauchy = model_.cauchy_step(sizes_, cosine);
      if (cauchy.size() == 0) return false;
      const Scalar reach = length(cauchy) / radius_;
      if (reach >= 1 || !d.allFinite()) {
        d = cauchy / std::max<Scalar>(reach, 1);
      } else {
        d = (d - cauchy) / length(d - cauchy);
        const Scalar b = d.cwiseQuotient(sizes_).dot(cauchy.cwiseQuotient(sizes_)) / radius_;
        d = cauchy + radius_ * (std::sqrt(b * b + 1 - reach * reach) - b) * d;
      }
    }
    run.trial.x = run.current.x + d;
    return run.trial.x.allFinite() && run.trial.x != run.current.x;
  }

  void adapt_radius(Scalar ratio, Scalar step) {
    if (std::exchange(is_first_step_, false)) radius_ = std::min(radius_, step);
    if (!(ratio >= successful)) {
      // Without an update, any radius above the step would give the same trial again.
      radius_ = (equations_.is_updated ? radius_ : std::min(radius_, step)) / 2;
      successes_ = 0;
      ++failures_;
      return;
    }
    failures_ = 0;
    if (++successes_ > 1 || ratio >= good) radius_ = std::max(radius_, 2 * step);
    if (std::abs(ratio - 1) <= successful) radius_ = 2 * step;
  }

  Equations<Scalar>& equations_;
  RootModel<Scalar>& model_;
  V sizes_;  // when J was taken
  Scalar radius_ = 0;
  bool is_due_ = true;  // a fresh Jacobian
  bool may_leap_ = true;
  bool is_first_step_ = true;
  bool is_first_trial_ = true;  // with this Jacobian
  // Each of these counts an unbroken run.
  int failures_ = 0;
  int successes_ = 0;
  int slow_steps_ = 0;
  int slow_jacobians_ = 0;
};

}  // namespace fastopt::detail
