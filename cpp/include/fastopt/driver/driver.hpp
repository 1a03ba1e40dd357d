// The one loop behind every method: limits, counts, the best point, callbacks and the trace.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <utility>

#include "fastopt/driver/direct_finish.hpp"
#include "fastopt/driver/record.hpp"
#include "fastopt/driver/start.hpp"
#include "fastopt/run/method.hpp"
#include "fastopt/run/result.hpp"
#include "fastopt/termination/termination.hpp"

namespace fastopt::detail {

/// A state machine around a method. `prepare` works until an evaluation of `trial()` is due or the
/// run has ended, and `absorb` takes that evaluation in. Each phase can be cut short by a limit or
/// an exception and entered again, so a run can be stored or continued at any moment.
template <class Scalar>
class Driver {
  using Evaluator = typename Termination<Scalar>::Evaluator;

 public:
  template <class Settings>
  Driver(const VectorView<Scalar>& x0, const Settings& settings, Options<Scalar> options,
         Oracle<Scalar>& oracle)
      : run_(make_run<Scalar>(x0, options, oracle)),
        method_(make_method(settings, run_)),
        termination_(options, run_, *method_),
        direct_(run_),
        best_(x0.size()),
        journal_(options),
        callback_(std::move(options.callback)),
        threads_(options.threads) {
    oracle.search.charge_to(nullptr);
  }

  [[nodiscard]] bool done() const { return static_cast<bool>(outcome_); }
  [[nodiscard]] const Outcome& outcome() const { return outcome_; }
  [[nodiscard]] const Budget& budget() const { return run_.budget; }
  [[nodiscard]] const Method<Scalar>& method() const { return *method_; }
  [[nodiscard]] const Region<Scalar>& region() const { return run_.region; }
  [[nodiscard]] std::optional<double> mu() const { return termination_.tests().certificate().mu(); }
  [[nodiscard]] int threads() const { return threads_; }
  /// Evaluations whose result has been kept, since this was built.
  [[nodiscard]] Index absorbed() const { return absorbed_; }
  Point<Scalar>& trial() { return run_.trial; }
  Run<Scalar>& run() { return run_; }

  /// Evaluates through the oracle until the run ends.
  void solve() {
    const ThreadScope scope(threads_);
    const Evaluator at_once = [this] {
      run_.budget.require_evaluation();
      evaluate();
      best_.discard_trial(run_);
      ++absorbed_;
      return true;
    };
    try {
      while (prepare(at_once)) {
        evaluate();
        absorb();
      }
    } catch (const Halt& halt) {
      cut_short(halt.reason);
    }
  }

  /// Takes in the value and gradient that the caller has written to `trial()`.
  void tell() {
    const ThreadScope scope(threads_);
    run_.need = usual_need();
    count_evaluation();
    absorb_evaluation();
  }

  /// The two halves of `tell`, for a caller who gives only what `run().need` asks for.
  void count_evaluation() {
    run_.budget.values += Index{run_.need != Need::gradient};
    run_.budget.gradients += Index{run_.need != Need::value};
  }

  void absorb_evaluation() {
    clean_trial();
    absorb();
  }

  /// True if `trial().x` awaits evaluation, false if the run has ended.
  bool prepare(const Evaluator& evaluate = [] { return false; }) {
    try {
      while (!done() && !placed_) step(evaluate);
    } catch (const Halt& halt) {
      cut_short(halt.reason);
    }
    if (done()) return false;
    const bool takes_no_value = run_.need == Need::gradient && run_.oracle->can.separate_value;
    const Reason limit = takes_no_value ? run_.budget.poll() : run_.budget.poll_evaluation();
    if (limit != Reason::running) cut_short(limit);
    return !done();
  }

  /// Ends the run for a reason that leaves it able to go on.
  void cut_short(Reason reason) {
    std::string standing;
    if (phase_ != Phase::start && run_.sight == Sight::slopes)
      standing = method_->is_constrained() ? method_->standing() : termination_.standing();
    outcome_ = outcomes::cut_short(reason, run_.budget.describe(reason), standing);
  }

