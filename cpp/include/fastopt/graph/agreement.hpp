// Whether the real function has the values of its recording.
#pragma once

#include "fastopt/graph/recording.hpp"

namespace fastopt::detail::graph {

/// The order of a sum or the last digit of a library's function, after five digits have cancelled.
inline constexpr double rounding = 1e-11;

/// `native` are the graph's values at x. The real ones must be these, or else those at a point
/// within rounding of x.
inline bool agrees(Recording& recording, const VectorView<double>& real,
                   const VectorView<double>& native, const Vector<double>& x,
                   const Vector<double>& start) {
  if (real.size() != native.size()) return false;
  const double size = native.norm();
  if (std::isfinite(size) && (real - native).norm() <= rounding * size) return true;
  // A value near zero is a difference of larger ones, whose size shows at the start or nearby.
  Vector<double> other(native.size());
  recording.values(start, other.data());
  Vector<double> allowed = rounding * (native.cwiseAbs() + other.cwiseAbs() / 100);
  for (const Index period : {1, 2}) {
    Vector<double> nearby = x;
    for (Index j = 0; j < x.size(); ++j) nearby[j] *= 1 + (j % period == 0 ? rounding : -rounding);
    recording.values(nearby, other.data());
    for (Index i = 0; i < other.size(); ++i)
      allowed[i] = std::fmax(allowed[i], std::abs(other[i] - native[i]));
  }
  for (Index i = 0; i < real.size(); ++i) {
    const bool is_near = std::isfinite(allowed[i]) && std::abs(real[i] - native[i]) <= allowed[i];
    if (!is_near && real[i] != native[i] && !(std::isnan(real[i]) && std::isnan(native[i])))
      return false;
  }
  return true;
}

}  // namespace fastopt::detail::graph
