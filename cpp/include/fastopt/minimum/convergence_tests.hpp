// The tests that need no evaluation: those that the caller sets, and those for a run with no end.
#pragma once

#include <algorithm>
#include <optional>
#include <string>

#include "fastopt/base/archive.hpp"
#include "fastopt/base/vector_ops.hpp"
#include "fastopt/minimum/certificate.hpp"
#include "fastopt/minimum/outcomes.hpp"
#include "fastopt/run/method.hpp"

namespace fastopt::detail {

template <class Scalar>
class ConvergenceTests {
 public:
  ConvergenceTests(const Run<Scalar>& run, bool method_proves_gap)
      : gap_(run.given.gap),
        gtol_(gap_ ? run.given.gtol.value_or(0) : run.given.gtol),
        certificate_(run.given.mu, *run.oracle, gap_ && !method_proves_gap) {}

  [[nodiscard]] Scalar gradient_norm() const { return gradient_norm_; }
  [[nodiscard]] const Certificate<Scalar>& certificate() const { return certificate_; }
  /// Whether the caller has set a gradient test, which then replaces the default one.
  [[nodiscard]] bool is_callers() const { return gtol_.has_value(); }

  [[nodiscard]] Scalar last_change() const { return change_; }

  /// What the last step gained, scaled by how far the gradient has fallen since. It is a guess at
  /// what is left that costs nothing.
  [[nodiscard]] Scalar rough_fall() const { return rough_fall_; }

  /// Takes run.current as the point from which progress is counted.
  void start(Run<Scalar>& run) {
    gradient_norm_ = lowest_gradient_ =
        norm(run.region.projected_gradient(run.current), run.given.norm);
    lowest_value_ = run.current.f;
    first_size_ = std::max(Scalar{1}, max_norm(run.current.x));
    value_scale_ = std::max({Scalar{1}, std::abs(run.first_value), gradient_norm_ * first_size_});
  }

  /// Takes in the start, a new iterate (run.trial is then the one before), or a refined gradient.
  void measure(Run<Scalar>& run, bool moved) {
    if (run.budget.at_first_iterate()) return start(run);
    const Point<Scalar>& point = run.current;
    const Scalar last_norm =
        std::exchange(gradient_norm_, norm(run.region.projected_gradient(point), run.given.norm));
    if (!moved) return;
    change_ = std::abs(run.trial.f - point.f);
    rough_fall_ = change_ * std::pow(std::min(Scalar{1}, gradient_norm_ / last_norm), Scalar{2});
    // A change that rounding has swallowed still shows in the slopes.
    if (run.given.ftol > 0 && change_ <= run.noise_bound() && !run.oracle->can.estimated_gradient)
      change_ = std::max(change_, std::abs((point.x - run.trial.x).dot(point.g + run.trial.g)) / 2);
    if (run.given.xtol > 0) mean_move_ = (point.x - run.trial.x).cwiseAbs().mean();
    if (run.given.xrtol > 0) move_ = (point.x - run.trial.x).norm();
    track_progress(run);
  }

  /// Whether `gtol` or `gap` is met.
  [[nodiscard]] bool is_met(Run<Scalar>& run) const {
    return (gtol_ && gradient_norm_ <= *gtol_) || (gap_ && proven_gap(run) <= *gap_);
  }

  [[nodiscard]] Outcome convergence(Run<Scalar>& run) const {
    const bool is_proved = gap_ && proven_gap(run) <= *gap_;
    if (!is_proved && !(gap_ && gtol_ == 0.0 && certificate_.mu()))
      return converged(Reason::converged, standing(), ".");
    return converged(is_proved ? Reason::converged : Reason::precision_limit,
                     "f is provably within ", proven_gap(run),
                     " of its minimum, against gap = ", *gap_, ".");
  }

  /// The tests that only the caller can switch on.
  [[nodiscard]] Outcome small_change(const Run<Scalar>& run) const {
    if (run.budget.at_first_iterate()) return {};
    if (run.given.ftol > 0) {
      const Scalar relative = change_ / std::max(Scalar{1}, std::abs(run.current.f));
      if (relative <= run.given.ftol) {
        return {Reason::ftol, text("The relative change in f, ", relative,
                                   ", is within ftol = ", run.given.ftol, "; ", standing(), ".")};
      }
    }
    if (run.given.xtol > 0 && mean_move_ <= run.given.xtol) {
      return {Reason::xtol, text("The mean change in x, ", mean_move_,
                                 ", is within xtol = ", run.given.xtol, "; ", standing(), ".")};
    }
    if (run.given.xrtol > 0 &&
        move_ <= run.given.xrtol * (run.given.xrtol + run.current.x.norm())) {
      return {Reason::xtol, text("The change in x, ", move_, ", is within xrtol = ",
                                 run.given.xrtol, " of its size; ", standing(), ".")};
    }
    return {};
  }

