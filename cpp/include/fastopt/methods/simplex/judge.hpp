// A simplex that has settled is a claim, which a paraboloid must bear out, or else a restart and a
// survey. A limit that cuts these checks short leaves the claim standing, unless they refute it.
#pragma once

#include "fastopt/methods/simplex/paraboloid.hpp"
#include "fastopt/methods/simplex/restarts.hpp"
#include "fastopt/minimum/minimum_judge.hpp"
#include "fastopt/minimum/survey.hpp"

namespace fastopt::detail {

template <class Scalar, class Own>
class SimplexJudge final : public MinimumJudge<Scalar> {
  using Base = MinimumJudge<Scalar>;

 public:
  SimplexJudge(Run<Scalar>& run, Own& method)
      : Base(run, {}), method_(method), probes_([this](const Run<Scalar>& at, auto& sample) {
          see_value(at);
          // A vertex needs the digits of its value that the change from f would lose.
          if (is_fitting_) sample.change = at.trial.f;
        }) {}

  void see_trial(Run<Scalar>& run, Verdict verdict) override {
    Base::see_trial(run, verdict);
    see_value(run);
    if (verdict == Verdict::again && !run.outcome) ends_at_limit(run, Next::evaluate);
  }

  void see_probe(Run<Scalar>& run) override { probes_.record(run); }
  void see_jump(Run<Scalar>& run) override { this->best_.accept_trial(run); }

  Next decide(Run<Scalar>& run) override {
    // A start on the edge of the domain will do, if another vertex lies inside.
    if (!std::isfinite(run.first_value) && method_.is_whole()) {
      run.first_value = run.current.f;
      if (!std::isfinite(run.first_value))
        return this->conclude(run, outcomes::non_finite_start(run.current.f));
    }
    if (std::isnan(settled_at_) && method_.is_whole() &&
        method_.restarts().meets_plain_test(run, method_.simplex()))
      settled_at_ = run.current.f;
    try {
      const Next next = examine(run);
      return next != Next::end && ends_at_limit(run, next) ? Next::end : next;
    } catch (const Halt&) {
      if (!ends_at_limit(run, Next::evaluate)) throw;
      return Next::end;
    }
  }

  void report(Run<Scalar>& run, const Point<Scalar>& answer, Result<Scalar>& result) override {
    method_.report_simplex(run, answer, result);
    Base::report(run, answer, result);
  }

  void archive(Archive& archive, Run<Scalar>& run) override {
    Base::archive(archive, run);
    archive.cache([&] {
      archive.bounded("survey.reason", claim_.reason, Reason::infeasible);
      archive("survey.explanation", claim_.explanation);
      archive.numbered("survey", is_final_, surveys_, fits_, is_fitting_, is_confirmed_,
                       settled_at_);
      probes_.archive(archive, run.size());
    });
  }

 private:
  /// A narrow valley under noise takes a dozen.
  static constexpr Index most_surveys = 50;

  Next examine(Run<Scalar>& run) {
    const bool may_probe = run.size() <= most_surveyed_variables;
    if (is_fitting_ || (may_probe && !claim_ && starts_fit(run))) {
      probes_.rewind();
      auto small = shrink_to_minimum(run, probes_, method_.simplex());
      if (probes_.is_waiting()) return Next::evaluate;
      probes_.clear();
      is_fitting_ = false;
      if (small) return adopt(run, std::move(*small));
    }
    if (!claim_) claim_ = method_.test(run, is_confirmed_);
    if (status(claim_.reason) != 0 || is_final_ || is_confirmed_ || !may_probe)
      return this->conclude(run, claim_);
    return survey(run);
  }

