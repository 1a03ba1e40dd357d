// The few vector operations that every iteration makes, threaded when the vectors are long.
#pragma once

#include <algorithm>

#include "fastopt/core/threads.hpp"
#include "fastopt/core/types.hpp"

namespace fastopt::detail {

template <class Scalar>
Scalar dot(const Vector<Scalar>& a, const Vector<Scalar>& b) {
  return reduce_shares(a.size(), 2, [&](Range range) { return range.of(a).dot(range.of(b)); });
}

template <class Scalar>
Scalar max_norm(const Vector<Scalar>& a) {
  return reduce_shares(
      a.size(), 1, [&](Range range) { return range.of(a).template lpNorm<Eigen::Infinity>(); },
      [](Scalar left, Scalar right) { return std::max(left, right); });
}

/// out = x + step * direction
template <class Scalar>
void move_along(const Vector<Scalar>& x, Scalar step, const Vector<Scalar>& direction,
                Vector<Scalar>& out) {
  for_shares(x.size(), 3,
             [&](Range range) { range.of(out) = range.of(x) + step * range.of(direction); });
}

template <class Scalar>
void copy_numbers(const Scalar* from, Index n, Scalar* to) {
  for_shares(n, 2,
             [&](Range range) { std::copy_n(from + range.first, range.size, to + range.first); });
}

/// The p-norm for any order p, as NumPy defines it, free of overflow and underflow.
template <class Scalar>
Scalar norm(const Vector<Scalar>& a, double order) {
  if (order == -infinity<double>) return a.cwiseAbs().minCoeff();
  const Scalar largest = max_norm(a);
  if (order == infinity<double> || largest == 0 || !std::isfinite(largest)) return largest;
  if (order == 2) return largest * (a / largest).norm();
  const auto p = static_cast<Scalar>(order);
  Scalar sum = 0;
  for (const Scalar entry : a) sum += std::pow(std::abs(entry) / largest, p);
  return largest * std::pow(sum, 1 / p);
}

/// The step along `direction` that moves x by 1: the first guess where nothing gives a scale.
template <class Scalar>
Scalar unit_step(const Vector<Scalar>& direction) {
  return 1 / norm(direction, 2);
}

/// Steps along `direction` that are shorter than this leave x as it is.
template <class Scalar>
Scalar step_resolution(const Vector<Scalar>& x, const Vector<Scalar>& direction) {
  Scalar fastest = 0;
  for (Index i = 0; i < x.size(); ++i) {
    if (std::abs(direction[i]) > fastest * std::abs(x[i])) fastest = std::abs(direction[i] / x[i]);
  }
  return epsilon<Scalar> / fastest / 2;
}

}  // namespace fastopt::detail
