// The variables that an iteration moves (Johnson and Guestrin, 2015; Bertrand and others, 2022).
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "fastopt/linalg/data_matrix.hpp"
#include "fastopt/run/run.hpp"

namespace fastopt::detail {

struct WorkingVariables {
  std::vector<Index> indices;  ///< In rising order.
  bool is_complete = true;     ///< Whether they include all that would move if they could.
};

/// The intercepts, all that are neither at zero nor on a bound, and as many again of the rest:
/// those that would gain the most by moving, or are nearest to gaining. The `gradient` is that of f
/// alone. The slope of a column with a large mean is mostly the intercept's, so that is taken off.
template <class Scalar>
WorkingVariables choose_working_set(const Run<Scalar>& run, const Vector<Scalar>& gradient,
                                    const Vector<Scalar>& curvature, const Vector<Scalar>& means) {
  const Point<Scalar>& point = run.current;
  const Region<Scalar>& region = run.region;
  const Index n = run.size();
  const Index outputs = run.oracle->intercepts;
  const Index coefficients = n - outputs;
  const SeparablePenalty<Scalar> penalty = run.penalty();
  const auto least_slope = [&](Index i) {
    const Index intercept = means.size() > 0 ? coefficients + (outputs > 1 ? i % outputs : 0) : -1;
    Scalar g = gradient[i];
    if (intercept >= 0 && penalty.is_free(intercept))
      g -= means[outputs > 1 ? i / outputs : i] * gradient[intercept];
    const Scalar x = point.x[i];
    const Scalar l1 = penalty.l1(i);
    return std::min(x < penalty.upper(i) ? g + (x >= 0 ? l1 : -l1) : infinity<Scalar>,
                    x > penalty.lower(i) ? -g + (x <= 0 ? l1 : -l1) : infinity<Scalar>);
  };
  WorkingVariables chosen;
  std::vector<std::pair<Scalar, Index>> held;  // with the slope into the region, in its own units
  for (Index i = 0; i < n; ++i) {
    const bool is_low = region.is_box() && point.x[i] <= region.lower()[i];
    const bool is_high = region.is_box() && point.x[i] >= region.upper()[i];
    if (i >= coefficients || (!is_low && !is_high)) {
      chosen.indices.push_back(i);
    } else if (is_low != is_high && curvature[i] > 0) {
      held.emplace_back(least_slope(i) / std::sqrt(curvature[i]), i);
    }
  }
  // The Gram matrix of this many dense columns takes about as long as the gradient of all.
  const auto least = static_cast<Index>(std::sqrt(dense_gram_columns * static_cast<double>(n)));
  const Index gaining =
      std::ranges::count_if(held, [](const auto& each) { return each.first < 0; });
  const Index allowed = std::max(least, std::ssize(chosen.indices));
  const Index taken = std::min({allowed, 2 * gaining + least / 4, std::ssize(held)});
  std::nth_element(held.begin(), held.begin() + taken, held.end());
  for (Index k = 0; k < taken; ++k) chosen.indices.push_back(held[k].second);
  std::ranges::sort(chosen.indices);
  chosen.is_complete = gaining <= taken;
  return chosen;
}

}  // namespace fastopt::detail
