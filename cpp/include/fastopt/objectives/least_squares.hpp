// f(x) = sum of w (a'x - y)^2 / 2 plus the penalties
#pragma once

#include <utility>

#include "fastopt/objectives/linear/model.hpp"
#include "fastopt/objectives/losses/squared.hpp"

namespace fastopt {

/// A is an Eigen matrix, dense or sparse. It is read in place and must outlive this. Copies share
/// the data, and each thread needs its own.
template <class Scalar = double>
class LeastSquares : public detail::LinearModel<Scalar, detail::SquaredLoss> {
 public:
  static constexpr bool convex = true;

  template <class Source>
  LeastSquares(Source&& A, Vector<Scalar> y, ModelOptions<Scalar> options = {})
      : detail::LinearModel<Scalar, detail::SquaredLoss>(
            detail::view<Scalar>(std::forward<Source>(A)), std::move(y), std::move(options)) {}
};

template <class Source, class Targets>
LeastSquares(Source&&, const Targets&, ModelOptions<typename Targets::Scalar> = {})
    -> LeastSquares<typename Targets::Scalar>;

}  // namespace fastopt
