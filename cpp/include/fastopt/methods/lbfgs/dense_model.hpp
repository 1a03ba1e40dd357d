// The L-BFGS model for L-BFGS-B in few variables, as B = J J' with a dense J.
//
// The compact form works with the products of the history's columns, which are far from independent
// when there are more pairs than variables. This form is cheaper then, and stays positive definite.
#pragma once

#include "fastopt/methods/lbfgs/cauchy_point.hpp"
#include "fastopt/methods/lbfgs/secant_history.hpp"

namespace fastopt::detail {

/// To `CauchyPoint` it is theta I - W M W' with theta = 0, W = J and M = -I.
template <class Scalar>
class DenseModel {
 public:
  static Index rank(Index n, Index /*memory*/) { return n; }

  explicit DenseModel(const SecantHistory<Scalar>& history) : history_(history) {}

  [[nodiscard]] Scalar theta() const { return 0; }
  void middle(const Vector<Scalar>& v, Vector<Scalar>& out) const { out = -v; }
  void row(Index i, Vector<Scalar>& out) const { out = j_.row(i); }

  void recount() {}

  Scalar scan(Index /*slot*/, const auto& prepare) {
    prepare(Range{0, n_}, start_.data());
    return start_.squaredNorm();
  }

  [[nodiscard]] Scalar product(Index a, Index b) const {
    return history_.pairs().col(a).dot(history_.pairs().col(b));
  }

  /// Each pair changes J by rank one.
  bool factor(Vector<Scalar>& moving) {
    j_.setIdentity();
    j_ /= std::sqrt(history_.gamma());
    for (Index i = 0; i < history_.size(); ++i) {
      const Index k = history_.slot(i);
      v_.noalias() = j_.transpose().lazyProduct(history_.s(k));
      v_ /= std::sqrt(history_.rho(k) * v_.squaredNorm());
      u_.noalias() = history_.rho(k) * (history_.y(k) - j_.lazyProduct(v_));
      j_.noalias() += u_.lazyProduct(v_.transpose());
    }
    moving.noalias() = j_.transpose().lazyProduct(start_);
    return j_.allFinite();
  }

  /// Solves J_F J_F' d = -g_F - J_F stopped, through a QR factorization of J_F' by modified
  /// Gram-Schmidt, whose R is as accurate as Householder's.
  bool minimize(const Vector<Scalar>& g, const CauchyPoint<Scalar>& cauchy, Scalar t) {
    Index free = 0;
    for (Index i = 0; i < n_; ++i) {
      if (cauchy.times[i] <= t) continue;
      u_[free] = -g[i] - j_.row(i).dot(cauchy.stopped);
      r_.col(free++) = j_.row(i);
    }
    // J is no longer needed, and its place takes R.
    for (Index a = 0; a < free; ++a) {
      j_(a, a) = r_.col(a).norm();
      r_.col(a) /= j_(a, a);
      for (Index b = a + 1; b < free; ++b) {
        j_(a, b) = r_.col(a).dot(r_.col(b));
        r_.col(b) -= j_(a, b) * r_.col(a);
      }
    }
    auto d = u_.head(free);
    const auto upper = j_.topLeftCorner(free, free).template triangularView<Eigen::Upper>();
    upper.transpose().solveInPlace(d);
    upper.solveInPlace(d);
    for (Index i = 0, k = 0; i < n_; ++i) step_[i] = cauchy.times[i] > t ? d[k++] : 0;
    return step_.allFinite();
  }

  void write_free_step(const Vector<Scalar>& /*g*/, Range rows, Vector<Scalar>& d) const {
    rows.of(d) = rows.of(step_);
  }

  void archive(Archive& archive) { archive("dense.start", start_); }

 private:
  const SecantHistory<Scalar>& history_;
  Index n_ = history_.pairs().rows();
  Matrix<Scalar> j_ = Matrix<Scalar>::Zero(n_, n_);
  Matrix<Scalar> r_ = j_;
  Vector<Scalar> start_ = Vector<Scalar>::Zero(n_);
  Vector<Scalar> u_ = start_;
  Vector<Scalar> v_ = start_;
  Vector<Scalar> step_ = start_;
};

}  // namespace fastopt::detail
