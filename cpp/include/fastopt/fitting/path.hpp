// Fits of one linear model under a falling sequence of penalties, each started from the last.
#pragma once

#include <cmath>
#include <functional>
#include <limits>
#include <memory>
#include <utility>
#include <vector>

#include "fastopt/driver/driver.hpp"
#include "fastopt/fitting/lasso/active_set.hpp"
#include "fastopt/fitting/lasso/design.hpp"
#include "fastopt/function/objective.hpp"
#include "fastopt/methods/proximal_newton.hpp"

namespace fastopt {

template <class Scalar>
struct Path {
  Vector<Scalar> l1;
  std::vector<Result<Scalar>> fits;
  Vector<Scalar> l2{};
};

namespace detail {

/// One oracle serves all fits, and so keeps its copies of the data and its preconditioner.
template <class Scalar>
class PathFollower {
  using V = Vector<Scalar>;

 public:
  struct AnySettings {
    std::function<Algorithm<Scalar>(Run<Scalar>&)> make;
  };

  /// For fits without a kink or bounds.
  AnySettings smooth_method{[](Run<Scalar>& run) { return ProximalNewton{}.make(run); }};
  /// Of the last fit of least squares, in the rows that a fold keeps for testing.
  double test_error = not_a_number<double>;

  /// The oracle has not been used.
  PathFollower(Oracle<Scalar>& oracle, Index n, Options<Scalar> options)
      : oracle_(oracle), options_(std::move(options)), x_(V::Zero(n)) {
    require(oracle.can.partial_hessian, "path needs a built-in linear model");
    require(options_.l1.size() == 0, "path sets l1 itself, so the option cannot be given");
    oracle.model->null_model(x_);
  }

  /// What the folds of least squares share. Null if the options leave it no use.
  [[nodiscard]] std::shared_ptr<const lasso::Design> make_design() const {
    if constexpr (std::is_same_v<Scalar, double>) {
      const ModelData<double>* data = oracle_.model->least_squares();
      if (data != nullptr && is_plain()) return std::make_shared<const lasso::Design>(*data);
    }
    return nullptr;
  }

  /// Call before the first fit. The design may be null, or come from another follower.
  void use(std::shared_ptr<const lasso::Design> design, lasso::Fold fold = {}) {
    fold_ = std::move(fold);
    design_ = std::move(design);
    if (!design_) return;
    covariances_ = design_->covariances(fold_);
    restart();
  }

  /// Fills in the penalties that are empty, and adds the fits. Those that are done outlive an
  /// exception.
  void follow(Path<Scalar>& path) {
    const Index given = std::max(path.l1.size(), path.l2.size());
    const Index count = given > 0 ? given : default_count;
    // A fit keeps x and the gradient, and the one in progress takes about 20 vectors more.
    require_room(vector_bytes<Scalar>(x_.size(), 2 * static_cast<double>(count) + 20),
                 "give fewer values of l1, or drop columns", "a path of ", count,
                 " fits for n = ", x_.size(), " variables");
    if (given == 0) path.l1 = default_sequence();
    for (const auto& [sequence, own] :
         {std::pair(&path.l1, penalties_.l1), {&path.l2, penalties_.l2}}) {
      if (sequence->size() <= 1)
        sequence->setConstant(count, sequence->size() > 0 ? Scalar{(*sequence)[0]} : own);
    }
    require(path.l1.size() == path.l2.size(), "l1 has ", path.l1.size(), " values, but l2 has ",
            path.l2.size());
    // A few fits would not repay a Gram matrix.
    if (count > 2) use(make_design());
    for (Index k = 0; k < count; ++k) path.fits.push_back(fit(path.l1[k], path.l2[k]));
  }

  Result<Scalar> fit(Scalar l1, Scalar l2) {
    require(l1 >= 0 && std::isfinite(l1), "l1 must be finite and not negative, not ", l1);
    require(l2 >= 0 && std::isfinite(l2), "l2 must be finite and not negative, not ", l2);
    // A quick fit ends before its first check for Ctrl-C, so one is forced here.
    WorkMeter().add(std::numeric_limits<Index>::max());
    if (auto exact = fit_by_active_set(l1, l2)) return std::move(*exact);
    if (!active_set_) predict(l1 + l2);
    Result<Scalar> result = solve(l1, l2, options_);
    // A start may be so good that only a duality gap can tell it from a stall.
    if (result.reason == Reason::stalled && l1 == 0) result = solve(l1, l2, options_, false);
    if (fold_.test.size() > 0) measure_test_error();
    return result;
  }

