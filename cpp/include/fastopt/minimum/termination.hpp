// The default judge, for the methods that see f and its gradient.
//
// Unless the caller sets a test, there is one question: how much further could f fall? While the
// method's model says "more than the tolerance", the run goes on. When it says less, probes check
// the answer, and either confirm it or find a lower point. When progress falters first, the noise
// in f is measured, and then the same probes decide. Where noise spoils the differences that they
// rest on, a survey of values takes their place.
#pragma once

#include <cstdint>
#include <memory>
#include <utility>

#include "fastopt/minimum/collapse.hpp"
#include "fastopt/minimum/decrement.hpp"
#include "fastopt/minimum/diagnosis.hpp"
#include "fastopt/minimum/direct_finish.hpp"
#include "fastopt/minimum/minimum_judge.hpp"

namespace fastopt::detail {

template <class Scalar>
class Termination final : public MinimumJudge<Scalar> {
  using Base = MinimumJudge<Scalar>;
  using Base::best_, Base::tests_;

 public:
  Termination(Run<Scalar>& run, GradientMethod<Scalar>& method)
      : Base(run, {}),
        method_(method),
        probes_([this](const Run<Scalar>& at, auto& /*sample*/) { best_.discard_trial(at); }),
        direct_(run) {
    if (!tests_.is_callers()) run.lengths.use_for(Scaling::measuring);
  }

  void see_trial(Run<Scalar>& run, Verdict verdict) override {
    Base::see_trial(run, verdict);
    met_wall_ = met_wall_ || !std::isfinite(run.trial.f);
    if (moves_on(verdict)) step_taken(verdict == Verdict::doubt, false);
  }

  void see_jump(Run<Scalar>& run) override {
    best_.accept_trial(run);
    step_taken(false, true);
  }

  void see_probe(Run<Scalar>& run) override {
    if (state_ != State::refining) return probes_.record(run);
    if (run.trial.finite()) run.current.g.swap(run.trial.g);
    run.orthant.follow(run.current, run.region);
    method_.gradient_changed();
    // What the method has learnt from gradients that were mostly noise is worse than nothing.
    if (is_diagnosed_) {
      method_.restart();
      run.lengths.refresh_metric();
    }
    start_testing(run, false);
  }

  void method_is_stuck() override { falter(Trouble::stuck); }

  Stationarity<Scalar> measure(Run<Scalar>& run) override {
    if (run.orthant.follow(run.current, run.region)) method_.gradient_changed();
    start_testing(run, true);
    return {tests_.gradient_norm()};
  }

  Next decide(Run<Scalar>& run) override {
    if (Outcome solved = direct_.outcome(run)) return this->conclude(run, std::move(solved));
    const Next next = examine(run);
    if (next == Next::evaluate || next == Next::jump) return next;
    if (outcome_) outcome_ = this->unless_refuted(run, outcome_);
    if (!tests_.is_callers() && direct_.takes_over(run, model_, outcome_.reason)) return Next::jump;
    if (outcome_) return this->conclude(run, outcome_);
    return places_average(run) ? Next::evaluate : Next::iterate;
  }

  void archive(Archive& archive, Run<Scalar>& run) override {
    Base::archive(archive, run);
    archive.cache([&] { archive_checks(archive, run.size()); });
  }

 private:
  enum class State : std::uint8_t {
    testing,     // is this iterate likely to be the last?
    iterating,   // no
    jumping,     // no, and run.trial.x is lower
    refining,    // evaluate it again, with a better estimate of the gradient
    confirming,  // probe for how much further f could fall
    diagnosing,  // probe for noise, and for a wrong gradient
    closing,     // probe variables that have collapsed, before the success that is pending
  };

  enum class Trouble : std::uint8_t {
    none,
    doubts,  // searches end badly, though f still falls
    slow,    // the method's steps achieve next to nothing
    stuck,   // it finds no step
  };

  void archive_checks(Archive& archive, Index n) {
    archive.bounded("termination.state", state_, State::closing);
    archive.bounded("termination.trouble", trouble_, Trouble::stuck);
    archive.numbered("termination", doubts_, tolerated_doubts_, has_jumped_, is_diagnosed_,
                     has_restarted_, met_wall_, caution_, diagnosed_at_, rescues_, rescued_at_,
                     averaged_at_, surveyed_fall_, stalled_fall_, first_survey_at_);
    probes_.archive(archive, n);
    direct_.archive(archive);
  }

  void enter(State state) {
    state_ = state;
    probes_.clear();
  }

