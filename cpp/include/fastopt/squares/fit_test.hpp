// Whether a fit is done. The Gauss-Newton step says how far the minimum still is, in each variable
// and in f, and the last two steps say how much of that will be left after one more.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>

#include "fastopt/squares/gauss_newton.hpp"

namespace fastopt::detail {

template <class Scalar>
class FitTest {
  using Model = GaussNewtonModel<Scalar>;
  using Minimum = typename Model::Minimum;

 public:
  enum class Finding : std::uint8_t {
    far,
    near,  ///< One more step ends the fit, with `reason`.
    idle,  ///< Neither f nor the model shows progress.
  };

  /// Once no step gains, this is enough: a fiftieth of a standard error, for fifty points.
  static constexpr auto stuck_share = static_cast<Scalar>(1e-5);

  FitTest(const Run<Scalar>& run, SumOfSquares<Scalar>& problem, Model& model, FitTolerances given)
      : run_(run), problem_(problem), model_(model), given_(given) {
    require_not_negative("ftol", given.ftol);
    require_not_negative("xtol", given.xtol);
    require_not_negative("gtol", given.gtol);
  }

  [[nodiscard]] Reason reason() const { return reason_; }

  /// The error in a change of f.
  [[nodiscard]] Scalar noise() const { return noise_; }

  void update_noise() {
    floor_ = problem_.cost_of_noise() + std::numeric_limits<Scalar>::min();
    spread_ = problem_.noise_in_cost();
    // The errors in the residuals have random signs. This allows for four standard deviations.
    noise_ = 4 * (floor_ + spread_ + 2 * epsilon<Scalar> * std::abs(run_.current.f));
  }

  /// Call after each update of the model. It may ask for central differences from now on.
  Finding assess(bool took_full_step) {
    const Scalar f = run_.current.f;
    const Minimum& full = model_.full();
    const auto rows = static_cast<Scalar>(problem_.current.residuals.r.size());
    update_noise();
    variance_ = 2 * std::abs(f) / std::max<Scalar>(rows - static_cast<Scalar>(run_.size()), 1);

    const Scalar last_fall = std::exchange(last_fall_, full.fall);
    // Beside a kink, steps go on gaining next to nothing of the cost or of what they promised.
    const Scalar little = std::min(cost_share * f, last_fall / 100);
    const bool has_fallen = f < std::exchange(last_f_, f) - std::max(noise_, little);
    idle_ = has_fallen || full.fall < least_fall_ / 2 ? 0 : idle_ + 1;
    least_fall_ = has_fallen ? full.fall : std::min(least_fall_, full.fall);
    const Scalar rate =
        took_full_step ? std::clamp<Scalar>(std::sqrt(full.fall / last_fall), least_rate, 1) : 1;

    // A step that leaves over a quarter of a cost that the model could remove is a crawl.
    if (problem_.by_differences() && full.fall > last_fall / 4 && full.fall < last_fall &&
        full.fall > f / 2 && f > 100 * noise_)
      problem_.spacing.keep_within(full.step);

    reason_ = Reason::converged;
    uncertain_fall_ = 0;
    if (has_vanished()) floor_ = std::max(floor_, vanishing * run_.first_value);
    if (std::abs(f) <= floor_) return Finding::near;
    if (model_.is_solved() && is_trusted() && has_converged(rate)) return Finding::near;
    if (idle_ < 2) return Finding::far;
    // A model with large residuals can promise much for ever, while steps and slopes meet the ftol.
    is_callers_ =
        given_.ftol && !is_tight(given_.ftol) && is_level(static_cast<Scalar>(*given_.ftol));
    reason_ = Reason::ftol;
    return is_callers_ ? Finding::near : Finding::idle;
  }

  /// For a point from which no step lowers f: whether the model promises no more than its errors.
  [[nodiscard]] bool is_lost_in_errors() const {
    return model_.full().fall <= std::max(10 * uncertain_fall_, slight_fall());
  }

  /// One that noise could hide, or that is not worth pursuing once steps have stopped gaining.
  [[nodiscard]] Scalar slight_fall() const {
    return std::max(2 * noise_, stuck_share * run_.current.f);
  }

