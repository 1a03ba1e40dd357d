// The current point of a constrained run: its linearization, its step and its optimality.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <string>
#include <utility>

#include "fastopt/constrained/accuracy.hpp"
#include "fastopt/minimum/outcomes.hpp"
#include "fastopt/run/result.hpp"

namespace fastopt::detail {

template <class Scalar>
struct MeritSettings {
  std::unique_ptr<ConstrainedRule<Scalar>> rule;
  /// Takes over where the first rule falters. Null: none can.
  std::unique_ptr<ConstrainedRule<Scalar>> second_rule{};
  bool is_sparse;
  Index memory;
  /// The share of its range to which f is wanted.
  double share;
  /// How many more steps may be taken after that, to make the slopes vanish too.
  Index polishing_steps = 0;
};

template <class Scalar>
class ConstrainedIterate {
  using V = Vector<Scalar>;

 public:
  // These hold after `analyze`, unless there is a fault.
  ConstrainedState<Scalar> state;
  ConstrainedStep<Scalar> step;
  Optimality<Scalar> found;
  Accuracy<Scalar> accuracy;

  ConstrainedIterate(Run<Scalar>& run, MeritSettings<Scalar> settings)
      : state{run,
              {run.given.constraints, run.size(), settings.is_sparse},
              {run.size(), settings.memory}},
        accuracy(state, step, found, settings.share),
        run_(run),
        rule_(std::move(settings.rule)),
        second_rule_(std::move(settings.second_rule)) {
    run.lengths.use_for(Scaling::sizes);
    run.region.project(run.trial.x);
    start_ = run.trial.x;
    rule_->admit(run, run.trial.x);
    if (!KeptRows<Scalar>::are_wanted(run.given.constraints)) return;
    run.is_barred = [this](const V& x) {
      start_keeping();
      return !state.kept.hold_at(x);
    };
  }

  /// The rule may have moved the start to where f is not finite, or across a row that is to be
  /// kept. True if it has been moved most of the way back.
  bool retreats(Point<Scalar>& start) {
    constexpr int most_retreats = 8;  // They cross all the digits of x.
    if (start.finite() || start.x == start_ || ++retreats_ > most_retreats) return false;
    start.x = start_ + (start.x - start_) / 100;
    return true;
  }

  ConstrainedRule<Scalar>& rule() { return *rule_; }

  /// Does what is not yet done. None of that is stored, so this also takes up a stored run.
  void analyze() {
    const InterruptScope watched = run_.budget.watch();
    if (!is_checked_) evaluate_first();
    if (!is_linearized_ && !fault_) linearize();
    if (has_step_ || fault_) return;
    state.scales.update(state.c);
    state.kept.narrow_limits(state.scales);
    state.tolerance = std::max(accuracy.wanted_fall(), run_.noise.level(run_.current.f));
    // A long sum may lose six digits of the slopes. The errors are still those of the last point.
    state.least_curvature = std::max(static_cast<Scalar>(1e6 * epsilon<double>) *
                                         std::max(state.scales.slopes, state.scales.terms()),
                                     max_norm(V(accuracy.errors.cwiseProduct(state.scales.sizes))));
    find_step();
    // Wild multipliers make a steep model, and that makes wilder ones. At a feasible point, no
    // sound model leaves the Lagrangian far steeper than f.
    if (found.is_nearly_feasible() && !state.secants.is_empty() &&
        found.residual.cwiseAbs().dot(state.scales.sizes) > 1000 * state.scales.slopes) {
      state.secants.forget();
      find_step();
    }
    accuracy.estimate_errors(is_refined_);
    if (found.is_feasible()) lowest_feasible_ = std::min(lowest_feasible_, run_.current.f);
    has_step_ = true;
  }

  /// A constraint or its gradient that is not finite.
  [[nodiscard]] const Outcome& fault() const { return fault_; }

  [[nodiscard]] bool is_estimated() const {
    return estimates_gradient_ || state.constraints.is_estimated();
  }

  /// Whether the start is lost in the rounding of f, at a point that is about feasible. That also
  /// happens on the way from a tail into a well, so x must be far out too, or f near to overflow.
  [[nodiscard]] bool has_fallen_without_limit() const {
    const Scalar scale = std::max(state.scales.first_slopes(), std::abs(run_.first_value));
    const Scalar f = run_.current.f;
    if (!(scale > 0 && f < run_.first_value) || found.is_far_off()) return false;
    const Scalar first_size = std::max<Scalar>(max_norm(run_.lengths.origin()), 1);
    // A logarithm never falls far, but no choice of units puts a minimum so far from the start.
    if (max_norm(run_.current.x) * epsilon<Scalar> * epsilon<Scalar> > first_size) return true;
    if (!(run_.first_value - f > scale / epsilon<Scalar>)) return false;
    return max_norm(run_.current.x) > first_size / std::sqrt(epsilon<Scalar>) ||
           f < -std::sqrt(std::numeric_limits<Scalar>::max());
  }