  void falter(Trouble trouble) {
    trouble_ = trouble;
    doubts_ = 0;
    enter(is_diagnosed_ ? State::confirming : State::diagnosing);
  }

  void step_taken(bool is_doubted, bool is_jump) {
    doubts_ += Index{is_doubted};
    met_wall_ = met_wall_ && is_doubted;
    has_jumped_ = is_jump;
    if (!is_jump) surveyed_fall_ = -1;
    is_diagnosed_ = has_restarted_ = false;
  }

  void start_testing(Run<Scalar>& run, bool has_moved) {
    tests_.measure(run, has_moved);
    enter(State::testing);
    trouble_ = Trouble::none;
  }

  Next examine(Run<Scalar>& run) {
    while (!outcome_) {
      probes_.rewind();
      switch (state_) {
        case State::testing:
          test(run);
          break;
        case State::confirming:
          confirm(run);
          break;
        case State::diagnosing:
          diagnose(run);
          break;
        case State::closing:
          close(run);
          break;
        case State::refining:
          run.trial.x = run.current.x;
          run.trial.f = run.current.f;
          run.need = Need::gradient;
          return Next::evaluate;
        case State::iterating:
          return Next::iterate;
        case State::jumping:
          enter(State::iterating);
          return Next::jump;
      }
      if (probes_.is_waiting()) return Next::evaluate;
    }
    return Next::end;
  }

  /// A run that ends on the iteration limit tries the method's average, which may be lowest.
  bool places_average(Run<Scalar>& run) {
    if (!run.budget.out_of_iterations() || method_.average.size() == 0 ||
        averaged_at_ >= run.budget.iterations || run.budget.poll_evaluation() != Reason::running)
      return false;
    averaged_at_ = run.budget.iterations;
    run.trial.x = method_.average;
    run.region.project(run.trial.x);
    return true;
  }

  void test(Run<Scalar>& run) {
    outcome_ = tests_.divergence(run);
    if (outcome_) return;
    if (surveyed_fall_ >= 0) {
      const Scalar level = run.noise.level(run.current.f);
      if (surveyed_fall_ <= short_survey * level)
        return end_at_minimum(run, success(run, {.fall = level}));
      // Within three digits of the noise, differences would lead the method nowhere.
      if (surveyed_fall_ <= 1000 * level) return enter(State::confirming);
    }
    const bool at_start = run.budget.at_first_iterate();
    const bool is_stationary = tests_.gradient_norm() == 0;
    // Symmetry puts many a start exactly on a saddle, or a penalty on a plateau.
    if (tests_.is_met(run) && !(at_start && is_stationary && !run.oracle->can.convex)) {
      if (run.oracle->refine_gradient()) return enter(State::refining);
      return end_at_minimum(run, tests_.convergence(run));
    }
    const Prediction prediction = predict(run, model_, tests_, caution_);
    if (prediction.outruns_forward_differences || is_stationary) {
      // The first gradient is central already.
      if (run.oracle->refine_gradient() && !at_start) return enter(State::refining);
    }
    if (prediction.is_near_end || is_stationary) return enter(State::confirming);
    outcome_ = tests_.small_change(run);
    if (outcome_.reason == Reason::ftol && was_cut_far_back(run, model_)) outcome_ = {};
    if (!run.is_fixed_length() && tests_.has_stagnated(patience(run))) return falter(Trouble::slow);
    if (doubts_ >= tolerated_doubts_) return falter(met_wall_ ? Trouble::slow : Trouble::doubts);
    if (is_due_for_diagnosis(run)) return falter(Trouble::doubts);
    enter(State::iterating);
  }

  /// Noise that no search notices can still spoil every difference. So a run that has cost far more
  /// gradients than is usual is diagnosed, and again each time that its cost has doubled.
  [[nodiscard]] bool is_due_for_diagnosis(const Run<Scalar>& run) const {
    constexpr Index many_gradients = 64;
    return run.oracle->can.estimated_gradient && !run.is_fixed_length() && !met_wall_ &&
           rescues_ == 0 &&
           run.budget.values > std::max(2 * diagnosed_at_, many_gradients * (run.size() + 2));
  }

  /// How many iterations may pass with no new low in f or in the gradient.
  [[nodiscard]] Index patience(const Run<Scalar>& run) const {
    // Momentum idles for long in a healthy run, and so do steps by slope alone to a tight gtol.
    if (!method_.descends) return 1024;
    return tests_.is_callers() && !run.oracle->can.estimated_gradient ? 64 : 8;
  }

