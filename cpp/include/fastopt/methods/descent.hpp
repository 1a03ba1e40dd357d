// The first family of methods: a direction, paired with a rule for the step along it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <utility>

#include "fastopt/minimum/termination.hpp"
#include "fastopt/steps/make_search.hpp"
#include "fastopt/steps/value_search.hpp"

namespace fastopt::detail {

template <class Scalar>
struct Proposal {
  Scalar slope;  ///< g'd
  Scalar guess = 1;
  Scalar max_step = infinity<Scalar>;
};

/// Only `propose` and `negative_curvature` may call user code.
template <class Scalar>
class Direction : public HessianModel<Scalar> {
 public:
  /// Replaces d, the previous direction, by the one to take from run.current.
  virtual Proposal<Scalar> propose(Run<Scalar>& run, Vector<Scalar>& d) = 0;
  /// Learns from the step that led from run.trial to run.current.
  virtual void update(Run<Scalar>& /*run*/) {}
  /// Forgets what it has learnt. False if that changes nothing.
  virtual bool restart() { return false; }
  virtual void gradient_changed() {}
  /// The step that `update` has just seen was not along the direction proposed.
  virtual void forget_direction() {}
  virtual void archive(Archive& archive) = 0;
};

/// What a method knows of the searches along its directions.
struct SearchHints {
  /// A search that takes several trials, as an exact one always does, gains from an objective that
  /// can be restricted to the line: that costs as much as one evaluation.
  bool many_trials = false;
  CurvatureBounds curvature{};
  double default_c2 = loose_wolfe;
};

template <class Scalar>
class Descent final : public GradientMethod<Scalar> {
 public:
  Descent(const Run<Scalar>& run, std::unique_ptr<Direction<Scalar>> direction, const Step& step,
          const LineSearch& settings, const SearchHints& hints)
      : direction_(std::move(direction)),
        search_(make_search(step, settings, *run.oracle, hints.curvature, hints.default_c2)),
        // Values are cheap beside a gradient, so this search is three times as exact.
        value_search_(settings.c1, settings.c2.value_or(hints.default_c2) / 3),
        may_skip_gradients_(step.is_automatic()),
        d_(Vector<Scalar>::Zero(run.size())),
        prefers_line_((hints.many_trials || step.rule() == StepRule::exact) &&
                      search_->searches()) {
    this->model = direction_.get();
    this->accepts_jumps = this->descends = search_->searches();
  }

  [[nodiscard]] const Direction<Scalar>& direction() const { return *direction_; }

  bool begin(Run<Scalar>& run) override {
    if (stage_ == Stage::new_point && !propose(run) && !(direction_->restart() && propose(run)))
      return false;
    stage_ = Stage::searching;
    line_.noise = run.noise_bound();
    if (may_skip_gradients_ && run.lengths.scales_steps()) {
      // A step whose effect would be lost in noise tells nothing.
      line_.trusted_step =
          std::max(run.lengths.trusted_step(run.current.x, d_), -1000 * line_.noise / line_.slope);
      guess_ = std::min(guess_, line_.trusted_step);
    }
    if (may_skip_gradients_ && run.oracle->can.estimated_gradient) {
      stage_ = Stage::searching_by_values;
      line_.resolution = step_resolution(run.current.x, d_);
      value_search_.start(line_, guess_, run.budget.iterations);
      return true;
    }
    search_->start(line_, guess_, run.budget.iterations);
    if (prefers_line_ && run.oracle->can.line) search_on_line(run);
    return true;
  }

  void place(Run<Scalar>& run) override {
    run.region.move(run.current.x, step(), d_, run.trial.x);
    if (stage_ == Stage::searching_by_values) run.need = Need::value;
    if (stage_ == Stage::completing) {
      run.trial.f = best_value_;
      run.need = Need::gradient;
    }
  }

  Verdict observe(Run<Scalar>& run) override {
    if (stage_ == Stage::searching_by_values) return judge_value(run);
    const Scalar length = step();
    Verdict verdict = stage_ == Stage::completing && doubted_ ? Verdict::doubt : Verdict::accept;
    if (stage_ == Stage::searching) {
      verdict = judge(run, run.trial.f - run.current.f, dot(run.trial.g, d_));
    } else if (!run.trial.finite()) {
      verdict = Verdict::stuck;
    }
    if (moves_on(verdict)) run.step = length;
    return verdict;
  }

