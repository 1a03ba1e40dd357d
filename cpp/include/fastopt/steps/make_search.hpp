// From a step rule to the search that carries it out.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "fastopt/steps/backtracking.hpp"
#include "fastopt/steps/exact.hpp"
#include "fastopt/steps/step.hpp"
#include "fastopt/steps/wolfe.hpp"

namespace fastopt::detail {

/// A step that the caller has fixed in advance.
template <class Scalar>
class ConstantStep final : public Search<Scalar> {
 public:
  explicit ConstantStep(Step given) : given_(std::move(given)) {}

  void start(const Line<Scalar>& line, Scalar /*guess*/, Index iteration) override {
    this->step = std::min(static_cast<Scalar>(given_.length(iteration)), line.max_step);
  }

  Verdict observe(const Line<Scalar>& /*line*/, const LinePoint<Scalar>& point) override {
    return point.finite() ? Verdict::accept : Verdict::non_finite;
  }

  [[nodiscard]] bool searches() const override { return false; }

 private:
  Step given_;
};

template <class Scalar>
std::unique_ptr<Search<Scalar>> make_search(const Step& step, LineSearch search,
                                            Oracle<Scalar>& oracle, CurvatureBounds curvature,
                                            double default_c2) {
  curvature.complete(step.rule(), oracle);
  if (!search.c2) search.c2 = search.c1 < default_c2 ? default_c2 : (1 + search.c1) / 2;
  validate(search);
  switch (step.rule()) {
    case StepRule::given:
      return std::make_unique<ConstantStep<Scalar>>(step);
    case StepRule::inverse_lipschitz:
      return std::make_unique<ConstantStep<Scalar>>(1 / curvature.upper());
    case StepRule::optimal:
      return std::make_unique<ConstantStep<Scalar>>(2 / (curvature.lower() + curvature.upper()));
    case StepRule::exact:
      return std::make_unique<ExactSearch<Scalar>>(
          search.max_trials.value_or(ExactSearch<Scalar>::default_trials));
    case StepRule::backtracking:
      return std::make_unique<Backtracking<Scalar>>(
          search.c1, search.max_trials.value_or(Backtracking<Scalar>::default_trials));
    default:
      return std::make_unique<WolfeSearch<Scalar>>(
          search.c1, *search.c2, search.max_trials.value_or(WolfeSearch<Scalar>::default_trials));
  }
}

}  // namespace fastopt::detail