  void diagnose(Run<Scalar>& run) {
    if (!run.lengths.has_started()) run.start_lengths(run.current.x);
    if (run.region.has_projection()) return give_up(run, {});
    const bool is_routine = trouble_ == Trouble::none && diagnosed_at_ == 0;
    const Scalar unexplained = is_routine ? 0 : predicted_fall(run, model_);
    const auto [noise, blame] = diagnose_objective(run, probes_, unexplained);
    if (probes_.is_waiting()) return;
    is_diagnosed_ = true;
    diagnosed_at_ = run.budget.values;
    const bool is_noisier = run.noise.is_news(noise, run.current.f);
    run.noise.measure(noise, run.current.f);
    if (blame) {
      // Far enough out, rounding spoils any gradient.
      outcome_ = tests_.has_fallen_far(run, run.current.f) ? failure(run, 0) : blame;
    } else if (trouble_ == Trouble::doubts && !is_noisier) {
      tolerated_doubts_ *= 2;
      enter(State::iterating);
    } else if (run.oracle->can.estimated_gradient &&
               (run.oracle->refine_gradient() || is_noisier)) {
      is_diagnosed_ = is_noisier;
      enter(State::refining);
    } else if (is_noisier && trouble_ != Trouble::none) {
      method_.gradient_changed();
      enter(State::iterating);
    } else {
      enter(State::confirming);
    }
  }

  void confirm(Run<Scalar>& run) {
    if (!run.lengths.has_started()) run.start_lengths(run.current.x);
    const Abilities& can = run.oracle->can;
    // The steps of differences allow for mere rounding, so then a survey waits for a stall.
    if (stalled_fall_ >= 0 || surveyed_fall_ >= 0 ||
        (is_rough(run) && run.noise.exceeds_rounding(run.current.f)))
      return survey(run);
    // No step tries the slope that holds a variable on its bound.
    if (!can.estimated_gradient && !can.convex && !is_diagnosed_ && is_on_bound(run)) {
      const auto [noise, blame] = diagnose_objective(run, probes_, Scalar{-1});
      if (probes_.is_waiting()) return;
      if (blame) return void(outcome_ = blame);
      if (run.noise.is_news(noise, run.current.f)) return enter(State::diagnosing);
    }
    const bool has_faltered = trouble_ != Trouble::none;
    const Decrement<Scalar> found = estimate_decrement<Scalar>(
        run, model_, probes_,
        {.explores = !can.convex && (!tests_.is_callers() || run.budget.at_first_iterate()),
         .trusts_slopes = can.estimated_gradient ? diagnosed_at_ > 0 : can.convex || is_diagnosed_,
         .has_faltered = has_faltered,
         .last_fall = tests_.last_change()});
    if (probes_.is_waiting()) return;
    met_wall_ = met_wall_ || probes_.met_wall();
    // Values decide where differences have not measured the curvature.
    const bool is_final =
        found.finding <= Finding::unconfirmed || found.finding == Finding::constant;
    if (is_final && found.is_blurred && can.estimated_gradient && can_survey(run))
      return survey(run, Tolerance<Scalar>(run, run.drop(run.current.f)).accepted);
    switch (found.finding) {
      case Finding::lower_point:
        return jump(run, found);
      case Finding::unconfirmed:
        // More steps can level an exact gradient. Nothing more can be done for the rest.
        if ((!has_faltered && !can.estimated_gradient) || run.region.has_projection())
          return give_up(run, found);
        [[fallthrough]];
      case Finding::minimum:
        if (slopes_lead_on(run, found)) return take_step(run, found.step);
        if (!can.estimated_gradient && !can.convex && can_survey(run) &&
            (diagnosed_at_ > 0 || !run.noise.is_precise())) {
          const Decrement<Scalar> hidden = fall_denied_by_gradient(run, probes_, found.range);
          if (probes_.is_waiting()) return;
          if (hidden.fall > 0) return jump(run, hidden);
        }
        return end_at_minimum(run, success(run, found));
      case Finding::resized:
        return enter(State::confirming);
      case Finding::premature:
        return enter(State::iterating);
      case Finding::wrong_slope:
      case Finding::unreachable:
        return is_diagnosed_ ? give_up(run, found) : enter(State::diagnosing);
      case Finding::endless_saddle:
        outcome_ = outcomes::saddle();
        break;
      case Finding::constant:
        // A gradient of the caller's that meets their own test is taken at its word.
        outcome_ = tests_.is_met(run) && !can.estimated_gradient
                       ? tests_.convergence(run)
                       : outcomes::constant(run.current.f);
    }
  }

