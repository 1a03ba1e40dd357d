// The quadratic model of a sum of squares, f + g'd + d'J'WJ d / 2, and the steps that it gives.
// As in Moré (1978), the trust region measures each variable by the longest that its column has
// been, so units do not matter.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "fastopt/run/run.hpp"
#include "fastopt/squares/dense_equations.hpp"
#include "fastopt/squares/secant_term.hpp"
#include "fastopt/squares/sparse_equations.hpp"
#include "fastopt/squares/sum_of_squares.hpp"
#include "fastopt/steps/secular.hpp"
#include "fastopt/steps/trust_region.hpp"

namespace fastopt::detail {

template <class Scalar>
class GaussNewtonModel {
  using V = Vector<Scalar>;

 public:
  /// A step, and how far it lowers the model.
  struct Minimum {
    V step;
    Scalar fall = 0;
  };

  /// The region then starts small, and no more than doubles at a time.
  bool is_cautious = false;

  GaussNewtonModel(const Run<Scalar>& run, SumOfSquares<Scalar>& problem)
      : run_(run), problem_(problem), work_(run.size()) {
    if (run.region.is_box()) was_cut_ = is_cut_.setConstant(run.size(), false);
  }

  /// Moves to run.current, where `problem.current` was taken.
  void update() {
    load();
    rescale();
    uses_secant_ = has_pair_ && secant_.learn(last_step_, last_change_, scale(), is_slow_);
    has_pair_ = false;
    solve_in_box();
    if (equations_->is_singular()) {
      // That was judged by the noise that each row had at an earlier point.
      problem_.scales.share_rounding(run_.current.x, problem_.current.residuals.r,
                                     problem_.current.jacobian, run_.lengths);
      solve_in_box();
    }
    is_singular_ = equations_->is_singular();
    plain_fall_ = full_.fall = std::abs(dot(run_.current.g, full_.step)) / 2;
    uses_secant_ = uses_secant_ && add_secant_term();
  }

  /// Takes in the step from run.trial to run.current, where the old Jacobian gives `old_gradient`.
  void learn(const V& old_gradient, Scalar ratio) {
    last_step_ = run_.current.x - run_.trial.x;
    last_change_ = run_.current.g - old_gradient;
    has_pair_ = true;
    // While f falls faster, the residuals are not yet those that will stay (Fletcher and Xu, 1987).
    is_slow_ = run_.current.f > static_cast<Scalar>(0.8) * run_.trial.f;
    was_cut_ = is_cut_;
    // Reweighting is safe and slow. Its share of an outlier's weight fades while steps succeed.
    constexpr auto least_reweighting = static_cast<Scalar>(1e-6);
    const Scalar change = ratio > TrustRadius<Scalar>::good ? 0.25F : 4;
    reweighting_ = std::clamp<Scalar>(change * reweighting_, least_reweighting, 1);
  }

  /// For when what earlier points showed may mislead.
  void forget() {
    secant_.clear();
    has_pair_ = false;
    longest_.resize(0);
    reweighting_ = 1;
  }

  /// The model's own minimum, in the variables that no bound holds.
  [[nodiscard]] const Minimum& full() const { return full_; }
  /// Its fall without the secant term.
  [[nodiscard]] Scalar plain_fall() const { return plain_fall_; }
  /// False if the fall may be much too low.
  [[nodiscard]] bool is_solved() const { return is_solved_; }
  [[nodiscard]] bool is_singular() const { return is_singular_; }
  /// Whether the errors in the Jacobian could be all that holds a variable on its bound.
  [[nodiscard]] bool is_held_weakly() const { return is_held_weakly_ || !is_free_.any(); }
  [[nodiscard]] DenseEquations<Scalar>* dense_equations() const {
    return is_dense_ ? static_cast<DenseEquations<Scalar>*>(equations_.get()) : nullptr;
  }
  [[nodiscard]] bool is_damped() const { return shift_ > 0; }
  [[nodiscard]] const V& column_norms() const { return equations_->column_norms(); }
  [[nodiscard]] Scalar length(const V& d) const { return d.cwiseProduct(scale()).norm(); }

