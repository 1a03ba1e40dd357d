// f(x) = sum of w log(1 + exp(-y a'x)) / sum of w plus the penalties
#pragma once

#include <utility>

#include "fastopt/objectives/linear/model.hpp"
#include "fastopt/objectives/losses/logistic.hpp"

namespace fastopt {

/// The labels are -1 and 1, or 0 and 1. A is an Eigen matrix, dense or sparse. It is read in place
/// and must outlive this. Copies share the data, and each thread needs its own.
template <class Scalar = double>
class Logistic : public detail::LinearModel<Scalar, detail::LogisticLoss> {
 public:
  static constexpr bool convex = true;

  template <class Source>
  Logistic(Source&& A, Vector<Scalar> y, ModelOptions<Scalar> options = {})
      : detail::LinearModel<Scalar, detail::LogisticLoss>(
            detail::view<Scalar>(std::forward<Source>(A)), std::move(y), std::move(options)) {}
};

template <class Source, class Labels>
Logistic(Source&&, const Labels&, ModelOptions<typename Labels::Scalar> = {})
    -> Logistic<typename Labels::Scalar>;

}  // namespace fastopt
