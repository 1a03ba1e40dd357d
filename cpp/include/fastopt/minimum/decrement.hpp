// How much further could f fall? The answer is the Newton decrement, g'H^-1 g / 2.
//
// A method's model speaks only for the directions that it has seen, and only as they were then. So
// the true Hessian is probed: each probe gives one product with it, for conjugate gradients that
// the model preconditions. A good model ends that in a probe or two, and any does in n.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "fastopt/minimum/plateau.hpp"
#include "fastopt/minimum/prediction.hpp"
#include "fastopt/minimum/probed_hessian.hpp"
#include "fastopt/minimum/symmetry.hpp"

namespace fastopt::detail {

enum class Finding : std::uint8_t {
  minimum,
  unconfirmed,     ///< No fall was found, but the probes ran out.
  premature,       ///< The start is no minimum, and the method has yet to try.
  lower_point,     ///< See `step`.
  unreachable,     ///< The probes predict a fall that the values do not show.
  wrong_slope,     ///< The values contradict the gradient.
  endless_saddle,  ///< f curves down, and never turns up again.
  constant,        ///< f depends on no variable.
  resized,         ///< A variable has proved far larger than the probes took it to be.
};

template <class Scalar>
struct Decrement {
  Finding finding = Finding::minimum;
  Scalar fall = 0;   ///< As predicted, or as found.
  Scalar range = 0;  ///< Of f, from which the tolerance was taken.
  Vector<Scalar> step{};
  bool is_saddle = false;
  bool is_sloping = false;    ///< Along a valley that no straight step can follow.
  bool is_blurred = false;    ///< Some probe showed no bend that stands clear of its error.
  std::vector<Index> flat{};  ///< Some variables on which f does not depend here.
};

/// What the run has to say about the point.
template <class Scalar>
struct Circumstances {
  /// Also look where the gradient does not point: for a saddle, a plateau or a denied slope.
  bool explores;
  bool trusts_slopes;
  bool has_faltered;
  Scalar last_fall;
};

template <class Scalar>
class DecrementEstimator {
  using V = Vector<Scalar>;
  using Pair = typename ProbedHessian<Scalar>::Pair;

 public:
  DecrementEstimator(Run<Scalar>& run, HessianModel<Scalar>& model, Probes<Scalar>& probes,
                     Circumstances<Scalar> given)
      : run_(run), model_(model), probes_(probes), given_(given) {
    hessian_.keep_free(residual_);
  }

  Decrement<Scalar> estimate() && {
    // Where bounds hold every variable, no probe would show that differences are mere noise.
    if (hessian_.free_count() == 0 && run_.oracle->can.estimated_gradient && !given_.trusts_slopes)
      return {.finding = Finding::wrong_slope};
    if (hessian_.free_count() > 0 && (given_.explores || run_.budget.at_first_iterate()))
      probe_at_random();
    solve();
    if (found_.finding <= Finding::unconfirmed && is_refuted()) {
      if (is_premature()) {
        found_.finding = Finding::premature;
      } else if (!look_along(step_, 1, tolerance_.sure_fall(), 4)) {
        // Differences reach over the edge of a floor of zero, as a hinge has, and see a slope.
        const bool is_on_floor = run_.oracle->can.estimated_gradient && has_reached_zero();
        found_.finding = is_on_floor ? Finding::minimum : Finding::unreachable;
        if (is_on_floor) found_.fall = 0;
      }
    }
    if (is_open() && found_.is_sloping) found_.finding = Finding::unreachable;
    if (is_open()) look_ahead();
    if (is_open() && given_.explores) look_for_plateau();
    if (is_open()) found_.step = std::move(step_);
    return std::move(found_);
  }

 private:
  void settle_on(Finding finding) { found_.finding = finding; }
  [[nodiscard]] bool is_open() const {
    return found_.finding == Finding::minimum && !probes_.is_waiting();
  }
  [[nodiscard]] bool is_refuted() const { return found_.fall > tolerance_.accepted; }
  [[nodiscard]] bool has_reached_zero() const {
    return !run_.budget.at_first_iterate() && std::abs(run_.current.f) <= tolerance_.aim;
  }
  [[nodiscard]] bool is_premature() const {
    return run_.budget.at_first_iterate() && !given_.has_faltered;
  }

