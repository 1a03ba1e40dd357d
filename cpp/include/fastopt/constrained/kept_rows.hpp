// The rows that must hold wherever f is called.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "fastopt/constrained/scales.hpp"

namespace fastopt::detail {

/// The method aims a little inside their limits, so that neither rounding nor a difference of f
/// crosses them.
template <class Scalar>
class KeptRows {
  using V = Vector<Scalar>;

 public:
  static bool are_wanted(const std::vector<Constraint<Scalar>>& given) {
    return std::ranges::any_of(given, [](const Constraint<Scalar>& constraint) {
      return std::ranges::count(constraint.keep_feasible, true) > 0;
    });
  }

  explicit KeptRows(ConstraintSet<Scalar>& constraints) : constraints_(constraints) {}

  [[nodiscard]] bool is_empty() const { return rows_.empty(); }

  /// x is the start, or the point from which a run goes on. Throws if it breaks a row.
  void start(const V& x) {
    V c;
    constraints_.values(x, c);
    rows_.clear();
    for (const auto& block : constraints_.blocks()) {
      const std::vector<bool>& kept = block.given.keep_feasible;
      require(kept.size() <= 1 || std::ssize(kept) == block.rows.size, "keep_feasible has ",
              kept.size(), " entries, but its constraint has ", block.rows.size, " values");
      for (Index k = 0; k < block.rows.size && !kept.empty(); ++k) {
        const Index i = block.rows.first + k;
        if (kept[kept.size() > 1 ? k : 0] && !constraints_.is_equality(i)) keep(i, c[i], x);
      }
    }
  }

  /// Whether all hold, where the constraints have the values c.
  [[nodiscard]] bool hold(const V& c) const {
    return std::ranges::all_of(
        rows_, [&](const Row& row) { return row.lower <= c[row.i] && c[row.i] <= row.upper; });
  }

  bool hold_at(const V& x) {
    constraints_.values(x, c_);
    return hold(c_);
  }

  /// The errors of the linearized constraints for which a step should be corrected. One that has
  /// carried it outside a row is overstated, so that what the correction leaves lies inside.
  [[nodiscard]] V overstated(V errors, const V& c) const {
    for (const Row& row : rows_) {
      if (c[row.i] < row.lower || c[row.i] > row.upper) errors[row.i] *= Scalar{1.25F};
    }
    return errors;
  }

  /// Moves the limits that the method sees inwards, by what counts as no violation.
  void narrow_limits(const ProblemScales<Scalar>& scales) {
    for (const Row& row : rows_) {
      const Scalar margin = std::min(scales.tolerance(row.i), (row.upper - row.lower) / 4);
      constraints_.lower[row.i] = row.lower + margin;
      constraints_.upper[row.i] = row.upper - margin;
    }
  }

  /// How far the values c lie outside the caller's own limits.
  [[nodiscard]] V excess(const V& c) const {
    V excess = constraints_.excess(c);
    for (const Row& row : rows_)
      excess[row.i] = c[row.i] - std::clamp(c[row.i], row.lower, row.upper);
    return excess;
  }

 private:
  struct Row {
    Index i;
    Scalar lower;
    Scalar upper;
  };

  /// A start that was meant to lie on a limit may miss it by rounding.
  void keep(Index i, Scalar c, const V& x) {
    const Scalar rounding = 100 * epsilon<Scalar> * (std::abs(c) + max_norm(x));
    const Scalar lower = constraints_.lower[i];
    const Scalar upper = constraints_.upper[i];
    require(lower - rounding <= c && c <= upper + rounding, "x0 breaks ", constraints_.name(i),
            ", which has keep_feasible: its value is ", c, ", and its limits are ", lower, " and ",
            upper);
    rows_.push_back({i, std::min(lower, c), std::max(upper, c)});
  }

  ConstraintSet<Scalar>& constraints_;
  std::vector<Row> rows_;
  V c_;
};

}  // namespace fastopt::detail
