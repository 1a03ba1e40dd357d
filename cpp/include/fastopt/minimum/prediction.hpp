// What the method's own model says of the end of the run. None of this needs an evaluation.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/minimum/convergence_tests.hpp"
#include "fastopt/minimum/gradient_method.hpp"
#include "fastopt/minimum/tolerance.hpp"

namespace fastopt::detail {

/// out = H v, by the run's best model of the inverse Hessian. False if that is off by a factor.
template <class Scalar>
bool apply_best_model(const Run<Scalar>& run, HessianModel<Scalar>& model, const Vector<Scalar>& v,
                      Vector<Scalar>& out) {
  if (model.apply_model(run, v, out)) return true;
  if (run.oracle->can.preconditioner && !run.region.is_box()) {
    run.oracle->precondition(v, out);
    return true;
  }
  const Lengths<Scalar>& lengths = run.lengths;
  if (lengths.knows_curvature())
    out = v.cwiseQuotient(lengths.curvature());
  else
    out = v.cwiseProduct(lengths.at(run.current.x).cwiseAbs2());
  return lengths.knows_curvature();
}

/// g'Hg / 2, on which MINUIT stops. Overwrites run.trial.g.
template <class Scalar>
Scalar predicted_fall(Run<Scalar>& run, HessianModel<Scalar>& model) {
  const Vector<Scalar>& g = run.region.projected_gradient(run.current);
  if (!apply_best_model(run, model, g, run.trial.g)) return infinity<Scalar>;
  return dot(g, run.trial.g) / 2;
}

/// A step that gains next to nothing of what the model promises is a failure, and meets no ftol.
template <class Scalar>
bool was_cut_far_back(Run<Scalar>& run, HessianModel<Scalar>& model) {
  const Vector<Scalar>& g = run.region.projected_gradient(run.current);
  const auto allowed =
      static_cast<Scalar>(1000 * run.given.ftol) * std::max<Scalar>(std::abs(run.current.f), 1);
  return run.step < Scalar{0.01F} && model.apply_model(run, g, run.trial.g) &&
         dot(g, run.trial.g) / 2 > allowed;
}

struct Prediction {
  bool is_near_end = false;
  bool outruns_forward_differences = false;
};

/// `caution` shrinks the aim of a model that has proved too hopeful.
template <class Scalar>
Prediction predict(Run<Scalar>& run, HessianModel<Scalar>& model,
                   const ConvergenceTests<Scalar>& tests, Scalar caution) {
  const bool is_estimated = run.oracle->can.estimated_gradient;
  if (tests.is_callers() && (!is_estimated || run.is_fixed_length())) return {};
  // A start may be an earlier answer. It is probed if it could be one for an f of any range.
  const bool at_start = run.budget.at_first_iterate();
  const Scalar range = at_start ? infinity<Scalar> : run.drop(run.current.f);
  // A prediction costs as much as a direction, so it waits for a guess that is free.
  const auto is_far_above = [&](Scalar aim) {
    return !is_estimated && !(tests.rough_fall() <= 1e4F * std::max(aim, run.noise_bound()));
  };
  if (is_far_above(Tolerance<Scalar>::share * range)) return {};
  Tolerance<Scalar> tolerance(run, range);
  const Scalar aim = tests.is_callers() ? 0 : caution * tolerance.aim;

  if (is_estimated) {
    // Each iteration is dear, so this stops short of the aim. But central differences see well
    // below the noise, and a caller's gtol may need that.
    const Scalar enough = std::max((at_start ? Tolerance<Scalar>::margin : 3) * aim,
                                   tolerance.noise / (tests.is_callers() ? 1000 : 10));
    // A forward difference errs by about the bound, in each variable, and correlation adds to that.
    const Scalar forward_error = 30 * static_cast<Scalar>(run.size()) * run.noise_bound();
    const Scalar fall = predicted_fall(run, model);
    return {fall <= enough, fall <= std::max(enough, forward_error)};
  }

  if (is_far_above(aim)) return {};
  if (at_start) tolerance.bend *= 4;  // The earlier run had other sizes.
  const bool is_level = tolerance.is_level(run, run.region.projected_gradient(run.current));
  if (at_start && !run.oracle->can.preconditioner)
    return {is_level || std::abs(run.current.f) <= tolerance.aim};
  if (at_start) return {predicted_fall(run, model) <= tolerance.accepted};
  // Steps make an exact gradient level as cheaply as probes would, but they get only a few to try.
  const Scalar wanted = is_level ? aim : aim / 1000;
  // Among many variables the model takes longer than the iteration that it might save.
  if (run.size() >= 1000 && tests.rough_fall() > 2 * wanted) return {};
  return {predicted_fall(run, model) <= wanted};
}

}  // namespace fastopt::detail
