// Proximal Newton for a linear model with an L1 penalty or bounds (Yuan, Ho and Lin, 2012; Lee, Sun
// and Saunders, 2014): minimize Newton's model plus the penalty on a working set, and backtrack.
// It ends when a duality gap proves the minimum.
#pragma once

#include <algorithm>
#include <memory>

#include "fastopt/methods/proximal/coordinate_descent.hpp"
#include "fastopt/methods/proximal/working_set.hpp"
#include "fastopt/minimum/minimum_judge.hpp"

namespace fastopt {
namespace detail {

template <class Scalar>
class ProximalNewtonMethod final : public Method<Scalar> {
  using V = Vector<Scalar>;

 public:
  /// The share of f that the default test leaves, as for the other methods.
  static constexpr double gap_share = sizeof(Scalar) > 4 ? 1e-9 : 1e-5;

  explicit ProximalNewtonMethod(Index n) : target_(V::Zero(n)) {}

  bool begin(Run<Scalar>& run) override {
    const InterruptScope watched = run.budget.watch();
    if (is_direct(run)) {
      // From zero, the residuals have none of the rounding of a distant start.
      dependent_ = run.oracle->model->solve_directly(target_.setZero());
      return true;
    }
    const V& x = run.current.x;
    if (curvature_.size() == 0) {
      curvature_ = run.oracle->model->typical_curvature();
      means_ = run.oracle->model->column_means();
    }
    run.orthant.smooth_gradient(run.current, gradient_);
    const WorkingVariables working = choose_working_set(run, gradient_, curvature_, means_);
    Scalar fall = minimize_model(run, working);
    if (caution_ > 0 && fall <= negligible(run)) {
      caution_ = 0;
      fall = minimize_model(run, working);
    }
    // Along a direction with no curvature, the model may have no minimum.
    while (!std::isfinite(fall) && caution_ < 1) {
      caution_ = more_caution();
      fall = minimize_model(run, working);
    }

    fall_ = fall;
    is_settled_ = working.is_complete && caution_ == 0 && fall <= negligible(run);
    slope_ = gradient_.dot(target_ - x) + penalty_change(run, target_);
    step_ = 1;
    is_stuck_ = !(fall > 0 && std::isfinite(fall));
    return !is_stuck_;
  }

  void place(Run<Scalar>& run) override {
    // The whole step lands exactly on its zeros and bounds.
    run.trial.x = target_;
    if (step_ < 1) run.trial.x = run.current.x + step_ * (target_ - run.current.x);
  }

  Verdict observe(Run<Scalar>& run) override {
    if (is_direct(run)) {
      is_stuck_ = true;  // No other step is needed, or would help.
      is_settled_ = run.trial.finite();
      fall_ = is_settled_ ? 0 : infinity<Scalar>;
      return is_settled_ ? Verdict::accept : Verdict::stuck;
    }
    Scalar change = run.trial.finite() ? run.trial.f - run.current.f : infinity<Scalar>;
    // Near the end the values cancel, while the slopes are still accurate.
    if (std::abs(change) <= std::sqrt(epsilon<Scalar>) * std::abs(run.current.f)) {
      V end;
      run.orthant.smooth_gradient(run.trial, end);
      run.orthant.smooth_gradient(run.current, gradient_);
      change =
          (gradient_ + end).dot(run.trial.x - run.current.x) / 2 + penalty_change(run, run.trial.x);
    }
    constexpr auto armijo = static_cast<Scalar>(0.01);
    if (change <= armijo * step_ * std::min<Scalar>(slope_, 0)) return Verdict::accept;
    // The minimum of the parabola through what is known, within the usual safeguards.
    const Scalar share = -slope_ * step_ / (2 * (change - slope_ * step_));
    step_ *= share > Scalar{0.1F} ? std::min(share, Scalar{0.5F}) : Scalar{0.1F};
    is_stuck_ = is_settled_ ||
                !(step_ > step_resolution(run.current.x, V(target_ - run.current.x))) ||
                step_ < std::numeric_limits<Scalar>::min();
    return is_stuck_ ? Verdict::stuck : Verdict::again;
  }

