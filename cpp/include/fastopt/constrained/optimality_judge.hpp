// The judge of a constrained run, under which a lower f is not a better point.
//
// The question is as without constraints: how much further could f fall? When the rule's model says
// "less than the tolerance", the judge checks what that rests on: the noise, the derivatives and
// the sizes. Where slopes are left that could hide a fall, probes on the active face measure it.
// When progress falters first, the same checks mend what they can, and then less is asked.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "fastopt/constrained/diagnosis.hpp"
#include "fastopt/constrained/face_probes.hpp"
#include "fastopt/constrained/kinks.hpp"
#include "fastopt/constrained/merit_descent.hpp"
#include "fastopt/constrained/size_check.hpp"

namespace fastopt::detail {

template <class Scalar>
class OptimalityJudge final : public Judge<Scalar> {
  using V = Vector<Scalar>;
  /// An empty outcome lets the method go on. None means that the point must be judged again.
  using Ruling = std::optional<Outcome>;

 public:
  OptimalityJudge(MeritDescent<Scalar>& method, Index polishing_steps)
      : method_(method), polishing_steps_(polishing_steps) {}

  Next start(Run<Scalar>& run) override {
    return at_.retreats(run.trial) ? Next::evaluate : Judge<Scalar>::start(run);
  }

  void see_trial(Run<Scalar>& /*run*/, Verdict verdict) override {
    if (!moves_on(verdict)) return;
    probings_ = 0;
    diagnosis_.see_step();
  }

  void method_is_stuck() override { ++falterings_; }

  Stationarity<Scalar> measure(Run<Scalar>& /*run*/) override {
    at_.analyze();
    if (at_.fault()) return {not_a_number<Scalar>, not_a_number<Scalar>};
    return {max_norm(found_.residual), found_.violation};
  }

  Next decide(Run<Scalar>& run) override {
    // Each second look follows a cure, and a sound run has a dozen of those at most.
    constexpr int most_looks = 100;
    for (int count = 0; count < most_looks; ++count) {
      run.budget.check();
      probes_.log().rewind();
      Ruling ruling = examine();
      probes_.log().clear();
      if (ruling) return this->conclude(run, std::move(*ruling));
    }
    return this->conclude(run, constrained_outcomes::stalled(at_.standing(), ""));
  }

  [[nodiscard]] std::string standing(const Run<Scalar>& /*run*/) const override {
    return at_.standing();
  }

  void archive(Archive& archive, Run<Scalar>& run) override {
    archive.cache([&] {
      archive.numbered("optimality", polished_, falterings_, rescues_, resizings_, probings_,
                       rescued_at_, restarted_at_, escaped_at_, is_settling_, vouched_for_);
      diagnosis_.archive(archive);
      probes_.log().archive(archive, run.size());
    });
  }

 private:
  static constexpr auto again = std::nullopt;
  /// A mended model may move to another face, which needs probes of its own.
  static constexpr Index most_probings = 3;

  Ruling examine() {
    at_.analyze();
    if (at_.fault()) return at_.fault();
    if (diagnosis_.finds_noise_at_start()) return again;
    if (method_.is_at_least_violation() && !found_.is_nearly_feasible()) {
      if (resizes_for_violation()) return again;
      return constrained_outcomes::infeasible(
          state_.constraints.name(found_.worst),
          std::abs(state_.constraints.excess(state_.c)[found_.worst]));
    }
    if (at_.has_fallen_without_limit())
      return outcomes::unbounded_below(run_.first_value, run_.current.f);
    if (diagnosis_.doubts_differences()) return diagnose({.f = true});
    if (method_.has_stalled()) return recover();
    return method_.is_at_new_point() ? test() : Outcome{};
  }

  Ruling test() {
    constexpr Index many_iterations = 200;  // A sound interior-point run has ended long before.
    if (run_.budget.iterations >= many_iterations && method_.crosses_over()) return again;
    const bool may_probe = probings_ == 0 && found_.is_nearly_feasible();
    // Steps by the noisy gradient would undo what the last one, by probes, has gained.
    if (is_settling_ && may_probe) return recover();
    // A step needs a digit and a half of the gradient. Once half of it is error, only probes help.
    if (at_.can_refine() && accuracy_.is_blurred(0.03F)) {
      at_.refine();
      return again;
    }
    if (!accuracy_.seems_done())
      return may_probe && found_.is_feasible() && accuracy_.is_blurred(0.5F) ? recover()
                                                                             : Outcome{};
    // Only an active set puts variables exactly at the zeros of an L1 penalty.
    if (run_.orthant.is_used() && method_.crosses_over()) return Outcome{};
    if (accuracy_.is_level()) return needs_polish() ? Outcome{} : confirm(state_.tolerance, false);
    // Steps make a precise gradient level as cheaply as probes would.
    return may_probe && accuracy_.is_blurred() ? recover() : Outcome{};
  }

