// Minimizes a function of one variable from its values: parabolas through the three best points,
// safeguarded by golden sections (Brent, 1973, chapter 5). Without bounds it first finds a bracket.
#pragma once

#include <algorithm>
#include <memory>
#include <numbers>
#include <optional>
#include <vector>

#include "fastopt/minimum/minimum_judge.hpp"
#include "fastopt/steps/line.hpp"

namespace fastopt {

/// With two finite bounds, it searches between them and never evaluates them. It uses only values
/// of f, and x0 is ignored. Wrap a function that gives no gradient in FiniteDifferences.
struct Brent {
  /// Two points from which to go downhill, or three of which the middle is the lowest.
  std::vector<double> bracket{0, 1};
  /// x is wanted to within relative |x| + absolute. Unset, the second suits the interval.
  double relative = 1.48e-8;
  std::optional<double> absolute{};
  /// Use golden sections alone.
  bool golden = false;

  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const;
};

namespace detail {

template <class Scalar>
class BrentMethod final : public Method<Scalar> {
  using Sample = LinePoint<Scalar>;

 public:
  static constexpr Scalar golden_share = 2 - std::numbers::phi_v<Scalar>;

  BrentMethod(const Run<Scalar>& run, Brent settings) : settings_(std::move(settings)) {
    if (run.region.is_box()) enclose(run.region.lower()[0], run.region.upper()[0], 1e-5);
  }

  bool begin(Run<Scalar>& run) override {
    if (run.budget.at_first_iterate()) best_ = second_ = third_ = {run.current.x[0], run.current.f};
    next_ = is_enclosed_ ? next_inside() : next_downhill(run.budget.iterations);
    return true;
  }

  void place(Run<Scalar>& run) override { run.trial.x[0] = next_; }

  Verdict observe(Run<Scalar>& run) override {
    const Sample sample{next_, run.trial.f};
    varies_ = varies_ || sample.value != best_.value;
    is_enclosed_ ? narrow(sample) : widen(sample, run.budget.iterations);
    run.trial.x[0] = best_.step;
    run.trial.f = best_.value;
    return Verdict::accept;
  }

  Outcome test(Run<Scalar>& run, const ConvergenceTests<Scalar>& /*tests*/) {
    if (run.budget.at_first_iterate()) return {};
    const Scalar x = best_.step;
    if (!is_enclosed_) {
      if (std::abs(x) < std::sqrt(std::numeric_limits<Scalar>::max())) return {};
      return {
          Reason::unbounded,
          text("f appears to have no minimum: it is still falling at x = ", x, ". Give bounds.")};
    }
    if (std::max(x - low_, high_ - x) > 2 * tolerance()) return {};
    if (!std::isfinite(best_.value))
      return {Reason::non_finite,
              text("f is not finite at x = ", x,
                   ", the best point found. Give a bracket or bounds inside its domain.")};
    if (!run.region.is_box() && (!varies_ || is_plateau_))
      return {
          Reason::stalled,
          text("f levels out at ", best_.value,
               ". The algorithm terminated without finding a valid bracket. Give one, or bounds.")};
    return converged(Reason::converged, "a minimum lies between ", low_, " and ", high_, ".");
  }

  void archive(Archive& archive) override {
    best_.archive(archive, "brent.best");
    second_.archive(archive, "brent.second");
    third_.archive(archive, "brent.third");
    archive("brent.low", low_);
    archive("brent.high", high_);
    archive("brent.next", next_);
    archive("brent.step", step_);
    archive("brent.earlier", earlier_);
    archive("brent.absolute", absolute_);
    archive("brent.is_enclosed", is_enclosed_);
    archive("brent.varies", varies_);
    archive("brent.is_plateau", is_plateau_);
  }

