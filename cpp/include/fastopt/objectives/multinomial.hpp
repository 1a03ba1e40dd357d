// f(x) = the weighted mean of minus the log probability of each row's class, plus the penalties
#pragma once

#include <utility>

#include "fastopt/objectives/losses/multinomial.hpp"
#include "fastopt/objectives/multinomial/model.hpp"

namespace fastopt {

/// The labels are 0, 1, 2 and so on, and each must occur. x holds the coefficients of the first
/// column for every class, then those of the next, and last the intercepts. A is held as by
/// LeastSquares.
template <class Scalar = double>
class Multinomial : public detail::MultinomialModel<Scalar> {
 public:
  template <class Source>
  Multinomial(Source&& A, const Vector<Scalar>& y, ModelOptions<Scalar> options = {})
      : detail::MultinomialModel<Scalar>(detail::view<Scalar>(std::forward<Source>(A)), y,
                                         std::move(options),
                                         detail::MultinomialLoss(detail::count_classes(y))) {}
};

template <class Source, class Targets>
Multinomial(Source&&, const Targets&, ModelOptions<typename Targets::Scalar> = {})
    -> Multinomial<typename Targets::Scalar>;

}  // namespace fastopt