  [[nodiscard]] bool is_free(Index j) const { return is_free_[j]; }

  /// The change in the residuals for a unit move of variable j. A move of its whole size counts
  /// as at least the residuals themselves, since the column would not last that far.
  [[nodiscard]] Scalar stiffness(Index j) const {
    return std::max(column_norms()[j], residual_norm() / run_.lengths.size(j, run_.current.x[j]));
  }

  /// Room for each variable to move by its size. That would let one whose column has grown faint go
  /// anywhere, so then a restart has room only to remove the residuals.
  [[nodiscard]] Scalar first_radius() {
    if (is_cautious) return scale().cwiseProduct(run_.lengths.at(run_.current.x)).minCoeff() / 10;
    for (Index j = 0; j < run_.size(); ++j) {
      const Scalar size = run_.lengths.size(j, run_.current.x[j]);
      const Scalar effect = column_norms()[j] * size;
      if (effect > 0 && effect < residual_norm() && !run_.budget.at_first_iterate())
        return residual_norm();
      work_[j] = std::max(scale()[j] * size, residual_norm());
    }
    return work_.stableNorm();
  }

  /// How far the errors in a Jacobian by differences move the minimum. Call before any `step`.
  const Minimum& uncertainty(Scalar noise_in_cost) {
    const V& errors = problem_.current.jacobian.errors;
    const Scalar typical = noise_in_cost / problem_.scales.noise();
    for (Index j = 0; j < run_.size(); ++j) work_[j] = typical * errors[j] * jitter<Scalar>(j);
    equations_->solve(uncertainty_.step = work_);
    if (uses_secant_) secant_.add_to_solution(*equations_, uncertainty_.step);
    uncertainty_.fall = std::abs(dot(work_, uncertainty_.step)) / 2;
    return uncertainty_;
  }

  /// Directions in which the residuals do not change.
  std::vector<V> null_vectors(Index most) {
    if (!is_singular_) return {};
    factor_undamped();
    return equations_->null_vectors(most);
  }

  /// The best step that stays within the radius, roughly, and within the bounds.
  ModelStep<Scalar> step(Scalar radius, V& d) {
    const V& g = run_.current.g;
    has_secant_term_ = uses_secant_;
    if (length(full_.step) <= static_cast<Scalar>(1.1) * radius) {
      if (!is_undamped_) factor_undamped();
      shift_ = 0;
      d = full_.step;
    } else {
      equations_->free = is_free_;
      is_undamped_ = has_secant_term_ = false;
      shift_ = secular_.solve(*equations_, {g, scale(), radius}, shift_, d);
      refine(problem_.current.residuals.slopes(), shift_, d);
    }
    if (run_.region.is_box()) fit_into_box(d);
    const Scalar slope = dot(g, d);
    const Scalar second = has_secant_term_ ? secant_.form(d) : 0;
    return {length(d), slope, -slope - (equations_->multiply(d, work_) + second) / 2};
  }

  /// The residuals at x + d show how they bend. This finds the correction c that undoes the
  /// bending, which is geodesic acceleration (Transtrum and Sethna, 2012) with the trial itself for
  /// its difference. `gradient` is J' times the slopes at that `trial`. Returns what c may gain.
  Scalar correction(const V& d, const WeighedResiduals<Scalar>& trial, const V& gradient, V& c) {
    if (root_weights_.size() == 0) return correction(d, trial.r, gradient, c);
    // A residual that bends far would pass for an outlier, so each keeps its present weight.
    const auto& [residuals, jacobian] = problem_.current;
    const V slopes =
        residuals.slopes() + root_weights_.cwiseAbs2().cwiseProduct(trial.r - residuals.r);
    V held(d.size());
    jacobian.transpose_times(slopes, held);
    return correction(d, slopes, held, c);
  }

 private:
  [[nodiscard]] const V& scale() const { return equations_->scale; }
  [[nodiscard]] Scalar residual_norm() const { return std::sqrt(2 * std::abs(run_.current.f)); }