  void resume() {
    if (!resumable(outcome_.reason)) return;
    outcome_ = {};
    run_.budget.renew();
  }

  [[nodiscard]] const Point<Scalar>& answer() const {
    if (phase_ == Phase::start) return run_.trial;
    if (method_->answers_with_iterate()) return run_.current;
    const bool stationary = outcome_.reason == Reason::converged ||
                            outcome_.reason == Reason::precision_limit ||
                            outcome_.reason == Reason::not_a_minimum;
    const Point<Scalar>& best = best_.get(run_);
    // A lower point takes the place of the one that was judged only if it is no steeper.
    const bool is_better = best.f < run_.current.f - Noise<Scalar>().bound(best.f) &&
                           (best.g.array().abs() <= run_.current.g.array().abs()).all();
    return stationary && !is_better ? run_.current : best;
  }

  /// What the caller is shown of the answer's gradient.
  void present_gradient(Vector<Scalar>& g) const {
    const Point<Scalar>& point = answer();
    run_.region.restore_infinite_slopes(g);
    if (!is_set_aside(point)) run_.orthant.to_least_subgradient(point.x, g);
    if (run_.sight != Sight::slopes) g.setConstant(not_a_number<Scalar>);
  }

  Result<Scalar> result() {
    const Point<Scalar>& point = answer();
    Result<Scalar> result = report_point(run_, best_.copy_of(point));
    present_gradient(result.gradient);
    result.reason = outcome_.reason;
    result.message = done() ? outcome_.explanation : "The run has not ended.";
    // A point that was set aside may be of another orthant than the region is.
    const bool is_saved = is_set_aside(point);
    if (!method_->is_constrained() && run_.sight == Sight::slopes &&
        !(is_saved && run_.orthant.is_used())) {
      result.gap_bound = termination_.tests().certificate().gap_bound(run_, point);
      result.distance_bound = termination_.tests().certificate().distance_bound(run_, point);
    }
    if (!is_saved || run_.sight != Sight::slopes) method_->report(result);
    journal_.report(run_.size(), result);
    if (const auto* average = method_->average()) result.average = *average;
    return result;
  }

  void archive(Archive& archive) {
    archive.bounded("phase", phase_, Phase::average);
    archive("placed", placed_);
    archive.bounded("reason", outcome_.reason, Reason::infeasible);
    archive("explanation", outcome_.explanation);
    run_.archive(archive);
    const bool is_checking = archive.cache([&] {
      archive("averaged_at", averaged_at_);
      termination_.archive(archive, run_.size());
      direct_.archive(archive);
    });
    if (!is_checking) termination_.start_afresh(run_);
    best_.archive(archive);
    journal_.archive(archive);
    method_->archive(archive);
    // The stored run may have had no use for lengths, or be older than they are.
    if (archive.loading() && run_.lengths.is_used() && !run_.lengths.has_started())
      run_.lengths.start(phase_ == Phase::start ? run_.trial.x : run_.current.x, run_.region);
    Archive::check("phase", phase_ != Phase::average || method_->average() != nullptr);
  }

 private:
  enum class Phase : std::uint8_t {
    start,    // evaluate x0
    record,   // measure a new iterate, and show it to the callback
    judge,    // termination decides whether it is the last, and may ask for evaluations
    jump,     // evaluate a lower point that termination has found
    begin,    // start an iteration
    search,   // evaluate for the method
    average,  // evaluate the method's average, before ending on the iteration limit
  };

  template <class Settings>
  static std::unique_ptr<Method<Scalar>> make_method(const Settings& settings, Run<Scalar>& run) {
    run.oracle->search.charge_to(&run.budget);
    return settings.make(run);
  }

  [[nodiscard]] bool is_set_aside(const Point<Scalar>& point) const {
    return &point != &run_.current && &point != &run_.trial;
  }