  /// Steps may raise f, and so can leave a slope for a plateau, where no test would object.
  [[nodiscard]] bool has_climbed() const {
    return found.is_feasible() &&
           run_.current.f - lowest_feasible_ > 10 * accuracy.loose_tolerance();
  }

  /// run.trial, which lies `share` along the step, is to be the next iterate.
  void leave(Scalar share) {
    // Multipliers that go with a step that was mostly refused would spoil the model.
    if (multipliers_.size() == 0) multipliers_.setZero(state.c.size());
    multipliers_ += std::min<Scalar>(30 * share, 1) * (step.multipliers - multipliers_);
    rule_->accept(share, step, multipliers_);
    last_step_ = run_.trial.x - run_.current.x;
    last_gradient_.resize(0);
    last_slopes_.resize(0);
    // A pair tells if its bend, or the one that the model expects, stands clear of its error.
    least_bend_ = 3 * accuracy.errors.cwiseProduct(last_step_).norm();
    if (share * std::abs(found.residual.dot(last_step_)) > least_bend_) least_bend_ = 0;
    run_.orthant.smooth_gradient(run_.current, last_slopes_);
    if (!rule_->unknown_gradient(state, multipliers_, last_gradient_)) last_gradient_.resize(0);
  }

  void arrive(const V& c) {
    state.c = c;
    lose_linearization();
  }

  void lose_linearization() { is_linearized_ = false; }
  void lose_step() { has_step_ = false; }

  [[nodiscard]] bool has_crossed_over() const { return has_crossed_over_; }

  /// Hands the run to the second rule. False if there is none.
  bool cross_over() {
    if (!second_rule_) return false;
    rule_ = std::move(second_rule_);
    step = {};
    return has_crossed_over_ = true;
  }

  /// Replaces the model by true products with the Hessian, and corrects the gradient. False if the
  /// rule has a model of its own.
  bool adopt(const auto& pairs, const V& correction, bool adds) {
    has_step_ = false;
    run_.current.g += correction;
    for (const auto& pair : pairs) state.scales.learn(pair.s, pair.y, accuracy.errors);
    if (!rule_->is_quasi_newton()) return false;
    if (pairs.empty()) return true;
    if (!adds) state.secants.forget();
    Scalar stiffest = state.first_curvature();
    for (const auto& pair : pairs) {
      state.secants.learn(pair.s, pair.y, state.scales.sizes);
      stiffest = std::max(stiffest, state.secants.scale());
    }
    state.secants.trust(stiffest);
    return true;
  }

  /// Forgets the curvature and the multipliers.
  void forget() {
    rule_->restart();
    forget_curvature();
  }

  void forget_curvature() {
    state.secants.forget();
    multipliers_.resize(0);
    last_gradient_.resize(0);
    last_slopes_.resize(0);
    has_step_ = false;
  }

  [[nodiscard]] bool can_refine() const { return is_estimated() && !is_refined_; }

  /// Moves on to central differences.
  void refine() {
    run_.oracle->refine_gradient();
    state.constraints.refine();
    renew_derivatives();
    is_refined_ = true;
  }

  void renew_derivatives() {
    if (estimates_gradient_) {
      Point<Scalar> again = run_.current;
      run_.probe(again, Need::gradient);
      if (again.finite()) run_.current.g = again.g;
    }
    lose_linearization();
  }

  [[nodiscard]] std::string standing() const { return is_known() ? found.standing() : ""; }

  void report(Result<Scalar>& result) const {
    const auto unless_unknown = [&](const V& values, Index size) -> V {
      return is_known() ? values : V::Constant(size, not_a_number<Scalar>);
    };
    result.constraint_values = state.c;
    if (estimates_gradient_ && run_.region.is_box()) {
      // No difference can be taken in a variable that its bounds fix.
      const auto is_fixed = run_.region.lower().array() == run_.region.upper().array();
      result.gradient = is_fixed.select(not_a_number<Scalar>, result.gradient);
    }
    result.multipliers = unless_unknown(found.multipliers, state.c.size());
    result.bound_multipliers = unless_unknown(found.bound_multipliers, run_.size());
    result.lagrangian_gradient = unless_unknown(found.residual, run_.size());
    result.constraint_violation = not_a_number<Scalar>;
    if (!is_checked_) return;
    for (const auto& block : state.constraints.blocks())
      result.constraint_sizes.push_back(block.rows.size);
    if (state.c.allFinite()) result.constraint_violation = max_norm(state.kept.excess(state.c));
  }