  void advance(Run<Scalar>& run) override {
    stage_ = Stage::new_point;
    direction_->update(run);
  }

  bool restart() override {
    stage_ = Stage::new_point;
    return direction_->restart();
  }

  void gradient_changed() override {
    stage_ = Stage::new_point;
    direction_->gradient_changed();
  }

  void jumped(Run<Scalar>& run) override {
    advance(run);
    direction_->forget_direction();
  }

  void archive(Archive& archive) override {
    archive.bounded("descent.stage", stage_, Stage::completing);
    archive("descent.direction", d_);
    archive("descent.guess", guess_);
    archive("descent.best_value", best_value_);
    archive("descent.doubted", doubted_);
    line_.archive(archive);
    value_search_.archive(archive);
    search_->archive(archive);
    direction_->archive(archive);
  }

 private:
  enum class Stage : std::uint8_t {
    new_point,
    searching,
    confirming,  // the search was made on the objective's restriction to the line
    searching_by_values,
    completing,  // that search has found its point, which now needs a gradient
  };

  [[nodiscard]] Scalar step() const {
    return stage_ >= Stage::searching_by_values ? value_search_.step : search_->step;
  }

  Verdict judge_value(const Run<Scalar>& run) {
    const Scalar tried = value_search_.step;
    const Verdict verdict = value_search_.observe(line_, {tried, run.trial.f - run.current.f});
    if (value_search_.best_step() == tried) best_value_ = run.trial.f;
    if (verdict == Verdict::again || verdict == Verdict::stuck) return verdict;
    doubted_ = verdict == Verdict::doubt;
    stage_ = Stage::completing;
    return Verdict::again;
  }

  bool propose(Run<Scalar>& run) {
    const Proposal<Scalar> proposal = direction_->propose(run, d_);
    line_ = {.slope = proposal.slope, .max_step = proposal.max_step};
    guess_ = proposal.guess;
    if (!(line_.slope < 0 && std::isfinite(line_.slope))) return false;
    if (!(guess_ > 0 && std::isfinite(guess_))) guess_ = unit_step(d_);
    return true;
  }

  Verdict judge(const Run<Scalar>& run, Scalar change, Scalar slope) {
    const Verdict verdict = search_->observe(line_, line_.point(search_->step, change, slope));
    // This costs a pass over x, so it waits for a trial to fail.
    if (verdict == Verdict::again && line_.resolution == 0)
      line_.resolution = step_resolution(run.current.x, d_);
    return verdict;
  }

  void search_on_line(Run<Scalar>& run) {
    run.oracle->restrict_to_line(run.current.x, d_);
    Verdict verdict = Verdict::again;
    while (verdict == Verdict::again) {
      run.budget.check();
      const LineValue<Scalar> phi = run.oracle->along_line(search_->step);
      verdict = judge(run, phi.value - run.current.f, phi.slope);
    }
    if (verdict == Verdict::accept) return void(stage_ = Stage::confirming);
    // Whatever the trouble is, the driver should see it in real evaluations.
    search_->start(line_, guess_, run.budget.iterations);
  }

  std::unique_ptr<Direction<Scalar>> direction_;
  std::unique_ptr<Search<Scalar>> search_;
  ValueSearch<Scalar> value_search_;
  bool may_skip_gradients_;
  Vector<Scalar> d_;
  bool prefers_line_;
  Stage stage_ = Stage::new_point;
  Line<Scalar> line_;
  Scalar guess_ = 1;
  Scalar best_value_ = 0;
  bool doubted_ = false;
};

/// Pairs a direction with the search that `settings.step` and `settings.search` ask for.
template <class Scalar, class Settings, class Concrete>
Algorithm<Scalar> make_descent(Run<Scalar>& run, const Settings& settings,
                               std::unique_ptr<Concrete> direction, const SearchHints& hints = {}) {
  return with_default_test(
      run, std::make_unique<Descent<Scalar>>(run, std::move(direction), settings.step,
                                             settings.search, hints));
}

}  // namespace fastopt::detail
