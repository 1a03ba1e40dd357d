// The order of the work in a constrained run, whichever rule finds its steps.
//
//   new point --> searching --> completing (the gradient) --> new point
//       |             | stuck       ^
//       |             v             | finer differences, or a fresh model
//       +------> recovering --------+
//    no step          | infeasible
//                     v
//                 restoring --> new point, or the end `infeasible`
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <utility>

#include "fastopt/constrained/iterate.hpp"
#include "fastopt/constrained/merit_search.hpp"
#include "fastopt/constrained/probes.hpp"
#include "fastopt/constrained/progress.hpp"
#include "fastopt/constrained/restoration.hpp"
#include "fastopt/run/method.hpp"

namespace fastopt::detail {

template <class Scalar>
class MeritDescent final : public Method<Scalar> {
  using V = Vector<Scalar>;

 public:
  MeritDescent(Run<Scalar>& run, std::unique_ptr<ConstrainedRule<Scalar>> rule,
               MeritSettings settings)
      : run_(run),
        at_(run, std::move(rule), settings),
        polishing_steps_(settings.polishing_steps) {}

  Stationarity<Scalar> stationarity() {
    at_.analyze();
    if (at_.fault()) return {not_a_number<Scalar>, not_a_number<Scalar>};
    return {max_norm(found_.residual), found_.violation};
  }

  Outcome test() {
    at_.analyze();
    if (at_.fault()) return at_.fault();
    if (is_least_violation_ && !found_.is_feasible())
      return constrained_outcomes::infeasible(
          state_.constraints.name(found_.worst),
          std::abs(state_.constraints.excess(state_.c)[found_.worst]));
    if (at_.has_fallen_without_limit())
      return outcomes::unbounded_below(run_.first_value, run_.current.f);
    if (at_.has_climbed_onto_plateau()) return constrained_outcomes::plateau(run_.current.f);
    if (at_.is_done() && (stage_ == Stage::new_point || polished_ > 0)) {
      if (stage_ != Stage::new_point || polished_ >= polishing_steps_ || at_.is_polished() ||
          run_.budget.out_of_iterations())
        return finish(Reason::converged, state_.tolerance);
      if (at_.can_refine()) at_.refine();
      ++polished_;
    }
    return stage_ == Stage::recovering ? recover() : Outcome{};
  }

  bool begin(Run<Scalar>& /*run*/) override {
    if (stage_ == Stage::to_restore) restore();
    if (stage_ != Stage::new_point) return stage_ != Stage::recovering;
    at_.analyze();
    if (!at_.is_consistent() || progress_.has_faltered()) return give_up();
    // Errors in differences are the usual cause.
    if (progress_.was_short() && at_.can_refine()) return give_up();
    search_.start();
    stage_ = Stage::searching;
    return true;
  }

