// When the search for a root ends. A better point has a smaller |F|.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "fastopt/equations/root_search.hpp"
#include "fastopt/equations/root_test.hpp"

namespace fastopt::detail {

struct RootTolerances {
  std::optional<double> residual{};  ///< For each entry of F.
  std::optional<double> step{};      ///< For each variable, as a share of it.
};

template <class Scalar>
class RootJudge final : public Judge<Scalar> {
  using Test = RootTest<Scalar>;

 public:
  RootJudge(Run<Scalar>& run, Equations<Scalar>& equations, RootSearch<Scalar>& search,
            RootTolerances tolerances)
      : equations_(equations),
        search_(search),
        test_(run, equations),
        tol_(tolerances.residual),
        xtol_(tolerances.step),
        best_(0) {}

  Next start(Run<Scalar>& run) override {
    equations_.current = equations_.trial;
    start_ = run.trial.x;
    if (std::isfinite(run.trial.f)) return Next::iterate;
    return this->conclude(run, outcome(Reason::non_finite, "F is not finite at x0"));
  }

  Stationarity<Scalar> measure(Run<Scalar>& run) override {
    run.lengths.follow(run.current.x);
    last_step_ = run.current.x - run.trial.x;
    if (!(run.current.f >= best_.f)) {
      best_ = run.current;
      best_values_ = equations_.current;
    }
    return {};
  }

  Next decide(Run<Scalar>& run) override {
    return search_.stuck_for() == RootTrouble::none ? this->conclude(run, test(run)) : recover(run);
  }

  [[nodiscard]] std::string standing(const Run<Scalar>& run) const override {
    return largest(values(run.outcome.reason));
  }

  [[nodiscard]] const Point<Scalar>& answer(const Run<Scalar>& run) const override {
    return is_last_best(run.outcome.reason) ? run.current : best_;
  }

  /// F goes where a run under constraints has their values.
  void report(Run<Scalar>& run, const Point<Scalar>& /*answer*/, Result<Scalar>& result) override {
    result.constraint_values = values(run.outcome.reason);
  }

 private:
  /// F at the answer of a run that ends for this reason.
  [[nodiscard]] const Vector<Scalar>& values(Reason reason) const {
    if (equations_.current.size() == 0) return equations_.trial;
    return is_last_best(reason) ? equations_.current : best_values_;
  }

  /// Secants gain the last bits slowly, so their iterate is tested within so many roundings.
  static constexpr Scalar near_enough = 4;
  /// Newton's step is seldom cut further by bending alone.
  static constexpr auto short_step = static_cast<Scalar>(0.1);

  [[nodiscard]] bool is_last_best(Reason reason) const {
    return status(reason) == 0 || best_values_.size() == 0;
  }

  /// The last Jacobian is good enough to suggest that x is a root. Values of F must confirm it.
  Outcome test(Run<Scalar>& run) {
    if (run.current.f == 0) return found(true);
    const bool is_within_tol = tol_ && max_norm(equations_.current) <= *tol_;
    if (is_within_tol && test_.is_small(equations_.radius(run, 100), Scalar{1} / 10))
      return found(true);
    if (run.budget.at_first_iterate()) return {};
    if (xtol_ && meets_xtol(run)) return outcome(Reason::xtol, "Found a root, to within xtol");
    equations_.update_rounding(run);
    // Noise spoils steps long before it stops all progress.
    if (run.step < short_step && measured_at_ < 0) measure_noise(run, 0);
    if (equations_.is_updated) return test_after_secants(run);
    if (!equations_.beyond_noise(equations_.current).isZero(0)) return {};
    // Noise that was measured elsewhere proves nothing here.
    equations_.noise.measured.resize(0);
    if (!equations_.beyond_noise(equations_.current).isZero(0)) test_.measure_noise(0);
    if (test_.is_root(Test::few_roundings))
      return found(equations_.noise.measured.isZero(0) && (!tol_ || is_within_tol));
    equations_.zoom_in(run);
    return {};
  }

  /// In directions that the secants have not tried, J may be far too large, and then so is the
  /// rounding error that it suggests. That also happens near a multiple root.
  Outcome test_after_secants(Run<Scalar>& run) {
    if (!equations_.beyond_noise(equations_.current, near_enough).isZero(0)) return {};
    if (equations_.is_tiny(run, last_step_) && test_.is_root(Test::few_roundings))
      return found(!tol_ || max_norm(equations_.current) <= *tol_);
    equations_.is_outdated = true;
    equations_.spacing.keep_within(last_step_ / 100);
    return {};
  }

