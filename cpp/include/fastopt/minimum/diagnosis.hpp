// Why has progress faltered? Either f is noisy, or its gradient is wrong, or neither.
#pragma once

#include <algorithm>

#include "fastopt/checks/inspection.hpp"
#include "fastopt/minimum/decrement.hpp"
#include "fastopt/minimum/survey.hpp"

namespace fastopt::detail {

template <class Scalar>
bool is_on_bound(Run<Scalar>& run) {
  return run.has_bounds() && run.region.projected_gradient(run.current) != run.current.g;
}

template <class Scalar>
bool can_survey(const Run<Scalar>& run) {
  return run.size() <= most_surveyed_variables && !run.region.has_projection() &&
         !run.is_fixed_length();
}

/// Whether noise, rather than the tolerance, limits what differences can show.
template <class Scalar>
bool is_rough(const Run<Scalar>& run) {
  const Scalar drop = run.drop(run.current.f);
  const Tolerance<Scalar> tolerance(run, drop);
  // The rounding of a huge f may exceed a tolerance in decimals, yet hides nothing.
  const Scalar slight = tolerance.share * std::min(drop, std::abs(run.current.f));
  return run.oracle->can.estimated_gradient && can_survey(run) &&
         tolerance.noise >= tolerance.accepted && tolerance.noise > slight;
}

/// Returns the standard deviation of the noise, and any blame for the gradient. `unexplained` is
/// the fall that the method expected and did not get. If it is negative, only the gradient is
/// checked. A gradient may be off by the share `leeway` of its terms.
template <class Scalar>
std::pair<Scalar, Outcome> diagnose_objective(Run<Scalar>& run, Probes<Scalar>& probes,
                                              Scalar unexplained, Scalar leeway = 0) {
  const Scalar size = std::abs(run.current.f);
  const Scalar drop = run.drop(run.current.f);
  const Tolerance<Scalar> tolerance(run, drop);
  const Vector<Scalar> d = arbitrary_line(run, [&](Index i) {
    const Scalar own = run.lengths.size(i, run.current.x[i]);
    // An f that has reached zero gives no scale, and a line as short as that is all rounding.
    if (!run.lengths.knows_curvature() || size <= tolerance.aim) return own;
    // The curvature may be mostly noise, so it only caps a size that is far out of scale.
    const Scalar cap = 100 * run.lengths.length(i, size + std::min(drop, 100 * size));
    // In single precision f may round x too, and the line must then cross a hundred such stairs.
    const auto stairs = static_cast<Scalar>(100 * epsilon<float> / line_spacings.back());
    return std::min(
        own, std::max(cap, run.noise.is_precise() ? 0 : stairs * std::abs(run.current.x[i])));
  });
  ProbedLine<Scalar> line = objective_along(run, probes, d, leeway);
  line.enough = std::min(unexplained / 10, line.has_slopes ? 0 : run.noise_bound() / 4);
  line.harmless = tolerance.accepted;
  const Inspection<Scalar> found(line);
  if (!found.is_wrong()) return {found.level(), {}};
  return {0, wrong_derivative("gradient", "f", found.claimed[0] / d.norm(),
                              found.discrepancy[0] / d.norm(),
                              "Find the wrong entries with check_gradient.")};
}

/// Noise and bends can hide an error in the gradient from the inspection of a line. A central
/// difference, over which f bends well clear of its noise, shows any that would cost more than
/// that. So can a skewed f, and a survey therefore decides. The fall is zero if it finds none.
template <class Scalar>
Decrement<Scalar> fall_denied_by_gradient(Run<Scalar>& run, Probes<Scalar>& probes, Scalar range) {
  const Scalar level = Tolerance<Scalar>(run, range).accepted;
  const Vector<Scalar>& x = run.current.x;
  if (run.lengths.knows_curvature() && !is_on_bound(run)) {
    const Vector<Scalar> d = Vector<Scalar>::NullaryExpr(x.size(), [&](Index i) {
      return jitter<Scalar>(i) * std::min({run.lengths.length(i, Survey<Scalar>::clearance * level),
                                           run.lengths.reach(i, x[i]), run.region.room(i, x[i], 1),
                                           run.region.room(i, x[i], -1)});
    });
    const Scalar ahead = probes.at(run, d, 1, Need::value).change;
    const Scalar behind = probes.at(run, d, -1, Need::value).change;
    // The level is two deviations of a value, and so nearly three of this difference.
    if (!(std::abs((ahead - behind) / 2 - run.current.g.dot(d)) > level)) return {};
  } else if (!run.noise.exceeds_rounding(run.current.f)) {
    return {};
  }
  const Survey<Scalar> found(run, probes, level);
  if (found.fall <= short_survey * std::max(level, found.noise.level(run.current.f))) return {};
  return {.finding = Finding::lower_point, .fall = found.fall, .step = found.step};
}

}  // namespace fastopt::detail
