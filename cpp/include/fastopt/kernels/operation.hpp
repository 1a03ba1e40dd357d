// The operations of a recorded function. Kernels include this, and so it includes nothing more.
#pragma once

#include <cstdint>

#include "fastopt/base/index.hpp"

namespace fastopt::detail::graph {

/// Each makes a flat array from others. Truth is 1, and falsehood 0.
enum class Op : std::uint8_t {
  // Entry by entry, with a SIMD kernel. An operand of one entry stands for as many as are needed.
  copy,
  add,
  subtract,
  multiply,
  divide,
  chain,  ///< A product that is zero if either factor is, even if the other is infinite or NaN.
  minimum,
  maximum,
  less,
  less_equal,
  equal,
  select,  ///< a ? b : c
  abs,
  sqrt,
  exp,
  expm1,
  log,
  log1p,
  sin,
  cos,
  tanh,
  power,
  // The same, by the C library.
  tan,
  asin,
  acos,
  atan,
  atan2,
  sinh,
  cosh,
  asinh,
  acosh,
  atanh,
  cbrt,
  hypot,
  erf,
  erfc,
  lgamma,
  polygamma,  ///< Derivative number b of the digamma function, at a.
  floor,
  rint,
  faddeeva,  ///< See faddeeva.hpp. The number c is the part.
  foreign,   ///< By a loop of the caller's.
  // Of whole arrays. Matrices are stored by rows.
  sum,
  slice,
  overlay,  ///< The sum of pieces, each at its own place among zeros.
  gather,   ///< out[i] = a[places[i]]
  scatter,  ///< out[places[i]] += a[i]
  largest,  ///< The same, with the maximum for the sum.
  cumsum,   ///< Along each row.
  product,
  correlate,  ///< out[i] is the sum of a[i + k] b[k]
  lu,         ///< The factors, and then the row that each step took as its pivot.
  solve,      ///< For the right side b, with the factors a of the matrix c.
  log_det,    ///< Of the magnitude, from the factors a of the matrix c.
  cholesky,
  // Without operands.
  constant,
  input,
  row,  ///< Of a table, for the problem of a batch that is being solved.
};

/// An array, or if `step` is 0 one number.
struct Operand {
  const double* data;
  Index step;
};

}  // namespace fastopt::detail::graph
