// Why has progress faltered? Either f is noisy, or its gradient is wrong, or neither.
#pragma once

#include <algorithm>

#include "fastopt/checks/inspection.hpp"
#include "fastopt/minimum/tolerance.hpp"

namespace fastopt::detail {

/// Returns the standard deviation of the noise, and any blame for the gradient. `unexplained` is
/// the fall that the method expected and did not get. If it is negative, only the gradient is
/// checked. A gradient may be off by the share `leeway` of its terms.
template <class Scalar>
std::pair<Scalar, Outcome> diagnose_objective(Run<Scalar>& run, Probes<Scalar>& probes,
                                              Scalar unexplained, Scalar leeway = 0) {
  const Scalar size = std::abs(run.current.f);
  const Scalar drop = run.drop(run.current.f);
  const Vector<Scalar> d = arbitrary_line(run, [&](Index i) {
    const Scalar own = run.lengths.size(i, run.current.x[i]);
    if (!run.lengths.knows_curvature() || size == 0) return own;
    // The curvature may be mostly noise, so it only caps a size that is far out of scale.
    const Scalar cap = 100 * run.lengths.length(i, size + std::min(drop, 100 * size));
    // In single precision f may round x too, and the line must then cross a hundred such stairs.
    const auto stairs = static_cast<Scalar>(100 * epsilon<float> / line_spacings.back());
    return std::min(
        own, std::max(cap, run.noise.is_precise() ? 0 : stairs * std::abs(run.current.x[i])));
  });
  ProbedLine<Scalar> line = objective_along(run, probes, d, leeway);
  line.enough = std::min(unexplained / 10, line.has_slopes ? 0 : run.noise_bound() / 4);
  line.harmless = Tolerance<Scalar>(run, drop).accepted;
  const Inspection<Scalar> found(line);
  if (!found.is_wrong()) return {found.level(), {}};
  return {0, wrong_derivative("gradient", "f", found.claimed[0] / d.norm(),
                              found.discrepancy[0] / d.norm(),
                              "Find the wrong entries with check_gradient.")};
}

}  // namespace fastopt::detail
