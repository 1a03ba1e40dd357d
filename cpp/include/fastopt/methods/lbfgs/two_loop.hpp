// The L-BFGS direction by the two-loop recursion (Nocedal and Wright, 2006, Algorithm 7.4).
#pragma once

#include "fastopt/methods/lbfgs/limited_memory.hpp"

namespace fastopt::detail {

template <class Scalar>
class TwoLoopDirection final : public LimitedMemoryDirection<Scalar> {
  using Base = LimitedMemoryDirection<Scalar>;
  using Base::history_, Base::recurse, Base::y;

 public:
  TwoLoopDirection(const Run<Scalar>& run, Index memory, Preconditioning preconditioning)
      : Base(run.size(), memory),
        preconditioning_(preconditioning),
        scratch_(run.preconditioned(preconditioning) ? run.size() : 0) {}

  Proposal<Scalar> propose(Run<Scalar>& run, Vector<Scalar>& d) override {
    const Vector<Scalar>& g = run.current.g;
    run.adapt_preconditioner(preconditioning_);
    if (history_.size() == 0) {
      run.precondition(preconditioning_, g, d);
      d = -d;
      return {dot(g, d), run.first_step(preconditioning_, d)};
    }
    const bool plain = !run.preconditioned(preconditioning_);
    if (plain && d.size() == 2) return {recurse_in_registers<2>(g, d)};
    if (plain && d.size() == 3) return {recurse_in_registers<3>(g, d)};
    d = -g;
    return {multiply(run, g, d)};
  }

  void update(Run<Scalar>& run) override {
    const Index k = history_.open();
    const Index n = run.size();
    const Scalar* step = history_.s(k).data();
    const Scalar* change = history_.y(k).data();
    history_.write({0, n}, run.trial, run.current);
    const Vector<Scalar>& metric = run.lengths.metric();
    Scalar y_y = 0;
    for (Index i = 0; i < metric.size(); ++i) y_y += change[i] * metric[i] * change[i];
    if (history_.commit(dot(n, step, change), metric.size() > 0 ? y_y : dot(n, change, change)))
      metric_ = metric;
  }

  [[nodiscard]] Vector<Scalar> first_model() const override { return metric_; }

  bool apply_model(const Run<Scalar>& run, const Vector<Scalar>& v, Vector<Scalar>& out) override {
    if (history_.size() == 0) return false;
    out = v;
    multiply(run, v, out);
    return true;
  }

  void archive(Archive& archive) override {
    Base::archive(archive);
    if (this->is_scaled()) this->drop_scaling();
    if (!archive.lacks("lbfgs.metric"))
      archive.empty_or("lbfgs.metric", metric_, history_.pairs().rows());
  }

 private:
  /// q = gamma metric q, where y_q is the product of the old q with the oldest y.
  [[gnu::always_inline]] Scalar apply_diagonal(Index n, Scalar* q, Scalar y_q) const {
    const Scalar gamma = history_.gamma();
    if (metric_.size() == 0) {
      for (Index i = 0; i < n; ++i) q[i] *= gamma;
      return gamma * y_q;
    }
    for (Index i = 0; i < n; ++i) q[i] *= gamma * metric_[i];
    return dot(n, y(0), q);
  }

  /// q = H q, and returns g'q, from the preconditioner if there is one.
  Scalar multiply(const Run<Scalar>& run, const Vector<Scalar>& g, Vector<Scalar>& q) {
    return recurse(q.size(), g.data(), q.data(), [&](Scalar y_q) {
      if (run.preconditioned(preconditioning_)) return precondition(run, q);
      return apply_diagonal(q.size(), q.data(), y_q);
    });
  }

  template <Index Size>
  Scalar recurse_in_registers(const Vector<Scalar>& g, Vector<Scalar>& d) {
    std::array<Scalar, Size> q{};
    for (Index i = 0; i < Size; ++i) q[i] = -g[i];
    const Scalar slope = recurse(Size, g.data(), q.data(),
                                 [&](Scalar y_q) { return apply_diagonal(Size, q.data(), y_q); });
    for (Index i = 0; i < Size; ++i) d[i] = q[i];
    return slope;
  }

  /// q = gamma P^-1 q, where gamma = s'y / y'P^-1 y for the newest pair.
  Scalar precondition(const Run<Scalar>& run, Vector<Scalar>& q) {
    run.precondition(preconditioning_, q, scratch_);
    const Index k = history_.newest();
    newest_y_ = history_.y(k);
    run.precondition(preconditioning_, newest_y_, q);
    q = scratch_ / (history_.rho(k) * dot(newest_y_, q));
    return dot(q.size(), y(0), q.data());
  }

  Preconditioning preconditioning_;
  Vector<Scalar> metric_;  // as it was when gamma was found
  Vector<Scalar> scratch_;
  Vector<Scalar> newest_y_ = Vector<Scalar>(scratch_.size());
};

}  // namespace fastopt::detail