  [[nodiscard]] Need usual_need() const {
    return run_.sight == Sight::slopes ? Need::both : Need::value;
  }

  void evaluate() {
    const Abilities& can = run_.oracle->can;
    if (!can.estimated_gradient && !can.separate_value) run_.need = usual_need();
    count_evaluation();
    run_.orthant.without_penalty(run_.trial, run_.need,
                                 [&] { run_.oracle->evaluate(run_.trial, run_.need, run_); });
    clean_trial();
  }

  /// From here on a wall is infinitely high, and no slope at a bound is.
  void clean_trial() {
    Point<Scalar>& trial = run_.trial;
    if (run_.sight != Sight::slopes) {
      if (!std::isfinite(trial.f)) trial.f = infinity<Scalar>;
      for (Scalar& slope : trial.g) slope = 0;
      return run_.noise.see(trial.f);
    }
    run_.orthant.add_penalty(trial, run_.need);
    run_.region.clip_infinite_slopes(trial);
    const Scalar rise = method_->is_constrained() ? 0 : trial.f - run_.current.f;
    // Around a start where f is near zero, even noise would dwarf it.
    const bool may_be_noise = phase_ == Phase::judge && run_.budget.at_first_iterate();
    if (run_.is_wall(run_.current.f, rise, 0) && !may_be_noise) {
      const auto move = trial.x - run_.current.x;
      const Scalar last = run_.need == Need::value ? 0 : std::abs(trial.g.dot(move));
      if (run_.is_wall(run_.current.f, rise, std::abs(run_.current.g.dot(move)) + last))
        trial.f = infinity<Scalar>;
    }
    if (phase_ != Phase::judge) run_.noise.see(trial.f);
  }

  void step(const Evaluator& evaluate) {
    if (phase_ > Phase::record) run_.oracle->search.rethrow();
    run_.need = usual_need();
    switch (phase_) {
      case Phase::record:
        return record();
      case Phase::judge:
        return judge(evaluate);
      case Phase::begin:
        return begin();
      case Phase::start:
        run_.region.project(run_.trial.x);
        if (run_.lengths.is_used()) run_.lengths.start(run_.trial.x, run_.region);
        break;
      case Phase::jump:
        if (run_.budget.out_of_iterations()) return cut_short(Reason::max_iterations);
        break;
      case Phase::search:
        method_->place(run_);
        if (run_.need == Need::nothing) return report_stuck();
        break;
      case Phase::average:
        run_.trial.x = *method_->average();
        run_.region.project(run_.trial.x);
        break;
    }
    placed_ = true;
  }

  void absorb() {
    ++absorbed_;
    placed_ = false;
    if (phase_ == Phase::start) return absorb_start();
    if (phase_ == Phase::search) return absorb_trial();
    if (phase_ == Phase::jump) return absorb_jump();
    if (phase_ == Phase::average) {
      best_.discard_trial(run_);
      averaged_at_ = run_.budget.iterations;
      phase_ = Phase::begin;
      return;
    }
    if (!termination_.repeats_current()) best_.discard_trial(run_);
    termination_.observe(run_, *method_);
  }

  void absorb_start() {
    if (improve_start(run_)) return;
    if (!run_.trial.finite() && run_.sight != Sight::values_from_anywhere) {
      if (!std::isfinite(run_.trial.f)) run_.trial.g.setConstant(not_a_number<Scalar>);
      outcome_ = outcomes::non_finite_start(run_.trial.f);
      return;
    }
    run_.current.swap(run_.trial);
    run_.first_value = run_.current.f;
    phase_ = Phase::record;
    if (run_.lengths.has_started()) measure_lengths(run_);
  }

  void absorb_trial() {
    const Verdict verdict = method_->observe(run_);
    if (!method_->is_constrained()) outcome_ = termination_.screen_trial(run_);
    if (!done() && (verdict == Verdict::accept || verdict == Verdict::doubt)) {
      accept_trial(verdict);
      return method_->advance(run_);
    }
    best_.discard_trial(run_);
    if (verdict == Verdict::stuck) report_stuck();
    if (verdict == Verdict::non_finite && !done())
      outcome_ = outcomes::non_finite_step(run_.trial.f);
  }

