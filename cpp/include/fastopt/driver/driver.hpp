// The one loop behind every method and every kind of problem: limits, callbacks and the trace.
#pragma once

#include <cstdint>
#include <utility>

#include "fastopt/driver/journal.hpp"
#include "fastopt/run/method.hpp"

namespace fastopt::detail {

/// A state machine around a method and its judge. `prepare` works until an evaluation of `trial()`
/// is due or the run has ended, and `absorb` takes that evaluation in. Each phase can be cut short
/// by a limit or an exception and entered again, so a run can be stored or continued at any moment.
template <class Scalar>
class Driver {
 public:
  template <class Settings>
  Driver(const VectorView<Scalar>& x0, const Settings& settings, Options<Scalar> options,
         Oracle<Scalar>& oracle)
      : run_(make_run<Scalar>(x0, std::move(options), oracle)),
        algorithm_(make_algorithm(settings, run_)) {
    oracle.search.charge_to(nullptr);
  }

  [[nodiscard]] bool done() const { return static_cast<bool>(run_.outcome); }
  [[nodiscard]] const Algorithm<Scalar>& algorithm() const { return algorithm_; }
  [[nodiscard]] int threads() const { return run_.given.threads; }
  Point<Scalar>& trial() { return run_.trial; }
  Run<Scalar>& run() { return run_; }

  /// Evaluates through the oracle until the run ends.
  void solve() {
    const ThreadScope scope(threads());
    run_.is_stepped = false;
    try {
      while (prepare()) {
        run_.need = run_.evaluate(run_.trial, run_.need, purpose());
        absorb();
      }
    } catch (const Halt& halt) {
      cut_short(halt.reason);
    }
  }

  /// True if `trial().x` awaits evaluation, false if the run has ended.
  bool prepare() {
    try {
      while (!done() && !placed_) step();
    } catch (const Halt& halt) {
      cut_short(halt.reason);
    }
    if (done()) return false;
    if (const Reason limit = run_.limit_on(run_.need); limit != Reason::running) cut_short(limit);
    return !done();
  }

  /// Takes in the value and gradient that the caller has written to `trial()`.
  void tell() {
    const ThreadScope scope(threads());
    run_.count(run_.need = run_.usual_need());
    take_evaluation();
  }

  /// The same for a caller who has counted and given only what `run().need` asks for.
  void take_evaluation() {
    run_.clean(run_.trial, run_.need, purpose());
    absorb();
  }

  /// Ends the run for a reason that leaves it able to go on.
  void cut_short(Reason reason) {
    run_.outcome =
        outcomes::cut_short(reason, run_.budget.describe(reason),
                            phase_ == Phase::start ? "" : algorithm_.judge->standing(run_));
  }

  void resume() {
    if (!resumable(run_.outcome.reason)) return;
    run_.outcome = {};
    run_.budget.renew();
  }

  [[nodiscard]] const Point<Scalar>& answer() const {
    return phase_ == Phase::start ? run_.trial : algorithm_.judge->answer(run_);
  }

  Result<Scalar> result() {
    const Point<Scalar>& point = answer();
    Result<Scalar> result;
    algorithm_.judge->report(run_, point, result);
    result.x = point.x;
    result.value = point.f;
    run_.present_gradient(point, result.gradient);
    result.iterations = run_.budget.iterations;
    result.evaluations = run_.budget.values;
    result.gradient_evaluations = run_.budget.gradients;
    result.hessian_evaluations = run_.budget.hessians;
    result.reason = run_.outcome.reason;
    result.message = done() ? run_.outcome.explanation : "The run has not ended.";
    algorithm_.method->report(result);
    journal_.report(run_.size(), result);
    return result;
  }

  void archive(Archive& archive) {
    archive.bounded("phase", phase_, Phase::search);
    archive("placed", placed_);
    run_.archive(archive);
    journal_.archive(archive);
    algorithm_.method->archive(archive);
    algorithm_.judge->archive(archive, run_);
  }