  Scalar correction(const V& d, const V& slopes, const V& gradient, V& c) {
    equations_->multiply(d, work_);
    equations_->solve(c = run_.current.g + work_ - gradient);
    if (equations_->needs_refinement())
      refine(slopes - slopes_after(problem_.current.residuals.slopes(), d), shift_, c);
    return -dot(gradient, c) - equations_->multiply(c, work_) / 2;
  }

  /// slopes + WJ d
  [[nodiscard]] V slopes_after(const V& slopes, const V& d) const {
    V change(slopes.size());
    problem_.current.jacobian.times(d, change);
    if (root_weights_.size() > 0) change.array() *= root_weights_.array().square();
    return slopes + change;
  }

  /// Iterative refinement of a step from residuals with these slopes (Björck, 1987).
  void refine(const V& slopes, Scalar shift, V& d) {
    // Each round gains the digits that the condition number leaves, and three are enough for 1e13.
    constexpr int rounds = 3;
    for (int round = 0; round < rounds && equations_->needs_refinement(); ++round) {
      problem_.current.jacobian.transpose_times(slopes_after(slopes, d), work_);
      equations_->solve(work_ += shift * scale().cwiseAbs2().cwiseProduct(d));
      d -= work_;
    }
  }

  void load() {
    auto& [residuals, jacobian] = problem_.current;
    const bool is_dense = jacobian.form == Jacobian<Scalar>::Form::dense &&
                          !jacobian.is_wide(residuals.r.size(), run_.size());
    if (!equations_ || is_dense != is_dense_) {
      if (is_dense) equations_ = std::make_unique<DenseEquations<Scalar>>();
      if (!is_dense) equations_ = std::make_unique<SparseEquations<Scalar>>(run_.size());
      is_dense_ = is_dense;
    }
    residuals.root_weights(reweighting_, root_weights_);
    OutputScales<Scalar>& scales = problem_.scales;
    // Values that are as rough as single precision suggest that their Jacobian is too.
    if (!problem_.by_differences() && is_dense &&
        scales.noise() > epsilon<float> / 100 * scales.magnitude())
      jacobian.errors = epsilon<float> * jacobian.dense.colwise().norm();
    equations_->load(jacobian, root_weights_, scales.rows, residuals.r.size());
    const bool is_weighted = root_weights_.size() > 0;
    if (!problem_.by_differences()) {
      // The residuals bend and round as they do, whatever weights a loss gives them.
      const V& norms = is_weighted && jacobian.column_norms(work_) ? work_ : column_norms();
      scales.update(run_.current.x, residuals.r, norms, jacobian, run_.lengths);
    }
    // An outlier may have nearly all of the rounding error, and next to no weight.
    if (is_weighted) scales.share_rounding(run_.current.x, residuals.r, jacobian, run_.lengths);
  }

  void rescale() {
    if (longest_.size() == 0) longest_.setZero(run_.size());
    longest_ = longest_.cwiseMax(column_norms());
    V& scale = equations_->scale = longest_;
    for (Index j = 0; j < run_.size(); ++j) {
      if (scale[j] == 0 || !run_.lengths.is_guessed(j)) scale[j] = std::max(scale[j], stiffness(j));
    }
  }

  void solve_undamped() {
    factor_undamped();
    equations_->solve(full_.step = -run_.current.g);
    refine(problem_.current.residuals.slopes(), 0, full_.step);
    is_solved_ = is_solved_ && equations_->was_solved();
  }

