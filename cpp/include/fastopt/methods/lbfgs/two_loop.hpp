// The L-BFGS direction by the two-loop recursion (Nocedal, 1980).
#pragma once

#include "fastopt/methods/lbfgs/limited_memory.hpp"

namespace fastopt::detail {

/// `Size` is n where that is tiny, so that the vectors live in registers, and otherwise dynamic.
template <class Scalar, int Size = Eigen::Dynamic>
class TwoLoopDirection final : public LimitedMemoryDirection<Scalar> {
  using LimitedMemoryDirection<Scalar>::history_;
  using Column = Eigen::Matrix<Scalar, Size, 1>;

 public:
  TwoLoopDirection(const Run<Scalar>& run, Index memory, bool adaptive)
      : LimitedMemoryDirection<Scalar>(run.size(), memory),
        adaptive_(adaptive),
        alpha_(memory),
        scratch_(run.preconditioned(adaptive) ? run.size() : 0) {}

  Proposal<Scalar> propose(Run<Scalar>& run, Vector<Scalar>& d) override {
    const Index n = d.size();
    if constexpr (Size == Eigen::Dynamic) {
      d = -run.current.g;
      recurse(d, [&] {
        if (run.preconditioned(adaptive_)) return precondition(run, d);
        d *= history_.gamma();
      });
    } else {
      Column q = -Column::Map(run.current.g.data(), n);
      recurse(q, [&] { q *= history_.gamma(); });
      Column::Map(d.data(), n) = q;
    }
    return {dot(run.current.g, d), history_.size() > 0 ? 1 : run.first_step(adaptive_, d)};
  }

  void update(Run<Scalar>& run) override {
    const Index k = history_.open();
    history_.write({0, run.size()}, run.trial, run.current);
    history_.commit(s(k).dot(y(k)), y(k).squaredNorm());
  }

 private:
  [[nodiscard]] auto s(Index k) const {
    return Column::Map(history_.s(k).data(), history_.s(k).size());
  }
  [[nodiscard]] auto y(Index k) const {
    return Column::Map(history_.y(k).data(), history_.y(k).size());
  }

  /// q = H q, where `apply_initial` does the same for the model before any pair.
  template <class Initial>
  void recurse(Column& q, const Initial& apply_initial) {
    for (Index i = history_.size() - 1; i >= 0; --i) {
      const Index k = history_.slot(i);
      alpha_[k] = history_.rho(k) * s(k).dot(q);
      q -= alpha_[k] * y(k);
    }
    apply_initial();
    for (Index i = 0; i < history_.size(); ++i) {
      const Index k = history_.slot(i);
      q += (alpha_[k] - history_.rho(k) * y(k).dot(q)) * s(k);
    }
  }

  /// q = gamma P^-1 q, where gamma = s'y / y'P^-1 y for the newest pair.
  void precondition(Run<Scalar>& run, Vector<Scalar>& q) {
    run.adapt_preconditioner(adaptive_);
    run.precondition(adaptive_, q, scratch_);
    if (history_.size() > 0) {
      const Index k = history_.newest();
      newest_y_ = y(k);
      run.precondition(adaptive_, newest_y_, q);
      scratch_ /= history_.rho(k) * dot(newest_y_, q);
    }
    q.swap(scratch_);
  }

  bool adaptive_;
  Vector<Scalar> alpha_;
  Vector<Scalar> scratch_;
  Vector<Scalar> newest_y_ = Vector<Scalar>(scratch_.size());
};

}  // namespace fastopt::detail
