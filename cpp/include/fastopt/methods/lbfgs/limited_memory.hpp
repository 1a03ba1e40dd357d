// What the forms of L-BFGS share: the history, and the variables in which it is kept.
#pragma once

#include "fastopt/methods/descent.hpp"
#include "fastopt/methods/lbfgs/secant_history.hpp"

namespace fastopt::detail {

/// Where the default departs from the textbook.
struct LbfgsVariant {
  Preconditioning preconditioning = Preconditioning::callers_only;
  /// With bounds: leave out of y the variables that stay blocked.
  bool ignores_blocked = false;
};

template <class Scalar>
class LimitedMemoryDirection : public Direction<Scalar> {
 public:
  LimitedMemoryDirection(Index n, Index memory) : history_(n, memory), alpha_(memory) {}

  [[nodiscard]] const SecantHistory<Scalar>& history() const { return history_; }
  /// The history is of x divided by these. Empty: all 1.
  [[nodiscard]] const Vector<Scalar>& lengths() const { return lengths_; }
  /// The diagonal of the model before any pair, over gamma and in the history's variables.
  [[nodiscard]] virtual Vector<Scalar> first_model() const { return {}; }

  bool restart() override { return history_.clear(); }

  /// This is seldom called, and so all forms share the plain recursion.
  bool apply_model(const Run<Scalar>& /*run*/, const Vector<Scalar>& v,
                   Vector<Scalar>& out) override {
    if (history_.size() == 0) return false;
    out = v;
    if (is_scaled()) out.array() *= lengths_.array();
    recurse(v.size(), v.data(), out.data(), [&](Scalar y_q) {
      out *= history_.gamma();
      return history_.gamma() * y_q;
    });
    if (is_scaled()) out.array() *= lengths_.array();
    return true;
  }

  void archive(Archive& archive) override {
    history_.archive(archive);
    archive.empty_or("lbfgs.lengths", lengths_, history_.pairs().rows());
  }

 protected:
  // By position, from the oldest pair.
  [[nodiscard]] const Scalar* s(Index i) const { return history_.s(history_.slot(i)).data(); }
  [[nodiscard]] const Scalar* y(Index i) const { return history_.y(history_.slot(i)).data(); }
  [[nodiscard]] Scalar rho(Index i) const { return history_.rho(history_.slot(i)); }

  /// q = H q, and returns g'q. `apply_initial` does the same for the model before any pair, and
  /// updates the product of q with the oldest y. Each step takes the next one's inner product.
  [[gnu::always_inline]] Scalar recurse(Index n, const Scalar* g, Scalar* q,
                                        const auto& apply_initial) {
    const Index pairs = history_.size();
    Scalar product = dot(n, s(pairs - 1), q);
    for (Index i = pairs - 1; i >= 0; --i) {
      const Scalar alpha = alpha_[i] = rho(i) * product;
      product = add_then_dot(n, -alpha, y(i), q, i > 0 ? s(i - 1) : y(0));
    }
    product = apply_initial(product);
    for (Index i = 0; i < pairs; ++i) {
      const Scalar weight = alpha_[i] - rho(i) * product;
      product = add_then_dot(n, weight, s(i), q, i + 1 < pairs ? y(i + 1) : g);
    }
    return product;
  }

  [[nodiscard]] bool is_scaled() const { return lengths_.size() > 0; }

  /// Takes up the run's metric, if that is new. True if it was.
  bool follow_metric(const Run<Scalar>& run, bool is_new) {
    const Vector<Scalar>& metric = run.lengths.metric();
    if (metric.size() == 0 || (is_scaled() && !is_new && history_.size() > 0)) return false;
    if (!is_scaled()) lengths_.setOnes(metric.size());
    gradient_ = metric.cwiseSqrt().cwiseQuotient(lengths_);
    history_.rescale(gradient_);
    lengths_ = metric.cwiseSqrt();
    return true;
  }

  /// For a form that keeps the history in x itself, and takes over one that did not.
  void drop_scaling() {
    history_.rescale(lengths_.cwiseInverse());
    lengths_.resize(0);
  }

  /// The gradient in the history's variables.
  const Vector<Scalar>& scale_gradient(const Run<Scalar>& run) {
    return is_scaled() ? gradient_ = run.current.g.cwiseProduct(lengths_) : run.current.g;
  }

  void write_pair(const Run<Scalar>& run, Range rows) {
    history_.write(rows, run.trial, run.current);
    if (is_scaled()) history_.scale_open(rows, lengths_);
  }

  /// Takes rows of a step from the history's variables to x.
  void unscale(Range rows, Vector<Scalar>& d) const {
    if (is_scaled()) rows.of(d).array() *= rows.of(lengths_).array();
  }

  SecantHistory<Scalar> history_;

 private:
  Vector<Scalar> lengths_;
  Vector<Scalar> gradient_;
  Vector<Scalar> alpha_;
};

}  // namespace fastopt::detail
