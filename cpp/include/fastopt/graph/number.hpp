// A number that records what is done with it, for functions that are written in C++.
#pragma once

#include <Eigen/Core>

#include "fastopt/graph/tape.hpp"

namespace fastopt {

/// What a function that is given to `Differentiated` computes with in the place of double. It has
/// the arithmetic, the comparisons and the functions of <cmath>, which are found without `std::`.
class Traced {
  using Op = detail::graph::Op;
  using Id = detail::graph::Id;

 public:
  // NOLINTNEXTLINE(google-explicit-constructor): constants mix with it as they do with a double.
  Traced(double value = 0) : value_(value) {}
  Traced(detail::graph::Tape& tape, Id node) : tape_(&tape), node_(node) {}

  [[nodiscard]] Id node(detail::graph::Tape& tape) const {
    return tape_ != nullptr ? node_ : tape.graph.number(value_);
  }

  friend Traced operator+(const Traced& a) { return a; }
  friend Traced operator-(const Traced& a) { return -1 * a; }
  friend Traced operator+(const Traced& a, const Traced& b) { return of(Op::add, a, b); }
  friend Traced operator-(const Traced& a, const Traced& b) { return of(Op::subtract, a, b); }
  friend Traced operator*(const Traced& a, const Traced& b) { return of(Op::multiply, a, b); }
  friend Traced operator/(const Traced& a, const Traced& b) { return of(Op::divide, a, b); }
  Traced& operator+=(const Traced& b) { return *this = *this + b; }
  Traced& operator-=(const Traced& b) { return *this = *this - b; }
  Traced& operator*=(const Traced& b) { return *this = *this * b; }
  Traced& operator/=(const Traced& b) { return *this = *this / b; }

  // Where the outcome of one of these changes, the function is recorded again.
  friend bool operator==(const Traced& a, const Traced& b) { return of(Op::equal, a, b).holds(); }
  friend bool operator<(const Traced& a, const Traced& b) { return of(Op::less, a, b).holds(); }
  friend bool operator>(const Traced& a, const Traced& b) { return b < a; }
  friend bool operator>=(const Traced& a, const Traced& b) { return b <= a; }
  friend bool operator<=(const Traced& a, const Traced& b) {
    return of(Op::less_equal, a, b).holds();
  }
  friend bool isfinite(const Traced& a) { return abs(a) < detail::infinity<double>; }

  friend Traced abs(const Traced& a) { return of(Op::abs, a); }
  friend Traced sqrt(const Traced& a) { return of(Op::sqrt, a); }
  friend Traced cbrt(const Traced& a) { return of(Op::cbrt, a); }
  friend Traced exp(const Traced& a) { return of(Op::exp, a); }
  friend Traced expm1(const Traced& a) { return of(Op::expm1, a); }
  friend Traced log(const Traced& a) { return of(Op::log, a); }
  friend Traced log1p(const Traced& a) { return of(Op::log1p, a); }
  friend Traced sin(const Traced& a) { return of(Op::sin, a); }
  friend Traced cos(const Traced& a) { return of(Op::cos, a); }
  friend Traced tan(const Traced& a) { return of(Op::tan, a); }
  friend Traced asin(const Traced& a) { return of(Op::asin, a); }
  friend Traced acos(const Traced& a) { return of(Op::acos, a); }
  friend Traced atan(const Traced& a) { return of(Op::atan, a); }
  friend Traced sinh(const Traced& a) { return of(Op::sinh, a); }
  friend Traced cosh(const Traced& a) { return of(Op::cosh, a); }
  friend Traced tanh(const Traced& a) { return of(Op::tanh, a); }
  friend Traced asinh(const Traced& a) { return of(Op::asinh, a); }
  friend Traced acosh(const Traced& a) { return of(Op::acosh, a); }
  friend Traced atanh(const Traced& a) { return of(Op::atanh, a); }
  friend Traced erf(const Traced& a) { return of(Op::erf, a); }
  friend Traced erfc(const Traced& a) { return of(Op::erfc, a); }
  friend Traced lgamma(const Traced& a) { return of(Op::lgamma, a); }
  friend Traced pow(const Traced& a, const Traced& b) { return of(Op::power, a, b); }
  friend Traced atan2(const Traced& a, const Traced& b) { return of(Op::atan2, a, b); }
  friend Traced hypot(const Traced& a, const Traced& b) { return of(Op::hypot, a, b); }
  friend Traced fmin(const Traced& a, const Traced& b) { return of(Op::minimum, a, b); }
  friend Traced fmax(const Traced& a, const Traced& b) { return of(Op::maximum, a, b); }

 private:
  static Traced of(Op op, const Traced& a, const Traced& b = {}) {
    detail::graph::Tape* const tape = a.tape_ != nullptr ? a.tape_ : b.tape_;
    if (tape == nullptr) return detail::graph::apply(op, a.value_, b.value_, 0);
    return {*tape, tape->graph.apply(op, a.node(*tape), b.node(*tape))};
  }

  [[nodiscard]] bool holds() const { return tape_ != nullptr ? tape_->decide(node_) : value_ != 0; }

  detail::graph::Tape* tape_ = nullptr;  // null for a constant
  Id node_ = 0;
  double value_ = 0;
};

}  // namespace fastopt

template <>
struct Eigen::NumTraits<fastopt::Traced> : Eigen::NumTraits<double> {
  using Real = fastopt::Traced;
  using NonInteger = fastopt::Traced;
  using Nested = fastopt::Traced;
  using Literal = double;
  static constexpr int RequireInitialization = 1;
};

template <class Operation>
struct Eigen::ScalarBinaryOpTraits<fastopt::Traced, double, Operation> {
  using ReturnType = fastopt::Traced;
};

template <class Operation>
struct Eigen::ScalarBinaryOpTraits<double, fastopt::Traced, Operation> {
  using ReturnType = fastopt::Traced;
};
