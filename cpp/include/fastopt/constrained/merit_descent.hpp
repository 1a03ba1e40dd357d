// The steps of a constrained run, whichever rule finds them.
//
//   new point --> searching --> completing (the gradient) --> new point
//       |             | stuck
//       |             v
//       +-------> stalled, and the judge decides --> new point, or the end
//    no step          | infeasible, or on a saddle
//                     v
//                   moving --> new point
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <utility>

#include "fastopt/constrained/merit_search.hpp"
#include "fastopt/constrained/progress.hpp"
#include "fastopt/constrained/restoration.hpp"
#include "fastopt/run/method.hpp"

namespace fastopt::detail {

template <class Scalar>
class MeritDescent final : public Method<Scalar> {
  using V = Vector<Scalar>;

 public:
  MeritDescent(Run<Scalar>& run, MeritSettings<Scalar> settings)
      : run_(run), at_(run, std::move(settings)) {}

  // For the judge.

  ConstrainedIterate<Scalar>& iterate() { return at_; }
  [[nodiscard]] bool is_at_new_point() const { return stage_ == Stage::new_point; }
  [[nodiscard]] bool has_stalled() const { return stage_ == Stage::stalled; }
  [[nodiscard]] bool is_at_least_violation() const { return is_least_violation_; }
  [[nodiscard]] bool can_restore() const { return restorations_ < most_restorations; }

  /// For when the sizes that restoration worked with have proved wrong.
  void forget_restorations() {
    restorations_ = 0;
    is_least_violation_ = false;
  }

  [[nodiscard]] bool has_restored() const { return restorations_ > 0; }
  void stall() { stage_ = Stage::stalled; }
  void restore() { stage_ = Stage::to_restore; }

  void go_to(V x) {
    run_.region.project(target_ = std::move(x));
    at_.rule().admit(run_, target_);
    stage_ = Stage::moving;
  }

  void take_up_again() {
    search_.forget();
    progress_.restart();
    stage_ = Stage::new_point;
  }

  void start_afresh() {
    at_.forget();
    take_up_again();
  }

  /// Hands the run to the second rule. False if there is none.
  bool crosses_over() {
    if (!at_.cross_over()) return false;
    start_afresh();
    return true;
  }

  bool begin(Run<Scalar>& /*run*/) override {
    if (stage_ == Stage::to_restore) find_feasible_point();
    if (stage_ != Stage::new_point) return stage_ != Stage::stalled;
    at_.analyze();
    if (!at_.step.exists || progress_.has_faltered()) return give_up();
    // Errors in differences are the usual cause.
    if (progress_.was_short() && at_.can_refine()) return give_up();
    search_.start();
    stage_ = Stage::searching;
    return true;
  }

  void place(Run<Scalar>& run) override {
    if (stage_ == Stage::moving) {
      run.trial.x = target_;
      state_.constraints.values(target_, search_.c);
    } else if (stage_ == Stage::searching) {
      at_.analyze();
      if (!at_.step.exists || !search_.place(run.trial.x)) {
        run.need = Need::nothing;
        give_up();
      } else if (run.oracle->can.estimated_gradient) {
        run.need = Need::value;
      }
    } else {
      run.trial.f = accepted_value_;
      run.need = Need::gradient;
    }
  }

  Verdict observe(Run<Scalar>& run) override {
    if (stage_ == Stage::moving) return observe_move();
    at_.analyze();
    const bool is_finite =
        run.need == Need::value ? std::isfinite(run.trial.f) : run.trial.finite();
    stage_ = Stage::searching;
    if (!at_.step.exists || !search_.accepts(is_finite ? run.trial.f : infinity<Scalar>))
      return Verdict::again;
    // Under constraints f may rise, and differences must not take that for a wall.
    run.first_value = std::max(run.first_value, run.trial.f);
    if (run.need == Need::value) {
      accepted_value_ = run.trial.f;
      stage_ = Stage::completing;
      return Verdict::again;
    }
    is_least_violation_ = false;
    at_.leave(search_.share());
    progress_.see(run.current.f, found_, state_.scales, search_.share_of_first(),
                  search_.is_in_noise());
    run.step = search_.share();
    return Verdict::accept;
  }

  void advance(Run<Scalar>& /*run*/) override {
    at_.arrive(search_.c);
    stage_ = Stage::new_point;
  }

  void report(Result<Scalar>& result) const override { at_.report(result); }

  void archive(Archive& archive) override {
    const Index n = run_.size();
    at_.archive(archive);
    const Index m = state_.c.size();
    archive.bounded("merit.stage", stage_, Stage::moving);
    archive.empty_or("merit.target", target_, n);
    archive("merit.accepted_value", accepted_value_);
    search_.archive(archive, m);
    archive.cache([&] {
      progress_.archive(archive);
      archive.numbered("merit", restorations_, is_least_violation_);
    });
    if (!archive.loading()) return;
    const bool is_searching = stage_ == Stage::searching || stage_ == Stage::completing;
    Archive::check("merit.stage", !is_searching || search_.has_weights(m));
    Archive::check("merit.target", stage_ != Stage::moving || target_.size() == n);
  }

 private:
  enum class Stage : std::uint8_t {
    new_point,
    searching,
    completing,
    stalled,
    to_restore,
    moving,
  };

  static constexpr Index most_restorations = 20;

  bool give_up() {
    stage_ = Stage::stalled;
    return false;
  }

  void find_feasible_point() {
    at_.analyze();
    at_.lose_linearization();
    // The first time, a good start is enough. After that, it is as well to go all the way.
    const Scalar wanted = std::max<Scalar>(restorations_ == 0 ? 1e-2F : 0, 1 / found_.overrun / 10);
    Restored<Scalar> restored =
        restore_feasibility(run_, state_.constraints, state_.scales, state_.c, wanted);
    restorations_ =
        restored.share < 0.9F ? restorations_ + 1 : restorations_ + most_restorations / 2;
    is_least_violation_ = restored.is_least && restored.share * found_.loose_overrun > 3;
    if (!is_least_violation_) at_.rule().admit(run_, restored.x);
    target_ = std::move(restored.x);
    stage_ = Stage::moving;
  }

  Verdict observe_move() {
    if (run_.trial.finite() && search_.c.size() == state_.c.size() && search_.c.allFinite()) {
      run_.first_value = std::max(run_.first_value, run_.trial.f);
      run_.step = 1;
      run_.noise.forget();
      start_afresh();
      return Verdict::accept;
    }
    // f is not defined there, so the run goes only part of the way.
    target_ = (target_ + run_.current.x) / 2;
    if (state_.scales.reach(target_ - run_.current.x) > 1e-6F) return Verdict::again;
    restorations_ = most_restorations;
    give_up();
    return Verdict::stuck;
  }

  Run<Scalar>& run_;
  ConstrainedIterate<Scalar> at_;
  ConstrainedState<Scalar>& state_ = at_.state;
  const Optimality<Scalar>& found_ = at_.found;
  MeritSearch<Scalar> search_{at_};
  ConstrainedProgress<Scalar> progress_;

  Stage stage_ = Stage::new_point;
  V target_;  // of the move
  Scalar accepted_value_ = 0;

  Index restorations_ = 0;
  bool is_least_violation_ = false;
};

}  // namespace fastopt::detail
