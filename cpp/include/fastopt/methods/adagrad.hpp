// AdaGrad (Duchi, Hazan and Singer, 2011): x+ = x - eta H^-1 g, where H^2 is the sum of g g'.
// The diagonal form is their Figure 1, with update 4.
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "fastopt/linalg/gradient_sums.hpp"
#include "fastopt/methods/distance_estimate.hpp"
#include "fastopt/minimum/termination.hpp"
#include "fastopt/steps/step.hpp"

namespace fastopt {
namespace detail {

template <class Scalar>
class AdaGradMethod final : public GradientMethod<Scalar> {
 public:
  AdaGradMethod(const Run<Scalar>& run, std::optional<Step> step, bool full_matrix)
      : given_(std::move(step)),
        sums_(run.size(), full_matrix),
        distance_(run, full_matrix ? 2 : infinity<double>),
        d_(Vector<Scalar>::Zero(run.size())) {}

  bool begin(Run<Scalar>& run) override {
    if (given_) length_ = static_cast<Scalar>(given_->length(run.budget.iterations));
    sums_.add(run.current.g, d_);
    return true;
  }

  void place(Run<Scalar>& run) override {
    if (!given_) length_ = distance_.value();
    run.region.move(run.current.x, -length_, d_, run.trial.x);
  }

  Verdict observe(Run<Scalar>& run) override {
    if (given_) return run.trial.finite() ? Verdict::accept : Verdict::non_finite;
    return distance_.judge(run, d_, length_);
  }

  void advance(Run<Scalar>& run) override {
    run.step = length_;
    if (!given_) distance_.advance(run);
  }

  void archive(Archive& archive) override {
    archive("adagrad.length", length_);
    archive("adagrad.direction", d_);
    sums_.archive(archive);
    distance_.archive(archive);
  }

 private:
  std::optional<Step> given_;
  GradientSums<Scalar> sums_;
  DistanceEstimate<Scalar> distance_;
  Vector<Scalar> d_;
  Scalar length_ = 0;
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
    return with_default_test(run, std::make_unique<AdaGradMethod<Scalar>>(
                                      run, given_or_automatic(step, "adagrad"), full_matrix));
  }
};

}  // namespace fastopt