  /// The last word under noise, and before a run fails for want of the fall that it expected.
  void survey(Run<Scalar>& run, Scalar negligible = 0) {
    if (first_survey_at_ == 0) first_survey_at_ = run.budget.values;
    Survey<Scalar> found(run, probes_, negligible);
    if (probes_.is_waiting()) return;
    run.noise = found.noise;
    const Tolerance<Scalar> tolerance(run, run.drop(run.current.f));
    // Surveys that do not move the sixth digit of f have only followed its roughness.
    const Scalar slight = 1e-6F * tolerance.scale;
    const bool has_stalled = (stalled_fall_ >= 0 && !is_rough(run)) ||
                             (!found.is_at_minimum() && !is_worth_a_rescue(run, 100 * slight));
    const Scalar promised = std::max(std::exchange(stalled_fall_, -1), found.fall);
    if (has_stalled && promised > tolerance.when_stuck(run)) {
      outcome_ = failure(run, promised);
    } else if (found.is_flat()) {
      outcome_ = outcomes::constant(run.current.f);
    } else if (found.is_at_minimum() || has_stalled) {
      end_at_minimum(run, success(run, {.fall = has_stalled ? promised : found.fall}));
    } else if (has_surveyed_enough(run, found.fall)) {
      outcome_ = failure(run, found.fall);
    } else {
      run.lengths.set_curvature(found.curvature);
      surveyed_fall_ = found.fall;
      take_step(run, found.step);
    }
  }

  /// A caller who sets ftol wants no long search of a rough f for under a hundredth of its value.
  [[nodiscard]] bool has_surveyed_enough(const Run<Scalar>& run, Scalar fall) const {
    constexpr Index most_calls = 1000;  // A noisy bowl in sixteen variables needs fewer.
    return run.given.ftol > 0 && run.budget.values - first_survey_at_ > most_calls &&
           fall < std::abs(run.current.f) / 100;
  }

  void stall(Run<Scalar>& run, const Decrement<Scalar>& found) {
    stalled_fall_ = found.fall;
    enter(State::confirming);
    if (!can_survey(run) || !(found.fall > 0) || found.is_sloping)
      outcome_ = failure(run, found.fall);
  }

  void jump(Run<Scalar>& run, const Decrement<Scalar>& found) {
    if (has_jumped_ && !is_diagnosed_) {
      enter(State::diagnosing);  // To need a second jump at once is itself a sign of trouble.
    } else if (!method_.accepts_jumps) {
      if (found.is_saddle) outcome_ = outcomes::saddle();
      if (!outcome_) give_up(run, found);
    } else if (is_worth_a_rescue(run, found.fall)) {
      take_step(run, found.step);
    } else {
      stall(run, found);
    }
  }

  void take_step(Run<Scalar>& run, const Vector<Scalar>& step) {
    run.region.move(run.current.x, 1, step, run.trial.x);
    enter(State::jumping);
  }

  /// A large constant in f can hide a fall from the values that an exact gradient still shows.
  bool slopes_lead_on(const Run<Scalar>& run, const Decrement<Scalar>& found) {
    return trouble_ == Trouble::slow && method_.accepts_jumps && !has_jumped_ &&
           !run.oracle->can.estimated_gradient && found.step.size() > 0 &&
           std::abs(run.current.f) > found.range &&
           found.fall > Tolerance<Scalar>::share * found.range &&
           is_worth_a_rescue(run, run.noise_bound());
  }

  /// A run that keeps faltering, and each time has gained little of what is left, only crawls.
  bool is_worth_a_rescue(const Run<Scalar>& run, Scalar fall) {
    // A hard fit may need dozens. Four that gained under a hundredth are enough to give up.
    constexpr Index most_rescues = 50;
    constexpr Index weight_of_a_futile_one = 12;
    const bool is_futile = std::exchange(rescued_at_, run.current.f) - run.current.f < fall / 100;
    rescues_ += is_futile ? weight_of_a_futile_one : 1;
    return rescues_ <= most_rescues;
  }

  /// Unless the method can still go on, or start afresh. One with fixed steps runs to its limit.
  void give_up(Run<Scalar>& run, const Decrement<Scalar>& found) {
    const bool can_go_on =
        trouble_ != Trouble::stuck || (!std::exchange(has_restarted_, true) && method_.restart());
    if (trouble_ == Trouble::none && !run.budget.at_first_iterate()) caution_ /= 100;
    if (can_go_on && (!method_.accepts_jumps || is_worth_a_rescue(run, found.fall)))
      return enter(State::iterating);
    stall(run, found);
  }

