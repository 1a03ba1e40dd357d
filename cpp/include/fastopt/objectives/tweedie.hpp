// f(x) = the weighted mean of half the Tweedie deviance of exp(a'x), plus the penalties
#pragma once

#include <utility>

#include "fastopt/objectives/linear/model.hpp"
#include "fastopt/objectives/losses/tweedie.hpp"

namespace fastopt {

/// From a power of 1, y must not be negative, and from 2, the gamma distribution, it must be
/// positive. A is held as by LeastSquares.
template <class Scalar = double>
class Tweedie : public detail::LinearModel<Scalar, detail::TweedieLoss> {
 public:
  template <class Source>
  Tweedie(Source&& A, Vector<Scalar> y, double power, ModelOptions<Scalar> options = {})
      : detail::LinearModel<Scalar, detail::TweedieLoss>(
            detail::view<Scalar>(std::forward<Source>(A)), std::move(y), std::move(options),
            detail::TweedieLoss(power)) {}
};

template <class Source, class Targets>
Tweedie(Source&&, const Targets&, double, ModelOptions<typename Targets::Scalar> = {})
    -> Tweedie<typename Targets::Scalar>;

}  // namespace fastopt
