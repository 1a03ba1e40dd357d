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
  explicit RescaledBfgsDirection(Index n) : n_(n), both_(2 * n, n), work_(4 * n) { forget(); }

  [[nodiscard]] Matrix<Scalar> inverse_hessian() const {
    const auto v = both_.bottomRows(n_);
    const Matrix<Scalar> h = both_.topRows(n_) + v.transpose().lazyProduct(first_.asDiagonal() * v);
    return h.template selfadjointView<Eigen::Lower>();
  }

  Proposal<Scalar> propose(Run<Scalar>& run, Vector<Scalar>& d) override {
    if (updates_ == 0 && run.lengths.metric().size() > 0) first_ = run.lengths.metric();
    with_length(n_, [&](auto n) { multiply(run.current.g, d, n); });
    d = -d;
    return {dot(run.current.g, d), updates_ == 0 ? run.lengths.first_step(d) : 1};
  }

  void update(Run<Scalar>& run) override {
    with_length(n_, [&](auto n) { update(run, n); });
  }

  bool apply_model(const Run<Scalar>& /*run*/, const Vector<Scalar>& v,
                   Vector<Scalar>& out) override {
    if (updates_ > 0) multiply(v, out, n_);
    return updates_ > 0;
  }

  bool restart() override {
    forget();
    return std::exchange(updates_, 0) > 0;
  }

  void archive(Archive& archive) override {
    archive("bfgs.updates", updates_);
    Matrix<Scalar> a = both_.topRows(n_);
    Matrix<Scalar> v = both_.bottomRows(n_);
    if (!archive.lacks("bfgs.v")) {
      archive("bfgs.a", a);
      archive("bfgs.v", v);
      archive("bfgs.first", first_);
    } else if (updates_ > 0) {
      // A plain BFGS matrix is an A with nothing left of the first matrix.
      archive("bfgs.h", a);
      mirror_lower(a);
      v.setZero();
    }
    both_ << a, v;
  }

 private:
  void forget() { both_ << Matrix<Scalar>::Zero(n_, n_), Matrix<Scalar>::Identity(n_, n_); }

  /// V+ = V (I - rho y s'), and A is updated as H would be.
  void update(const Run<Scalar>& run, auto n) {
    const auto [s, y, u, v_y] = std::array{&work_[0], &work_[n], &work_[2 * n], &work_[3 * n]};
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
    times(y, u, n);
    const Scalar share = (1 + rho * dot(n, y, u)) / 2;
    for (Index i = 0; i < n; ++i) u[i] = rho * (share * s[i] - u[i]);
    for (Index j = 0; j < n; ++j) {
      Scalar* __restrict column = &both_(0, j);
      const Scalar s_j = s[j], u_j = u[j];
      for (Index i = 0; i < n; ++i) column[i] += s_j * u[i] + u_j * s[i];
      for (Index i = 0; i < n; ++i) column[n + i] -= rho * s_j * v_y[i];
    }
    ++updates_;
  }

  /// Writes A x, and then V x.
  void times(const Scalar* x, Scalar* __restrict out, auto n) const {
    std::fill_n(out, 2 * n, 0);
    if (2 * n > short_vector) return add_combination(columns_of(both_), x, out);
    for (Index j = 0; j < n; ++j)
      for (Index i = 0; i < 2 * n; ++i) out[i] += both_.data()[2 * n * j + i] * x[j];
  }

  void multiply(const Vector<Scalar>& x, Vector<Scalar>& out, auto n) {
    times(x.data(), work_.data(), n);
    Scalar* w = &work_[n];
    for (Index i = 0; i < n; ++i) w[i] *= first_[i];
    std::copy_n(work_.data(), Index{n}, out.data());
    const Panel<Scalar> v{both_.data() + n, n, n, 2 * n};
    if (n > short_vector) return add_dots(v, std::array<const Scalar*, 1>{w}, out.data());
    for (Index j = 0; j < n; ++j) out[j] += dot(n, v.line(j), w);
  }

  Index n_;
  Matrix<Scalar> both_;                              // A above V, so that one pass serves both
  Vector<Scalar> first_ = Vector<Scalar>::Ones(n_);  // the diagonal of H0
  Vector<Scalar> work_;
  Index updates_ = 0;
};

}  // namespace fastopt::detail