  /// Unless the method's Hessian shows a way down, which the values bear out.
  void end_at_minimum(Run<Scalar>& run, Outcome success) {
    if (const Vector<Scalar> d = model_.negative_curvature(run); d.size() > 0) {
      if (!run.lengths.has_started()) run.start_lengths(run.current.x);
      // So many retreats cross half the digits of x.
      constexpr int retreats = 13;
      const Vector<Scalar> down = (d.dot(run.current.g) > 0 ? -1 : 1) * whole_step(run, d) * d;
      const Scalar t = scan(run, probes_, down, Scalar{1}, run.noise_bound(), retreats).step;
      if (t > 0) return take_step(run, t * down);
    }
    const char* proof = run.proof_of_no_minimum();
    outcome_ = proof != nullptr ? Outcome{Reason::unbounded, proof} : std::move(success);
    for (Index i = 0; i < run.size() && !proof && !run.oracle->can.convex && outcome_; ++i) {
      if (!has_collapsed(run, i) || tests_.is_callers()) continue;
      pending_ = std::exchange(outcome_, {});
      enter(State::closing);
    }
  }

  void close(Run<Scalar>& run) {
    if (!pending_) return enter(State::confirming);  // It is not stored.
    const Index i = endless_collapse(run, probes_);
    if (!probes_.is_waiting())
      outcome_ = i < 0 ? pending_ : outcomes::collapse(i, run.current.x[i]);
  }

  Outcome success(Run<Scalar>& run, const Decrement<Scalar>& found) const {
    if (tests_.is_met(run)) return tests_.convergence(run);
    // Scatter that dwarfs f itself is no noise. It comes of a recursion that blows up nearby.
    const Scalar size = std::max({std::abs(run.current.f), std::abs(run.first_value), Scalar{1}});
    if (run.noise.measured(run.current.f) > 1000 * size)
      return outcomes::stalled(found.fall, tests_.standing(), true);
    // Differences cannot see a fall that is smaller than the noise.
    const Scalar noise = run.noise.level(run.current.f);
    const Scalar doubt = std::max(found.fall, run.oracle->can.estimated_gradient ? noise : 0);
    const bool is_met = !tests_.is_callers() &&
                        doubt <= Tolerance<Scalar>::margin * Tolerance<Scalar>::share * found.range;
    return converged(is_met ? Reason::converged : Reason::precision_limit, "f could fall by ",
                     found.fall > 0 ? text("about ", found.fall, " more") : "next to nothing",
                     is_met ? "" : text(", its own error is about ", noise), ", and ",
                     tests_.standing(), ".", outcomes::flat_in(found.flat));
  }

  Outcome failure(const Run<Scalar>& run, Scalar fall) const {
    if (tests_.has_fallen_far(run, run.current.f))
      return outcomes::unbounded_below(run.first_value, run.current.f);
    return outcomes::stalled(fall, tests_.standing(), met_wall_);
  }

  GradientMethod<Scalar>& method_;
  HessianModel<Scalar>& model_ = *method_.model;
  Probes<Scalar> probes_;
  DirectFinish<Scalar> direct_;
  State state_ = State::testing;
  Trouble trouble_ = Trouble::none;
  Index doubts_ = 0;            // searches that have ended in doubt since the last diagnosis
  Index tolerated_doubts_ = 2;  // One may just have started badly.

  // Of the current point.
  bool is_diagnosed_ = false;
  bool has_restarted_ = false;
  bool has_jumped_ = false;
  bool met_wall_ = false;

  Scalar caution_ = 1;      // shrinks the method's aim, each time that its model proves too hopeful
  Index diagnosed_at_ = 0;  // the calls so far, at the last diagnosis
  Index rescues_ = 0;
  Scalar rescued_at_ = infinity<Scalar>;
  Index averaged_at_ = 0;
  Index first_survey_at_ = 0;  // the calls before it
  // Both are negative if there is none.
  Scalar stalled_fall_ = -1;   // that the slopes promise, and no step finds
  Scalar surveyed_fall_ = -1;  // by which a survey has led to the current point
  Outcome pending_;
  Outcome outcome_;
};

template <class Scalar, class Concrete>
Algorithm<Scalar> with_default_test(Run<Scalar>& run, std::unique_ptr<Concrete> method) {
  auto judge = std::make_unique<Termination<Scalar>>(run, *method);
  return {std::move(method), std::move(judge)};
}

}  // namespace fastopt::detail
