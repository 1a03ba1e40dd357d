// Finds variables whose sizes were guessed far too small. Steps hardly move such a variable, and
// its slope looks negligible. So a suspect is moved alone, until something responds.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/constrained/lagrangian_probes.hpp"

namespace fastopt::detail {

/// In reaches of a variable. The units of two quantities seldom differ by more.
inline constexpr float furthest_size = 1e12F;

/// The move of variable j over which `response(move)` comes near to `wanted`, if that is at least
/// three times its size. Otherwise its size. It tries the move `first` first.
template <class Scalar>
Scalar measure_size(const Run<Scalar>& run, Index j, Scalar first, Scalar wanted,
                    const auto& response) {
  const Scalar x = run.current.x[j];
  const Scalar size = run.lengths.sizes()[j];
  const Scalar up = run.region.room(j, x, 1);
  const Scalar down = run.region.room(j, x, -1);
  const Scalar limit = std::min(std::max(up, down), furthest_size * run.lengths.reach(j, x));
  bool was_level = false;
  for (Scalar h = std::min(std::abs(first), limit); limit >= 3 * size;) {
    const bool goes_up = std::min(up, down) >= h ? first > 0 : up > down;
    const Scalar change = response(Vector<Scalar>::Unit(run.size(), j) * (goes_up ? h : -h));
    // The response grows at least in proportion to the move.
    if (!std::isfinite(change) || (h < size && change * size > wanted * h / 5)) break;
    if (change > wanted / (h < limit ? 5 : 1000)) {
      // The move may have overshot, and a bend grows with its square. A first stair does not.
      if (!was_level) h *= std::sqrt(std::min<Scalar>(wanted / change, 1));
      return h >= 3 * size ? h : size;
    }
    if (h == limit) break;
    was_level = change == 0;
    h = std::min(h * std::clamp<Scalar>(std::sqrt(wanted / change), 10, 1000), limit);
  }
  return size;
}

/// Whether the size of variable j moves some row by a tenth of its anchor. A row whose multiplier
/// is near zero hides that from the Lagrangian. This never calls f.
template <class Scalar>
bool moves_a_row(ConstrainedState<Scalar>& state, Index j, const Vector<Scalar>& anchors) {
  if (anchors.isZero(0)) return false;
  Vector<Scalar> x = state.run.current.x;
  x[j] += state.run.region.inward(j, x[j], state.scales.sizes[j]);
  state.run.region.project(x);
  Vector<Scalar> c;
  state.constraints.values(x, c);
  for (Index i = 0; i < c.size(); ++i) {
    const Scalar least = anchors[i] / 10 + 3 * state.constraints.blur(i);
    if (anchors[i] > 0 && std::abs(c[i] - state.c[i]) > least) return true;
  }
  return false;
}

/// A variable is suspect if, by all that it has shown, it must move much more than its size to
/// change the Lagrangian by `wanted`, and its slope would not be level over that length.
template <class Scalar>
Vector<Scalar> sizes_by_lagrangian(ConstrainedIterate<Scalar>& at, LagrangianProbes<Scalar>& probes,
                                   Scalar wanted) {
  using V = Vector<Scalar>;
  const Run<Scalar>& run = at.state.run;
  // Differences over too small a size show only noise, as slope and as curvature.
  const bool is_rough = run.oracle->can.estimated_gradient || at.accuracy.is_blurred();
  const auto response = [&](const V& move) { return probes.change_in_terms(move, !is_rough); };
  V sizes = at.state.scales.sizes;
  const auto length_of = [&](Index j) {
    const Scalar curvature = is_rough ? 0 : at.state.scales.curvature(j);
    return std::min({wanted / at.found.terms[j], std::sqrt(wanted / curvature),
                     furthest_size * std::max<Scalar>(std::abs(run.current.x[j]), 1)});
  };
  const auto is_short = [&](Index j) { return length_of(j) > 5 * sizes[j]; };
  // The largest term in each row among the variables that are not.
  V anchors = V::Zero(at.state.c.size());
  at.state.constraints.for_entries([&](Index i, Index j, Scalar entry) {
    if (!is_short(j)) anchors[i] = std::max(anchors[i], std::abs(entry) * sizes[j]);
  });
  // Unless this is cheap beside a gradient, a few that prove innocent speak for the rest.
  constexpr Index most_acquittals = 6;
  const Index most_looks = is_rough ? sizes.size() : 10 * few_variables;
  for (Index j = 0, looks = 0, acquittals = 0;
       j < sizes.size() && looks < most_looks && acquittals < most_acquittals; ++j) {
    const Scalar slope = std::abs(at.found.residual[j]) + at.accuracy.errors[j];
    const Scalar length = length_of(j);
    if (!is_short(j)) continue;
    // An f of zero has no noise that could hide a slope.
    if (!(is_rough && run.current.f != 0) && !(slope * length > at.accuracy.level_slope()))
      continue;
    ++looks;
    if (moves_a_row(at.state, j, anchors)) continue;
    const Scalar first = is_rough ? sizes[j] / 10 : std::min(length, 30 * sizes[j]);
    const Scalar size =
        measure_size(run, j, at.found.residual[j] > 0 ? -first : first, wanted, response);
    acquittals += Index{std::exchange(sizes[j], size) == size && !is_rough};
  }
  return sizes;
}

/// The same where the constraints are not met, for their violations. It never calls f.
template <class Scalar>
Vector<Scalar> sizes_by_violation(ConstrainedState<Scalar>& state) {
  using V = Vector<Scalar>;
  const Run<Scalar>& run = state.run;
  // The weighted violations add up to 1, of which each variable should have a tenth of its share.
  const V excess = state.constraints.excess(state.c).cwiseAbs();
  V weights = excess.cwiseQuotient(state.scales.rows.cwiseAbs2());
  weights /= weights.dot(excess);
  const Scalar wanted = 1 / static_cast<Scalar>(10 * run.size());
  const auto response = [&](const V& move) {
    V x = run.current.x + move;
    run.region.project(x);
    V c;
    state.constraints.values(x, c);
    return weights.dot((c - state.c).cwiseAbs());
  };
  V slopes = V::Zero(run.size());
  state.constraints.for_entries(
      [&](Index i, Index j, Scalar entry) { slopes[j] += weights[i] * std::abs(entry); });
  V sizes = state.scales.sizes;
  for (Index j = 0; j < sizes.size() && sizes.size() <= 10 * few_variables; ++j) {
    if (slopes[j] * sizes[j] < wanted / 10 && (slopes[j] > 0 || state.constraints.is_estimated()))
      sizes[j] = measure_size(run, j, sizes[j], wanted, response);
  }
  return sizes;
}

}  // namespace fastopt::detail
