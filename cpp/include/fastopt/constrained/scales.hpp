// The sizes of the constraints and of f, by which a constrained run is free of units.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "fastopt/constrained/first_sizes.hpp"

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

  ProblemScales(Run<Scalar>& run, ConstraintSet<Scalar>& constraints)
      : sizes(run.lengths.sizes()), run_(run), constraints_(constraints) {}

  [[nodiscard]] bool has_started() const { return has_started_; }
  /// For when the first derivatives turn out to have been noise.
  void restart() { has_started_ = false; }

  /// Takes in larger sizes. The Lagrangian has been found to change by `change` over them.
  void enlarge(V larger, Scalar change) {
    const auto capped = [&](const V& curvature) -> V {
      const auto most = change / larger.array().square();
      return (larger.array() > sizes.array()).select(curvature.array().min(most), curvature);
    };
    bends_ = capped(bends_);
    if (run_.lengths.knows_curvature())
      run_.lengths.set_curvature(capped(run_.lengths.curvature()));
    first_slopes_ = std::max(first_slopes_, change);
    run_.lengths.resize(std::move(larger));
    constraints_.forget_steps();
  }

  /// Call at each new iterate, once the constraints are linearized there.
  void update(const V& c) {
    const Point<Scalar>& point = run_.current;
    const bool is_first = !std::exchange(has_started_, true);
    if (is_first && !run_.lengths.is_given())
      run_.lengths.resize(first_sizes(run_, constraints_, c), run_.region.lower(),
                          run_.region.upper());
    run_.lengths.follow(point.x);
    if (bends_.size() == 0) bends_.setZero(sizes.size());
    if (is_first) first_slopes_ = point.g.cwiseAbs().dot(sizes);
    if (is_first) lowest_ = highest_ = point.f;
    lowest_ = std::min(lowest_, point.f);
    highest_ = std::max(highest_, point.f);
    measure_variation();
    const bool has_shrunk = !is_first && !run_.lengths.is_given() && shrink_sizes(c);
    slopes = point.g.cwiseAbs().dot(sizes);

    rows.setZero(c.size());
    constraints_.for_entries(
        [&](Index i, Index j, Scalar entry) { rows[i] += std::abs(entry) * sizes[j]; });
    constraints_.update_rounding(c);
    // A gradient may vanish at the solution, or at the start.
    if (is_first || has_shrunk) first_rows_ = rows.cwiseMax(constraints_.excess(c).cwiseAbs());
    rows = rows.cwiseMax(first_rows_ / 1000);
    rows = (rows.array() > 0).select(rows, 1);
  }

  /// Takes in the change y in the gradient over a step s. If the Hessian H is positive
  /// definite, y_j^2 / s'y is at most H_jj, whatever the units are.
  void learn(const V& step, const V& estimate, const V& errors) {
    const V change = (estimate.cwiseAbs() - 4 * errors).cwiseMax(0);
    const Scalar bend = step.cwiseAbs().dot(change.cwiseAbs());
    if (!std::isnormal(bend)) return;
    // What was seen far away may be far more than holds here. A soft direction explains some.
    const Scalar excess = bends_.dot(step.cwiseAbs2()) / (100 * bend);
    if (excess > 1) bends_ /= excess;
    bends_ = bends_.cwiseMax(change.cwiseProduct(change / bend));
  }

  void forget_curvature() { bends_.setZero(); }

  /// The most that f has been seen to curve with variable j.
  [[nodiscard]] Scalar curvature(Index j) const { return bends_[j]; }

  /// The most that d moves any variable, as a share of its size.
  [[nodiscard]] Scalar reach(const V& d) const { return max_norm(V(d.cwiseQuotient(sizes))); }

  [[nodiscard]] Scalar first_slopes() const { return first_slopes_; }
  /// What f changes by when the variables change by their own values.
  [[nodiscard]] Scalar terms() const { return terms_; }

  /// The share of their terms by which f and its slopes may be off: a thousand roundings, or a few
  /// in single precision.
  [[nodiscard]] Scalar rounding() const {
    return run_.noise.is_precise() && sizeof(Scalar) > 4 ? 1000 * epsilon<Scalar>
                                                         : 4 * epsilon<float>;
  }

  /// What changes in f are judged against: its value, unless that is mostly a constant or is
  /// nearing zero. The 1 only tightens this, for a start that was far too high.
  [[nodiscard]] Scalar range() const {
    return std::min(variation_,
                    std::max(std::abs(run_.current.f), std::min<Scalar>(variation_ / 100, 1)));
  }

  /// The violation that counts as none. In large units it is 1e-8 if rounding allows.
  [[nodiscard]] Scalar tolerance(Index i, Scalar leeway = 1) const {
    constexpr auto share = static_cast<Scalar>(sizeof(Scalar) > 4 ? 1e-8 : 1e-5);
    // A size that is too large inflates a row, and its terms at x show that.
    const Scalar row = std::clamp(10 * constraints_.terms[i], rows[i] / 100, rows[i]);
    return std::max(leeway * share * std::min<Scalar>(row, 1), constraints_.blur(i));
  }

  void archive(Archive& archive, Index m) {
    archive("scales.has_started", has_started_);
    Archive::check("lengths.size", (sizes.array() > 0).all());
    first_rows_.conservativeResize(has_started() ? m : 0);
    archive("scales.first_rows", first_rows_);
    archive("scales.first_slopes", first_slopes_);
    archive("scales.lowest", lowest_);
    archive("scales.highest", highest_);
    archive("scales.shrunk_at", shrunk_at_);
    archive.empty_or("scales.bends", bends_, run_.size());
  }

 private:
  [[nodiscard]] Scalar seen() const { return std::max(highest_ - lowest_, first_slopes_); }

  /// By how much f varies near here. What the run has seen may be inflated by a far start, and the
  /// terms by an x that is far from the origin, so the lesser counts.
  void measure_variation() {
    const V& x = run_.current.x;
    // The median ignores a few stiff variables. Towards zero, `range` takes a hundredth of this.
    terms_ = run_.current.g.cwiseAbs().dot(x.cwiseAbs()) +
             (std::abs(run_.current.f) < seen() / 100 ? 100 : 1) *
                 run_.lengths.median([&](Index j) { return curvature(j) * x[j] * x[j]; });
    // The terms vanish with x. Then f is wanted to its noise, or to the rounding of its fall.
    // `range` and the tolerance take ten digits off that.
    const Scalar least = std::max(300 * std::sqrt(epsilon<Scalar>) * std::min<Scalar>(seen(), 1),
                                  1e4F * run_.noise.level(run_.current.f));
    variation_ = std::min(seen(), std::max(terms_, least));
  }

  /// After a far start, a size may dwarf both the variable and the distance over which it makes f
  /// vary. If any does, all are cut to the larger of the two.
  bool shrink_sizes(const V& c) {
    constexpr Scalar dwarfs = 1000;
    // No size shrinks by more than the variation has, as a growing multiplier would make it.
    const Scalar share = variation_ / (shrunk_at_ > 0 ? shrunk_at_ : seen());
    if (!(dwarfs * share < 1)) return false;
    // The constraints may yet need the sizes.
    if (rows.size() == c.size() &&
        (dwarfs * constraints_.excess(c).array().abs() > rows.array()).any())
      return false;
    V own(sizes.size());
    for (Index j = 0; j < own.size(); ++j) {
      const Scalar length =
          std::fmin(variation_ / std::abs(run_.current.g[j]), std::sqrt(variation_ / curvature(j)));
      own[j] = std::max(std::abs(run_.current.x[j]),
                        length > 0 ? std::max(length, share * sizes[j]) : sizes[j]);
    }
    if (!(sizes.array() > dwarfs * own.array()).any()) return false;
    run_.lengths.recentre(run_.current.x, sizes.cwiseMin(own));
    shrunk_at_ = variation_;
    constraints_.forget_steps();
    return true;
  }

  Run<Scalar>& run_;
  ConstraintSet<Scalar>& constraints_;
  bool has_started_ = false;
  V first_rows_;
  V bends_;
  Scalar first_slopes_ = 0;
  Scalar lowest_ = 0;
  Scalar highest_ = 0;
  Scalar shrunk_at_ = 0;  // the variation then
  Scalar terms_ = 0;
  Scalar variation_ = 0;
};

}  // namespace fastopt::detail
