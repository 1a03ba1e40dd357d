// The current point of a constrained run: its linearization, its step and its optimality.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <string>
#include <utility>

#include "fastopt/constrained/probes.hpp"
#include "fastopt/minimum/outcomes.hpp"
#include "fastopt/run/result.hpp"

namespace fastopt::detail {

struct MeritSettings {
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

  ConstrainedIterate(Run<Scalar>& run, std::unique_ptr<ConstrainedRule<Scalar>> rule,
                     MeritSettings settings)
      : state{run,
              {run.given.constraints, run.size(), settings.is_sparse},
              {run.size(), settings.memory}},
        run_(run),
        rule_(std::move(rule)),
        size_check_(run.size()),
        share_(std::max(static_cast<Scalar>(settings.share), 10 * epsilon<Scalar>)) {
    run.lengths.use_for(Scaling::sizes);
    run.region.project(run.trial.x);
    rule_->admit(run, run.trial.x);
  }

  ConstrainedRule<Scalar>& rule() { return *rule_; }

  /// Does what is not yet done. None of that is stored, so this also takes up a stored run.
  void analyze() {
    const InterruptScope watched = run_.budget.watch();
    if (!is_checked_) evaluate_first();
    if (!is_linearized_ && !fault_) linearize();
    if (has_step_ || fault_) return;
    state.scales.update(run_, state.constraints, state.c);
    state.tolerance = tolerance();
    is_consistent_ =
        rule_->find_step(state, step) && step.d.allFinite() && step.multipliers.allFinite();
    if (!is_consistent_) step.multipliers.setZero(state.c.size());
    // Where f is level, no constraint needs to pull.
    const V y = run_.current.g.isZero(0) ? V::Zero(state.c.size()) : step.multipliers;
    found.measure(run_, state.constraints, state.scales, state.c, y);
    size_check_.see(found);
    if (found.is_feasible()) lowest_feasible_ = std::min(lowest_feasible_, run_.current.f);
    has_step_ = true;
  }

  /// A constraint or its gradient that is not finite.
  [[nodiscard]] const Outcome& fault() const { return fault_; }
  /// Whether the linearized constraints can be met, so that there is a step.
  [[nodiscard]] bool is_consistent() const { return is_consistent_; }
  /// Whether the violation is more than the last steps of a run would leave.
  [[nodiscard]] bool is_far_off() const { return found.overrun > 1e4F; }

  /// Whether the slopes that are left could not hide a fall of more than `fall`. This does not rest
  /// on the model, which may be far too steep: it takes f to bend by no less than its own scale.
  [[nodiscard]] bool is_stationary(Scalar fall) const {
    // Terms that cancel to this share leave nothing that could be measured.
    const Scalar cancelled = std::min<Scalar>(100 * std::sqrt(epsilon<Scalar>), 1e-4F);
    const auto slopes = (found.residual.cwiseAbs() - cancelled * found.terms).cwiseMax(0).eval();
    const Scalar most = std::sqrt(10 * fall) * std::sqrt(state.scales.range(run_.current.f));
    return found.gap <= fall && slopes.dot(state.scales.sizes) <= most;
  }

  [[nodiscard]] bool is_done() const {
    if (!found.is_feasible()) return false;
    if (run_.current.g.isZero(0)) return true;
    if (run_.given.gtol) {
      const auto gtol = static_cast<Scalar>(*run_.given.gtol);
      return max_norm(found.residual) <= gtol && found.gap <= std::max(gtol, state.tolerance);
    }
    return is_consistent_ && std::abs(run_.current.g.dot(step.d)) <= state.tolerance &&
           is_stationary(state.tolerance);
  }

  /// Whether the gradient of the Lagrangian has vanished to about half the digits. As elsewhere,
  /// the absolute figure only tightens the test.
  [[nodiscard]] bool is_polished() const {
    const Scalar share = std::sqrt(epsilon<Scalar>) / 2;
    const Scalar scale = state.scales.range(run_.current.f) + state.scales.slopes;
    return run_.given.gtol ||
           (max_norm(found.residual) <= share &&
            found.residual.cwiseAbs().dot(state.scales.sizes) <= 10 * share * scale);
  }

  /// For a point from which no step makes progress: about six digits of f, or its noise.
  [[nodiscard]] Scalar loose_tolerance() const {
    const Scalar share = std::max(std::sqrt(share_) / 100, 10 * share_);
    return std::max(share * state.scales.range(run_.current.f), 10 * run_.noise_bound());
  }

  /// Whether some variable turns out to have further to go, which makes its size grow.
  bool enlarges_sizes(Scalar fall) {
    const bool has_grown = size_check_.enlarge(state, found, fall);
    if (has_grown) has_step_ = false;
    return has_grown;
  }

