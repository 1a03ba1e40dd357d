// How little must be left for f to fall, before a run ends.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/run/run.hpp"

namespace fastopt::detail {

/// The tolerance is a share of the `range` over which f has fallen, so neither the units of f nor
/// a constant in it change a verdict. The rest only tightens it, for a start that was far too high.
template <class Scalar>
struct Tolerance {
  /// f has then settled to nine digits.
  static constexpr auto share = static_cast<Scalar>(1e-9);
  /// The method aims this much lower than is accepted, so that a fair model passes the first time.
  static constexpr Scalar margin = 10;

  /// The `share` of so many terms x^2 f'' is the fall over a ten-thousandth of x.
  static constexpr Scalar terms_in_scale = 10;

  Scalar aim;       ///< For the fall that the method's model predicts.
  Scalar accepted;  ///< For the fall that probes predict or find. It is never below the noise.
  Scalar bend;      ///< What f is taken to bend by, over the size of a variable.
  Scalar noise;
  Scalar scale;  ///< Of f: its size, or its range if that is less.

  Tolerance(const Run<Scalar>& run, Scalar range) : noise(run.noise.level(run.current.f)) {
    const Scalar size = std::abs(run.current.f);
    // A log-likelihood is wanted to a fixed number of decimals, however far it has come.
    const Scalar capped = std::min(range, static_cast<Scalar>(run.size()));
    scale = std::min(capped, size);
    // A constant in f can inflate both. So a typical variable must get over three digits, at the
    // cost of at most four more in f.
    if (run.lengths.knows_curvature() && run.size() <= few_variables)
      scale =
          std::clamp(terms_in_scale * run.lengths.typical_term(run.current.x), scale / 1e4F, scale);
    // Towards a minimum of zero no digit ever settles. So an f that is lost in the rounding of its
    // range counts as zero, and one that is nearly so needs only six digits.
    const Scalar zero = std::min(share, epsilon<Scalar>) * capped;
    aim = size <= zero ? zero : std::max(share * scale, std::min(zero, 1000 * share * size));
    accepted = std::max(margin * aim, noise);
    // Slopes can lead on below the noise in f, but need not once the share itself is met.
    aim = std::max(aim, std::min(noise, share * range));
    // In a direction that no step has explored, f is assumed to bend by its own scale at least.
    bend = size <= zero ? 100 * capped : scale;
    // An exact gradient gets further cheaply. This makes it 1e-5 at most, as in SciPy.
    if (!run.oracle->can.estimated_gradient && size > zero)
      bend /= margin * std::max(scale * scale, Scalar{1});
  }

  /// For the fall, to first order, when a variable moves by its whole size.
  [[nodiscard]] Scalar slope() const { return std::sqrt(aim) * std::sqrt(bend); }

  /// Whether a gradient, or what probes have left of one, could not hide a fall that matters.
  [[nodiscard]] bool is_level(const Run<Scalar>& run, const Vector<Scalar>& g,
                              Scalar strictness = 1) const {
    // Without second differences, nothing has shown that a small start is a small variable.
    const bool is_measured = run.oracle->can.estimated_gradient;
    const Scalar most = slope() / strictness;
    for (Index i = 0; i < g.size(); ++i) {
      const Scalar x = run.current.x[i];
      Scalar size = is_measured ? run.lengths.size(i, x) : run.lengths.reach(i, x);
      // A convex f has no plateau to come back from, so it does not matter how far off it started.
      if (run.oracle->can.convex) size = std::min(size, std::max<Scalar>(std::abs(x), 1));
      // The curvature may show that a variable is far larger than anywhere that it has been.
      if (strictness > 1 && run.lengths.knows_curvature())
        size = std::max(size, run.lengths.length(i, bend));
      if (!(std::abs(g[i]) * size <= most)) return false;
    }
    return true;
  }

  /// A fall that is worth a move. The lowest of many noisy values is no discovery.
  [[nodiscard]] Scalar clear_fall(const Run<Scalar>& run) const {
    return std::max(accepted, run.noise_bound());
  }

  /// What is accepted once no step gains: two digits fewer, what noise could hide from a search,
  /// or what a move in the last two digits of x, or of its sizes, would gain.
  [[nodiscard]] Scalar when_stuck(Run<Scalar>& run) const {
    const Vector<Scalar>& x = run.current.x;
    const Scalar terms = run.region.projected_gradient(run.current)
                             .cwiseAbs()
                             .dot(x.cwiseAbs().cwiseMax(run.lengths.at(x)));
    return std::max({100 * margin * aim, 10 * run.noise_bound(), 100 * epsilon<Scalar> * terms});
  }

  /// A fall that bears out a prediction of more: a straight line soon leaves a curved valley.
  [[nodiscard]] Scalar sure_fall() const { return std::max(noise, aim / 1000); }
};

}  // namespace fastopt::detail
