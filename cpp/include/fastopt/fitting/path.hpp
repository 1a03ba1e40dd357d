// Fits of one linear model under a falling sequence of L1 penalties, each started from the last.
#pragma once

#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "fastopt/driver/driver.hpp"
#include "fastopt/function/objective.hpp"
#include "fastopt/methods/proximal_newton.hpp"

namespace fastopt {

template <class Scalar>
struct Path {
  Vector<Scalar> l1;
  std::vector<Result<Scalar>> fits;
};

namespace detail {

/// One oracle serves all fits, and so keeps whatever it has copied of the data.
template <class Scalar>
class PathFollower {
 public:
  PathFollower(Oracle<Scalar>& oracle, Index n, Options<Scalar> options)
      : oracle_(oracle), options_(std::move(options)), x_(Vector<Scalar>::Zero(n)) {
    require(oracle.can.partial_hessian, "path needs a built-in linear model");
    require(options_.l1.size() == 0, "path sets l1 itself, so the option cannot be given");
    oracle.model->null_model(x_);
  }

  /// Fills in `l1` if it is empty, and adds the fits. Those that are done outlive an exception.
  void follow(Path<Scalar>& path) {
    const Index count = path.l1.size() > 0 ? path.l1.size() : default_count;
    // A fit keeps x and the gradient, and the one in progress takes about 20 vectors more.
    require_room(vector_bytes<Scalar>(x_.size(), 2 * static_cast<double>(count) + 20),
                 "give fewer values of l1, or drop columns", "a path of ", count,
                 " fits for n = ", x_.size(), " variables");
    if (path.l1.size() == 0) path.l1 = default_sequence();
    for (const Scalar each : path.l1) {
      // A quick fit ends before its first check for Ctrl-C, so one is forced here.
      WorkMeter().add(std::numeric_limits<Index>::max());
      path.fits.push_back(fit(each));
    }
  }

 private:
  static constexpr Index default_count = 100;

  /// From the least l1 that keeps every coefficient at zero, as glmnet's and scikit-learn's do.
  Vector<Scalar> default_sequence() {
    constexpr auto decades = static_cast<Scalar>(3);
    Options<Scalar> intercepts_only = options_;
    const Region<Scalar> given(x_.size(), options_.bounds);
    Region<Scalar> box = given;
    box.open_box(x_.size());
    box.project(x_);
    for (Index i = 0; i < coefficients_; ++i) box.set_limits(i, x_[i], x_[i]);
    intercepts_only.bounds = {box.lower(), box.upper()};
    const Result<Scalar> fit = solve(0, std::move(intercepts_only));
    Scalar largest = 0;
    for (Index i = 0; i < coefficients_; ++i) {
      if (!given.is_box() || !given.blocks(i, fit.x[i], fit.gradient[i]))
        largest = std::max(largest, std::abs(fit.gradient[i]));
    }
    // The margin keeps rounding from letting a coefficient in.
    largest *= 1 + std::sqrt(epsilon<Scalar>);
    Vector<Scalar> l1(default_count);
    for (Index k = 0; k < default_count; ++k)
      l1[k] =
          largest * std::pow(Scalar{10}, -decades * static_cast<Scalar>(k) / (default_count - 1));
    return l1;
  }

  Result<Scalar> fit(Scalar l1) {
    require(l1 >= 0 && std::isfinite(l1), "l1 must be finite and not negative, not ", l1);
    return solve(l1, options_);
  }

  Result<Scalar> solve(Scalar l1, Options<Scalar> options) {
    oracle_.l1.setZero(x_.size());
    oracle_.l1.head(coefficients_).setConstant(l1);
    Driver<Scalar> driver(x_, ProximalNewton{}, std::move(options), oracle_);
    driver.solve();
    Result<Scalar> result = driver.result();
    x_ = result.x;
    return result;
  }

  Oracle<Scalar>& oracle_;
  Options<Scalar> options_;
  Vector<Scalar> x_;
  Index coefficients_ = x_.size() - oracle_.intercepts;
};

}  // namespace detail

/// Each of `l1` takes the place of the model's own. If it is empty, there are 100 values, from the
/// least that keeps every coefficient at zero down to a thousandth of that. Limits are per fit.
template <class Model, class Scalar = typename Model::Scalar>
Path<Scalar> path(Model& model, std::type_identity_t<Vector<Scalar>> l1 = {},
                  std::type_identity_t<Options<Scalar>> options = {}) {
  detail::ObjectiveOracle<Model&, Scalar> oracle(model, model.size());
  detail::PathFollower<Scalar> follower(oracle, model.size(), std::move(options));
  Path<Scalar> out{std::move(l1), {}};
  follower.follow(out);
  return out;
}

}  // namespace fastopt