  /// Whether the last step was within xtol, and values show that the rest of the way is too.
  bool meets_xtol(const Run<Scalar>& run) {
    const Vector<Scalar> radius = static_cast<Scalar>(*xtol_) * run.current.x.cwiseAbs();
    return (last_step_.array().abs() <= radius.array()).all() &&
           test_.is_small(radius.cwiseMin(equations_.radius(run, 100)), Scalar{1} / 10);
  }

  /// Rules out, one at a time, what may keep steps from lowering |F|.
  Next recover(Run<Scalar>& run) {
    const RootTrouble trouble = search_.stuck_for();
    equations_.update_rounding(run);
    const bool is_noisier = measure_noise(run, run.current.f);
    if (test_.is_root(many_roundings)) return this->conclude(run, found(false));
    const bool may_be_noise = trouble == RootTrouble::tiny_step_failed || is_noisier;
    if (!search_.is_by_dogleg()) {
      if (may_be_noise || equations_.evaluator.refine() || equations_.spacing.let_go())
        return Next::iterate;
      if (trouble == RootTrouble::jacobian_not_finite)
        return this->conclude(run, outcome(Reason::non_finite, "The Jacobian is not finite"));
      if (trouble == RootTrouble::no_step && equations_.zoom_in(run)) return Next::iterate;
    }
    // Newton's steps allow for noise, so they go on from here. Other trouble lies in the place.
    const bool has_changed = search_.hand_over();
    if (has_changed) owes_restart_ = !run.budget.at_first_iterate();
    if (has_changed && (may_be_noise || !owes_restart_)) return Next::iterate;
    if (std::exchange(owes_restart_, false)) {
      run.trial.x = start_;
      return Next::jump;
    }
    const std::string words =
        text("No step lowers |F|, yet this is not a root; there may be none nearby",
             equations_.evaluator.is_estimated() ? "" : ", or the Jacobian may be wrong");
    return this->conclude(run, outcome(Reason::stalled, words.c_str()));
  }

  /// Once for each iterate. True if it has found more.
  bool measure_noise(const Run<Scalar>& run, Scalar enough) {
    if (std::exchange(measured_at_, run.budget.iterations) == run.budget.iterations ||
        !test_.measure_noise(enough))
      return false;
    equations_.evaluator.refine();
    equations_.spacing.let_go();
    return true;
  }

  [[nodiscard]] Outcome found(bool is_as_asked) const {
    return is_as_asked
               ? outcome(Reason::converged, "Found a root")
               : outcome(Reason::precision_limit, "Found a root, as closely as rounding allows");
  }

  [[nodiscard]] Outcome outcome(Reason reason, const char* words) const {
    return {reason, text(words, ": ", largest(values(reason)), ".")};
  }

  static std::string largest(const Vector<Scalar>& f) {
    return text("max |F| = ", f.hasNaN() ? not_a_number<Scalar> : max_norm(f));
  }

  Equations<Scalar>& equations_;
  RootSearch<Scalar>& search_;
  Test test_;
  std::optional<double> tol_;
  std::optional<double> xtol_;
  Vector<Scalar> start_;
  Vector<Scalar> last_step_;
  Index measured_at_ = -1;
  bool owes_restart_ = false;
  Point<Scalar> best_;
  Vector<Scalar> best_values_;
};

template <class Scalar>
struct RootSettings {
  Equations<Scalar>& equations;
  RootTolerances tolerances;
  std::optional<double> step;
  SparseSolver<Scalar> sparse;
  /// Whether the caller has asked for Powell's method by name.
  bool is_hybrid = false;

  Algorithm<Scalar> make(Run<Scalar>& run) const {
    require_positive("step", step);
    require_not_negative("tol", tolerances.residual);
    require_not_negative("xtol", tolerances.step);
    run.sight = Sight::values;
    run.lengths.use_only_sizes();
    auto search = std::make_unique<RootSearch<Scalar>>(equations, is_hybrid && !step, step, sparse);
    auto judge = std::make_unique<RootJudge<Scalar>>(run, equations, *search, tolerances);
    return {std::move(search), std::move(judge), false};
  }

  /// Completes the options. Secants take fewer calls than differences, in more iterations. So they
  /// are the default, unless it is the iterations that the caller has limited.
  void fill_in(Options<Scalar>& options) {
    const bool is_own =
        equations.evaluator.is_estimated() || equations.evaluator.function().is_exact;
    is_hybrid = is_hybrid || (is_own && !options.max_iterations);
    // Enough for both searches to creep up on a root of high multiplicity.
    options.max_iterations = options.max_iterations.value_or(1000);
  }
};

}  // namespace fastopt::detail