  void absorb_jump() {
    if (!run_.trial.finite()) return report_stuck();
    run_.step = 1;
    accept_trial(Verdict::accept);
    method_->jumped(run_);
  }

  void accept_trial(Verdict verdict) {
    best_.accept_trial(run_);
    run_.current.swap(run_.trial);
    ++run_.budget.iterations;
    if (run_.lengths.has_started())
      run_.lengths.learn(run_.trial, run_.current, run_.budget.iterations);
    termination_.step_taken(verdict, phase_ == Phase::jump);
    phase_ = Phase::record;
  }

  void record() {
    if (run_.orthant.follow(run_.current, run_.region)) method_->gradient_changed();
    termination_.measure(run_);
    const auto [gradient_norm, violation] =
        method_->is_constrained() ? method_->stationarity(run_)
                                  : Stationarity<Scalar>{termination_.tests().gradient_norm()};
    journal_.add(run_, gradient_norm);
    phase_ = Phase::judge;
    if (callback_ && !run_.budget.at_first_iterate() &&
        callback_({run_.budget.iterations, run_.current.x, run_.current.f, run_.current.g,
                   gradient_norm, run_.step, run_.budget.values, violation})) {
      cut_short(Reason::callback);
    }
  }

  void judge(const Evaluator& evaluate) {
    if (Outcome solved = direct_.outcome(run_)) {
      outcome_ = std::move(solved);
      return;
    }
    const Next next = termination_.decide(run_, *method_, evaluate);
    placed_ = next == Next::evaluate;
    if (next == Next::iterate) phase_ = Phase::begin;
    if (next == Next::jump) phase_ = Phase::jump;
    if (next == Next::end) outcome_ = unless_refuted(termination_.outcome());
    if ((next == Next::iterate || next == Next::end) && !termination_.tests().is_callers() &&
        direct_.takes_over(run_, *method_, outcome_.reason)) {
      outcome_ = {};
      phase_ = Phase::jump;
    }
  }

  /// An objective may know better than its derivatives show.
  Outcome unless_refuted(const Outcome& outcome) {
    const bool has_settled = status(outcome.reason) == 0 || outcome.reason == Reason::stalled;
    if (!has_settled || run_.sight != Sight::slopes || !run_.region.is_everything() ||
        method_->is_constrained() || run_.prox)
      return outcome;
    const bool claims_minimum =
        outcome.reason == Reason::precision_limit ||
        (outcome.reason == Reason::converged && !termination_.tests().is_callers());
    Objection objection = run_.oracle->objection(run_.current, claims_minimum, run_.budget);
    if (objection.explanation.empty()) return outcome;
    return {objection.reason, std::move(objection.explanation)};
  }

  void begin() {
    if (!run_.budget.out_of_iterations()) {
      if (!method_->begin(run_)) return report_stuck();
      phase_ = Phase::search;
    } else if (method_->average() != nullptr && averaged_at_ < run_.budget.iterations &&
               run_.budget.poll_evaluation() == Reason::running) {
      phase_ = Phase::average;
    } else {
      cut_short(Reason::max_iterations);
    }
  }

  void report_stuck() {
    termination_.method_is_stuck();
    phase_ = Phase::judge;
  }

  Run<Scalar> run_;
  std::unique_ptr<Method<Scalar>> method_;  // first, as a mu that it works out then certifies too
  Termination<Scalar> termination_;
  DirectFinish<Scalar> direct_;
  BestPoint<Scalar> best_;
  Journal<Scalar> journal_;
  std::function<bool(const Iteration<Scalar>&)> callback_;
  int threads_;

  Phase phase_ = Phase::start;
  bool placed_ = false;
  Index averaged_at_ = 0;
  Index absorbed_ = 0;
  Outcome outcome_;
};

}  // namespace fastopt::detail