  bool needs_polish() {
    if (polished_ >= polishing_steps_ || accuracy_.is_polished() || accuracy_.is_blurred() ||
        at_.has_crossed_over() || run_.budget.out_of_iterations())
      return false;
    if (at_.can_refine()) at_.refine();
    ++polished_;
    return true;
  }

  /// Rules out, one at a time, what may keep steps from making progress.
  Ruling recover() {
    // Quasi-Newton steps sometimes find their way along a kink. More often they crawl for ever.
    constexpr Index patience_with_kinks = 10;
    if (falterings_ >= patience_with_kinks) {
      if (Outcome kinked = blame_kink()) return kinked;
      falterings_ = patience_with_kinks / 2;
    }
    const bool may_restore = !found_.is_feasible() && method_.can_restore();
    if (may_restore && (found_.is_far_off() || !at_.step.exists)) {
      if (diagnosis_.is_due()) return diagnose({.rows = true});
      if (method_.has_restored() && (resizes_for_violation() || method_.crosses_over()))
        return again;
      method_.restore();
      return Outcome{};
    }
    if (!diagnosis_.knows_noise()) return diagnose({.f = true, .rows = true});
    if (at_.can_refine()) {
      at_.refine();
      method_.take_up_again();
      return again;
    }
    // Curvature by which the rounding of x would hide the whole range was seen somewhere else.
    if (accuracy_.bend_over_rounding() > state_.scales.range() && starts_afresh()) {
      state_.scales.forget_curvature();
      return Outcome{};
    }
    const bool is_done = accuracy_.seems_done() && accuracy_.is_level();
    if (!is_done && method_.crosses_over()) return again;
    if (found_.is_nearly_feasible() && at_.step.exists && probings_ < most_probings)
      return confirm(is_done ? state_.tolerance : accuracy_.loose_tolerance(), !is_done);
    is_settling_ = false;
    if (starts_afresh()) return Outcome{};
    if (!may_restore) return stalled();
    method_.restore();
    return Outcome{};
  }

  /// False if that has been tried at this value of f.
  bool starts_afresh() {
    if (diagnosis_.has_stayed(restarted_at_)) return false;
    restarted_at_ = run_.current.f;
    method_.start_afresh();
    return true;
  }

  Ruling diagnose(Doubts doubts) {
    const LineReport report = diagnosis_.inspect(doubts);
    if (report.blame) return report.blame;
    if (report.is_news) {
      method_.take_up_again();
      probings_ = 0;
    }
    return again;
  }

  /// Ends the run if f can fall by no more than `accepted`. Otherwise it gives the method a better
  /// model, or a better point.
  Ruling confirm(Scalar accepted, bool measures_fall) {
    if (diagnosis_.is_due()) return diagnose({});
    if (resizes_for_fall(accepted)) return again;
    FaceProbes<Scalar> face(at_, probes_, accepted);
    if (measures_fall) face.measure_fall();
    const bool may_fall = measures_fall && (face.fall > accepted ||
                                            (probings_ == 0 && accuracy_.is_steep_for(accepted)));
    if (!may_fall) face.explore();
    // The run may come back to a saddle that a constraint holds it on.
    if (face.escape.size() > 0 && run_.current.f < escaped_at_ - accepted) {
      escaped_at_ = run_.current.f;
      method_.crosses_over();  // A fresh barrier would push x far from the lower point.
      method_.go_to(run_.current.x + face.escape);
      return Outcome{};
    }
    // The model's prediction was only good to a digit.
    if (!measures_fall && face.fall > 10 * accepted && probings_ == 0)
      return confirm(accepted, true);
    if (may_fall) {
      if (face.fall <= accepted && !face.pairs.empty() && at_.is_estimated())
        vouched_for_ = run_.current.f - accepted;
      const bool has_learnt = at_.adopt(face.pairs, face.correction, probings_++ > 0);
      at_.analyze();
      // Constraints that are not active may block the fall on the face, as the new model shows.
      const Scalar fall = std::max(accuracy_.predicted_fall(), has_learnt ? 0 : face.fall);
      if (!(fall <= accepted)) return rescue(fall);
      method_.stall();
      if (probings_ < most_probings) return again;
    }
    if (measures_fall && face.is_walled_in)
      return constrained_outcomes::stalled(found_.standing(), "");
    // A kink passes for a steep bend, and so can hide any fall from the probes.
    if (Outcome kinked = measures_fall ? blame_kink() : Outcome{}) return kinked;
    // So can the edge of a domain, where the slope of a root grows without limit. Differences are
    // worth less there than the probes, which then rest on values.
    if (measures_fall && !run_.oracle->can.estimated_gradient &&
        accuracy_.is_steep_for(state_.scales.first_slopes()))
      return stalled();
    // Wild multipliers turn the rounding of their rows into noise that would excuse any point.
    if (found_.multipliers.cwiseAbs().dot(state_.constraints.noise.rounding) >
        state_.scales.first_slopes() + state_.scales.range() + run_.noise_bound())
      return stalled();
    if ((face.escape.size() > 0 || run_.current.g.isZero(0)) && at_.has_climbed())
      return constrained_outcomes::plateau(run_.current.f);
    const bool is_precise = found_.is_feasible() && !measures_fall;
    return converged(is_precise ? Reason::converged : Reason::precision_limit, found_.standing(),
                     ".");
  }

