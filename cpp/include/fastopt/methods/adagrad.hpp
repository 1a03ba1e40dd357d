// AdaGrad (Duchi, Hazan and Singer, 2011): x+ = x - eta H^-1 g, where H^2 is the sum of g g'.
// The diagonal form is their Figure 1, with update 4.
#pragma once

#include <memory>

#include "fastopt/linalg/gradient_sums.hpp"
#include "fastopt/methods/distance_method.hpp"

namespace fastopt {
namespace detail {

template <class Scalar>
class AdaGradMethod final : public DistanceMethod<Scalar> {
 public:
  AdaGradMethod(const Run<Scalar>& run, const Step& step, bool full_matrix)
      : DistanceMethod<Scalar>(run, step, "adagrad", full_matrix ? 2 : infinity<double>),
        sums_(run.size(), full_matrix),
        d_(Vector<Scalar>::Zero(run.size())) {}

  bool begin(Run<Scalar>& run) override {
    sums_.add(run.current.g, d_);
    return true;
  }

  void place(Run<Scalar>& run) override {
    run.region.move(run.current.x, -this->choose_length(run, 1), d_, run.trial.x);
  }

  void archive(Archive& archive) override {
    archive("adagrad.length", this->length_);
    archive("adagrad.direction", d_);
    sums_.archive(archive);
    DistanceMethod<Scalar>::archive(archive);
  }

 private:
  const Vector<Scalar>& direction(const Run<Scalar>& /*run*/) const override { return d_; }

  GradientSums<Scalar> sums_;
  Vector<Scalar> d_;
};

}  // namespace detail

struct AdaGrad {
  /// Unset, it follows the distance travelled.
  Step step{};
  /// The whole matrix costs O(n^3) a step.
  bool full_matrix = false;

  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const {
    using namespace detail;
    require_support(run, full_matrix ? "full-matrix adagrad" : "adagrad", {.bounds = !full_matrix});
    return with_default_test(run, std::make_unique<AdaGradMethod<Scalar>>(run, step, full_matrix));
  }
};

}  // namespace fastopt