 private:
  enum class Phase : std::uint8_t {
    start,   // evaluate x0
    record,  // measure a new iterate, and show it to the callback
    judge,   // the judge decides whether it is the last, and may ask for evaluations
    jump,    // evaluate a better point that the judge has found
    begin,   // start an iteration
    search,  // evaluate for the method
  };

  template <class Settings>
  static Algorithm<Scalar> make_algorithm(const Settings& settings, Run<Scalar>& run) {
    run.oracle->search.charge_to(&run.budget);
    return settings.make(run);
  }

  [[nodiscard]] Purpose purpose() const {
    return phase_ == Phase::judge ? Purpose::probe : Purpose::step;
  }

  void step() {
    if (phase_ > Phase::record) run_.oracle->search.rethrow();
    run_.need = run_.usual_need();
    switch (phase_) {
      case Phase::start:
        run_.region.project(run_.trial.x);
        if (run_.lengths.is_used()) run_.start_lengths(run_.trial.x);
        break;
      case Phase::record:
        return record();
      case Phase::judge:
        return follow(algorithm_.judge->decide(run_));
      case Phase::jump:
        if (run_.budget.out_of_iterations()) return cut_short(Reason::max_iterations);
        break;
      case Phase::begin:
        if (run_.budget.out_of_iterations()) return cut_short(Reason::max_iterations);
        if (!algorithm_.method->begin(run_)) return report_stuck();
        phase_ = Phase::search;
        return;
      case Phase::search:
        algorithm_.method->place(run_);
        if (run_.need == Need::nothing) return report_stuck();
        break;
    }
    placed_ = true;
  }

  void follow(Next next) {
    placed_ = next == Next::evaluate;
    if (next == Next::iterate) phase_ = Phase::begin;
    if (next == Next::jump) phase_ = Phase::jump;
  }

  void absorb() {
    ++run_.absorbed;
    placed_ = false;
    if (phase_ == Phase::search) return absorb_trial();
    if (phase_ == Phase::start) return absorb_start();
    if (phase_ == Phase::jump) return absorb_jump();
    algorithm_.judge->see_probe(run_);
  }

  void absorb_start() {
    if (algorithm_.judge->start(run_) != Next::iterate) return;
    run_.current.swap(run_.trial);
    run_.first_value = run_.current.f;
    if (run_.lengths.has_started()) run_.lengths.see_first_gradient(run_.current);
    phase_ = Phase::record;
  }

  void absorb_trial() {
    const Verdict verdict = algorithm_.method->observe(run_);
    algorithm_.judge->see_trial(run_, verdict);
    if (done()) return;
    if (verdict == Verdict::stuck) return report_stuck();
    if (verdict == Verdict::non_finite) run_.outcome = outcomes::non_finite_step(run_.trial.f);
    if (!moves_on(verdict)) return;
    accept_trial();
    algorithm_.method->advance(run_);
  }

  void absorb_jump() {
    if (!run_.trial.finite()) return report_stuck();
    run_.step = 1;
    algorithm_.judge->see_jump(run_);
    accept_trial();
    algorithm_.method->jumped(run_);
  }

  void accept_trial() {
    run_.current.swap(run_.trial);
    ++run_.budget.iterations;
    if (run_.lengths.has_started())
      run_.lengths.learn(run_.trial, run_.current, run_.budget.iterations);
    phase_ = Phase::record;
  }

  void record() {
    const auto [gradient_norm, violation] = algorithm_.judge->measure(run_);
    journal_.add(run_, gradient_norm);
    phase_ = Phase::judge;
    const auto& callback = run_.given.callback;
    if (callback && !run_.budget.at_first_iterate() &&
        callback({run_.budget.iterations, run_.current.x, run_.current.f, run_.current.g,
                  gradient_norm, run_.step, run_.budget.values, violation}))
      cut_short(Reason::callback);
  }

  void report_stuck() {
    algorithm_.judge->method_is_stuck();
    phase_ = Phase::judge;
  }

  Run<Scalar> run_;
  Algorithm<Scalar> algorithm_;
  Journal<Scalar> journal_;
  Phase phase_ = Phase::start;
  bool placed_ = false;
};

}  // namespace fastopt::detail
