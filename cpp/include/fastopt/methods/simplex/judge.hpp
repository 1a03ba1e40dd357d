// A simplex that has settled is a claim, which a survey must bear out.
#pragma once

#include "fastopt/minimum/minimum_judge.hpp"
#include "fastopt/minimum/survey.hpp"

namespace fastopt::detail {

/// The method has `test(run)`, which makes the claim, and `tolerance(run)` for f.
template <class Scalar, class Own>
class SimplexJudge final : public MinimumJudge<Scalar> {
 public:
  SimplexJudge(Run<Scalar>& run, Own& method) : MinimumJudge<Scalar>(run, {}), method_(method) {}

  void see_probe(Run<Scalar>& run) override { probes_.record(run); }
  void see_jump(Run<Scalar>& run) override { this->best_.accept_trial(run); }

  Next decide(Run<Scalar>& run) override {
    if (!claim_) claim_ = method_.test(run);
    if (status(claim_.reason) != 0 || is_final_ || run.size() > most_surveyed_variables)
      return this->conclude(run, claim_);
    probes_.rewind();
    // A short way is as cheap to survey as a long one, and shows a slighter slope.
    constexpr Scalar finer = 1e4;
    const Scalar tolerance = method_.tolerance(run);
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
    if (++surveys_ == most_surveys)
      claim_ = outcomes::stalled(found.fall, "the simplex has collapsed", false);
    return Next::jump;
  }

  void archive(Archive& archive, Run<Scalar>& run) override {
    MinimumJudge<Scalar>::archive(archive, run);
    archive.cache([&] {
      archive.bounded("survey.reason", claim_.reason, Reason::infeasible);
      archive("survey.explanation", claim_.explanation);
      archive.numbered("survey", is_final_, surveys_);
      probes_.archive(archive, run.size());
    });
  }

 private:
  /// A narrow valley under noise takes a dozen.
  static constexpr Index most_surveys = 50;

  Own& method_;
  Probes<Scalar> probes_;
  Outcome claim_;
  bool is_final_ = false;  // whether the last survey has moved x too little to need another
  Index surveys_ = 0;
};

}  // namespace fastopt::detail
