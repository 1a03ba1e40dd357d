// Gauss-Newton cannot see negative curvature, so it takes a saddle or a plateau for a minimum.
// Steps slide off those, except along a direction that the Jacobian does not show, or where
// symmetry has kept a variable at its start. These probes try just such directions.
#pragma once

#include <cmath>
#include <vector>

#include "fastopt/squares/gauss_newton.hpp"

namespace fastopt::detail {

template <class Scalar>
std::vector<Vector<Scalar>> saddle_probes(const Run<Scalar>& run, GaussNewtonModel<Scalar>& model) {
  constexpr Index most_directions = 8;
  // As a share of a variable's size: near enough for second order to decide.
  constexpr auto near = static_cast<Scalar>(0.01);
  const Vector<Scalar>& x = run.current.x;
  std::vector<Vector<Scalar>> steps;
  for (const Vector<Scalar>& direction : model.null_vectors(most_directions)) {
    const auto pace = [&](Index j) { return std::abs(direction[j]) / run.lengths.size(j, x[j]); };
    Index lead = 0;
    for (Index j = 1; j < x.size(); ++j) lead = pace(j) > pace(lead) ? j : lead;
    for (const Scalar share : {near, -near, Scalar{0.5F}, Scalar{-0.5F}})
      steps.emplace_back(share / pace(lead) * direction);
    if (x[lead] == 0) continue;
    // A plateau is often that of a rate that is too large or a width that is too small, so the
    // variable that leads the direction is also scaled by powers of ten.
    for (const Scalar factor : {0.1F, 10.F, 0.01F, 100.F, 1e-4F, 1e4F})
      steps.emplace_back((factor - 1) * x[lead] / direction[lead] * direction);
  }
  // Errors in differences nudge a variable by far less than this.
  constexpr auto nudge = static_cast<Scalar>(1e-6);
  const Index first = std::ssize(steps);
  for (Index j = 0, unmoved = 0; j < x.size(); ++j) {
    const Scalar size = run.lengths.size(j, x[j]);
    if (!model.is_free(j) || std::abs(x[j] - run.lengths.origin(j)) > nudge * size) continue;
    // Many variables share a few probes.
    if (unmoved < most_directions) steps.emplace_back(Vector<Scalar>::Zero(x.size()));
    steps[first + unmoved++ % most_directions][j] =
        run.region.inward(j, x[j], near * size * jitter<Scalar>(j));
  }
  return steps;
}

}  // namespace fastopt::detail
