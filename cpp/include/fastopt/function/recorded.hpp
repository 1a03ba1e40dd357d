// A recorded function in the two forms that a run takes: with many values, and as an objective.
#pragma once

#include <memory>

#include "fastopt/function/estimated_gradient.hpp"
#include "fastopt/graph/recording.hpp"

namespace fastopt::detail {

/// The recording must outlive this.
class RecordedFunction : public Function<double> {
  using V = Vector<double>;

 public:
  /// Unless it is to be `exact`, it gives only values.
  RecordedFunction(graph::Recording& recording, bool exact, bool is_sparse = false)
      : recording_(recording) {
    // A complex step is a product with the Jacobian, which comes with colouring and with limits.
    is_exact = exact;
    if (exact) {
      derivative = recording.has_cheap_jacobian() && !is_sparse ? Derivative::given
                                                                : Derivative::complex_step;
    }
  }

  void values(const V& x, V& out) override {
    out.resize(recording_.path().rows());
    recording_.values(x, out.data());
  }

  void jacobian(const V& x, Index m, Jacobian<double>& out) override {
    recording_.jacobian(x, out.make_dense(m, x.size()));
  }

  void imaginary_parts(const Vector<std::complex<double>>& z, V& out) override {
    recording_.product(graph::Job::forward, z.real(), z.imag(), out);
  }

 private:
  graph::Recording& recording_;
};

/// The recording has one value, and must outlive this. It gives derivatives up to this `order`.
class RecordedOracle final : public Oracle<double> {
  using V = Vector<double>;

 public:
  RecordedOracle(graph::Recording& recording, int order)
      : recording_(recording), values_(recording, false) {
    can.recorded = true;
    can.hessian_product = order == 2;
    can.estimated_gradient = order == 0;
    if (order == 0)
      estimate_ = std::make_unique<EstimatedGradient<double>>(values_, recording.path().cols());
  }

  void evaluate(Point<double>& point, Need need, Context<double>& context) override {
    if (estimate_) return estimate_->evaluate(point, need, context);
    if (need != Need::value) return void(point.f = recording_.gradient(point.x, point.g));
    recording_.values(point.x, &point.f);
    point.g.setConstant(not_a_number<double>);
  }

  void hessian_product(const V& x, const V& v, V& out, Budget& budget) override {
    ++budget.hessians;
    recording_.product(graph::Job::hessian, x, v, out);
  }

 private:
  graph::Recording& recording_;
  RecordedFunction values_;
};

}  // namespace fastopt::detail
