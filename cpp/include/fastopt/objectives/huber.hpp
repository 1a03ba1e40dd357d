// f(x) = the weighted mean of Huber's loss of a'x - y, plus the penalties
#pragma once

#include <utility>

#include "fastopt/objectives/linear/model.hpp"
#include "fastopt/objectives/losses/huber.hpp"

namespace fastopt {

/// A residual beyond delta counts as an outlier. A is held as by LeastSquares.
template <class Scalar = double>
class Huber : public detail::LinearModel<Scalar, detail::HuberLoss> {
 public:
  template <class Source>
  Huber(Source&& A, Vector<Scalar> y, double delta, ModelOptions<Scalar> options = {})
      : detail::LinearModel<Scalar, detail::HuberLoss>(
            detail::view<Scalar>(std::forward<Source>(A)), std::move(y), std::move(options),
            detail::HuberLoss(delta)) {}
};

template <class Source, class Targets>
Huber(Source&&, const Targets&, double, ModelOptions<typename Targets::Scalar> = {})
    -> Huber<typename Targets::Scalar>;

}  // namespace fastopt