  void advance(Run<Scalar>& run) override {
    run.step = step_;
    settled_steps_ = is_settled_ ? settled_steps_ + 1 : 0;
    gap_ = infinity<double>;
    caution_ = step_ < 1 ? more_caution() : caution_ / 4;
    if (caution_ < first_caution * first_caution) caution_ = 0;
  }

  Outcome test(Run<Scalar>& run, const ConvergenceTests<Scalar>& tests) {
    if (Outcome outcome = tests.apply(run)) return outcome;
    const double size = std::abs(run.current.f);
    const bool is_callers = run.given.gap || run.given.gtol;
    const double wanted = is_callers ? run.given.gap.value_or(0) : gap_share * size;
    // Each further step gains a digit in the gradient or more, unless that is all rounding.
    constexpr Index most_settled_steps = 5;
    const bool is_last = is_stuck_ || settled_steps_ >= most_settled_steps;
    run.orthant.smooth_gradient(run.current, gradient_);
    const DualityGap gap = run.oracle->model->duality_gap(run.current.x, gradient_, run.penalty(),
                                                          is_last ? size : wanted);
    if (gap.is_proven) gap_ = gap.value;
    if (gap_ <= wanted)
      return converged(Reason::converged, "a duality gap proves that f is within ", gap_,
                       " of its minimum.");

    // A variable with neither a penalty nor two bounds leaves the gap wide open to the end.
    const bool is_hopeless = is_settled_ && !is_callers && !(gap.value < size / 10'000);
    if (!is_last && !is_hopeless) return {};
    const std::string left =
        is_direct(run) ? text("a QR factorization of the data has found ",
                              dependent_ > 0 ? "one of many minima." : "the minimum.")
                       : text("Newton's model says that f could fall by about ", fall_, " more.");
    if (is_settled_ && !is_callers) return converged(Reason::converged, left);
    // The rounding of each residual, times the residual, is an error in f that hides a fall.
    if (is_settled_ || fall_ <= std::max(gap_share * size, std::sqrt(rounding(run) * size)))
      return converged(Reason::precision_limit, left);
    const std::string cause = std::isfinite(fall_) ? "No step lowers f, though " + left
                                                   : "Newton's model of f overflows.";
    return {Reason::stalled, cause + " Centre and scale the columns of A."};
  }

  void report(Result<Scalar>& result) const override {
    if (gap_ < result.gap_bound.value_or(infinity<Scalar>))
      result.gap_bound = static_cast<Scalar>(gap_);
  }

  void archive(Archive& archive) override {
    archive("proximal.target", target_);
    archive("proximal.slope", slope_);
    archive("proximal.step", step_);
    archive("proximal.caution", caution_);
    archive("proximal.fall", fall_);
    archive("proximal.gap", gap_);
    archive("proximal.is_settled", is_settled_);
    archive("proximal.is_stuck", is_stuck_);
    archive("proximal.settled_steps", settled_steps_);
  }

 private:
  /// Small enough to leave the other rows' model as it is. It grows tenfold if it is too small.
  static constexpr auto first_caution = static_cast<Scalar>(1e-3);

  /// A row that is fitted well has next to no curvature, and so does not hold back a step that
  /// would ruin it. After such a step every row is given some, for as long as that is needed.
  [[nodiscard]] Scalar more_caution() const {
    return std::clamp<Scalar>(10 * caution_, first_caution, 1);
  }

  /// Whether the objective finds its own minimum, with twice the digits that a Hessian keeps.
  static bool is_direct(const Run<Scalar>& run) {
    return run.region.is_everything() && !run.orthant.is_used() &&
           run.oracle->model->direct_cost().has_value();
  }

  /// A fall far under that share, or one that the rounding of x would undo.
  [[nodiscard]] Scalar negligible(const Run<Scalar>& run) const {
    return std::max(static_cast<Scalar>(gap_share / 1000) * std::abs(run.current.f), rounding(run));
  }

  /// The fall that is left when x, or the slopes, are right to all but their last two digits.
  [[nodiscard]] Scalar rounding(const Run<Scalar>& run) const {
    const Scalar error = 100 * epsilon<Scalar>;
    return error * error * (run.current.x.cwiseAbs2().dot(curvature_) + std::abs(run.current.f));
  }

  /// Taken term by term, so that little cancels.
  static Scalar penalty_change(const Run<Scalar>& run, const V& x) {
    if (!run.orthant.is_used()) return 0;
    return run.penalty().weights.dot(x.cwiseAbs() - run.current.x.cwiseAbs());
  }

  /// Sets the target, and returns the model's fall on the way there.
  Scalar minimize_model(Run<Scalar>& run, const WorkingVariables& working) {
    const std::vector<Index>& variables = working.indices;
    target_ = run.current.x;
    if (variables.empty()) return 0;
    const SeparablePenalty<Scalar> penalty = run.penalty();
    V x = run.current.x(variables);
    Index eliminated = 0;
    while (eliminated < run.oracle->intercepts && penalty.is_free(run.size() - 1 - eliminated))
      ++eliminated;
    ++run.budget.hessians;
    auto hessian = run.oracle->model->partial_hessian(run.current.x, variables, caution_, false);
    const bool may_centre = eliminated > 0 && eliminated == run.oracle->intercepts;
    const Centring<Scalar> centring = may_centre ? hessian->centre() : Centring<Scalar>();
    const auto& [means, constants] = centring;
    V slopes = gradient_(variables);
    if (means.size() > 0) slopes -= means.transpose() * gradient_.tail(eliminated);
    // Apart from the L2 penalty, the slope of a constant column is all rounding.
    if (!constants.empty())
      slopes(constants) = hessian->diagonal()(constants).cwiseProduct(x(constants));
    if (means.size() > 0 && x.size() <= small_hessian && hessian->matrix() == nullptr)
      hessian = std::make_unique<MatrixHessian<Scalar>>(*hessian, x.size());
    ReducedModel<Scalar> model(*hessian, slopes, eliminated, centring);

    // Solving a model closely pays if that is cheap beside forming it, or if the model is right.
    const auto enough = [&, floor = rounding(run)](Scalar fall) {
      constexpr auto rough = static_cast<Scalar>(1e-2);
      constexpr auto close = static_cast<Scalar>(1e-4);
      Scalar share = std::clamp(std::sqrt(fall / std::abs(run.current.f)), close, rough);
      if (model.has_matrix()) share *= share;
      return std::max(floor, (working.is_complete && caution_ == 0 ? share : rough) * fall);
    };
    const Scalar fall =
        CoordinateDescent<Scalar>(model, penalty, variables, x).solve(enough, negligible(run));
    x.tail(eliminated) += model.intercept_step();
    if (means.size() > 0) x.tail(eliminated) -= means * (x - run.current.x(variables));
    target_(variables) = x;
    penalty.leave_out(run.oracle->model->free_shifts(), run.current.x, target_);
    return fall;
  }

  V curvature_;
  V means_;
  V gradient_;  // of f alone
  V target_;    // the model's minimum
  Scalar slope_ = 0;
  Scalar step_ = 1;
  Scalar caution_ = 0;
  Scalar fall_ = 0;
  double gap_ = infinity<double>;
  bool is_settled_ = false;  // whether the model's fall was negligible
  bool is_stuck_ = false;
  Index settled_steps_ = 0;
  Index dependent_ = 0;  // columns, as a direct solution found
};

}  // namespace detail

/// For the built-in linear models. It honours their `l1`, that of the options, and bounds.
struct ProximalNewton {
  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const {
    using namespace detail;
    require_support(run, "proximal-newton", {.bounds = true, .l1 = true});
    require(run.oracle->can.partial_hessian,
            "proximal-newton needs a built-in linear model; for another function use l-bfgs");
    run.may_change_start = true;
    return with_own_test(run, std::make_unique<ProximalNewtonMethod<Scalar>>(run.size()),
                         {.answers_with_iterate = true, .proves_gap = run.oracle->can.duality_gap});
  }
};

}  // namespace fastopt