  /// A paraboloid is tried early, and again when the simplex is small enough.
  bool starts_fit(const Run<Scalar>& run) {
    if (is_confirmed_ || fits_ == 2 || !method_.is_whole()) return false;
    const Restarts<Scalar>& restarts = method_.restarts();
    const Simplex<Scalar>& simplex = method_.simplex();
    if (restarts.is_within(run, simplex, 1)) {
      fits_ = 2;
      return is_fitting_ = true;
    }
    // A tolerance that is tight for f would leave only rounding errors to fit, so that comes first.
    if (fits_ == 1 || !restarts.is_closing_in(simplex) ||
        (simplex.spread() > 10 * least_spread<Scalar>(run, 2 * early_fit) &&
         !restarts.is_within(run, simplex, early_fit)))
      return false;
    fits_ = 1;
    // If it fails, it must not have taken calls that the simplex needs to settle.
    const Index limit = run.given.max_evaluations.value_or(0);
    return is_fitting_ = run.budget.values > limit || 3 * run.budget.values <= limit;
  }

  /// One more step makes its best vertex the iterate.
  Next adopt(Run<Scalar>& run, Simplex<Scalar> small) {
    run.trial.x = small.point(0);
    run.trial.f = settled_at_ = small.value(0);
    this->best_.discard_trial(run);
    method_.adopt(std::move(small));
    is_confirmed_ = true;
    return Next::iterate;
  }

  Next survey(Run<Scalar>& run) {
    probes_.rewind();
    // A short way is as cheap to survey as a long one, and shows a slighter slope.
    constexpr Scalar finer = 1e4;
    const Scalar tolerance = method_.restarts().tolerance(run);
    const Survey<Scalar> found(run, probes_, std::min(tolerance, std::abs(run.current.f)) / finer);
    if (probes_.is_waiting()) return Next::evaluate;
    probes_.clear();
    if (found.is_flat() && !run.region.is_finite_box()) claim_ = outcomes::constant(run.current.f);
    if (found.is_at_minimum()) return this->conclude(run, claim_);
    run.noise = found.noise;
    run.lengths.set_curvature(found.curvature);
    run.region.move(run.current.x, 1, found.step, run.trial.x);
    const Scalar noise = run.noise.level(run.current.f);
    const bool is_noisy = noise > tolerance / finer;
    const bool is_small = found.fall <= (is_noisy ? short_survey * noise : tolerance / 10);
    // A start that was far too high makes the tolerance loose beside the terms of f at x. Those
    // vanish at the origin, so they may ask for only two more surveys.
    const Scalar terms = run.lengths.typical_term(run.current.x);
    is_final_ = is_small && (is_noisy || found.fall <= terms / finer / 10 || surveys_ >= 2);
    // Under noise, a fresh simplex would only collapse again.
    if (!is_small && !is_noisy) claim_ = {};
    fits_ = 0;
    if (++surveys_ == most_surveys)
      claim_ = outcomes::stalled(found.fall, "the simplex has collapsed", false);
    return Next::jump;
  }

  /// On a kink, even a simplex that has found the minimum ends a few tolerances above it.
  void see_value(const Run<Scalar>& run) {
    if (!(run.trial.f < settled_at_ - 10 * method_.restarts().tolerance(run))) return;
    settled_at_ = not_a_number<Scalar>;
    is_confirmed_ = false;
  }

  /// Not for a run that has been continued, whose limits only divide it into parts.
  bool ends_at_limit(Run<Scalar>& run, Next next) {
    if (std::isnan(settled_at_)) return false;
    Budget& budget = run.budget;
    const bool lacks_calls = budget.values == run.given.max_evaluations &&
                             budget.poll_evaluation() == Reason::max_evaluations;
    const bool lacks_steps = next != Next::evaluate && budget.out_of_iterations() &&
                             budget.iterations == run.given.max_iterations;
    if (!lacks_calls && !lacks_steps) return false;
    run.outcome = {Reason::xtol,
                   "The simplex has come within xatol and fatol. Nothing clearly lower was found, "
                   "but the limit cut short the check of that."};
    return true;
  }

  Own& method_;
  Probes<Scalar> probes_;
  Outcome claim_;
  bool is_final_ = false;  // whether the last survey has moved x too little to need another
  Index surveys_ = 0;
  Index fits_ = 0;  // of the two chances for a paraboloid, since the last survey
  bool is_fitting_ = false;
  bool is_confirmed_ = false;                 // by a paraboloid
  Scalar settled_at_ = not_a_number<Scalar>;  // f when the tolerances were met, unless refuted
};

}  // namespace fastopt::detail
