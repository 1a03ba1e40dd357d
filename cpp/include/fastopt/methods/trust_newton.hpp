// Newton's method in a trust region: Algorithm 4.1 of Nocedal and Wright (2006), paired with any
// solver of the subproblem. The region is an ellipsoid that follows the lengths of the variables.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>

#include "fastopt/methods/trust/dogleg.hpp"
#include "fastopt/methods/trust/exact.hpp"
#include "fastopt/methods/trust/lanczos.hpp"
#include "fastopt/methods/trust/steihaug.hpp"
#include "fastopt/minimum/termination.hpp"

namespace fastopt {

/// With either radius set, the region is a ball in the units of x.
struct TrustRegion {
  std::optional<double> initial_radius{};
  std::optional<double> max_radius{};
  /// A step must gain this share of what the model predicts. Unset: 0.001.
  std::optional<double> eta{};

  template <template <class> class Solver>
  struct Method;
};

namespace detail {

template <class Scalar>
class TrustNewton final : public GradientMethod<Scalar> {
  using V = Vector<Scalar>;

 public:
  TrustNewton(Run<Scalar>& run, std::unique_ptr<Subproblem<Scalar>> subproblem,
              const TrustRegion& settings)
      : subproblem_(std::move(subproblem)), given_(settings), scale_(V::Ones(run.size())) {
    require_positive("initial_trust_radius", settings.initial_radius);
    require(max_radius_ > 0, "max_trust_radius must be positive, not ", max_radius_);
    require(first_radius_ <= max_radius_, "initial_trust_radius exceeds max_trust_radius");
    require(eta_ >= 0 && eta_ < TrustRadius<Scalar>::poor,
            "eta must be at least 0 and under 0.25, not ", eta_);
    run.lengths.use_for(is_ball_ ? Scaling::measuring : Scaling::seldom);
    this->model = subproblem_.get();
    this->accepts_jumps = this->descends = true;
  }

  bool begin(Run<Scalar>& run) override {
    follow_lengths(run);
    const Scalar slope = run.current.g.cwiseQuotient(scale_).norm();
    if (!(slope > 0 && std::isfinite(slope))) return false;
    if (first_slope_ == 0) first_slope_ = slope;
    // A better step saves calls, so solves go far where products are free.
    const Scalar loosest = run.oracle->can.free_products ? 1e-3F : 0.1F;
    forcing_ = std::min(loosest, std::sqrt(slope / first_slope_));
    if (radius_.value == 0) radius_.value = first_radius(run);
    has_failed_ = false;
    stage_ = Stage::trying;
    return true;
  }

  void place(Run<Scalar>& run) override {
    if (stage_ == Stage::trying) find_step(run);
    run.trial.x = run.current.x + d_;
    if (stage_ == Stage::completing) {
      run.trial.f = accepted_value_;
      run.need = Need::gradient;
    } else if (run.oracle->can.estimated_gradient && step_.predicted > run.noise_bound()) {
      run.need = Need::value;
    }
  }

  Verdict observe(Run<Scalar>& run) override {
    const Scalar noise = run.noise_bound();
    Scalar fall = run.current.f - run.trial.f;
    if (run.need != Need::value && !run.trial.finite()) fall = -infinity<Scalar>;
    const bool is_in_noise = step_.predicted <= noise;
    if (is_in_noise && (has_failed_ || run.trial.x == run.current.x)) return give_up();
    // Where values cannot tell, the slopes at both ends still measure the fall.
    if (is_in_noise && std::abs(fall) <= noise) fall = -(step_.slope + run.trial.g.dot(d_)) / 2;

    const Scalar ratio = TrustRadius<Scalar>::ratio(step_, fall, 0);
    if (ratio > eta_ && run.need == Need::value) {
      accepted_value_ = run.trial.f;
      stage_ = Stage::completing;
      return Verdict::again;
    }
    radius_.update(step_, fall, ratio);
    radius_.value = std::min(radius_.value, max_radius_);
    if (ratio > eta_) {
      run.step = d_.norm();
      // On a smooth f the ratio nears 1 as the step shrinks, and is seldom far above it. Beside
      // derivatives by differences a diagnosis is cheap, so then any surprise is cause enough.
      const Scalar surprise = std::abs(ratio - 1);
      const bool is_erratic = run.oracle->can.estimated_gradient
                                  ? has_failed_ || surprise > 0.25F
                                  : surprise > (has_failed_ ? 0.75F : 3);
      return is_erratic ? Verdict::doubt : Verdict::accept;
    }
    has_failed_ = true;
    stage_ = Stage::trying;
    return run.trial.x != run.current.x && radius_.value > 0 ? Verdict::again : give_up();
  }

  void advance(Run<Scalar>& /*run*/) override {
    gradient_changed();
    distrusted_ = false;
  }

  /// The Hessian may be wrong: take one step without it, from a fresh radius.
  bool restart() override {
    gradient_changed();
    radius_.value = 0;
    return !std::exchange(distrusted_, true);
  }