  /// Whether the variables have moved so far, and cancel so finely, that no probe could show the
  /// slope of a valley's floor. That is how a fit ends whose terms grow without limit.
  [[nodiscard]] bool has_run_into_rounding() const {
    if (!given_.explores || !run_.lengths.knows_curvature() || has_reached_zero()) return false;
    const Scalar terms =
        run_.lengths.curvature().dot((run_.current.x - run_.lengths.origin()).cwiseAbs2());
    // Four digits are what a probe needs. A close fit has such terms too, but it had them at x0.
    constexpr Scalar digits = 1e4;
    return terms > digits * found_.range &&
           digits * epsilon<Scalar> * terms > std::abs(run_.current.f);
  }

  /// The first probe moves every variable, and so shows how much f bends with each.
  void probe_at_random() {
    std::optional<Pair> pair = hessian_.probe_at_random();
    if (!pair) return settle_on(Finding::unreachable);
    const V& x = run_.current.x;
    const auto bend = [&](Index i) {
      return pair->s[i] != 0 ? std::abs(pair->y[i] / pair->s[i]) : 0;
    };
    // A start has no fall to measure by. Its range is what the variables' own values stand for.
    if (run_.budget.at_first_iterate()) {
      for (Index i = 0; i < x.size(); ++i) found_.range += bend(i) * x[i] * x[i];
      // One far from the origin inflates that. Each y_i^2 / s'y is at most H_ii, and about an nth
      // of it.
      const Scalar typical = run_.lengths.median(
          [&](Index i) { return std::pow(pair->y[i] * x[i], 2.F) / std::abs(pair->curvature); });
      found_.range = std::min(found_.range, 30 * static_cast<Scalar>(x.size()) * typical);
      tolerance_ = {run_, found_.range};
    }
    // One probe misjudges a bend by far less than this.
    const Scalar hardly = 10'000 * tolerance_.accepted;
    for (Index i = 0; i < x.size() && given_.explores; ++i) {
      const Scalar size = run_.lengths.size(i, x[i]);
      if (pair->s[i] == 0 || bend(i) * size * size > hardly) continue;
      if (++suspect_count_ <= Index{max_flat_variables}) suspects_.push_back(i);
    }

    const Scalar bent = std::abs(pair->curvature);
    const Scalar unexplained = pair->misfit - run_.noise_bound();
    is_skewed_ = unexplained > bent / 100;
    // Even across a kink, f changes by an amount between the slopes at the two ends. An error in
    // the gradient that would cost little more than the tolerance is let pass.
    const Scalar excess = unexplained - bent / 2;
    if (!given_.trusts_slopes && excess > 0 && excess * excess > 100 * tolerance_.accepted * bent)
      return settle_on(Finding::wrong_slope);
    // The Newton methods look for negative curvature themselves.
    if (given_.explores && !run_.budget.has_used_hessian()) {
      V ties = break_ties(run_, hessian_.lengths());
      // A flat variable would take over every direction, and is looked at by itself.
      for (Index k = 0; k < std::ssize(suspects_) && ties.size() > 0; ++k) ties[suspects_[k]] = 0;
      if (!ties.isZero(0)) unseen_ = hessian_.in_lengths(ties);
    }
    absorb(std::move(*pair));
  }

