// The L-BFGS direction for long vectors (Chen, Wang and Zhou, 2014).
//
// The direction is a combination of g and the history, so the two-loop recursion can run on its
// coefficients, given the inner products. An iteration then reads the history twice, in blocks.
#pragma once

#include "fastopt/methods/lbfgs/limited_memory.hpp"

namespace fastopt::detail {

template <class Scalar>
class VectorFreeDirection final : public LimitedMemoryDirection<Scalar> {
  using Base = LimitedMemoryDirection<Scalar>;
  using Base::history_;

 public:
  VectorFreeDirection(Index n, Index memory)
      : Base(n, memory), with_y_(Matrix<Scalar>::Zero(2 * memory, memory)), dots_(4 * memory) {}

  Proposal<Scalar> propose(Run<Scalar>& run, Vector<Scalar>& d) override {
    if (this->follow_metric(run, false)) recount();
    const Vector<Scalar>& g = this->scale_gradient(run);
    if (stale_) {
      sum_over_history(history_, partial_, with_g_.data(), history_.columns(),
                       [&](Range rows, Scalar* sum) {
                         add_dots(history_.panel(rows), std::array{&g[rows.first]}, sum);
                       });
      stale_ = false;
    }
    recurse();
    Scalar slope = 0;
    sum_over_history(history_, partial_, &slope, 1, [&](Range rows, Scalar* sum) {
      rows.of(d) = -history_.gamma() * rows.of(g);
      add_combination(history_.panel(rows), weights_.data(), &d[rows.first]);
      *sum += rows.of(d).dot(rows.of(g));
      this->unscale(rows, d);
    });
    return {slope, history_.size() > 0 ? 1 : run.first_step(Preconditioning::callers_only, d)};
  }

  void update(Run<Scalar>& run) override {
    if (this->follow_metric(run, run.lengths.metric_changed())) recount();
    const Index k = history_.open();
    const Index columns = history_.columns();
    const Scalar* y = history_.y(k).data();
    const Scalar* g = this->scale_gradient(run).data();
    sum_over_history(history_, partial_, dots_.data(), 2 * columns, [&](Range rows, Scalar* sum) {
      this->write_pair(run, rows);
      add_dots(history_.panel(rows), std::array{y + rows.first, g + rows.first}, sum);
    });
    with_y_.col(k).head(columns) = dots_.head(columns);
    for (Index j = 0; 2 * j < columns; ++j) with_y_(2 * k + 1, j) = dots_[2 * j + 1];
    with_g_.head(columns) = dots_.segment(columns, columns);
    history_.commit(dots_[2 * k], dots_[2 * k + 1]);
    stale_ = false;
  }

  void gradient_changed() override { stale_ = true; }

  void archive(Archive& archive) override {
    Base::archive(archive);
    if (archive.lacks("lbfgs.with_y")) return recount();
    archive("lbfgs.with_y", with_y_);
    archive("lbfgs.with_g", with_g_);
    archive("lbfgs.stale", stale_);
  }

 private:
  /// Finds the inner products anew: after a rescaling, or from a form that kept none.
  void recount() {
    for (Index k = 0; 2 * k < history_.columns(); ++k) {
      with_y_.col(k).setZero();
      add_dots(history_.panel({0, history_.pairs().rows()}), std::array{history_.y(k).data()},
               &with_y_(0, k));
    }
    stale_ = true;
  }

  /// Finds the weights for which -H g = -gamma g + the weighted sum of the history's columns.
  void recurse() {
    const Index size = history_.size();
    const Scalar gamma = history_.gamma();
    const auto s = [&](Index i) { return 2 * history_.slot(i); };
    const auto y = [&](Index i) { return s(i) + 1; };
    const auto dot_y = [&](Index column, Index i) { return with_y_(column, history_.slot(i)); };

    // First loop: q = g - sum of alpha_j y_j, with alpha_j held in the weight of y_j.
    weights_.setZero();
    for (Index i = size - 1; i >= 0; --i) {
      Scalar s_q = with_g_[s(i)];
      for (Index j = size - 1; j > i; --j) s_q -= weights_[y(j)] * dot_y(s(i), j);
      weights_[y(i)] = history_.rho(history_.slot(i)) * s_q;
    }
    // Second loop: -r = -gamma q + the weighted sum of the s_j so far.
    for (Index i = 0; i < size; ++i) {
      Scalar y_q = with_g_[y(i)];
      for (Index j = 0; j < size; ++j) y_q -= weights_[y(j)] * dot_y(y(j), i);
      Scalar y_r = gamma * y_q;
      for (Index j = 0; j < i; ++j) y_r -= weights_[s(j)] * dot_y(s(j), i);
      weights_[s(i)] = history_.rho(history_.slot(i)) * y_r - weights_[y(i)];
    }
    for (Index i = 0; i < size; ++i) weights_[y(i)] *= gamma;
  }

  Matrix<Scalar> with_y_;  // column . y of a slot; known for each y, and each s that is no newer
  Vector<Scalar> with_g_ = Vector<Scalar>::Zero(with_y_.rows());  // column . g
  bool stale_ = false;
  Vector<Scalar> weights_ = with_g_;
  Vector<Scalar> dots_;
  PartialSums<Scalar> partial_;
};

}  // namespace fastopt::detail
