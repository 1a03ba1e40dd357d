// The sizes of the constraints and of f, by which a constrained run is free of units, and what the
// constraints show of the sizes of the variables.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "fastopt/constrained/constraint_set.hpp"
#include "fastopt/run/run.hpp"

namespace fastopt::detail {

template <class Scalar>
class ProblemScales {
  using V = Vector<Scalar>;

 public:
  const V& sizes;  ///< The run's, of the variables.
  /// The sum of the terms of each row: what it changes by when all variables move by their sizes.
  V rows;
  /// The same for f.
  Scalar slopes = 0;

  ProblemScales(const Sizes<Scalar>& variables, const RowNoise<Scalar>& noise)
      : sizes(variables.sizes()), noise_(noise) {}

  [[nodiscard]] bool has_started() const { return has_started_; }

  /// Call at each new iterate, once the constraints are linearized there.
  void update(Run<Scalar>& run, ConstraintSet<Scalar>& constraints, const V& c) {
    const Point<Scalar>& point = run.current;
    const bool is_first = !std::exchange(has_started_, true);
    if (is_first && !run.lengths.is_given())
      run.lengths.resize(guess_sizes(run, constraints, c), run.region.lower(), run.region.upper());
    run.lengths.follow(point.x);
    rows.setZero(c.size());
    constraints.for_entries(
        [&](Index i, Index j, Scalar entry) { rows[i] += std::abs(entry) * sizes[j]; });
    constraints.update_rounding(c);
    // A gradient may vanish at the solution, or at the start.
    if (is_first) first_rows_ = rows.cwiseMax(constraints.excess(c).cwiseAbs());
    rows = rows.cwiseMax(first_rows_ / 1000);
    rows = (rows.array() > 0).select(rows, 1);
    slopes = point.g.cwiseAbs().dot(sizes);
    if (is_first) first_slopes_ = slopes;
    if (is_first) lowest_ = highest_ = point.f;
    lowest_ = std::min(lowest_, point.f);
    highest_ = std::max(highest_, point.f);
  }

  /// The most that d moves any variable, as a share of its size.
  [[nodiscard]] Scalar reach(const V& d) const { return max_norm(V(d.cwiseQuotient(sizes))); }

  /// By how much f is known to vary.
  [[nodiscard]] Scalar variation() const { return std::max(highest_ - lowest_, first_slopes_); }
  [[nodiscard]] Scalar first_slopes() const { return first_slopes_; }

  /// What changes in f are judged against: its value, unless that is mostly a constant or is
  /// nearing zero. The 1 only tightens this, for a start that was far too high.
  [[nodiscard]] Scalar range(Scalar f) const {
    return std::min(variation(), std::max(std::abs(f), std::min<Scalar>(variation() / 100, 1)));
  }

  /// The violation that counts as none. In large units it is 1e-8 if rounding allows.
  [[nodiscard]] Scalar tolerance(Index i) const {
    constexpr auto share = static_cast<Scalar>(sizeof(Scalar) > 4 ? 1e-8 : 1e-5);
    return std::max(share * std::min<Scalar>(rows[i], 1), 8 * noise_[i]);
  }

  void archive(Archive& archive, Index m) {
    archive("scales.has_started", has_started_);
    Archive::check("lengths.size", (sizes.array() > 0).all());
    first_rows_.conservativeResize(has_started() ? m : 0);
    archive("scales.first_rows", first_rows_);
    archive("scales.first_slopes", first_slopes_);
    archive("scales.lowest", lowest_);
    archive("scales.highest", highest_);
  }

 private:
  /// Sizes within this factor are alike, for all that a rough start can tell.
  static constexpr Scalar same_order = 30;

  /// At the start.
  static V guess_sizes(const Run<Scalar>& run, const ConstraintSet<Scalar>& constraints,
                       const V& c) {
    const V& origin = run.current.x;
    const Index n = origin.size();
    // A start such as sin(pi) stands for zero.
    V sizes = (origin.array().abs() > 100 * epsilon<Scalar> * max_norm(origin))
                  .select(origin.cwiseAbs(), 0);
    // Many variables are seldom in different units, and a start of theirs may pass through zero.
    if (n > few_variables) sizes.setConstant(sizes.norm() / std::sqrt(static_cast<Scalar>(n)));
    if ((sizes.array() == 0).any()) size_by_terms(run, constraints, c, sizes);
    if (sizes.maxCoeff() <= same_order * sizes.minCoeff())
      sizes.setConstant(std::exp(sizes.array().log().mean()));
    return sizes;
  }

  /// A variable that starts at zero gets the size at which its terms match the rest of their rows.
  static void size_by_terms(const Run<Scalar>& run, const ConstraintSet<Scalar>& constraints,
                            const V& c, V& sizes) {
    V known = constraints.excess(c).cwiseAbs();
    for (Index i = 0; i < c.size(); ++i) {
      const Scalar room =
          std::min(std::abs(c[i] - constraints.lower[i]), std::abs(c[i] - constraints.upper[i]));
      if (std::isfinite(room)) known[i] = room > 100 * epsilon<Scalar> * std::abs(c[i]) ? room : 0;
    }
    constraints.for_entries([&](Index i, Index j, Scalar entry) {
      known[i] = std::max(known[i], std::abs(entry) * sizes[j]);
    });
    // A slope that is nearly zero suggests any size, and one too large is the harder to mend.
    V least = V::Constant(sizes.size(), infinity<Scalar>);
    const auto take = [&](Index j, Scalar size) {
      if (std::abs(size) > 1e4F * epsilon<Scalar>) least[j] = std::min(least[j], std::abs(size));
    };
    constraints.for_entries([&](Index i, Index j, Scalar entry) { take(j, known[i] / entry); });
    const V& g = run.current.g;
    const Scalar of_f = std::max(std::abs(run.current.f), max_norm(V(g.cwiseProduct(sizes))));
    for (Index j = 0; j < sizes.size(); ++j) {
      if (sizes[j] > 0) continue;
      take(j, of_f / g[j]);
      if (run.region.is_box()) take(j, run.region.upper()[j] - run.region.lower()[j]);
      sizes[j] = least[j] < 1e4F * same_order && sizes.size() <= few_variables
                     ? std::min(least[j], same_order)
                     : 1;
    }
  }

  const RowNoise<Scalar>& noise_;
  bool has_started_ = false;
  V first_rows_;
  Scalar first_slopes_ = 0;
  Scalar lowest_ = 0;
  Scalar highest_ = 0;
};

}  // namespace fastopt::detail