  void gradient_changed() override {
    stage_ = Stage::new_point;
    is_prepared_ = false;
  }

  void jumped(Run<Scalar>& run) override {
    advance(run);
    radius_.value = 0;
  }

  void archive(Archive& archive) override {
    archive.bounded("trust.stage", stage_, Stage::completing);
    archive("trust.radius", radius_.value);
    archive("trust.scale", scale_);
    archive("trust.step", d_);
    archive("trust.length", step_.length);
    archive("trust.slope", step_.slope);
    archive("trust.predicted", step_.predicted);
    archive("trust.first_slope", first_slope_);
    archive("trust.forcing", forcing_);
    archive("trust.accepted_value", accepted_value_);
    archive("trust.has_failed", has_failed_);
    archive("trust.distrusted", distrusted_);
  }

 private:
  enum class Stage : std::uint8_t {
    new_point,
    trying,
    completing,  // the value is good, and the point now needs a gradient
  };

  [[nodiscard]] Ellipsoid<Scalar> region() const { return {scale_, radius_.value}; }

  /// When the metric changes, the radius keeps its proportion to the last step.
  void follow_lengths(const Run<Scalar>& run) {
    const V& metric = run.lengths.metric();
    if (is_ball_ || metric.size() == 0 || scale_ == metric.cwiseSqrt().cwiseInverse()) return;
    const Scalar before = region().norm(d_);
    scale_ = metric.cwiseSqrt().cwiseInverse();
    radius_.value *= before > 0 ? region().norm(d_) / before : 0;
    first_slope_ = 0;
    is_prepared_ = false;
  }

  /// Long enough for each variable to move by its size.
  [[nodiscard]] Scalar first_radius(const Run<Scalar>& run) const {
    if (first_radius_ > 0) return first_radius_;
    return std::min(region().norm(run.lengths.at(run.current.x)), max_radius_);
  }

  void find_step(Run<Scalar>& run) {
    if (has_failed_ && subproblem_->starts_afresh() && !run.oracle->can.free_products) {
      // Backtracking along the refused step saves all the products.
      const Scalar share = radius_.value / step_.length;
      const Scalar slope = share * step_.slope;
      d_ *= share;
      step_ = {radius_.value, slope, share * share * (step_.predicted + step_.slope) - slope};
      return;
    }
    Scalar curvature = not_a_number<Scalar>;
    if (!distrusted_) {
      if (!is_prepared_) subproblem_->prepare(run);
      is_prepared_ = true;
      curvature = subproblem_->solve(run, region(), forcing_, d_);
    }
    const Scalar predicted = -(run.current.g.dot(d_) + curvature / 2);
    if (!(predicted > 0 && std::isfinite(predicted))) {
      region().steepest_descent(run.current.g, d_);
      d_ *= radius_.value / region().norm(d_);
      curvature = 0;
    }
    const Scalar slope = run.current.g.dot(d_);
    step_ = {region().norm(d_), slope, -(slope + curvature / 2)};
  }

  /// A radius that has collapsed says nothing of the next model.
  Verdict give_up() {
    radius_.value = 0;
    return Verdict::stuck;
  }

  std::unique_ptr<Subproblem<Scalar>> subproblem_;
  TrustRegion given_;
  Scalar first_radius_ = static_cast<Scalar>(given_.initial_radius.value_or(0));
  Scalar max_radius_ = static_cast<Scalar>(given_.max_radius.value_or(infinity<double>));
  // A value already paid for is worth keeping if it is lower at all.
  Scalar eta_ = static_cast<Scalar>(given_.eta.value_or(1e-3));
  bool is_ball_ = given_.initial_radius || given_.max_radius;

  Stage stage_ = Stage::new_point;
  TrustRadius<Scalar> radius_;  // 0 if it is to start afresh
  V scale_;
  V d_ = V::Zero(scale_.size());
  ModelStep<Scalar> step_;
  Scalar first_slope_ = 0;
  Scalar forcing_ = 0;
  Scalar accepted_value_ = 0;
  bool has_failed_ = false;  // whether this iteration has refused a step
  bool distrusted_ = false;
  bool is_prepared_ = false;
};

}  // namespace detail

/// With a solver of the subproblem, as in the four names below.
template <template <class> class Solver>
struct TrustRegion::Method {
  TrustRegion region{};

  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const {
    using namespace detail;
    require_support(run, Solver<Scalar>::name, {});
    return with_default_test(run, std::make_unique<TrustNewton<Scalar>>(
                                      run, std::make_unique<Solver<Scalar>>(run), region));
  }
};

/// Factors H a few times for each step.
using TrustExact = TrustRegion::Method<detail::ExactSubproblem>;
/// Truncated conjugate gradients, on products with H.
using TrustNcg = TrustRegion::Method<detail::SteihaugSubproblem>;
/// Lanczos's method, on products with H.
using TrustKrylov = TrustRegion::Method<detail::LanczosSubproblem>;
/// Factors H once for each step.
using Dogleg = TrustRegion::Method<detail::DoglegSubproblem>;

}  // namespace fastopt