  /// Goes back to the start, for another sequence of penalties.
  void restart() {
    oracle_.model->null_model(x_.setZero());
    last_fit_ = last_step_ = V();
    if (covariances_) {
      active_set_.emplace(*covariances_, penalties_.weights.template cast<double>(),
                          options_.bounds.lower.size() > 0);
    }
  }

  /// The least l1 that keeps every penalized coefficient at zero.
  Scalar largest_l1() {
    Options<Scalar> unpenalized_only = options_;
    const Region<Scalar> given(x_.size(), options_.bounds);
    Region<Scalar> box = given;
    box.open_box(x_.size());
    box.project(x_);
    const V& weights = penalties_.weights;
    for (Index i = 0; i < weights.size(); ++i) {
      if (weights[i] > 0) box.set_limits(i, x_[i], x_[i]);
    }
    unpenalized_only.bounds = {box.lower(), box.upper()};
    Result<Scalar> fit = solve(0, penalties_.l2, unpenalized_only);
    if (oracle_.model->least_squares() == nullptr) {
      // That has f to its tolerance, but the slopes only to half as many digits.
      unpenalized_only.gtol = 0;
      unpenalized_only.max_iterations = 10;  // A slope may never be exactly zero.
      fit = solve(0, penalties_.l2, std::move(unpenalized_only));
    }
    const auto can_move = [&](Index i) {
      return !given.is_box() || !given.blocks(i, fit.x[i], fit.gradient[i]);
    };
    const V means = oracle_.model->column_means();
    Scalar largest = 0;
    for (Index i = 0; i < weights.size(); ++i) {
      if (means.size() > 0) {
        // The mean of a column magnifies what rounding has left of its intercept's slope.
        const Index intercept = weights.size() + i % oracle_.intercepts;
        if (can_move(intercept))
          fit.gradient[i] -= means[i / oracle_.intercepts] * fit.gradient[intercept];
      }
      if (weights[i] > 0 && can_move(i))
        largest = std::max(largest, std::abs(fit.gradient[i]) / weights[i]);
    }
    return largest;
  }

 private:
  static constexpr Index default_count = 100;

  /// Over three decades, as glmnet's and scikit-learn's are.
  V default_sequence() {
    // The margin keeps rounding from letting a coefficient in.
    const Scalar largest = largest_l1() * (1 + std::sqrt(epsilon<Scalar>));
    return largest * Eigen::pow(Scalar{10}, V::LinSpaced(default_count, 0, -3).array());
  }

  /// Whether nothing is asked for but the minimum, and perhaps no negative coefficient.
  [[nodiscard]] bool is_plain() const {
    const Options<Scalar>& o = options_;
    const Index n = penalties_.weights.size();
    const auto& [lower, upper] = o.bounds;
    const bool is_cone = lower.size() == x_.size() && lower.head(n).isZero(0) &&
                         (lower.tail(oracle_.intercepts).array() == -infinity<Scalar>).all() &&
                         (upper.array() == infinity<Scalar>).all();
    return (is_cone || lower.size() + upper.size() == 0) && !o.gtol && !o.gap &&
           o.ftol + o.xtol + o.xrtol == 0 && !o.max_iterations && !o.max_evaluations &&
           !o.max_seconds && !o.trace && !o.keep_iterates && !o.callback;
  }

  /// Where this has no answer, it leaves a start for the general method.
  std::optional<Result<Scalar>> fit_by_active_set(Scalar l1, Scalar l2) {
    if constexpr (std::is_same_v<Scalar, double>) {
      if (active_set_ && !active_set_->solve(l1, l2)) active_set_.reset();
      if (!active_set_) return {};
      Result<double> result =
          active_set_->result(oracle_.intercepts > 0, ProximalNewtonMethod<double>::gap_share);
      x_ = result.x;
      if (!result.success()) return {};
      if (fold_.test.size() > 0) test_error = active_set_->test_error();
      return result;
    }
    return {};
  }

