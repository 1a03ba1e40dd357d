// What a search needs to know of its problem: how to rank a point, run from it, and tell minima
// apart.
#pragma once

#include <memory>
#include <tuple>
#include <vector>

#include "fastopt/run/budget.hpp"
#include "fastopt/run/options.hpp"
#include "fastopt/search/random.hpp"

namespace fastopt::detail::search {

/// Where a local run has ended.
struct Minimum {
  V x;
  double value = infinity<double>;
  /// Of the constraints. It is zero where they are met.
  double violation = 0;
  bool is_converged = false;
  /// The starts that have reached it.
  Index count = 1;

  /// Of an objective: the least by which it has fallen on the way here.
  double drop = infinity<double>;

  // Of a fit: see FitExplorer. The last two are its distances from the start and from zero.
  V sketch{};
  double departure = 0;
  double oddity = 0;

  [[nodiscard]] bool is_below(const Minimum& other) const {
    return std::tie(violation, value) < std::tie(other.violation, other.value);
  }
};

/// The distinct ones, best first.
using Minima = std::vector<Minimum>;

class Explorer;

/// A way to choose starts.
class Moves : public Interface {
 public:
  /// Returns start number `number`. It may rank any points on the way.
  virtual V choose(Index number, const Minima& known, Explorer& explorer, Random& random) = 0;
};

/// Each thread has its own.
class Explorer : public Interface {
 public:
  std::unique_ptr<Moves> moves;
  /// The best point of the start that is under way, which is kept if that is cut short.
  Minimum found;
  /// What the next call may spend. The search sets this, and reads the counts.
  Budget budget{0, {}, {}, {}};

  /// Returns the value, or infinity. x may be moved to a better point that costs little more.
  double rank(V& x) {
    budget.spend_evaluation();
    const double value = evaluate(x);
    if (!std::isfinite(value)) return infinity<double>;
    if (value < found.value) found = {x, value, violation_of_trials()};
    return value;
  }

  /// Makes a local run, and puts its end in `found`. Throws Halt at a limit of the budget.
  virtual void descend(const V& start) = 0;

  /// Counts a run's end as one more of a known minimum, or else returns false.
  virtual bool merge(const Minimum& end, Minima& known) = 0;

  /// A fall from the best minimum by less than this is no progress.
  [[nodiscard]] virtual double resolution(const Minima& known) const = 0;

  /// A fit's residuals at x. Empty for any other problem.
  virtual V misfit(const V& /*x*/) { return {}; }

 protected:
  virtual double evaluate(V& x) = 0;
  [[nodiscard]] virtual double violation_of_trials() const { return 0; }
};

}  // namespace fastopt::detail::search
