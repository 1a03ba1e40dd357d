// The few vector operations that every iteration makes, threaded when the vectors are long.
#pragma once

#include <algorithm>

#include "fastopt/base/threads.hpp"
#include "fastopt/base/types.hpp"

namespace fastopt::detail {

/// Up to this length a plain loop ends before a vectorized one has found its bearings.
inline constexpr Index short_vector = 8;

/// Calls body(n), with a constant if n is so small that a loop costs more to enter than to run.
[[gnu::always_inline]] inline auto with_length(Index n, const auto& body) {
  if (n == 2) return body(std::integral_constant<Index, 2>{});
  if (n == 3) return body(std::integral_constant<Index, 3>{});
  return n == 4 ? body(std::integral_constant<Index, 4>{}) : body(n);
}

/// On one thread.
template <class Scalar>
[[gnu::always_inline]] inline Scalar dot(Index n, const Scalar* a, const Scalar* b) {
  if (n > short_vector) return Vector<Scalar>::Map(a, n).dot(Vector<Scalar>::Map(b, n));
  Scalar sum = 0;
  if (__builtin_constant_p(n)) {
#pragma GCC unroll 4
    for (Index i = 0; i < n; ++i) sum += a[i] * b[i];
    return sum;
  }
  for (Index i = 0; i < n; ++i) sum += a[i] * b[i];
  return sum;
}

template <class Scalar>
inline Scalar dot(const Vector<Scalar>& a, const Vector<Scalar>& b) {
  if (a.size() <= short_vector) return dot(a.size(), a.data(), b.data());
  return reduce_shares(a.size(), 2, [&](Range range) {
    return dot(range.size, a.data() + range.first, b.data() + range.first);
  });
}

template <class Scalar>
Scalar max_norm(const Vector<Scalar>& a) {
  const auto larger = [](Scalar left, Scalar right) { return std::max(left, right); };
  if (a.size() > short_vector) {
    return reduce_shares(
        a.size(), 1, [&](Range range) { return range.of(a).cwiseAbs().maxCoeff(); }, larger);
  }
  Scalar largest = 0;
  for (Index i = 0; i < a.size(); ++i) largest = larger(std::abs(a[i]), largest);
  return largest;
}

/// out = a - b, on one thread.
template <class Scalar>
void subtract(Index n, const Scalar* a, const Scalar* b, Scalar* __restrict out) {
  using V = Vector<Scalar>;
  if (n > short_vector) return void(V::Map(out, n) = V::Map(a, n) - V::Map(b, n));
  for (Index i = 0; i < n; ++i) out[i] = a[i] - b[i];
}

/// out = x + step * direction
template <class Scalar>
void move_along(const Vector<Scalar>& x, Scalar step, const Vector<Scalar>& direction,
                Vector<Scalar>& out) {
  const auto move = [&](Range range) { range.of(out) = range.of(x) + step * range.of(direction); };
  if (x.size() > short_vector) return for_shares(x.size(), 3, move);
  for (Index i = 0; i < x.size(); ++i) out[i] = x[i] + step * direction[i];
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

/// The Euclidean norm at the cost of a plain one, unless the squares overflow or underflow.
template <class Dense, class Scalar = typename Dense::Scalar>
Scalar safe_norm(const Eigen::MatrixBase<Dense>& a) {
  if (a.size() == 1) return std::abs(a[0]);
  const Scalar squares = a.squaredNorm();
  if (std::isnormal(squares) || std::isnan(squares) || a.size() == 0) return std::sqrt(squares);
  const Scalar largest = a.cwiseAbs().maxCoeff();
  return largest > 0 && std::isfinite(largest) ? largest * (a / largest).norm() : largest;
}

/// The step along `direction` that moves x by 1: the first guess where nothing gives a scale.
template <class Scalar>
Scalar unit_step(const Vector<Scalar>& direction) {
  return 1 / norm(direction, 2);
}

/// The step along `direction` that moves some variable by its length(i), and none by more.
template <class Scalar>
Scalar longest_step(const Vector<Scalar>& direction, const auto& length) {
  Scalar fastest = 0;
  for (Index i = 0; i < direction.size(); ++i) {
    const Scalar limit = length(i);
    if (std::abs(direction[i]) > fastest * limit) fastest = std::abs(direction[i]) / limit;
  }
  return 1 / fastest;
}

/// Steps along `direction` that are shorter than this leave x as it is.
template <class Scalar>
Scalar step_resolution(const Vector<Scalar>& x, const Vector<Scalar>& direction) {
  return epsilon<Scalar> / 2 * longest_step(direction, [&](Index i) { return std::abs(x[i]); });
}

}  // namespace fastopt::detail