  void archive(Archive& archive) {
    const Index n = run_.size();
    Index m = state.c.size();
    archive("constraints.count", m);
    Archive::check("constraints.count",
                   !archive.loading() || archive.size_of("constraints.values") == m);
    archive.empty_or("constraints.values", state.c, m);
    archive.empty_or("constraints.noise", state.constraints.noise.measured, m);
    archive.empty_or("iterate.multipliers", multipliers_, m);
    archive.empty_or("iterate.last_gradient", last_gradient_, n);
    archive.empty_or("iterate.last_step", last_step_, n);
    archive.empty_or("iterate.last_slopes", last_slopes_, n);
    Archive::check("iterate.last_step",
                   std::max(last_gradient_.size(), last_slopes_.size()) <= last_step_.size());
    archive("iterate.has_crossed_over", has_crossed_over_);
    if (has_crossed_over_) cross_over();
    archive("iterate.lowest_feasible", lowest_feasible_);
    archive("iterate.is_refined", is_refined_);
    state.secants.archive(archive);
    state.scales.archive(archive, m);
    rule_->archive(archive, n, m);
    if (is_refined_) state.constraints.refine();
  }

 private:
  [[nodiscard]] bool is_known() const { return is_linearized_ && has_step_ && !fault_; }

  void find_step() {
    step.exists =
        rule_->find_step(state, step) && step.d.allFinite() && step.multipliers.allFinite();
    if (!step.exists) step.multipliers.setZero(state.c.size());
    // Where f is level, no constraint needs to pull.
    const V y = run_.current.g.isZero(0) ? V::Zero(state.c.size()) : step.multipliers;
    found.measure(run_, state.constraints, state.scales, state.c, y);
  }

  void start_keeping() {
    if (run_.is_barred && !is_keeping_)
      state.kept.start(std::isnan(run_.first_value) ? start_ : run_.current.x);
    is_keeping_ = true;
  }

  void evaluate_first() {
    start_keeping();
    V c;
    state.constraints.values(run_.current.x, c);
    if (!state.scales.has_started()) state.c = c;
    // The same functions may have been written in another way, even in single precision.
    require(c.size() == state.c.size() &&
                !((c - state.c).norm() > 1e-5F * (c.norm() + run_.lengths.origin().norm())),
            "these are not the constraints of the run that goes on; give the same ones, or start "
            "from result.x");
    is_checked_ = true;
    if (const V stored = state.constraints.noise.measured; stored.size() > 0)
      state.constraints.set_noise(stored);
    for (Index i = 0; i < c.size() && !fault_; ++i) {
      if (!std::isfinite(c[i]))
        fault_ = constrained_outcomes::non_finite("value", state.constraints.name(i));
    }
  }

  void linearize() {
    has_step_ = false;
    state.constraints.linearize(run_.current.x, state.c, run_);
    is_linearized_ = true;
    state.constraints.for_entries([&](Index i, Index /*j*/, Scalar entry) {
      if (!std::isfinite(entry))
        fault_ = constrained_outcomes::non_finite("gradient", state.constraints.name(i));
    });
    if (multipliers_.size() != state.c.size() || fault_ || !state.scales.has_started()) return;
    const auto tells = [&](const V& last) {
      return std::abs((change_ -= last).dot(last_step_)) >= least_bend_;
    };
    run_.orthant.smooth_gradient(run_.current, change_);
    if (last_slopes_.size() > 0 && tells(last_slopes_))
      state.scales.learn(last_step_, change_, accuracy.errors);
    if (last_gradient_.size() > 0 && rule_->unknown_gradient(state, multipliers_, change_) &&
        tells(last_gradient_))
      state.secants.learn(last_step_, change_, state.scales.sizes);
    last_gradient_.resize(0);
    last_slopes_.resize(0);
  }

  Run<Scalar>& run_;
  std::unique_ptr<ConstrainedRule<Scalar>> rule_;
  std::unique_ptr<ConstrainedRule<Scalar>> second_rule_;
  bool estimates_gradient_ = run_.oracle->can.estimated_gradient;  // A report outlives the oracle.

  // What `analyze` has done.
  bool is_checked_ = false;
  bool is_linearized_ = false;
  bool has_step_ = false;
  Outcome fault_;

  V start_;  // the caller's, in the box
  int retreats_ = 0;
  bool is_keeping_ = false;
  V multipliers_;
  V last_step_;
  V last_gradient_;  // empty once the model has learnt from it
  V last_slopes_;    // the same for f alone
  V change_;
  Scalar least_bend_ = 0;                      // that tells, over the last step
  Scalar lowest_feasible_ = infinity<Scalar>;  // of f
  bool is_refined_ = false;
  bool has_crossed_over_ = false;
};

}  // namespace fastopt::detail
