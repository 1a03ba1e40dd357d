// The elementwise operations on single numbers.
#pragma once

#include <array>
#include <cmath>

#include "fastopt/base/types.hpp"
#include "fastopt/graph/faddeeva.hpp"
#include "fastopt/kernels/operation.hpp"

namespace fastopt::detail::graph {

/// Derivative number k of the digamma function.
inline double polygamma(double x, double k) {
  // Each unit below zero costs a step, and so far down every number lies next to a pole.
  if (!(x > -1e6)) return not_a_number<double>;
  // The recurrence leads to where the asymptotic series has converged (DLMF 5.15.5 and 5.15.9).
  double sum = 0;
  for (; x < 16; x += 1) sum += k == 0 ? 1 / x : std::pow(x, -k - 1);
  constexpr std::array bernoulli{1 / 6.,  -1 / 30.,     1 / 42., -1 / 30.,
                                 5 / 66., -691 / 2730., 7 / 6.};
  const double power = k == 0 ? 1 : std::pow(x, -k);
  sum += (k == 0 ? -std::log(x) : power / k) + power / (2 * x);
  double factor = power;
  for (int j = 2; const double number : bernoulli) {
    factor *= (j == 2 ? 1 : j + k - 2) * (j + k - 1) / (j * (j - 1) * x * x);
    sum += number * factor;
    j += 2;
  }
  return k == 0 ? -sum : (std::fmod(k, 2) == 0 ? -sum : sum) * std::tgamma(k + 1);
}

[[gnu::noinline]] inline double by_library(Op op, double a, double b, double c = 0) {
  int sign = 0;  // std::lgamma writes this to a global, which threads would share
  // clang-format off
  switch (op) {
    case Op::exp: return std::exp(a);
    case Op::expm1: return std::expm1(a);
    case Op::log: return std::log(a);
    case Op::log1p: return std::log1p(a);
    case Op::sin: return std::sin(a);
    case Op::cos: return std::cos(a);
    case Op::tanh: return std::tanh(a);
    case Op::power: return std::pow(a, b);
    case Op::tan: return std::tan(a);
    case Op::asin: return std::asin(a);
    case Op::acos: return std::acos(a);
    case Op::atan: return std::atan(a);
    case Op::atan2: return std::atan2(a, b);
    case Op::sinh: return std::sinh(a);
    case Op::cosh: return std::cosh(a);
    case Op::asinh: return std::asinh(a);
    case Op::acosh: return std::acosh(a);
    case Op::atanh: return std::atanh(a);
    case Op::cbrt: return std::cbrt(a);
    case Op::hypot: return std::hypot(a, b);
    case Op::erf: return std::erf(a);
    case Op::erfc: return std::erfc(a);
    case Op::lgamma: return ::lgamma_r(a, &sign);
    case Op::polygamma: return polygamma(a, b);
    case Op::floor: return std::floor(a);
    case Op::rint: return std::rint(a);
    case Op::faddeeva: return Faddeeva::apply(1, {&a, 0}, {&b, 0}, static_cast<int>(c), &c), c;
    default: return a;
  }
  // clang-format on
}

/// For any operation before `foreign`.
[[gnu::always_inline]] inline double apply(Op op, double a, double b, double c) {
  // clang-format off
  switch (op) {
    case Op::add: return a + b;
    case Op::subtract: return a - b;
    case Op::multiply: return a * b;
    case Op::divide: return a / b;
    case Op::chain: return std::isnan(a * b) && (a == 0 || b == 0) ? 0 : a * b;
    case Op::minimum: return a <= b || std::isnan(a) ? a : b;
    case Op::maximum: return a >= b || std::isnan(a) ? a : b;
    case Op::less: return a < b ? 1 : 0;
    case Op::less_equal: return a <= b ? 1 : 0;
    case Op::equal: return a == b ? 1 : 0;
    case Op::select: return a != 0 ? b : c;
    case Op::abs: return std::abs(a);
    case Op::sqrt: return std::sqrt(a);
    default: return by_library(op, a, b, c);
  }
  // clang-format on
}

}  // namespace fastopt::detail::graph
