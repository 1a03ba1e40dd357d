// The kernels that many callers use, as plain functions.
#pragma once

#include <array>

#include "fastopt/base/types.hpp"
#include "fastopt/kernels/tables.hpp"

namespace fastopt::detail {

/// out[k * panel.count + j] += line j . vectors[k]
template <std::size_t Vectors, class Stored, class Scalar>
void add_dots(const Panel<Stored>& panel, const std::array<const Scalar*, Vectors>& vectors,
              Scalar* out) {
  if constexpr (Vectors == 1) {
    kernels<DenseKernels<Scalar, Stored>>().add_dots(panel, vectors.data(), out);
  } else if constexpr (Vectors == 2) {
    kernels<ScalarKernels<Scalar>>().add_dots_of_two(panel, vectors.data(), out);
  } else {
    static_assert(Vectors == 5);
    kernels<ScalarKernels<Scalar>>().add_dots_of_five(panel, vectors.data(), out);
  }
}

/// out += the sum of weights[j] * line j
template <class Stored, class Scalar>
void add_combination(const Panel<Stored>& panel, const Scalar* weights, Scalar* out) {
  kernels<DenseKernels<Scalar, Stored>>().add_combination(panel, weights, out);
}

template <class Scalar>
Panel<Scalar> columns_of(const Matrix<Scalar>& a) {
  return {a.data(), a.rows(), a.cols(), a.rows()};
}

/// q += weight * v, and returns next . q
template <class Scalar>
[[gnu::always_inline]] inline Scalar add_then_dot(Index n, Scalar weight, const Scalar* v,
                                                  Scalar* __restrict q, const Scalar* next) {
  // Below two packs of four, summing across one takes longer than the plain loop.
  if (n >= 8) return kernels<ScalarKernels<Scalar>>().add_then_dot(n, weight, v, q, next);
  Scalar sum = -Scalar{0};  // Adding this zero costs nothing.
  for (Index i = 0; i < n; ++i) sum += (q[i] += weight * v[i]) * next[i];
  return sum;
}

template <class Dense>
const auto& kernels_for(const Dense& /*x*/) {
  return kernels<ScalarKernels<typename Dense::Scalar>>();
}

// These work in place on any contiguous array of Eigen's. See kernels/exponential.hpp for limits.
void take_exp(auto& x) { kernels_for(x).exp(x.size(), x.data()); }
void take_expm1(auto& x) { kernels_for(x).expm1(x.size(), x.data()); }
void take_log1p(auto& x) { kernels_for(x).log1p(x.size(), x.data()); }

}  // namespace fastopt::detail