  /// In a narrow valley the gradient points up a wall, and says little of which bounds hold. So a
  /// variable on a bound is held if its step leaves the box, and freed if the gradient after the
  /// step points inside. Should that not settle, the gradient at x decides after all.
  void solve_in_box() {
    if (!run_.region.is_box()) return solve_undamped();
    const V& x = run_.current.x;
    const auto is_blocked = [&](Index j, Scalar slope) {
      return run_.region.blocks(j, x[j], slope) &&
             (slope != 0 || run_.region.lower()[j] == run_.region.upper()[j]);
    };
    constexpr int most_rounds = 4;
    for (int round = 0; round <= most_rounds; ++round) {
      for (Index j = 0; j < x.size() && round % most_rounds == 0; ++j)
        is_free_[j] = !is_blocked(j, run_.current.g[j]);
      solve_undamped();
      if (!is_free_.all())
        problem_.current.jacobian.transpose_times(
            slopes_after(problem_.current.residuals.slopes(), full_.step), work_);
      bool is_settled = true;
      for (Index j = 0; j < x.size() && round < most_rounds; ++j) {
        const bool is_free = !is_blocked(j, is_free_[j] ? -full_.step[j] : work_[j]);
        is_settled = std::exchange(is_free_[j], is_free) == is_free && is_settled;
      }
      if (is_settled) break;
    }
    const V& errors = problem_.current.jacobian.errors;
    is_held_weakly_ = errors.size() > 0 &&
                      (!is_free_ && work_.array().abs() <= residual_norm() * errors.array()).any();
  }

  void factor_undamped() {
    equations_->free = is_free_;
    is_solved_ = equations_->factor(0);
    is_undamped_ = true;
  }

  bool add_secant_term() {
    // Where J'J is far smaller than the term, its inverse would swamp the sum in rounding error.
    const Scalar shift = std::sqrt(epsilon<Scalar>) * secant_.curvature();
    if (equations_->factor(shift)) {
      equations_->solve(work_ = -run_.current.g);
      if (secant_.add_to_solution(*equations_, work_)) {
        full_.step = work_;
        full_.fall = std::abs(dot(run_.current.g, work_)) / 2;
        return true;
      }
    }
    factor_undamped();
    return false;
  }

  /// Variables that would leave the box are held at its edge, and the rest are solved for again.
  void fit_into_box(V& d) {
    // Each round costs a factorization, and later iterations mend what these leave.
    constexpr int most_rounds = 5;
    is_cut_.setConstant(false);
    for (int round = 1; hold_leaving(d) && round < most_rounds; ++round) {
      is_undamped_ = has_secant_term_ = false;
      if (!equations_->factor(shift_)) return;
      d = is_cut_.select(d, 0);
      equations_->multiply(d, work_);
      equations_->solve(work_ = -run_.current.g - work_);
      refine(problem_.current.residuals.slopes(), shift_, d += work_);
    }
  }

  /// A model often fails on a bound, as where a width is zero. So a variable goes most of the way,
  /// and lands only if the next step takes it there too.
  bool hold_leaving(V& d) {
    constexpr auto most_of_the_way = static_cast<Scalar>(0.9);
    const V& x = run_.current.x;
    bool has_held = false;
    for (Index j = 0; j < x.size(); ++j) {
      const Scalar inside =
          std::clamp(d[j], run_.region.lower()[j] - x[j], run_.region.upper()[j] - x[j]);
      if (inside == d[j]) continue;
      d[j] = was_cut_[j] ? inside : most_of_the_way * inside;
      equations_->free[j] = false;
      has_held = is_cut_[j] = true;
    }
    return has_held;
  }

  const Run<Scalar>& run_;
  SumOfSquares<Scalar>& problem_;
  std::unique_ptr<NormalEquations<Scalar>> equations_;
  bool is_dense_ = false;
  V root_weights_;
  Scalar reweighting_ = 1;
  V longest_;

  Minimum full_;
  Minimum uncertainty_;
  Scalar plain_fall_ = 0;
  bool is_solved_ = true;
  bool is_singular_ = false;
  bool is_held_weakly_ = false;
  bool is_undamped_ = false;  // whether the equations are still factored for the full step

  SecantTerm<Scalar> secant_;
  V last_step_;
  V last_change_;
  bool has_pair_ = false;
  bool is_slow_ = false;
  bool uses_secant_ = false;
  bool has_secant_term_ = false;  // of the last step

  SecularEquation<Scalar> secular_;
  Scalar shift_ = 0;
  Mask is_free_ = Mask::Constant(run_.size(), true);
  Mask is_cut_;
  Mask was_cut_;
  V work_;
};

}  // namespace fastopt::detail
