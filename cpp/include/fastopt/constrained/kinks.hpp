// Finds a kink, such as that of an absolute value, on which a constrained run has stalled.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>

#include "fastopt/constrained/step_rule.hpp"

namespace fastopt::detail {

/// The second differences of the rows, and last of f without its L1 penalty, over x - d to x + d.
template <class Scalar>
Vector<Scalar> second_differences(ConstrainedState<Scalar>& state, const Vector<Scalar>& d) {
  Run<Scalar>& run = state.run;
  const auto smooth = [&](const Point<Scalar>& at) { return at.f - run.orthant.value(at.x); };
  const Index m = state.c.size();
  Vector<Scalar> sum = Vector<Scalar>::Zero(m + 1);
  Point<Scalar> point = run.current;
  Vector<Scalar> c;
  for (const Scalar way : {Scalar{1}, Scalar{-1}}) {
    state.constraints.values(point.x = run.current.x + way * d, c);
    run.probe(point, Need::value);
    sum.head(m) += c - state.c;
    sum[m] += smooth(point) - smooth(run.current);
  }
  return sum;
}

/// The name of f or of an active row that has a kink at x, or nothing. Over a tenth of the distance
/// a smooth bend shrinks a hundredfold, a kink only tenfold, and noise not at all. One that
/// is only near vanishes altogether, though so does the bend of a fourth power.
template <class Scalar>
std::string find_kink(ConstrainedState<Scalar>& state, bool may_be_near) {
  using V = Vector<Scalar>;
  const Run<Scalar>& run = state.run;
  const ConstraintSet<Scalar>& constraints = state.constraints;
  const Index m = state.c.size();
  V d = V::NullaryExpr(run.size(), [&](Index j) {
    const Scalar move = state.scales.sizes[j] * jitter<Scalar>(j) / 100;
    const Scalar x = run.current.x[j];
    return std::min(run.region.room(j, x, 1), run.region.room(j, x, -1)) > std::abs(move) ? move
                                                                                          : 0;
  });
  // The run may have stopped a little short of the kink, or a smooth bend may outweigh it.
  V far = second_differences(state, d);
  for (int count = 0; count < (may_be_near ? 4 : 2); ++count) {
    const V near = second_differences(state, d /= 10);
    for (Index i = 0; i <= m; ++i) {
      const Scalar noise = i < m ? constraints.blur(i) : run.noise.level(run.current.f);
      const Scalar size = i < m ? state.scales.rows[i] : state.scales.range();
      if (i < m && std::min(state.c[i] - constraints.lower[i], constraints.upper[i] - state.c[i]) >
                       size / 100)
        continue;
      // A kink that changes the slope by under a thousandth stalls nothing.
      const Scalar least = 5 * noise + size * state.scales.reach(d) / 1000;
      const Scalar ratio = far[i] / near[i];
      if (may_be_near && i < m && std::abs(far[i]) > 10 * least && std::abs(ratio) > 1000)
        return constraints.name(i);
      if (!(std::abs(near[i]) > least && ratio > 5 && ratio < 30)) continue;
      // Noise that is not yet known could give one such ratio by chance.
      const Scalar twice = second_differences(state, V(2 * d))[i] / near[i];
      if (twice > Scalar{1.7F} && twice < 3) return i < m ? constraints.name(i) : "f";
    }
    far = near;
  }
  return "";
}

}  // namespace fastopt::detail