  /// A run that keeps faltering, and each time gains little of what it expects, only crawls.
  Ruling rescue(Scalar fall) {
    // A noisy run may need dozens. Seven that gained under a hundredth are enough to give up.
    constexpr Index most_rescues = 50;
    constexpr Index weight_of_a_futile_one = 8;
    const bool is_futile = std::exchange(rescued_at_, run_.current.f) - run_.current.f < fall / 100;
    rescues_ += is_futile ? weight_of_a_futile_one : 1;
    if (rescues_ > most_rescues) return stalled();
    // Within three digits of the noise, differences would lead the method nowhere.
    is_settling_ = at_.is_estimated() && fall < 1000 * accuracy_.noise();
    method_.take_up_again();
    return Outcome{};
  }

  Outcome stalled() {
    // Probes found no fall under a steep estimate of the gradient, and steps have found none since.
    if (run_.current.f >= vouched_for_ && found_.is_feasible() &&
        run_.current.f <= vouched_for_ + 2 * accuracy_.loose_tolerance() && !blame_kink())
      return converged(Reason::precision_limit, found_.standing(), ".");
    return constrained_outcomes::stalled(found_.standing(), find_kink(state_, true));
  }

  Outcome blame_kink() {
    const std::string kinked = find_kink(state_, false);
    return kinked.empty() ? Outcome{} : constrained_outcomes::stalled(found_.standing(), kinked);
  }

  [[nodiscard]] bool may_resize() const {
    constexpr Index most_resizings = 10;  // One finds all that the run then shows.
    return !run_.lengths.is_given() && resizings_ < most_resizings;
  }

  bool resizes_for_violation() {
    return may_resize() && takes_sizes(sizes_by_violation(state_), state_.scales.range());
  }

  bool resizes_for_fall(Scalar accepted) {
    // Half of a variable's fair share of the range, if that has four digits above the noise.
    const Scalar wanted = std::max(state_.scales.range() / static_cast<Scalar>(2 * run_.size()),
                                   1e4F * std::min(accepted, accuracy_.noise()));
    return may_resize() && takes_sizes(sizes_by_lagrangian(at_, probes_, wanted), wanted);
  }

  /// False if they are the old ones. f changes by about `change` over the new.
  bool takes_sizes(V sizes, Scalar change) {
    if (sizes == state_.scales.sizes) return false;
    ++resizings_;
    probings_ = 0;
    is_settling_ = false;
    restarted_at_ = infinity<Scalar>;
    diagnosis_.forget();
    method_.start_afresh();
    method_.forget_restorations();
    state_.scales.enlarge(std::move(sizes), change);
    at_.renew_derivatives();
    return true;
  }

  MeritDescent<Scalar>& method_;
  ConstrainedIterate<Scalar>& at_ = method_.iterate();
  ConstrainedState<Scalar>& state_ = at_.state;
  Run<Scalar>& run_ = state_.run;
  const Optimality<Scalar>& found_ = at_.found;
  const Accuracy<Scalar>& accuracy_ = at_.accuracy;
  ConstrainedDiagnosis<Scalar> diagnosis_{at_};
  LagrangianProbes<Scalar> probes_{at_};
  Index polishing_steps_;

  // What has been tried, and the value of f then.
  Index polished_ = 0;
  Index falterings_ = 0;
  Index rescues_ = 0;
  Index resizings_ = 0;
  Index probings_ = 0;  // of the current point
  Scalar rescued_at_ = infinity<Scalar>;
  Scalar restarted_at_ = infinity<Scalar>;
  Scalar escaped_at_ = infinity<Scalar>;
  Scalar vouched_for_ = infinity<Scalar>;  // the lowest f that probes have left possible
  bool is_settling_ = false;               // Only probes can tell where to go on.
};

template <class Scalar>
Algorithm<Scalar> make_merit_descent(Run<Scalar>& run, MeritSettings<Scalar> settings) {
  run.has_walls = false;
  const Index polishing_steps = settings.polishing_steps;
  auto method = std::make_unique<MeritDescent<Scalar>>(run, std::move(settings));
  auto judge = std::make_unique<OptimalityJudge<Scalar>>(*method, polishing_steps);
  return {std::move(method), std::move(judge), false};
}

}  // namespace fastopt::detail
