// When the proximal gradient method is done. It has no model of the curvature to say how far f
// could fall, so it asks that the slopes of f and of the penalty cancel, in every variable.
#pragma once

#include <algorithm>

#include "fastopt/run/run.hpp"

namespace fastopt::detail {

template <class Scalar>
class SubgradientTest {
  using V = Vector<Scalar>;

 public:
  explicit SubgradientTest(Index n) : steepest_(V::Zero(n)), signs_(V::Zero(n)) {}

  /// Takes in the gradient of f before and after a step, and that of the whole after it.
  void see(const V& before, const V& after, const V& whole, bool has_not_moved) {
    steepest_ = steepest_.array().max(before.array().abs()).max((whole - after).array().abs());
    for (Index i = 0; i < whole.size(); ++i) {
      const Scalar sign = whole[i] > 0 ? 1 : -1;
      signs_[i] = steps_ == 0 || sign == signs_[i] ? sign : 0;
    }
    idle_ = has_not_moved ? most_idle : idle_ + 1;
    ++steps_;
  }

  void give_up() { idle_ = most_idle; }

  Outcome judge(Run<Scalar>& run) {
    if (steps_ == 0 && idle_ == 0) return {};
    const V& g = run.region.projected_gradient(run.current);
    const Scalar share = (g.array().abs() / steepest_.array().max(tiny)).maxCoeff();
    if (share < lowest_ / 2 && idle_ < most_idle) {
      lowest_ = share;
      idle_ = 0;
    }
    // Slopes that were huge at the start would excuse too much. So moving each variable by its own
    // size must also change f but little, where an f near zero counts by how far it has come.
    const Scalar f = run.current.f;
    const Scalar range = std::min(run.drop(f), static_cast<Scalar>(run.size())) / 10'000;
    const bool is_level = g.cwiseAbs().dot(run.current.x.cwiseAbs()) <=
                          100 * tolerance * std::max(std::abs(f), range);
    const std::string standing =
        text("the slopes of f and the penalty cancel to ", share, " of their size.");
    if (!run.given.gtol && !run.given.gap && is_level && share <= tolerance)
      return converged(Reason::converged, standing);
    // Momentum idles for a fair share of a healthy run. A slope that has neither shrunk nor turned
    // belongs to a variable that the steps are too short to move.
    const bool has_settled =
        is_level && idle_ >= 200 + steps_ / 4 &&
        (signs_.array() * g.array() <= std::sqrt(tolerance) * steepest_.array()).all();
    if (run.given.gtol == 0.0 || !(has_settled || idle_ >= most_idle)) return {};
    if (is_level || share <= 100 * epsilon<Scalar>)
      return converged(Reason::precision_limit, standing);
    return {Reason::stalled, "No step makes progress, and " + standing +
                                 " Check the gradient, or give the variables similar units."};
  }

  void archive(Archive& archive) {
    archive("subgradient.steepest", steepest_);
    archive("subgradient.signs", signs_);
    archive("subgradient.lowest", lowest_);
    archive("subgradient.idle", idle_);
    archive("subgradient.steps", steps_);
  }

 private:
  /// Half the digits, as the fall that is left goes with the square of the slope.
  static constexpr auto tolerance = static_cast<Scalar>(sizeof(Scalar) > 4 ? 1e-8 : 1e-4);
  static constexpr Scalar tiny = std::numeric_limits<Scalar>::min();
  static constexpr Index most_idle = Index{1} << 40;

  V steepest_;
  V signs_;  // of the slopes that have always had the same; otherwise zero
  Scalar lowest_ = infinity<Scalar>;
  Index idle_ = 0;  // steps since the share last halved
  Index steps_ = 0;
};

}  // namespace fastopt::detail
