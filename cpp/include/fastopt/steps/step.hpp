// How a method's step length is chosen.
#pragma once

#include <concepts>
#include <cstdint>
#include <functional>
#include <optional>
#include <utility>

#include "fastopt/base/checks.hpp"
#include "fastopt/run/oracle.hpp"

namespace fastopt {

enum class StepRule : std::uint8_t {
  automatic,          ///< The method's own choice, with its safeguards.
  given,              ///< A number, or a function of the iteration.
  inverse_lipschitz,  ///< 1/L.
  optimal,            ///< The best constant for L and mu.
  exact,
  backtracking,
  wolfe,
};

/// A rule, a length, or a function from the iteration (counted from 0) to a length.
class Step {
 public:
  // NOLINTBEGIN(google-explicit-constructor): `.step = 0.1` is the intended spelling.
  Step(StepRule rule = StepRule::automatic) : rule_(rule) {
    detail::require(rule != StepRule::given, "give the step length itself, not StepRule::given");
  }
  Step(double length) : rule_(StepRule::given), length_(length) {
    detail::require_positive("step", length);
  }
  template <std::invocable<Index> Schedule>
  Step(Schedule schedule) : rule_(StepRule::given), schedule_(std::move(schedule)) {}
  // NOLINTEND(google-explicit-constructor)

  [[nodiscard]] StepRule rule() const { return rule_; }

  [[nodiscard]] bool is_automatic() const { return rule_ == StepRule::automatic; }

  /// The length under `StepRule::given`.
  [[nodiscard]] double length(Index iteration) const {
    if (!schedule_) return length_;
    const double length = schedule_(iteration);
    detail::require_positive("the value of the step function", length);
    return length;
  }

 private:
  StepRule rule_;
  double length_ = 0;
  std::function<double(Index)> schedule_;
};

struct LineSearch {
  /// The share of the predicted decrease that a step must achieve.
  double c1 = 1e-4;
  /// The share of the slope that a Wolfe step may leave. Unset, it suits the method.
  std::optional<double> c2{};
  /// Trials in one search. Unset, it suits the rule.
  std::optional<Index> max_trials{};
};

namespace detail {

inline void validate(const LineSearch& search) {
  require(search.c1 > 0 && search.c1 < 1 && search.c1 < search.c2.value_or(1) && search.c2 < 1.0,
          "'c1' and 'c2' do not satisfy 0 < c1 < c2 < 1");
  require_positive("maxls", search.max_trials);
}

/// L and mu as the caller gave them, or else as the objective knows them.
struct CurvatureBounds {
  std::optional<double> L;
  std::optional<double> mu;

  /// Asks the oracle for what `rule` needs, and checks that the numbers make sense.
  template <class Scalar>
  void complete(StepRule rule, Oracle<Scalar>& oracle) {
    if (rule == StepRule::inverse_lipschitz || rule == StepRule::optimal) {
      if (!L) L = oracle.lipschitz();
      require(L.has_value(),
              "this step needs L, an upper bound on the curvature: give the option L");
    }
    if (rule == StepRule::optimal) {
      if (!mu) mu = oracle.strong_convexity(Effort::any);
      require(mu > 0.0,
              "the optimal step needs mu, a positive lower bound on the curvature: give "
              "the option mu");
    }
    require(
        L != infinity<double>,
        "the curvature has no bound (L is infinite), so no step follows from L; leave step unset");
    require_positive("L", L);
    require_not_negative("mu", mu);
    if (L && mu)
      require(*mu <= *L, "mu = ", *mu, " exceeds L = ", *L, ", which bounds it from above");
  }

  [[nodiscard]] double upper() const { return L.value_or(infinity<double>); }
  [[nodiscard]] double lower() const { return mu.value_or(0); }

  /// (sqrt(kappa) - 1) / (sqrt(kappa) + 1)
  [[nodiscard]] double accelerated_rate() const {
    return (std::sqrt(upper()) - std::sqrt(lower())) / (std::sqrt(upper()) + std::sqrt(lower()));
  }
};

}  // namespace detail
}  // namespace fastopt