  /// On a geometric sequence of penalties, the steps between fits are about geometric too. So the
  /// next is the last, times the ratio of the last two (Aitken's extrapolation).
  void predict(Scalar penalty) {
    const Scalar ratio = penalty / std::exchange(last_penalty_, penalty);
    const bool is_steady = std::abs(ratio / std::exchange(last_ratio_, ratio) - 1) < Scalar{0.1F};
    const V step = last_fit_.size() > 0 ? V(x_ - last_fit_) : V();
    last_fit_ = x_;
    const V before = std::exchange(last_step_, step);
    if (!is_steady || before.size() == 0) return;
    const V units = oracle_.model->typical_curvature();
    const Scalar share = step.cwiseProduct(before).dot(units) / before.cwiseAbs2().dot(units);
    if (!(share > 0)) return;
    const V next = x_ + std::min(share, Scalar{1}) * step;
    // A coefficient under l1 that would change its sign is likely to stay at zero.
    x_ = (next.array() * x_.array() > 0 || oracle_.l1.array() == 0).select(next, 0);
    const Region<Scalar> box(x_.size(), options_.bounds);
    box.project(x_);
    // The intercepts make up for what was held back, or a column far from zero would ruin the fit.
    if (const V means = oracle_.model->column_means(); means.size() > 0) {
      const V held = (next - x_).head(oracle_.intercepts * means.size());
      x_.tail(oracle_.intercepts) += held.reshaped(oracle_.intercepts, means.size()) * means;
    }
    SeparablePenalty<Scalar>{oracle_.l1, box.lower(), box.upper()}.leave_out(
        oracle_.model->free_shifts(), last_fit_, x_);
  }

  Result<Scalar> solve(Scalar l1, Scalar l2, Options<Scalar> options, bool may_be_smooth = true) {
    if (fold_.train.size() > 0)
      oracle_.model->reweigh(std::exchange(fold_.train, {}).template cast<Scalar>());
    oracle_.model->begin_next_fit(l2);
    oracle_.l1.setZero(x_.size());
    oracle_.l1.head(penalties_.weights.size()) = l1 * penalties_.weights;
    const bool is_smooth =
        l1 == 0 && options.bounds.lower.size() + options.bounds.upper.size() == 0;
    const AnySettings proximal{[](Run<Scalar>& run) { return ProximalNewton{}.make(run); }};
    Driver<Scalar> driver(x_, is_smooth && may_be_smooth ? smooth_method : proximal,
                          std::move(options), oracle_);
    driver.solve();
    Result<Scalar> result = driver.result();
    x_ = result.x;
    return result;
  }

  void measure_test_error() {
    const ModelData<Scalar>& data = *oracle_.model->least_squares();
    V residuals(data.y.size());
    MatrixWorkspace<Scalar> workspace;
    data.A->multiply(x_.data(), residuals.data(), workspace);
    residuals.array() += data.intercept_of(x_) - data.y.array();
    if (data.offset.size() > 0) residuals += data.offset;
    test_error = residuals.template cast<double>().cwiseAbs2().dot(fold_.test) / fold_.test.sum();
  }

  Oracle<Scalar>& oracle_;
  Options<Scalar> options_;
  V x_;
  Penalties<Scalar> penalties_ = oracle_.model->penalties();
  lasso::Fold fold_;
  std::shared_ptr<const lasso::Design> design_;
  std::unique_ptr<lasso::Covariances> covariances_;
  std::optional<lasso::ActiveSet> active_set_;
  V last_fit_;
  V last_step_;
  Scalar last_penalty_ = 0;
  Scalar last_ratio_ = 0;
};

}  // namespace detail

/// Each of `l1` takes the place of the model's own. If it is empty, there are 100 values, from the
/// least that keeps every coefficient at zero down to a thousandth of that. Limits are per fit.
/// With values of `l2`, those are followed too. One value serves for all the fits, and `l1` is then
/// the model's own if it is empty.
template <class Model, class Scalar = typename Model::Scalar>
Path<Scalar> path(Model& model, std::type_identity_t<Vector<Scalar>> l1 = {},
                  std::type_identity_t<Options<Scalar>> options = {},
                  std::type_identity_t<Vector<Scalar>> l2 = {}) {
  // The copy shares the data, and leaves the caller's penalty as it is.
  detail::ObjectiveOracle<std::remove_const_t<Model>, Scalar> oracle(model, model.size());
  detail::PathFollower<Scalar> follower(oracle, model.size(), std::move(options));
  Path<Scalar> out{std::move(l1), {}, std::move(l2)};
  follower.follow(out);
  return out;
}

}  // namespace fastopt