  /// Whether the slopes of single variables promise no more than this share of the cost.
  [[nodiscard]] bool is_level(Scalar share = cost_share) const {
    Scalar fall = 0;
    for (Index j = 0; j < run_.size(); ++j) {
      if (model_.is_free(j)) fall += std::pow(run_.current.g[j] / model_.stiffness(j), Scalar{2});
    }
    return fall / 2 <= share * std::abs(run_.current.f);
  }

  /// Those slopes also vanish in a narrow valley, but there the model's minimum is within reach.
  [[nodiscard]] bool is_stationary() const {
    const Scalar reached = std::min<Scalar>(1, longest_step(model_.full().step, [&](Index j) {
                                              return run_.lengths.size(j, run_.current.x[j]);
                                            }));
    return is_level() &&
           std::pow(reached * model_.full().fall / run_.current.f, 2.F) <= stuck_share;
  }

  /// Whether the cost after the model's full step is further from its promise than is allowed.
  [[nodiscard]] bool was_missed_by(Scalar f) const {
    return std::abs(last_f_ - model_.full().fall - f) > std::max(noise_, 1000 * cost_share * f);
  }

  /// Whether the residuals are no more than their errors, or will be after one more step.
  [[nodiscard]] bool is_exact() const {
    return std::abs(run_.current.f) - model_.full().fall <= floor_ &&
           least_rate * least_rate * std::abs(run_.current.f) <= floor_;
  }

  /// For when no step gains, as where the residuals are distances and all vanish.
  [[nodiscard]] bool is_nearly_exact() const {
    const auto allowed = Scalar{many_roundings} * problem_.scales.rows.rounding.array();
    return (problem_.current.residuals.r.array().abs() <= allowed).all();
  }

  /// Whether a column is all error.
  [[nodiscard]] bool is_lost(Index j) const {
    const Vector<Scalar>& errors = problem_.current.jacobian.errors;
    return model_.column_norms()[j] <= (errors.size() > 0 ? errors[j] : 0);
  }

  /// Those, and the variables whose whole size would change the residuals by no more than their
  /// errors do, or the cost by no more than its share.
  [[nodiscard]] std::vector<Index> idle_variables() const {
    const Scalar faint = 10 * std::sqrt(2 * std::max(floor_, cost_share * run_.current.f));
    std::vector<Index> idle;
    for (Index j = 0; j < run_.size(); ++j) {
      if (is_lost(j) ||
          model_.column_norms()[j] * run_.lengths.least_reach(j, run_.current.x[j]) <= faint)
        idle.push_back(j);
    }
    return idle;
  }

  /// Whether a loose test of the caller's has ended the fit, which then claims no minimum.
  [[nodiscard]] bool is_callers() const { return is_callers_; }

  /// A greater fall would refute the verdict.
  [[nodiscard]] Scalar clear_fall() const {
    const Scalar known = std::min(model_.full().fall, 1000 * cost_share * run_.current.f);
    return std::max({2 * known, noise_, cost_share * run_.current.f});
  }

  [[nodiscard]] bool is_worth_a_last_step() const {
    return !is_callers_ && model_.full().fall > 0 && is_negligible(model_.full(), least_rate) &&
           ((run_.current.x + model_.full().step).array() != run_.current.x.array()).any();
  }

  void restart() {
    idle_ = 0;
    least_fall_ = infinity<Scalar>;
  }

 private:
  static constexpr bool is_double = sizeof(Scalar) > 4;
  /// A variable is done when it has six good digits, or is within a millionth of its standard
  /// error. The digits of a large offset say little, so the cost must also be within its share.
  static constexpr auto digits = static_cast<Scalar>(is_double ? 3e-7 : 1e-4);
  static constexpr auto standard_errors = static_cast<Scalar>(is_double ? 1e-6 : 1e-3);
  static constexpr auto cost_share = static_cast<Scalar>(is_double ? 1e-10 : 1e-6);
  static constexpr Scalar vanishing =
      epsilon<Scalar> * epsilon<Scalar> * epsilon<Scalar> * epsilon<Scalar>;
  /// The Jacobian from before the last step is the one reported, so that step must be short.
  static constexpr auto least_rate = static_cast<Scalar>(0.003);

