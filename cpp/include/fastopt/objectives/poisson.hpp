// f(x) = the weighted mean of half the Poisson deviance of exp(a'x), plus the penalties
#pragma once

#include <utility>

#include "fastopt/objectives/linear/model.hpp"
#include "fastopt/objectives/losses/poisson.hpp"

namespace fastopt {

/// The counts y must not be negative. A is held as by LeastSquares.
template <class Scalar = double>
class Poisson : public detail::LinearModel<Scalar, detail::PoissonLoss> {
 public:
  template <class Source>
  Poisson(Source&& A, Vector<Scalar> y, ModelOptions<Scalar> options = {})
      : detail::LinearModel<Scalar, detail::PoissonLoss>(
            detail::view<Scalar>(std::forward<Source>(A)), std::move(y), std::move(options)) {}
};

template <class Source, class Targets>
Poisson(Source&&, const Targets&, ModelOptions<typename Targets::Scalar> = {})
    -> Poisson<typename Targets::Scalar>;

}  // namespace fastopt