  void place(Run<Scalar>& run) override {
    if (stage_ == Stage::restoring) {
      run.trial.x = target_;
      state_.constraints.values(target_, search_.c);
    } else if (stage_ == Stage::searching) {
      at_.analyze();
      if (!at_.is_consistent() || !search_.place(run.trial.x)) {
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
    if (stage_ == Stage::restoring) return observe_restored();
    at_.analyze();
    const bool is_finite =
        run.need == Need::value ? std::isfinite(run.trial.f) : run.trial.finite();
    stage_ = Stage::searching;
    if (!at_.is_consistent() || !search_.accepts(is_finite ? run.trial.f : infinity<Scalar>))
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
    progress_.see(run.current.f, found_, state_.scales, search_.share(), search_.is_in_noise());
    run.step = search_.share();
    return Verdict::accept;
  }

  void advance(Run<Scalar>& run) override {
    // Each step tests the gradient for free: the change in f lies between what its ends predict.
    const auto move = run.current.x - run.trial.x;
    const Scalar first = run.trial.g.dot(move);
    const Scalar last = run.current.g.dot(move);
    const Scalar error = std::abs(run.current.f - run.trial.f - (first + last) / 2);
    doubts_gradient_ = doubts_gradient_ ||
                       error > std::abs(last - first) + std::abs(last) / 100 + run.noise_bound();
    at_.arrive(search_.c);
    stage_ = Stage::new_point;
  }

  void report(Result<Scalar>& result) const override { at_.report(result); }
  [[nodiscard]] std::string standing() const { return at_.standing(); }

  void archive(Archive& archive) override {
    const Index n = run_.size();
    at_.archive(archive);
    const Index m = state_.c.size();
    archive.bounded("merit.stage", stage_, Stage::restoring);
    archive.empty_or("merit.target", target_, n);
    archive("merit.accepted_value", accepted_value_);
    search_.archive(archive, m);
    archive.cache([&] {
      progress_.archive(archive);
      archive.numbered("merit", polished_, restorations_, restarted_at_, measured_at_,
                       is_least_violation_, doubts_gradient_);
    });
    if (!archive.loading()) return;
    const bool is_searching = stage_ == Stage::searching || stage_ == Stage::completing;
    Archive::check("merit.stage", !is_searching || search_.has_weights(m));
    Archive::check("merit.target", stage_ != Stage::restoring || target_.size() == n);
  }

 private:
  enum class Stage : std::uint8_t {
    new_point,
    searching,
    completing,
    recovering,
    to_restore,
    restoring,
  };

  static constexpr Index most_restorations = 20;

  bool give_up() {
    stage_ = Stage::recovering;
    return false;
  }

  /// Rules out, one at a time, what may keep steps from making progress.
  Outcome recover() {
    const LineReport rows = inspect_constraints<Scalar>(state_, 0);
    if (rows.blame) return rows.blame;
    if (rows.is_noisier) {
      at_.lose_linearization();
      start_afresh();
      return {};
    }
    if (Outcome wrong = inspect_objective<Scalar>(run_, -1).blame) return wrong;
    const bool may_restore = !found_.is_feasible() && restorations_ < most_restorations;
    if (may_restore && (at_.is_far_off() || !at_.is_consistent())) {
      stage_ = Stage::to_restore;
      return {};
    }
    if (at_.can_refine()) {
      at_.refine();
      take_up_again();
      return {};
    }
    // Where values cannot show any more progress, less is asked.
    const Scalar fall = at_.loose_tolerance();
    if (found_.overrun <= 100 && at_.is_stationary(fall))
      return finish(Reason::precision_limit, fall);
    if (found_.is_feasible() && state_.secants.is_empty() && search_.has_found_floor())
      return converged(Reason::precision_limit, found_.standing(), ".");

    if (allow_for_noise()) return {};
    if (!has_stayed(restarted_at_)) {
      restarted_at_ = run_.current.f;
      start_afresh();
    } else if (may_restore) {
      stage_ = Stage::to_restore;
    } else {
      return constrained_outcomes::stalled(found_.standing());
    }
    return {};
  }

  void take_up_again() {
    progress_.restart();
    stage_ = Stage::new_point;
  }

  /// True if f has turned out noisier than was assumed.
  bool allow_for_noise() {
    if (has_stayed(measured_at_)) return false;
    const bool is_noisier = inspect_objective<Scalar>(run_, 0).is_noisier;
    measured_at_ = run_.current.f;
    if (!is_noisier) return false;
    start_afresh();
    at_.renew_derivatives();
    return true;
  }

  /// A cure is tried again only after f has moved on from its value at the last try.
  [[nodiscard]] bool has_stayed(Scalar f) const {
    return std::abs(run_.current.f - f) <=
           state_.scales.range(run_.current.f) / 1e4F + 10 * run_.noise_bound();
  }

  /// Ends the run, unless some variable turns out to have further to go.
  Outcome finish(Reason reason, Scalar fall) {
    Outcome wrong = inspect_constraints<Scalar>(state_, -1).blame;
    if (!wrong && doubts_gradient_) wrong = inspect_objective<Scalar>(run_, -1).blame;
    if (wrong) return wrong;
    if (!at_.enlarges_sizes(fall)) return converged(reason, found_.standing(), ".");
    stage_ = Stage::new_point;
    return {};
  }

  void start_afresh() {
    at_.forget();
    search_.forget();
    take_up_again();
  }

  void restore() {
    at_.analyze();
    at_.lose_linearization();
    // The first time, a good start is enough. After that, it is as well to go all the way.
    const Scalar wanted = std::max<Scalar>(restorations_ == 0 ? 1e-2F : 0, 1 / found_.overrun / 10);
    Restored<Scalar> restored =
        restore_feasibility(run_, state_.constraints, state_.scales, state_.c, wanted);
    restorations_ =
        restored.share < 0.9F ? restorations_ + 1 : restorations_ + most_restorations / 2;
    is_least_violation_ = restored.is_least && restored.share * found_.overrun > 100;
    if (!is_least_violation_) at_.rule().admit(run_, restored.x);
    target_ = std::move(restored.x);
    stage_ = Stage::restoring;
  }

  Verdict observe_restored() {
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
  MeritSearch<Scalar> search_{at_.state, at_.rule(), at_.step};
  ConstrainedProgress<Scalar> progress_;
  Index polishing_steps_;

  Stage stage_ = Stage::new_point;
  V target_;  // of the restoration
  Scalar accepted_value_ = 0;

  // What has been tried.
  Index polished_ = 0;
  Index restorations_ = 0;
  Scalar restarted_at_ = infinity<Scalar>;
  Scalar measured_at_ = infinity<Scalar>;
  bool doubts_gradient_ = false;
  bool is_least_violation_ = false;
};

/// Under constraints a lower f is not a better point, and the gradient need not vanish.
template <class Scalar>
class OptimalityJudge final : public Judge<Scalar> {
 public:
  explicit OptimalityJudge(MeritDescent<Scalar>& method) : method_(method) {}

  Stationarity<Scalar> measure(Run<Scalar>& /*run*/) override { return method_.stationarity(); }
  Next decide(Run<Scalar>& run) override { return this->conclude(run, method_.test()); }
  [[nodiscard]] std::string standing(const Run<Scalar>& /*run*/) const override {
    return method_.standing();
  }

 private:
  MeritDescent<Scalar>& method_;
};

template <class Scalar>
Algorithm<Scalar> make_merit_descent(Run<Scalar>& run,
                                     std::unique_ptr<ConstrainedRule<Scalar>> rule,
                                     MeritSettings settings) {
  run.has_walls = false;
  auto method = std::make_unique<MeritDescent<Scalar>>(run, std::move(rule), settings);
  auto judge = std::make_unique<OptimalityJudge<Scalar>>(*method);
  return {std::move(method), std::move(judge), false};
}

}  // namespace fastopt::detail
