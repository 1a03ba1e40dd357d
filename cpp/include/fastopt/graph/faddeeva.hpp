// The Faddeeva function w(z) = exp(-z^2) erfc(-iz), whose real part is the Voigt profile.
//
// In the upper half-plane, Weideman (1994) gives w = u q(Z), with u = 1/(L - iz), Z = 2Lu - 1 and a
// real polynomial q. Derivative number k is then i^k u^(k+1) q_k(Z), with a polynomial of the same
// degree. Unlike w' = 2i/sqrt(pi) - 2zw, that loses no digits for a large z.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <numbers>

#include "fastopt/base/types.hpp"
#include "fastopt/kernels/operation.hpp"

namespace fastopt::detail::graph {

class Faddeeva {
 public:
  /// Those that a Hessian needs.
  static constexpr int orders = 3;

  /// Of derivative number `part / 2` at a + ib, over that power of i: the real part if `part` is
  /// even, and else the imaginary part.
  static void apply(Index n, Operand a, Operand b, int part, double* out) {
    static const Faddeeva table;
    for (Index first = 0; first < n; first += lanes) {
      Lanes x;
      Lanes y;
      for (Index j = 0; j < lanes; ++j) {
        const Index i = std::min(first + j, n - 1);
        x[j] = a.data[i * a.step];
        y[j] = b.data[i * b.step];
      }
      const auto values = table.in_upper_half((y < 0).select(-x, x), y.abs(), part / 2);
      for (Index j = 0; j < std::min(lanes, n - first); ++j) {
        Complex value(values[0][j], values[1][j]);
        if (y[j] < 0) value = reflected({x[j], y[j]}, part / 2, value);
        out[first + j] = part % 2 == 0 ? value.real() : value.imag();
      }
    }
  }

 private:
  using Complex = std::complex<double>;
  /// This leaves an error of about 1e-15 |w|.
  static constexpr int degree = 40;
  /// So many sums are under way at once, which hides the latency of each.
  static constexpr Index lanes = 8;
  using Lanes = Eigen::Array<double, lanes, 1>;

  Faddeeva() {
    // The Fourier coefficients of (L^2 + t^2) exp(-t^2), where t = L tan(angle / 2).
    constexpr int samples = 2 * degree;
    q_[0][0] = std::numbers::inv_sqrtpi;
    for (int k = 1 - samples; k < samples; ++k) {
      const double angle = k * std::numbers::pi / samples;
      const double t = L_ * std::tan(angle / 2);
      const double weight = (L_ * L_ + t * t) * std::exp(-t * t) / (2 * samples * L_);
      for (int j = 1; j <= degree; ++j) {
        q_[0][j - 1] += weight * std::cos(j * angle);
        q_[0][j] += weight * std::cos(j * angle);
      }
    }
    for (int k = 1; k < orders; ++k) {
      for (int j = 0; j <= degree; ++j)
        q_[k][j] = (k + j) * q_[k - 1][j] + (j + 1) * q_[k - 1][j + 1];
    }
  }

  /// The real and imaginary parts.
  [[nodiscard]] std::array<Lanes, 2> in_upper_half(const Lanes& x, const Lanes& y, int k) const {
    const Lanes share = ((L_ + y).square() + x.square()).inverse();
    const std::array<Lanes, 2> u{(L_ + y) * share, x * share};
    const Lanes twice_real = 4 * L_ * u[0] - 2;
    const Lanes norm = 1 - 4 * L_ * y * share;
    // A real polynomial at a complex point takes only real arithmetic (Knuth, Section 4.6.4).
    Lanes even = Lanes::Constant(q_[k][degree]);
    Lanes odd = Lanes::Zero();
    for (int term = degree; term > 0; term -= 2) {
      odd = (q_[k][term - 1] - norm * odd) + twice_real * even;
      even = (q_[k][term - 2] - norm * even) + twice_real * odd;
    }
    std::array<Lanes, 2> value{even - twice_real / 2 * odd, 2 * L_ * u[1] * odd};
    for (int power = 0; power <= k; ++power)
      value = {value[0] * u[0] - value[1] * u[1], value[0] * u[1] + value[1] * u[0]};
    return value;
  }

  /// By w(z) = 2 exp(-z^2) - w(-z).
  static Complex reflected(Complex z, int k, Complex opposite) {
    const std::array<Complex, orders> hermite{1, Complex(0, 2) * z, 2.0 - 4.0 * z * z};
    return 2.0 * hermite[k] * std::exp(-z * z) - (k % 2 == 0 ? opposite : -opposite);
  }

  double L_ = std::sqrt(degree / std::numbers::sqrt2);
  std::array<std::array<double, degree + 2>, orders> q_{};
};

}  // namespace fastopt::detail::graph