  /// Conjugate gradients, until what is left of the gradient is level, and then on `unseen_`. They
  /// cannot shrink its part along negative curvature, so if little is left there is none.
  void solve() {
    const Index n = run_.size();
    // Each probe is kept, as three vectors.
    const Index limit = n <= 50 ? n : n <= 10'000 ? 12 : 3;
    // Negative curvature shows in two or three probes, if it is marked enough to lead anywhere.
    Index explorations = unseen_.size() == 0 ? 0 : n <= 1000 ? 5 : 1;
    // A few exact gradients are cheap, and see a valley that is a thousand times flatter. Those of
    // a recording cost the caller no calls, and look for one that is a million times flatter.
    const Abilities& can = run_.oracle->can;
    const Scalar strictness = n > 10 || can.estimated_gradient ? 1 : can.recorded ? 1000 : 30;
    constexpr auto little = static_cast<Scalar>(0.05);
    for (Index count = 0; is_open() && hessian_.count() < hessian_.free_count(); ++count) {
      const bool is_level = tolerance_.is_level(run_, residual_, strictness);
      if (is_level &&
          (explorations-- <= 0 || unseen_.cwiseProduct(hessian_.lengths()).squaredNorm() < little))
        return;
      // With no minimum to confirm, a step is good enough once probes add little to it.
      if (is_refuted() &&
          (is_premature() || (hessian_.count() > 3 && last_falls_ < found_.fall / 1000)))
        return;
      if (count == limit) return settle_on(Finding::unconfirmed);
      V d(n);
      apply_best_model(run_, model_, is_level ? unseen_ : residual_, d);
      std::optional<Pair> pair = hessian_.probe_conjugate(
          std::move(d), std::span(suspects_).first(is_level ? suspects_.size() : 0));
      if (!pair) {
        // No direction is left to probe, so a slope that is plainly not level stands.
        if (!tolerance_.is_level(run_, residual_, can.convex ? 1 : strictness) && !is_refuted())
          settle_on(Finding::unreachable);
        return;
      }
      absorb(std::move(*pair));
    }
  }

  /// One step of conjugate gradients, for both residuals.
  void absorb(Pair pair) {
    const Scalar slope = residual_.dot(pair.s);
    const Scalar fall = slope * (slope / pair.curvature) / 2;
    // Conjugate gradients need each curvature to a digit and a half. One misfit is a poor measure
    // of noise, so the worst stands for all.
    worst_misfit_ = std::max(worst_misfit_, pair.misfit);
    least_curvature_ = std::min(least_curvature_, pair.curvature);
    found_.is_blurred = !(least_curvature_ > 30 * std::max(worst_misfit_, tolerance_.noise));
    // So little curvature may be all error. Then only values can tell whether f falls that way.
    constexpr auto soft = static_cast<Scalar>(1e-5);
    found_.is_sloping =
        found_.is_sloping || (hessian_.softness(pair) < soft && has_run_into_rounding());
    if (pair.curvature > 0 && (hessian_.softness(pair) >= soft || fall <= tolerance_.accepted)) {
      found_.fall += fall;
      last_falls_ = last_falls_ / 10 + fall;
      step_ -= slope / pair.curvature * pair.s;
    } else {
      if (slope > 0) pair.s = -pair.s;
      if (look_downhill(pair, std::abs(slope))) return;
      hessian_.set_aside(pair);
    }
    for (V* residual : {&residual_, &unseen_}) {
      if (residual->size() > 0) *residual -= residual->dot(pair.s) / pair.curvature * pair.y;
    }
    hessian_.add(std::move(pair));
  }

  bool look_downhill(const Pair& pair, Scalar slope) {
    const Scalar whole = whole_step(run_, pair.s);
    found_.is_saddle = pair.curvature < 0;
    if (pair.curvature > 0) {
      const Scalar t = slope / pair.curvature;
      if (look_along(pair.s, std::min(t, whole), tolerance_.sure_fall(), 6)) return true;
      // Exact slopes can show that a variable is far larger than its start.
      if (t > whole && !run_.oracle->can.estimated_gradient &&
          look_along(pair.s, t, tolerance_.sure_fall(), 6))
        return true;
    } else {
      // Beside a valley of equal minima f also curves down, but only as far as its floor.
      const Scalar enough = std::max(tolerance_.sure_fall() + 2 * found_.fall, run_.noise_bound());
      const Scalar t = std::min<Scalar>(100, whole);
      if (look_along(pair.s, t, enough, 2) || look_along(-pair.s, t, enough, 2)) return true;
    }
    found_.is_saddle = false;
    // A valley may curve too sharply for a line to follow it. If its floor slopes, it is not flat.
    const Scalar pace = pair.s.cwiseQuotient(run_.lengths.at(run_.current.x)).cwiseAbs().maxCoeff();
    // Unless f is precise, the slope along so soft a direction may be all error too. But values
    // have not refuted a slope that leads to a wall.
    const bool is_believed =
        (tolerance_.accepted > 1000 * tolerance_.noise || probes_.met_wall()) &&
        !has_reached_zero();
    found_.is_sloping =
        found_.is_sloping || (is_believed && slope > 30 * tolerance_.slope() * pace);
    return false;
  }