  [[nodiscard]] bool is_negligible(const Minimum& left, Scalar share) const {
    const Scalar fall = share * share * left.fall;
    if (fall <= floor_ || 2 * fall <= standard_errors * standard_errors * variance_) return true;
    if (!(fall <= cost_share * std::abs(run_.current.f))) return false;
    const auto move = share * left.step.array().abs();
    return (move <= digits * run_.current.x.array().abs() ||
            move * model_.column_norms().array() <= standard_errors * std::sqrt(variance_))
        .all();
  }

  bool has_converged(Scalar rate) {
    const Minimum& full = model_.full();
    is_callers_ = meets_given(true);
    if (is_callers_) return true;
    const bool has_tight = is_tight(given_.ftol) || is_tight(given_.xtol) || is_tight(given_.gtol);
    const bool is_done = is_negligible(full, rate) && (!has_tight || meets_given(false));
    // Differences are good for more digits than this, so their errors can wait.
    const bool is_close = rate * rate * full.fall <= std::abs(run_.current.f) / 100;
    if (!problem_.by_differences() || !is_close) return is_done || is_lost_in(floor_);

    const Minimum& uncertainty = model_.uncertainty(spread_);
    uncertain_fall_ = uncertainty.fall;
    const bool is_limited = rate * rate * full.fall <= uncertainty.fall;
    const bool is_enough = is_negligible(uncertainty, 1) && !model_.is_singular() && !has_tight;
    if (!is_enough && problem_.evaluator.can_refine()) {
      if (is_done || is_limited) problem_.evaluator.refine();
      return false;
    }
    return is_done || is_lost_in(std::max(floor_, uncertainty.fall));
  }

  bool is_lost_in(Scalar error) {
    reason_ = Reason::precision_limit;
    return model_.full().fall <= std::min(error, noise_);
  }

  static bool is_tight(std::optional<double> tolerance) {
    return tolerance && *tolerance <= FitTolerances::usual_tolerance;
  }

  bool meets_given(bool loose) {
    const auto applies = [&](std::optional<double> tolerance) {
      return tolerance && is_tight(tolerance) != loose;
    };
    const auto step = model_.full().step.array().abs();
    if (applies(given_.ftol) && model_.full().fall <= *given_.ftol * std::abs(run_.current.f)) {
      reason_ = Reason::ftol;
      return true;
    }
    if (applies(given_.xtol) &&
        (step <= static_cast<Scalar>(*given_.xtol) * run_.current.x.array().abs()).all()) {
      reason_ = Reason::xtol;
      return true;
    }
    if (!applies(given_.gtol)) return false;
    for (Index j = 0; j < run_.size(); ++j) {
      if (model_.is_free(j) && std::abs(run_.current.g[j]) > *given_.gtol) return false;
    }
    return true;
  }

  /// The secant term is an estimate, so the gradient must bear out a great change that it makes.
  [[nodiscard]] bool is_trusted() const {
    return model_.plain_fall() <= 1000 * model_.full().fall || is_level();
  }

  /// At a minimum where x and the residuals are all zero, rounding never ends the descent. Data
  /// may be tiny beside the start, so this waits until they would be lost in its rounding twice.
  [[nodiscard]] bool has_vanished() const {
    if (problem_.scales.data_norm > 0 || std::abs(run_.current.f) > vanishing * run_.first_value)
      return false;
    const auto step = model_.full().step.array().abs();
    return (step <= 100 * epsilon<Scalar> * run_.lengths.at(run_.current.x).array() +
                        stuck_share * run_.current.x.array().abs())
        .all();
  }

  const Run<Scalar>& run_;
  SumOfSquares<Scalar>& problem_;
  Model& model_;
  FitTolerances given_;

  Reason reason_ = Reason::converged;
  bool is_callers_ = false;
  Scalar floor_ = 0;   // the cost of the noise in the residuals
  Scalar spread_ = 0;  // that it gives the cost, to first order
  Scalar noise_ = 0;
  Scalar variance_ = 0;  // of a residual
  Scalar uncertain_fall_ = 0;
  Scalar last_fall_ = infinity<Scalar>;
  Scalar least_fall_ = infinity<Scalar>;  // since f last fell
  Scalar last_f_ = infinity<Scalar>;
  int idle_ = 0;
};

}  // namespace fastopt::detail
