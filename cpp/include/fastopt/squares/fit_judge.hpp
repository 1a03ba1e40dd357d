// When a fit ends, and why.
//
// A fit whose steps have converged on a Jacobian of full rank ends at once. Any other ending is
// first reviewed: noise is measured, differences are made thorough, and the method starts afresh.
// One that has lost a variable on the way then gets a second attempt, from x0.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "fastopt/checks/inspection.hpp"
#include "fastopt/minimum/minimum_judge.hpp"
#include "fastopt/minimum/survey.hpp"
#include "fastopt/squares/blind_spots.hpp"
#include "fastopt/squares/levenberg_marquardt.hpp"

namespace fastopt::detail {

template <class Scalar>
class FitJudge final : public MinimumJudge<Scalar> {
  using Base = MinimumJudge<Scalar>;
  using Ending = typename SumOfSquares<Scalar>::Ending;
  using Finding = typename FitTest<Scalar>::Finding;

 public:
  FitJudge(Run<Scalar>& run, SumOfSquares<Scalar>& problem, LevenbergMarquardt<Scalar>& method,
           FitTolerances tolerances)
      : Base(run, {.answers_with_iterate = true}),
        run_(run),
        problem_(problem),
        method_(method),
        test_(run, problem, model_, tolerances),
        probes_([&problem](const Run<Scalar>& /*run*/, auto& sample) {
          sample.outputs = problem.trial.residuals.r - problem.current.residuals.r;
        }) {}

  Next start(Run<Scalar>& run) override {
    const Next next = Base::start(run);
    if (next == Next::iterate) problem_.move_on(true);
    return next;
  }

  Stationarity<Scalar> measure(Run<Scalar>& run) override {
    outcome_ ? end_after_last_step(run.current.f) : enter(State::assessing);
    return Base::measure(run);
  }

  void see_probe(Run<Scalar>& run) override { probes_.record(run); }
  void see_jump(Run<Scalar>& /*run*/) override { test_.restart(); }

  void method_is_stuck() override {
    if (outcome_) return end_after_last_step(run_.trial.f);
    if (problem_.kept && !method_.is_suspicious()) return enter(State::ended);
    if (state_ == State::jumping) return fail();
    if (!method_.is_suspicious()) return falter();
    if (method_.search.jump.size() == 0) return enter(State::suspecting);
    problem_.scales.measure(method_.search.jump.cwiseMax(problem_.scales.rows.all()));
    restart();
  }

  Next decide(Run<Scalar>& run) override {
    const InterruptScope watched = run.budget.watch();
    if (state_ == State::assessing) assess();
    while (state_ > State::ended) {
      probes_.rewind();
      state_ == State::confirming ? confirm() : state_ == State::surveying ? survey() : inspect();
      if (probes_.is_waiting()) return Next::evaluate;
    }
    if (state_ == State::ended && !problem_.kept && deserves_second_attempt()) try_again();
    if (state_ == State::ended) {
      if (!problem_.kept) return this->conclude(run, std::move(outcome_));
      problem_.idle = problem_.kept->idle;
      problem_.cancelled = problem_.kept->cancelled;
      const bool is_blamed = outcome_.reason == Reason::bad_gradient;
      return this->conclude(run, is_blamed ? outcome_ : problem_.kept->outcome);
    }
    // What only the longest line has shown may be a kink, which is no excuse for a step uphill.
    method_.noise = next_spacing_ < line_spacings.size()
                        ? test_.noise()
                        : std::min(test_.noise(), FitTest<Scalar>::stuck_share * run.current.f);
    return state_ == State::jumping ? Next::jump : Next::iterate;
  }

  [[nodiscard]] const Point<Scalar>& answer(const Run<Scalar>& run) const override {
    return problem_.kept ? problem_.kept->point : Base::answer(run);
  }

 private:
  enum class State : std::uint8_t {
    assessing,
    iterating,
    jumping,  // to run.trial.x, from where the method starts afresh
    ended,
    confirming,
    surveying,
    // The line is inspected
    checking,    // at the end, to see that a given Jacobian is right,
    suspecting,  // in the middle of a search,
    reviewing,   // or before any verdict that is in doubt.
  };

  /// The iterations that a second attempt has to get below the first.
  static constexpr Index patience = 30;
  /// A fit that needs more points that values have found only crawls.
  static constexpr int most_jumps = 20;
  /// Of the cost: a hundredth of what is given up once no step gains.
  static constexpr Scalar kink_share = FitTest<Scalar>::stuck_share / 100;

