// BFGS whose first matrix is chosen anew in each iteration, as that of L-BFGS is.
//
// After any number of updates H = A + V' H0 V, where A and V do not depend on H0. Keeping them
// apart lets H0 follow the lengths as they are learnt. A fixed H0 must be unlearnt one direction at
// a time, which takes many more calls.
#pragma once

#include "fastopt/methods/descent.hpp"

namespace fastopt::detail {

template <class Scalar>
class RescaledBfgsDirection final : public Direction<Scalar> {
 public:
  explicit RescaledBfgsDirection(Index n) : a_(Matrix<Scalar>::Zero(n, n)), work_(n, 4) {}

  [[nodiscard]] Matrix<Scalar> inverse_hessian() const {
    const Matrix<Scalar> h = a_ + v_.transpose().lazyProduct(first_.asDiagonal() * v_);
    return h.template selfadjointView<Eigen::Lower>();
  }

  Proposal<Scalar> propose(Run<Scalar>& run, Vector<Scalar>& d) override {
    if (updates_ == 0 && run.lengths.metric().size() > 0) first_ = run.lengths.metric();
    multiply(run.current.g, d);
    d = -d;
    return {dot(run.current.g, d), updates_ == 0 ? run.lengths.first_step(d) : 1};
  }

  /// V+ = V (I - rho y s'), and A is updated as H would be.
  void update(Run<Scalar>& run) override {
    const Index n = run.size();
    const auto [s, y, u, v_y] = std::array{&work_(0, 0), &work_(0, 1), &work_(0, 2), &work_(0, 3)};
    const Vector<Scalar>& metric = run.lengths.metric().size() > 0 ? run.lengths.metric() : first_;
    for (Index i = 0; i < n; ++i) {
      s[i] = run.current.x[i] - run.trial.x[i];
      y[i] = run.current.g[i] - run.trial.g[i];
      u[i] = y[i] * metric[i];
    }
    const Scalar rho = 1 / dot(n, s, y);
    const Scalar scale = 1 / (rho * dot(n, u, y));
    if (!(rho > 0 && std::isnormal(scale))) return;
    for (Index i = 0; i < n; ++i) first_[i] = scale * metric[i];
    times(a_, y, u);
    times(v_, y, v_y);
    const Scalar share = (1 + rho * dot(n, y, u)) / 2;
    for (Index i = 0; i < n; ++i) u[i] = rho * (share * s[i] - u[i]);
    for (Index j = 0; j < n; ++j) {
      Scalar* __restrict a = &a_(0, j);
      Scalar* __restrict v = &v_(0, j);
      const Scalar s_j = s[j], u_j = u[j];
      for (Index i = 0; i < n; ++i) {
        a[i] += s_j * u[i] + u_j * s[i];
        v[i] -= rho * s_j * v_y[i];
      }
    }
    ++updates_;
  }

  bool apply_model(const Run<Scalar>& /*run*/, const Vector<Scalar>& v,
                   Vector<Scalar>& out) override {
    if (updates_ > 0) multiply(v, out);
    return updates_ > 0;
  }

  bool restart() override {
    a_.setZero();
    v_.setIdentity();
    return std::exchange(updates_, 0) > 0;
  }

  void archive(Archive& archive) override {
    archive("bfgs.updates", updates_);
    if (archive.lacks("bfgs.v")) {
      // A plain BFGS matrix is an A with nothing left of the first matrix.
      archive("bfgs.h", a_);
      mirror_lower(a_);
      v_.setZero();
      if (updates_ == 0) restart();
      return;
    }
    archive("bfgs.a", a_);
    archive("bfgs.v", v_);
    archive("bfgs.first", first_);
  }

 private:
  static void times(const Matrix<Scalar>& m, const Scalar* x, Scalar* out) {
    const Index n = m.rows();
    if (n > short_vector)
      return add_combination(columns_of(m), x, Vector<Scalar>::Map(out, n).setZero().data());
    for (Index i = 0; i < n; ++i) out[i] = m.row(i).dot(Vector<Scalar>::Map(x, n));
  }

  void multiply(const Vector<Scalar>& x, Vector<Scalar>& out) {
    const Index n = x.size();
    Scalar* w = work_.data();
    times(v_, x.data(), w);
    times(a_, x.data(), out.data());
    for (Index i = 0; i < n; ++i) w[i] *= first_[i];
    if (n > short_vector)
      return add_dots(columns_of(v_), std::array<const Scalar*, 1>{w}, out.data());
    for (Index j = 0; j < n; ++j) out[j] += dot(n, &v_(0, j), w);
  }

  Matrix<Scalar> a_;
  Matrix<Scalar> v_ = Matrix<Scalar>::Identity(a_.rows(), a_.rows());
  Vector<Scalar> first_ = v_.diagonal();  // the diagonal of H0
  Matrix<Scalar> work_;
  Index updates_ = 0;
};

}  // namespace fastopt::detail
