// Finishes a simplex that is closing in on a smooth minimum, in fewer calls than its steps take.
//
// The vertices and the middles of the edges determine a paraboloid (Nelder and Mead, 1965,
// appendix). A far smaller simplex at its lowest point then shows whether f is level there. A
// collapse, a kink or noise fails that test, and is left to the slower checks.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "fastopt/checks/probes.hpp"
#include "fastopt/linalg/cholesky.hpp"
#include "fastopt/methods/simplex/simplex.hpp"

namespace fastopt::detail {

/// A paraboloid over a simplex of so many times the tolerance still finds x well within it.
inline constexpr float early_fit = 30;

/// The least spread of values that lets a simplex shrink by this factor, and still rise two digits
/// above the error in f.
template <class Scalar>
Scalar least_spread(const Run<Scalar>& run, Scalar factor) {
  return 100 * factor * factor * run.noise.level(run.current.f);
}

/// Returns the simplex, shrunk and moved to the minimum, if f bears that out. The probes must log
/// the values of f in place of their changes.
template <class Scalar>
std::optional<Simplex<Scalar>> shrink_to_minimum(Run<Scalar>& run, Probes<Scalar>& probes,
                                                 const Simplex<Scalar>& simplex) {
  using V = Vector<Scalar>;
  const Index n = run.size();
  const Scalar spread = simplex.spread();
  // It takes a factor of eight to tell a kink from a bend.
  if (!(spread > least_spread<Scalar>(run, 8))) return {};
  const Scalar shrink =
      std::max<Scalar>(1 / (2 * early_fit), std::sqrt(least_spread<Scalar>(run, 1) / spread));
  const auto value = [&](const V& offset) { return probes.at(run, offset, 1, Need::value).change; };
  const auto change = [&](const V& offset) { return value(offset) - run.current.f; };

  // In the coordinates of the edges, where a sound simplex finds f about equally curved.
  Matrix<Scalar> edges(n, n);
  Matrix<Scalar> hessian(n, n);
  V middles(n);
  V slopes(n);
  for (Index i = 0; i < n; ++i) {
    const Scalar rise = simplex.value(i + 1) - simplex.value(0);
    edges.col(i) = simplex.point(i + 1) - simplex.point(0);
    middles[i] = change(edges.col(i) / 2);
    hessian(i, i) = 4 * (rise - 2 * middles[i]);
    if (!(hessian(i, i) > 0)) return {};
    slopes[i] = rise - hessian(i, i) / 2;
    for (Index j = 0; j < i; ++j)
      hessian(i, j) = 4 * (change((edges.col(i) + edges.col(j)) / 2) - middles[i] - middles[j]);
  }
  const V bends = hessian.diagonal();
  // Across a simplex that is much flatter than this, higher terms would pass for curvature.
  constexpr auto flattest = static_cast<Scalar>(1e-3);
  if (!factor_cholesky(hessian) ||
      (hessian.diagonal().array().square() < flattest * bends.array()).any())
    return {};
  const auto factor = std::as_const(hessian).template triangularView<Eigen::Lower>();
  const V whitened = factor.solve(slopes);
  const Scalar fall = whitened.squaredNorm() / 2;
  // A simplex that is further than about three of its lengths from the minimum is still under way.
  if (!(fall <= 5 * bends.maxCoeff())) return {};

  const V step = -edges * factor.transpose().solve(whitened);
  const Scalar lowest = value(step);
  // On so small a simplex a smooth f keeps within a per cent of the paraboloid, unlike a kink.
  if (!(std::abs(lowest - run.current.f + fall) <= (spread + fall) / 100)) return {};
  Simplex<Scalar> small(n);
  for (Index i = 0; i <= n; ++i) {
    const V offset = i == 0 ? step : V(step + shrink * edges.col(i - 1));
    const Scalar found = i == 0 ? lowest : value(offset);
    const V x = run.current.x + offset;
    if (!run.region.box_holds(x)) return {};
    small.set(i, x, found);
    if (i > 0) slopes[i - 1] = (found - lowest) / shrink - shrink * bends[i - 1] / 2;
  }
  // By the slopes that are left, the minimum is within a quarter of the shortest new edge.
  if (!(factor.solve(slopes).squaredNorm() <= shrink * shrink * bends.minCoeff() / 16)) return {};

  // Slight noise can pass for the weakest bend, but not over four times the distance. Two steps of
  // inverse iteration find its direction well enough.
  V weakest(n);
  fill_with_jitter(weakest);
  for (int count = 0; count < 2; ++count) {
    slopes = factor.solve(bends.cwiseProduct(weakest)).normalized();
    weakest = factor.transpose().solve(slopes);
  }
  const Scalar promised = 16 * bends.maxCoeff() / 2;
  V far = edges * weakest * std::sqrt(2 * promised);
  if (!run.region.box_holds(run.current.x + step + far)) far = -far;
  const Scalar share = (value(step + far) - lowest) / promised;
  if (!(share > Scalar{0.5F} && share < 2)) return {};
  small.sort();
  return small;
}

}  // namespace fastopt::detail