  void enter(State state) {
    state_ = state;
    probes_.clear();
  }

  void assess() {
    problem_.idle.clear();
    problem_.cancelled.clear();
    model_.update();
    if (run_.current.f < review_holds_to_) next_spacing_ = 0;
    const Finding finding = test_.assess(method_.search.best.is_full);
    reason_ = test_.reason();
    was_regular_ = was_regular_ || !model_.is_singular();
    if (problem_.kept && run_.current.f < problem_.kept->point.f - test_.slight_fall())
      problem_.kept.reset();
    if (problem_.kept && (finding != Finding::far || run_.budget.out_of_iterations() ||
                          run_.budget.iterations > problem_.kept->iteration + patience))
      return enter(State::ended);
    if (finding == Finding::far) return enter(State::iterating);
    if (finding == Finding::idle) return falter();
    if (is_reviewed() || test_.is_callers() || run_.current.f == 0) return enter(State::confirming);
    // Noise that was measured elsewhere, or only claimed, proves nothing here.
    if (problem_.scales.rows.measured.size() > 0 || problem_.has_claimed_precision())
      return enter(State::reviewing);
    // Where the residuals vanish, the point is right whatever the Jacobian is. Error bars are not.
    if (test_.is_exact() && (!problem_.by_differences() || !has_spare_rows()))
      return enter(State::confirming);
    if (!problem_.by_differences()) {
      const bool is_sure = problem_.evaluator.function().is_exact && !model_.is_singular();
      return enter(is_sure ? State::confirming : State::checking);
    }
    const bool is_in_doubt = model_.is_singular() || model_.is_held_weakly() ||
                             problem_.evaluator.has_given_steps() ||
                             problem_.spacing.has_met_stairs;
    enter(is_in_doubt ? State::reviewing : State::confirming);
  }

  [[nodiscard]] bool has_spare_rows() const {
    return problem_.current.residuals.r.size() > run_.size();
  }
  [[nodiscard]] bool is_reviewed() const { return next_spacing_ > 0; }

  void restart() {
    run_.trial.x = run_.current.x;
    enter(State::jumping);
  }

  /// Bold steps can carry a variable to where it has no effect, or down a valley without end.
  [[nodiscard]] bool deserves_second_attempt() const {
    // The caller's operator may be overwritten by the next, so it cannot be kept.
    if (problem_.current.jacobian.form == Jacobian<Scalar>::Form::products) return false;
    if (model_.is_cautious || test_.is_exact() || test_.is_callers() ||
        run_.budget.out_of_iterations() || !run_.budget.can_foresee(2 * run_.size() + 10))
      return false;
    const auto travel = (run_.current.x - run_.lengths.origin()).array().abs();
    return (outcome_.reason == Reason::stalled || !problem_.idle.empty() ||
            (was_regular_ && model_.is_singular())) &&
           (travel > run_.lengths.sizes().array() / 2).any();
  }

  void try_again() {
    problem_.kept = std::make_unique<Ending>(Ending{run_.current, problem_.current, problem_.idle,
                                                    problem_.cancelled, std::exchange(outcome_, {}),
                                                    run_.budget.iterations});
    model_.is_cautious = true;
    method_.is_last = false;
    next_spacing_ = 0;
    run_.region.project(run_.trial.x = run_.lengths.origin());
    enter(State::jumping);
  }

  /// Noise is sought over ever longer distances, until it explains why steps do not lower f.
  void falter() {
    reason_ = Reason::precision_limit;
    if (is_reviewed() && test_.is_lost_in_errors()) return enter(State::confirming);
    // The model promises a fall that the slopes deny. That is so at a minimum, and at a saddle.
    if (is_reviewed() && test_.is_stationary())
      return enter(run_.size() > most_surveyed_variables ? State::confirming : State::surveying);
    if (next_spacing_ < line_spacings.size()) return enter(State::reviewing);
    if (test_.is_nearly_exact()) return take_last_step();
    // A steep slope that no step can follow is a kink. A slight one is a valley without end.
    const bool is_kink = !test_.is_level(kink_share) && !blame_ && !method_.search.met_wall();
    if (!is_kink || run_.size() > most_surveyed_variables) return fail();
    enter(State::surveying);
  }