  /// Whether the start is lost in the rounding of f, at a point that is about feasible. That also
  /// happens on the way from a tail into a well, so x must be far out too, or f near to overflow.
  [[nodiscard]] bool has_fallen_without_limit() const {
    const Scalar scale = std::max(state.scales.first_slopes(), std::abs(run_.first_value));
    const Scalar f = run_.current.f;
    if (!(scale > 0 && run_.first_value - f > scale / epsilon<Scalar>) || is_far_off())
      return false;
    const Scalar first_size = std::max<Scalar>(max_norm(run_.lengths.origin()), 1);
    return max_norm(run_.current.x) > first_size / std::sqrt(epsilon<Scalar>) ||
           f < -std::sqrt(std::numeric_limits<Scalar>::max());
  }

  /// Steps may raise f, and so can leave a slope for a plateau, where no test would object.
  [[nodiscard]] bool has_climbed_onto_plateau() const {
    return found.is_feasible() && run_.current.f - lowest_feasible_ > state.tolerance &&
           run_.current.g.isZero(0);
  }

  /// run.trial, which lies `share` along the step, is to be the next iterate.
  void leave(Scalar share) {
    // Multipliers that go with a step that was mostly refused would spoil the model.
    if (multipliers_.size() == 0) multipliers_.setZero(state.c.size());
    multipliers_ += share * (step.multipliers - multipliers_);
    rule_->accept(share, step, multipliers_);
    last_step_ = run_.trial.x - run_.current.x;
    if (!is_telling(last_step_) || !rule_->unknown_gradient(state, multipliers_, last_gradient_))
      last_gradient_.resize(0);
  }

  void arrive(const V& c) {
    state.c = c;
    lose_linearization();
  }

  void lose_linearization() { is_linearized_ = false; }

  /// Forgets the curvature and the multipliers.
  void forget() {
    state.secants.forget();
    rule_->restart();
    multipliers_.resize(0);
    last_gradient_.resize(0);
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
    if (state.c.allFinite())
      result.constraint_violation = max_norm(V(state.constraints.excess(state.c)));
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
    Archive::check("iterate.last_step", last_gradient_.size() <= last_step_.size());
    archive("iterate.lowest_feasible", lowest_feasible_);
    archive("iterate.is_refined", is_refined_);
    state.secants.archive(archive);
    state.scales.archive(archive, m);
    size_check_.archive(archive);
    rule_->archive(archive, n, m);
    if (is_refined_) state.constraints.refine();
  }

 private:
  [[nodiscard]] bool is_known() const { return is_linearized_ && has_step_ && !fault_; }
  [[nodiscard]] bool is_estimated() const {
    return estimates_gradient_ || state.constraints.is_estimated();
  }

  void evaluate_first() {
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
    if (last_gradient_.size() == 0 || multipliers_.size() != state.c.size() || fault_) return;
    if (state.scales.has_started() && rule_->unknown_gradient(state, multipliers_, change_))
      state.secants.learn(last_step_, change_ -= last_gradient_, state.scales.sizes);
    last_gradient_.resize(0);
  }

  /// Whether the change in the gradients over a step stands clear of their errors.
  [[nodiscard]] bool is_telling(const V& move) const {
    if (!is_estimated()) return true;
    const Scalar precision = std::max(state.constraints.precision(), 2 * epsilon<Scalar>);
    const Scalar error = is_refined_ ? std::pow(precision, Scalar{2} / 3) : std::sqrt(precision);
    return state.scales.reach(move) > 10 * error;
  }

  [[nodiscard]] Scalar tolerance() const {
    const Scalar range = state.scales.range(run_.current.f);
    // The caller's ftol is absolute, and is not let pass what is plainly no minimum.
    const auto ftol = static_cast<Scalar>(run_.given.ftol);
    const Scalar wanted = ftol > 0 ? std::min(ftol, range / 1e4F) : share_ * range;
    return std::max(wanted, run_.noise.level(run_.current.f));
  }

  Run<Scalar>& run_;
  std::unique_ptr<ConstrainedRule<Scalar>> rule_;
  SizeCheck<Scalar> size_check_;
  Scalar share_;
  bool estimates_gradient_ = run_.oracle->can.estimated_gradient;  // A report outlives the oracle.

  // What `analyze` has done.
  bool is_checked_ = false;
  bool is_linearized_ = false;
  bool has_step_ = false;
  bool is_consistent_ = false;
  Outcome fault_;

  V multipliers_;
  V last_step_;
  V last_gradient_;  // empty once the model has learnt from it
  V change_;
  Scalar lowest_feasible_ = infinity<Scalar>;  // of f
  bool is_refined_ = false;
};

}  // namespace fastopt::detail
