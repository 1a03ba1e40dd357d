// When the search for a root ends. A better point has a smaller |F|.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "fastopt/equations/newton_step.hpp"
#include "fastopt/equations/root_test.hpp"

namespace fastopt::detail {

template <class Scalar>
class RootJudge final : public Judge<Scalar> {
  using Test = RootTest<Scalar>;
  using Trouble = typename NewtonStep<Scalar>::Trouble;

 public:
  RootJudge(Run<Scalar>& run, Equations<Scalar>& equations, const NewtonStep<Scalar>& method,
            std::optional<double> tol)
      : equations_(equations), method_(method), test_(run, equations), tol_(tol), best_(0) {}

  Next start(Run<Scalar>& run) override {
    equations_.current = equations_.trial;
    if (std::isfinite(run.trial.f)) return Next::iterate;
    return this->conclude(run, outcome(Reason::non_finite, "F is not finite at x0"));
  }

  Stationarity<Scalar> measure(Run<Scalar>& run) override {
    run.lengths.follow(run.current.x);
    if (!(run.current.f >= best_.f)) {
      best_ = run.current;
      best_values_ = equations_.current;
    }
    return {};
  }

  Next decide(Run<Scalar>& run) override {
    return this->conclude(run, method_.trouble() == Trouble::none ? test(run) : recover(run));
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
    equations_.update_rounding(run);
    // Noise spoils steps long before it stops all progress.
    if (run.step < short_step && measured_at_ < 0) measure_noise(run, 0);
    if (!equations_.beyond_noise(equations_.current).isZero(0)) return {};
    // Noise that was measured elsewhere proves nothing here.
    equations_.noise.measured.resize(0);
    if (!equations_.beyond_noise(equations_.current).isZero(0)) test_.measure_noise(0);
    if (test_.is_root(Test::few_roundings))
      return found(equations_.noise.measured.isZero(0) && (!tol_ || is_within_tol));
    equations_.zoom_in(run);
    return {};
  }

  /// Rules out, one at a time, what may keep steps from lowering |F|.
  Outcome recover(Run<Scalar>& run) {
    equations_.update_rounding(run);
    const bool is_noisier = measure_noise(run, run.current.f);
    if (test_.is_root(many_roundings)) return found(false);
    if (method_.trouble() == Trouble::tiny_step_failed || is_noisier) return {};
    if (equations_.evaluator.refine() || equations_.spacing.let_go()) return {};
    if (method_.trouble() == Trouble::jacobian_not_finite)
      return outcome(Reason::non_finite, "The Jacobian is not finite");
    if (equations_.zoom_in(run)) return {};
    return outcome(Reason::stalled,
                   "No step lowers |F|, yet this is not a root; there may be none nearby, or the "
                   "Jacobian may be wrong");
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
  const NewtonStep<Scalar>& method_;
  Test test_;
  std::optional<double> tol_;
  Index measured_at_ = -1;
  Point<Scalar> best_;
  Vector<Scalar> best_values_;
};

template <class Scalar>
struct RootSettings {
  Equations<Scalar>& equations;
  std::optional<double> tol;
  std::optional<double> step;
  SparseSolver<Scalar> sparse;

  Algorithm<Scalar> make(Run<Scalar>& run) const {
    require_positive("step", step);
    require_not_negative("tol", tol);
    run.sight = Sight::values;
    run.lengths.use_only_sizes();
    auto method = std::make_unique<NewtonStep<Scalar>>(equations, step, sparse);
    auto judge = std::make_unique<RootJudge<Scalar>>(run, equations, *method, tol);
    return {std::move(method), std::move(judge), false};
  }
};

inline constexpr Index default_root_iterations = 500;

}  // namespace fastopt::detail