 private:
  [[nodiscard]] Scalar tolerance() const {
    const Scalar relative = std::max(static_cast<Scalar>(settings_.relative), 2 * epsilon<Scalar>);
    // The default is meant for a minimum at zero. One that is clear of zero gets four digits.
    const Scalar clearance = settings_.absolute ? 0 : std::max(low_, -high_);
    const Scalar absolute = clearance > 0 ? std::min(absolute_, clearance / 10'000) : absolute_;
    return relative * std::abs(best_.step) +
           std::max(absolute / 3, std::numeric_limits<Scalar>::min());
  }

  /// The default tolerance is SciPy's, and shrinks with an interval that is shorter than 1.
  void enclose(Scalar a, Scalar b, double absolute) {
    low_ = std::min(a, b);
    high_ = std::max(a, b);
    absolute_ = static_cast<Scalar>(
        settings_.absolute.value_or(absolute * std::min<double>(high_ - low_, 1)));
    is_enclosed_ = true;
  }

  /// From the best point to the minimum of the parabola through all three. NaN if it has none.
  [[nodiscard]] Scalar parabolic_step() const {
    const Scalar near = second_.step - best_.step;
    const Scalar far = third_.step - best_.step;
    const Scalar slope = (second_.value - best_.value) / near;
    const Scalar bend = ((third_.value - best_.value) / far - slope) / (far - near);
    return bend > 0 && std::isfinite(bend) ? (near - slope / bend) / 2 : not_a_number<Scalar>;
  }

  /// Steps grow by the golden ratio at least, and by a hundred at most.
  [[nodiscard]] Scalar next_downhill(Index iteration) const {
    if (iteration + 1 < std::ssize(settings_.bracket))
      return static_cast<Scalar>(settings_.bracket[iteration + 1]);
    const Scalar last = best_.step - second_.step;
    const Scalar growth = parabolic_step() / last;
    constexpr Scalar least = std::numbers::phi_v<Scalar>;
    return best_.step + last * (growth > least ? std::min<Scalar>(growth, 100) : least);
  }

  void widen(const Sample& sample, Index iteration) {
    const bool is_given = settings_.bracket.size() == 3;
    require(!is_given || (iteration == 0 ? sample.value < best_.value : sample.value > best_.value),
            "Bracketing values (xa, xb, xc) do not fulfill this requirement: (f(xb) < f(xa)) and "
            "(f(xb) < f(xc))");
    third_ = second_;
    if (sample.value < best_.value) {
      second_ = std::exchange(best_, sample);
    } else if (iteration == 0) {
      second_ = third_ = sample;
    } else {
      enclose(second_.step, sample.step, 3e-11);
      is_plateau_ = sample.value == best_.value;
      second_ = sample;
      if (third_.value < second_.value) std::swap(second_, third_);
      step_ = earlier_ = high_ - low_;
    }
  }

  Scalar next_inside() {
    const Scalar x = best_.step;
    const Scalar least = tolerance();
    const Scalar wider = x - low_ > high_ - x ? low_ - x : high_ - x;
    const Scalar step = settings_.golden ? not_a_number<Scalar> : parabolic_step();
    // A parabola is trusted only while its steps halve every other time.
    if (std::abs(earlier_) > least && std::abs(step) < std::abs(earlier_) / 2 && low_ < x + step &&
        x + step < high_) {
      earlier_ = step_;
      step_ = std::min(x + step - low_, high_ - x - step) < 2 * least ? std::copysign(least, wider)
                                                                      : step;
    } else {
      earlier_ = wider;
      step_ = golden_share * wider;
    }
    return x + std::copysign(std::max(std::abs(step_), least), step_);
  }

  void narrow(const Sample& sample) {
    const bool is_lower = sample.value <= best_.value;
    // A minimum between two equal values shows that they were no plateau.
    is_plateau_ = is_plateau_ && !(sample.value < best_.value);
    const Sample loser = is_lower ? std::exchange(best_, sample) : sample;
    (loser.step < best_.step ? low_ : high_) = loser.step;
    if (is_lower || loser.value <= second_.value || second_.step == best_.step) {
      third_ = std::exchange(second_, loser);
    } else if (loser.value <= third_.value || third_.step == best_.step ||
               third_.step == second_.step) {
      third_ = loser;
    }
  }

  Brent settings_;
  Sample best_;
  Sample second_;
  Sample third_;
  Scalar low_ = 0;
  Scalar high_ = 0;
  Scalar next_ = 0;
  Scalar step_ = 0;
  Scalar earlier_ = 0;  // the step before the last
  Scalar absolute_ = 0;
  bool is_enclosed_ = false;
  bool varies_ = false;
  bool is_plateau_ = false;
};

}  // namespace detail

template <class Scalar>
detail::Algorithm<Scalar> Brent::make(detail::Run<Scalar>& run) const {
  using namespace detail;
  require_support(run, "brent", {.bounds = true});
  require(run.size() == 1, "brent is for one variable, not ", run.size());
  require_not_negative("the tolerance", std::min(relative, absolute.value_or(0)));
  Scalar& start = run.trial.x[0];
  if (run.region.is_box()) {
    require(run.region.is_finite_box(), "Optimization bounds must be finite scalars.");
    start =
        std::lerp(run.region.lower()[0], run.region.upper()[0], BrentMethod<Scalar>::golden_share);
  } else {
    const Index count = std::ssize(bracket);
    require(count == 2 || count == 3, "Bracketing interval must be length 2 or 3 sequence.");
    require(Vector<double>::Map(bracket.data(), count).allFinite() && bracket[0] != bracket[1],
            "the points of the bracket must be finite and distinct");
    require(
        count == 2 || (bracket[1] - bracket[0]) * (bracket[2] - bracket[1]) > 0,
        "Bracketing values (xa, xb, xc) do not fulfill this requirement: (xa < xb) and (xb < xc)");
    start = static_cast<Scalar>(bracket[0]);
  }
  run.sight = Sight::values_from_anywhere;
  return with_own_test(run, std::make_unique<BrentMethod<Scalar>>(run, *this));
}

}  // namespace fastopt
