// Residuals with errors in x too: the distance from each point to the curve, in units of its
// errors.
//
// The whole function takes the parameters, and then a shift u for each of its residuals e, which
// moves that point by so many errors in x. Each distance is the least of sqrt(e^2 + u^2). This is
// orthogonal distance regression (Boggs, Byrd and Schnabel, 1987) with the shifts eliminated, so a
// fit sees only the parameters, and its time is linear in the points.
#pragma once

#include <algorithm>
#include <complex>

#include "fastopt/function/function.hpp"

namespace fastopt::detail {

template <class Scalar>
class Distances final : public Function<Scalar> {
  using V = Vector<Scalar>;
  using Array = Eigen::Array<Scalar, Eigen::Dynamic, 1>;

 public:
  Distances(Function<Scalar>& whole, Index n, Index m)
      : whole_(whole), n_(n), z_(V::Zero(n + m)), errors_(m), slopes_(m), work_(m) {
    this->is_exact = whole.is_exact;
    if (whole.is_exact) this->derivative = Derivative::given;
  }

  /// Of the whole function, at the last point that was solved.
  [[nodiscard]] const V& point() const { return z_; }
  [[nodiscard]] const V& errors() const { return errors_; }

  void values(const V& x, V& out) override {
    solve(x);
    // The distance to the tangent has only the square of the error in u.
    out = (errors_.array() - slopes_ * shifts()) / (1 + slopes_.square()).sqrt();
  }

  /// The distance is stationary in u, so that may be held.
  void jacobian(const V& x, Index m, Jacobian<Scalar>& out) override {
    if (z_.head(n_) != x) solve(x);
    Matrix<Scalar>& columns = out.make_dense(m, n_);
    const Array shares = (1 + slopes_.square()).rsqrt();
    for (Index j = 0; j < n_; ++j) columns.col(j) = shares * derivative_along({j, 1}).array();
  }

 private:
  // Steps, in units of a point's errors.
  static constexpr auto negligible = static_cast<Scalar>(1e-7);  // Its square is rounding.
  static constexpr auto last = static_cast<Scalar>(1e-5);  // Newton's next would be negligible.
  static constexpr auto safe = static_cast<Scalar>(1e-3);  // The curve is straight so far.

  auto shifts() { return z_.tail(errors_.size()).array(); }

  const V& derivative_along(Range variables) {
    Vector<std::complex<Scalar>> z = z_.template cast<std::complex<Scalar>>();
    variables.of(z).imag().setOnes();
    whole_.imaginary_parts(z, work_);
    return work_;
  }

  /// No residual depends on another's shift, so one derivative along all gives each its slope.
  void linearize() {
    whole_.values(z_, errors_);
    this->precision = whole_.precision;
    if (!errors_.array().isFinite().any()) return void(slopes_.setZero());
    if (whole_.is_exact) return void(slopes_ = derivative_along({n_, errors_.size()}));
    V z = z_;
    z.tail(errors_.size()).array() += safe;
    whole_.values(z, work_);
    const Array ahead = (work_ - errors_) / safe;
    z.tail(errors_.size()).array() -= 2 * safe;
    whole_.values(z, work_);
    const Array behind = (errors_ - work_) / safe;
    // At the edge of the model's domain, one side must do.
    slopes_ = behind.isFinite().select(ahead.isFinite().select((ahead + behind) / 2, behind),
                                       ahead.isFinite().select(ahead, 0));
  }

  /// The length of each Gauss-Newton step in u.
  Array remaining() {
    return (shifts() + errors_.array() * slopes_).abs() * (1 + slopes_.square()).rsqrt();
  }

  /// Starts from the last shifts only if those are all but right. Otherwise a wild trial of the
  /// parameters could leave a point on the far side of a peak.
  void solve(const V& x) {
    const bool is_warm = (shifts() != 0).any();
    z_.head(n_) = x;
    linearize();
    if (is_warm && !(remaining() <= Scalar{0.1F}).all()) {
      shifts().setZero();
      linearize();
    }
    if (!(remaining() <= negligible).all()) descend();
  }

  /// Newton's method for all points at once, with secants for the second derivatives.
  void descend() {
    const Index m = errors_.size();
    Array bends = Array::Zero(m);
    Array shares = Array::Ones(m);   // of each step; 0 once the point has arrived
    constexpr int most_rounds = 40;  // Five is usual, and a kink takes a dozen.
    for (int round = 0; round < most_rounds && (shares > 0).any(); ++round) {
      const Array u = shifts();
      const Array e = errors_;
      const Array s = slopes_;
      const Array stiffness = 1 + s.square();
      const Array steps = -shares * (u + e * s) / (stiffness + e * bends).max(stiffness / 4);
      shifts() += steps.isFinite().select(steps, 0);
      linearize();
      for (Index i = 0; i < m; ++i) {
        if (shares[i] == 0) continue;
        Scalar& shift = z_[n_ + i];
        const Scalar length = std::abs(steps[i]) * std::sqrt(stiffness[i]);
        const Scalar rise = errors_[i] * errors_[i] + shift * shift - (e[i] * e[i] + u[i] * u[i]);
        if (length > last && std::isfinite(rise)) bends[i] = (slopes_[i] - s[i]) / steps[i];
        // Rounding hides what the shortest steps gain.
        const bool is_kept = rise < 0 || (length <= last && std::isfinite(rise));
        shares[i] = !(length > last) ? 0
                    : is_kept        ? std::min<Scalar>(2 * shares[i], 1)
                                     : shares[i] / 4;
        if (is_kept) continue;
        shift = u[i];
        errors_[i] = e[i];
        slopes_[i] = s[i];
      }
    }
  }

  Function<Scalar>& whole_;
  Index n_;
  V z_;
  V errors_;
  Array slopes_;  // of each residual, by its shift
  V work_;
};

}  // namespace fastopt::detail
