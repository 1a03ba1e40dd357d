// The built-in linear models, each of which is a loss.
#pragma once

#include <utility>

#include "fastopt/objectives/linear/model.hpp"
#include "fastopt/objectives/losses/huber.hpp"
#include "fastopt/objectives/losses/logistic.hpp"
#include "fastopt/objectives/losses/multinomial.hpp"
#include "fastopt/objectives/losses/poisson.hpp"
#include "fastopt/objectives/losses/squared.hpp"
#include "fastopt/objectives/losses/tweedie.hpp"
#include "fastopt/objectives/multinomial/model.hpp"

namespace fastopt {

/// f(x) = sum of w (a'x - y)^2 / 2 plus the penalties.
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

/// f(x) = sum of w log(1 + exp(-y a'x)) / sum of w plus the penalties.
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

/// f(x) = the weighted mean of minus the log probability of each row's class, plus the penalties.
/// The labels are 0, 1, 2 and so on, and each must occur. x holds the first column's coefficients
/// for every class, then the next's, and last the intercepts. A is held as by LeastSquares.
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

/// f(x) = the weighted mean of half the Poisson deviance of exp(a'x), plus the penalties.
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

/// f(x) = the weighted mean of half the Tweedie deviance of exp(a'x), plus the penalties.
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

/// f(x) = the weighted mean of Huber's loss of a'x - y, plus the penalties.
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