  /// A quadratic model is poor near an inflection, where steps converge slowly. And an estimated
  /// gradient, or one that a run has faltered on, may mislead it. One value, far along the step,
  /// tells: f should be higher there.
  void look_ahead() {
    const bool is_slow = given_.last_fall < 30 * found_.fall;
    const bool is_doubtful = given_.has_faltered || run_.oracle->can.estimated_gradient ||
                             (given_.explores && (is_skewed_ || is_slow));
    if (!is_doubtful || !(found_.fall > 0)) return;
    const Scalar enough = tolerance_.clear_fall(run_);
    const Scalar t = std::max<Scalar>(8, 10 * enough / found_.fall);
    look_along(step_, std::min(t, whole_step(run_, step_)), enough, 0);
  }

  void look_for_plateau() {
    PlateauSearch<Scalar> plateau(run_, probes_, tolerance_.clear_fall(run_));
    const bool is_lower =
        plateau.look_back() ||
        std::ranges::any_of(suspects_, [&](Index i) { return plateau.look_along(i); }) ||
        plateau.look_far();
    found_.is_blurred = plateau.flat.empty() && (found_.is_blurred || !suspects_.empty());
    found_.flat = std::move(plateau.flat);
    if (is_lower) {
      found_ = {Finding::lower_point, std::max(found_.fall, plateau.fall), found_.range,
                std::move(plateau.step)};
    } else if (plateau.large.variable >= 0 && !run_.oracle->can.estimated_gradient &&
               !run_.lengths.is_given() && !probes_.is_waiting()) {
      // Its slope seemed level, but may lead far down once the other variables follow.
      const auto [i, distance, rise] = plateau.large;
      run_.lengths.enlarge(i, distance * std::sqrt(std::max<Scalar>(tolerance_.bend / rise, 1)),
                           2 * rise / distance / distance);
      found_.finding = Finding::resized;
    } else if (suspect_count_ == run_.size() && !plateau.has_risen && !has_reached_zero()) {
      found_.finding = Finding::constant;
    }
  }

  bool look_along(const V& d, Scalar t, Scalar enough, int retreats) {
    const Scan<Scalar> lowest = scan(run_, probes_, d, t, enough, retreats);
    if (lowest.step == 0) return false;
    found_.finding =
        found_.is_saddle && lowest.is_endless ? Finding::endless_saddle : Finding::lower_point;
    found_.fall = std::max(found_.fall, lowest.fall);
    found_.step = lowest.step * d;
    return true;
  }

  Run<Scalar>& run_;
  HessianModel<Scalar>& model_;
  Probes<Scalar>& probes_;
  Circumstances<Scalar> given_;
  Decrement<Scalar> found_{.range = run_.drop(run_.current.f)};
  Tolerance<Scalar> tolerance_{run_, found_.range};
  ProbedHessian<Scalar> hessian_{run_, probes_, tolerance_};

  V step_ = V::Zero(run_.size());
  V residual_ = run_.region.projected_gradient(run_.current);  // at x + step_, by the probes
  V unseen_;  // the same for a gradient in directions that the run has not seen
  Scalar last_falls_ = 0;
  Scalar worst_misfit_ = 0;
  Scalar least_curvature_ = infinity<Scalar>;
  std::vector<Index> suspects_;  // the first few variables with which f hardly bends
  Index suspect_count_ = 0;
  bool is_skewed_ = false;  // whether f is far from quadratic even over a probe
};

template <class Scalar>
Decrement<Scalar> estimate_decrement(Run<Scalar>& run, HessianModel<Scalar>& model,
                                     Probes<Scalar>& probes, Circumstances<Scalar> given) {
  const Scalar range = run.drop(run.current.f);
  // Probes cannot follow a curved boundary, so there the projected gradient alone decides.
  const bool is_curved = run.region.has_projection();
  if (is_curved || (!given.explores && !run.budget.at_first_iterate())) {
    if (Tolerance<Scalar>(run, range).is_level(run, run.region.projected_gradient(run.current)))
      return {.range = range};
    if (is_curved) return {.finding = Finding::unconfirmed, .range = range};
  }
  return DecrementEstimator<Scalar>(run, model, probes, given).estimate();
}

}  // namespace fastopt::detail