  /// A minimum may lie on a kink, as that of a broken line often does. Only values can tell.
  void survey() {
    const Survey<Scalar> found(run_, probes_, kink_share * run_.current.f / 10);
    if (probes_.is_waiting()) return;
    if (test_.is_stationary() && found.fall <= test_.slight_fall()) return enter(State::confirming);
    if (found.fall <= 10 * kink_share * run_.current.f) {
      // Without three digits of the cost, a survey cannot tell a kink from a narrow valley.
      if (found.noise.level(run_.current.f) > run_.current.f / 1000) return fail();
      problem_.idle = found.flat;
      return end(fit_outcomes::kink(run_.current.f));
    }
    jump(found.step);
  }

  /// To a lower point that values have found.
  void jump(const Vector<Scalar>& step) {
    if (++jumps_ > most_jumps) return fail();
    run_.region.move(run_.current.x, 1, step, run_.trial.x);
    enter(State::jumping);
  }

  /// A start may have been far too large. The terms of the residuals then show the true length.
  [[nodiscard]] Scalar length(Index j) const {
    const OutputScales<Scalar>& scales = problem_.scales;
    return std::fmin(scales.length(j, run_.current.x[j], run_.lengths),
                     scales.magnitude() / scales.column_norm(j));
  }

  void inspect() {
    OutputScales<Scalar>& scales = problem_.scales;
    const Vector<Scalar> d = arbitrary_line(run_, [&](Index j) { return length(j); });
    // The exact Jacobian of an ODE's solution misses that of a solver's by about its tolerance.
    constexpr auto leeway = static_cast<Scalar>(2e-3);
    const bool checks_slopes = !problem_.by_differences() && !is_reviewed();
    ProbedLine<Scalar> line = outputs_along(
        run_, probes_, d, checks_slopes ? &problem_.current.jacobian : nullptr, leeway);
    line.harmless = 2 * scales.rounding();
    line.noise = 5 * line.harmless;
    line.magnitude = scales.magnitude();
    line.first = next_spacing_;
    // The noise that matters to the caller's steps is that over their own length.
    const Vector<Scalar>& given = problem_.evaluator.function().differences.relative_steps;
    while (problem_.evaluator.has_given_steps() && line.first + 1 < line_spacings.size() &&
           line_spacings[line.first + 1] <= max_norm(given))
      ++line.first;
    line.enough = state_ == State::checking ? -1 : is_reviewed() ? 2 * scales.noise() : 0;
    const Inspection<Scalar> found(line);
    if (probes_.is_waiting()) return;

    const bool was_reviewed = is_reviewed();
    // A first review replaces what was measured elsewhere, and a later one can only add to it.
    const bool replaces = was_reviewed ? found.level() > line.enough : found.noise.size() > 0;
    const bool is_noisier = replaces && scales.measure(found.noise);
    const Scalar slight = test_.slight_fall();
    test_.update_noise();
    if (found.is_wrong() && is_to_blame(found)) return fail();
    if (state_ == State::suspecting) return is_noisier ? restart() : enter(State::iterating);
    next_spacing_ = found.next;
    review_holds_to_ = run_.current.f - std::max(slight, test_.slight_fall());
    if (state_ == State::checking) return enter(State::confirming);
    problem_.become_thorough();
    is_noisier || !was_reviewed ? restart() : falter();
  }

  /// A certain error in the Jacobian moves the minimum unless it is at right angles to the
  /// residuals. Any other must hide a fall that is clear of the noise, and of the model's promise.
  bool is_to_blame(const Inspection<Scalar>& found) {
    const Vector<Scalar>& slopes = problem_.current.residuals.slopes();
    const Scalar error = slopes.dot(found.discrepancy);
    blame_ = wrong_derivative("Jacobian", "the fit", slopes.dot(found.claimed), error);
    // If its terms cancel to this share, it hides a millionth of the cost.
    constexpr auto least_share = static_cast<Scalar>(1e-3);
    if (found.is_certain)
      return std::abs(error) > least_share * slopes.cwiseAbs().dot(found.discrepancy.cwiseAbs()) &&
             safe_norm(problem_.current.residuals.r) > 3 * problem_.scales.noise();
    const Scalar hidden = std::pow(error / safe_norm(found.claimed + found.discrepancy), 2.F) / 2;
    return hidden > std::max(test_.clear_fall(), 4 * model_.full().fall);
  }