  /// All of these that apply at an iterate, for a method that has a test of its own as well.
  [[nodiscard]] Outcome apply(Run<Scalar>& run) const {
    if (const char* proof = run.proof_of_no_minimum(); proof != nullptr && !run.is_fixed_length())
      return {Reason::unbounded, proof};
    if (Outcome diverged = divergence(run)) return diverged;
    return is_met(run) ? convergence(run) : small_change(run);
  }

  /// Whether f is so far below its start that the start is lost in rounding.
  [[nodiscard]] bool has_fallen_far(const Run<Scalar>& run, Scalar f) const {
    return f < run.first_value - far * value_scale_ && !run.region.is_finite_box() &&
           !certificate_.mu();
  }

  /// That alone may be a likelihood that was not logged. It must go with an x that is as far out,
  /// or with an f that is about to overflow.
  [[nodiscard]] bool is_unbounded_at(const Run<Scalar>& run, const Point<Scalar>& point) const {
    return has_fallen_far(run, point.f) && std::isfinite(point.f) &&
           (max_norm(point.x) > std::sqrt(far) * first_size_ ||
            point.f < -std::pow(std::numeric_limits<Scalar>::max(), Scalar{0.9F}));
  }

  /// Whether the iterates are running away, downhill or uphill.
  [[nodiscard]] Outcome divergence(const Run<Scalar>& run) const {
    if (run.region.is_finite_box() || run.region.has_projection()) return {};
    const Scalar f = run.current.f;
    if (f - run.first_value > soaring * value_scale_) {
      return {Reason::diverged, text("The iterates diverge: f rose from ", run.first_value, " to ",
                                     f, ". Use a shorter step, or leave step unset.")};
    }
    // This costs a pass over x, and a few more iterations do no harm.
    const bool due = run.budget.iterations % 8 == 0 || rough_fall_ <= run.noise_bound();
    // With mu there is a minimum, however far out, and a convex loss reports when it has none.
    const bool may_lack_minimum = !certificate_.mu() && !(run.oracle->can.convex && f >= 0);
    if (due && may_lack_minimum && f < run.first_value &&
        max_norm(run.current.x) > far * first_size_) {
      return {Reason::unbounded,
              text("f appears to have no minimum: it is still falling where |x| = ",
                   max_norm(run.current.x), ". Add bounds or a penalty.")};
    }
    return {};
  }

  /// Holds each time the idle stretch doubles, as steps judged by slope could wander for ever.
  [[nodiscard]] bool has_stagnated(Index patience) const {
    return idle_ >= patience && (idle_ & (idle_ - 1)) == 0;
  }

  [[nodiscard]] std::string standing() const {
    const std::string norm = text("the gradient norm is ", gradient_norm_);
    if (gap_ && gtol_ == 0.0) return text(norm, ", which does not prove gap = ", *gap_);
    return gtol_ ? text(norm, " against a tolerance of ", *gtol_) : norm;
  }

  void archive(Archive& archive) {
    archive.numbered("stopping", gradient_norm_, rough_fall_, value_scale_, first_size_, change_,
                     mean_move_, move_, lowest_value_, lowest_gradient_, idle_);
  }

 private:
  /// So far beyond the start that the start is lost in rounding.
  static constexpr auto far = static_cast<Scalar>(1e20);
  /// Momentum can raise f by about the condition number before it falls.
  static constexpr auto soaring = static_cast<Scalar>(1e10);

  Scalar proven_gap(Run<Scalar>& run) const {
    return certificate_.gap_bound(run, run.current).value_or(infinity<Scalar>);
  }

  void track_progress(const Run<Scalar>& run) {
    ++idle_;
    if (run.current.f < lowest_value_ - run.noise_bound()) {
      lowest_value_ = run.current.f;
      idle_ = 0;
    }
    if (gradient_norm_ < static_cast<Scalar>(0.99) * lowest_gradient_) {
      lowest_gradient_ = gradient_norm_;
      idle_ = 0;
    }
  }

  std::optional<double> gap_;
  std::optional<double> gtol_;
  Certificate<Scalar> certificate_;

  Scalar gradient_norm_ = not_a_number<Scalar>;
  Scalar rough_fall_ = 0;
  Scalar value_scale_ = 1;
  Scalar first_size_ = 1;
  Scalar change_ = infinity<Scalar>;
  Scalar mean_move_ = infinity<Scalar>;
  Scalar move_ = infinity<Scalar>;
  Scalar lowest_value_ = 0;
  Scalar lowest_gradient_ = 0;
  Index idle_ = 0;  // iterations since f or the gradient norm last reached a new low
};

}  // namespace fastopt::detail
