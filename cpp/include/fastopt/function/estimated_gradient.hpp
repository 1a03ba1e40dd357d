// An objective that gives only its value.
#pragma once

#include <utility>

#include "fastopt/function/curvature_spacing.hpp"
#include "fastopt/function/function_oracle.hpp"

namespace fastopt {

/// Stands for `value = f(x)` as an objective. Its gradient is estimated by differences, with every
/// evaluation counted and inside the bounds.
template <class F, class Scalar = double>
class FiniteDifferences : public detail::Function<Scalar> {
 public:
  explicit FiniteDifferences(F f, DifferenceOptions<Scalar> options = {}) : f_(std::forward<F>(f)) {
    this->differences = std::move(options);
  }

 private:
  void values(const Vector<Scalar>& x, Vector<Scalar>& out) final {
    out[0] = static_cast<Scalar>(f_(x));
  }

  F f_;
};

namespace detail {

/// The function has one output, and is given room for it.
template <class Scalar>
class EstimatedGradient final : public FunctionOracle<Scalar> {
 public:
  EstimatedGradient(Function<Scalar>& function, Index n)
      : FunctionOracle<Scalar>(function, n, spacing_, value_, row_), spacing_(n), value_(1) {
    this->can.estimated_gradient = true;
    row_.squares = 0;
    row_.advice = "use fewer variables";
  }

  void archive(Archive& archive) override {
    // A stored run may have been given its gradient.
    if (!this->evaluator.by_differences() || archive.lacks("differences.central")) return;
    this->evaluator.archive(archive);
    spacing_.archive(archive);
  }

 private:
  Scalar objective() override { return value_[0]; }
  void gradient(Vector<Scalar>& out) override {
    out = Vector<Scalar>::Map(row_.dense.data(), out.size());
  }
  void recall(Scalar f) override { value_[0] = f; }

  CurvatureSpacing<Scalar> spacing_;
  Vector<Scalar> value_;
  Jacobian<Scalar> row_;
};

}  // namespace detail
}  // namespace fastopt