  void confirm() {
    // A robust loss lets outliers grow until their errors overflow, and nothing can then be judged.
    if (!std::isfinite(test_.noise())) return fail();
    // A valley without end always has a little more to give.
    const Scalar enough = jumps_ < most_jumps / 4 ? test_.clear_fall() : 10 * test_.slight_fall();
    BlindSpots<Scalar> spots(run_, problem_.scales, model_, test_, probes_, enough, was_regular_);
    const bool claims_minimum = (!test_.is_callers() || is_flat()) && !run_.region.is_point();
    const bool may_fall = claims_minimum && !test_.is_exact();
    if (may_fall && model_.is_singular() && problem_.by_differences()) {
      if (Vector<Scalar> sizes = spots.larger_sizes(); sizes.size() > 0) {
        run_.lengths.resize(std::move(sizes));
        return restart();
      }
    }
    const bool is_lower = may_fall && spots.finds_lower_point();
    if (claims_minimum && !is_lower && has_spare_rows()) spots.name_undetermined();
    if (probes_.is_waiting()) return;
    if (is_lower) return jump(spots.plateau.step);
    problem_.idle = std::move(spots.idle);
    problem_.cancelled = std::move(spots.cancelled);
    if (may_fall && is_flat() &&
        (!spots.plateau.flat.empty() || run_.current.f >= run_.first_value))
      return end(fit_outcomes::constant(run_.current.f));
    // What has led uphill, to where nothing is determined, was no noise.
    if (may_fall && run_.current.f > run_.first_value &&
        std::ssize(problem_.undetermined()) == run_.size())
      return fail();
    if (claims_minimum && is_drowned()) return fail();
    take_last_step();
  }

  /// Whether measured noise exceeds the effect of every variable, and residuals that have not
  /// vanished. Steep kinks can pass for so much, and would then excuse any point.
  [[nodiscard]] bool is_drowned() const {
    return has_spare_rows() && std::ssize(problem_.idle) == run_.size() &&
           problem_.scales.rows.measured.size() > 0 &&
           problem_.scales.noise() > safe_norm(problem_.current.residuals.r) &&
           run_.current.f > std::sqrt(epsilon<Scalar>) * run_.first_value;
  }

  void take_last_step() {
    const bool is_denied = reason_ == Reason::precision_limit && test_.is_stationary();
    const Scalar fall =
        std::min(model_.full().fall, is_denied ? test_.slight_fall() : infinity<Scalar>);
    outcome_ = fit_outcomes::success(reason_, fall, run_.current.f, test_.noise());
    outcome_.explanation += outcomes::flat_in(problem_.undetermined());
    method_.is_last = !run_.budget.out_of_iterations() &&
                      run_.budget.poll_evaluation() == Reason::running &&
                      test_.is_worth_a_last_step();
    enter(method_.is_last ? State::iterating : State::ended);
  }

  /// That step was meant to leave next to nothing. Noise in the differences shows as a miss.
  void end_after_last_step(Scalar f) {
    if (is_reviewed() || !test_.was_missed_by(f)) return enter(State::ended);
    outcome_ = {};
    method_.is_last = false;
    enter(State::reviewing);
  }

  [[nodiscard]] bool is_flat() const { return model_.column_norms().maxCoeff() == 0; }

  void fail() {
    if (blame_) return end(std::move(blame_));
    end(fit_outcomes::stalled(model_.full().fall, run_.current.f, method_.search.met_wall()));
  }

  void end(Outcome outcome) {
    outcome_ = std::move(outcome);
    enter(State::ended);
  }

  Run<Scalar>& run_;
  SumOfSquares<Scalar>& problem_;
  LevenbergMarquardt<Scalar>& method_;
  GaussNewtonModel<Scalar>& model_ = method_.model;
  FitTest<Scalar> test_;
  Probes<Scalar> probes_;

  State state_ = State::assessing;
  Reason reason_ = Reason::converged;
  Outcome outcome_;
  Outcome blame_;  // of a Jacobian that is wrong, should the fit then fail

  int jumps_ = 0;
  bool was_regular_ = false;      // whether any Jacobian has had full rank
  Scalar review_holds_to_ = 0;    // the f below which the last review says nothing
  std::size_t next_spacing_ = 0;  // of the line, for the next review
};

}  // namespace fastopt::detail
