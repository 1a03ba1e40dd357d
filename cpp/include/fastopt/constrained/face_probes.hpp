// What the true Lagrangian does on the face of the active constraints, whatever the model says.
//
// Conjugate gradients find how far it can fall there. The rule's model preconditions them, which
// also keeps them on the face, and each probe gives one product with the Hessian. Where the
// gradient is an estimate, values give the slope and the bend along each direction.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "fastopt/constrained/lagrangian_probes.hpp"
#include "fastopt/minimum/scan.hpp"
#include "fastopt/minimum/symmetry.hpp"

namespace fastopt::detail {

template <class Scalar>
class FaceProbes {
  using V = Vector<Scalar>;

 public:
  struct Pair {
    V s;
    V y{};                 ///< H s
    Scalar bend = 0;       ///< s'y
    Scalar slope = 0;      ///< Along s.
    bool is_flat = false;  ///< The bend is lost in its error, and y is made up.
  };

  std::vector<Pair> pairs;  ///< They are conjugate.
  Scalar fall = 0;
  V correction;  ///< What the gradient lacks, if it is to have the pairs' slopes.
  V escape;      ///< The step to a lower point, off a saddle or a plateau. Empty: there is none.
  bool is_walled_in = false;  ///< Whether the first probe has met only NaN, however short it was.

  /// A fall up to `accepted` does not matter.
  FaceProbes(ConstrainedIterate<Scalar>& at, LagrangianProbes<Scalar>& probes, Scalar accepted)
      : correction(V::Zero(at.state.run.size())), at_(at), probes_(probes), accepted_(accepted) {}

  void measure_fall() {
    // A model can be mended in about so many directions, and the first few hold most of the fall.
    constexpr Index most_probes = 40;
    follow(at_.found.residual, std::min(most_probes, run_.size()), 0, at_.is_estimated());
    // The way to the face may be all the model's error too.
    if (at_.accuracy.fall_to_face() > accepted_ / 2 && escape.size() == 0)
      add(at_.step.d, at_.is_estimated());
    fall += at_.found.gap;
    // More than the whole range is no parabola's promise. It comes of a cusp, so values decide.
    if (fall > scales_.range() && at_.is_estimated() && escape.size() == 0 && !pairs.empty())
      finds_lower(pairs.front().s, accepted_, 0);
  }

  /// Looks where the gradient does not point: along ties, and where f is level.
  void explore() {
    is_exploring_ = true;
    const V& x = run_.current.x;
    V moves = (x - run_.lengths.origin()).cwiseQuotient(sizes_);
    // The error of differences, in f or in a row, can move a variable that symmetry would hold.
    moves = (moves.array().abs() > slight).select(moves, 0);
    // A size that is the distance travelled would tie its variable with every other such.
    for (Index j = 0; j < x.size(); ++j) {
      const Scalar start = run_.lengths.origin(j);
      if (std::abs(moves[j]) > 1 - slight)
        moves[j] *= 1 + std::log1p(sizes_[j] / (start != 0 ? std::abs(start) : 1));
    }
    // A run that ends about where it began has seen no direction, and ties are those of x itself.
    const bool has_moved = max_norm(moves) > slight;
    V ties = V::Zero(x.size());
    if (x.size() <= most_variables_for_ties)
      add_tie_breakers(has_moved ? moves : V(x.cwiseQuotient(sizes_)), sizes_, ties);
    for (Index j = 0; j < x.size(); ++j) {
      if (is_level(j) && has_moved && ties[j] == 0) ties[j] = jitter<Scalar>(j);
    }
    look_along(std::move(ties));
    if (has_moved) return;
    V any(x.size());
    fill_with_jitter(any);
    look_along(std::move(any));
  }

 private:
  /// A probe bends by so many times the accepted fall. Noise then adds little to what it predicts.
  static constexpr Scalar clearance = 100;
  /// A move of this share of the sizes shows nothing of the curvature, except to a probe.
  static constexpr auto slight = static_cast<Scalar>(1e-3);

  [[nodiscard]] bool is_level(Index j) const {
    return at_.found.terms[j] * sizes_[j] <= accepted_ / 1000;
  }

  /// Negative curvature shows in a few probes, if it is marked enough to lead anywhere. Conjugate
  /// gradients cannot shrink the part along it, so if little is left there is none.
  void look_along(V unseen) {
    for (Index j = 0; j < unseen.size(); ++j) {
      if (run_.region.room(j, run_.current.x[j], -unseen[j]) == 0) unseen[j] = -unseen[j];
    }
    constexpr Index most_probes = 5;
    follow(unseen.cwiseQuotient(sizes_), most_probes, 0.01F, false);
  }

  /// Until only the share `little` is left of the residual's square, in the model's metric.
  void follow(V residual, Index limit, Scalar little, bool by_values) {
    Scalar enough = 0;
    for (Index count = 0; count < limit && escape.size() == 0; ++count) {
      V d;
      at_.rule().precondition(at_.state, -residual, d);
      // A barrier only nearly holds a variable on its bound.
      d = at_.accuracy.is_held().select(0, d);
      const Scalar left = -d.dot(residual);
      // What the face leaves of a vector that is normal to it is rounding error.
      if (count == 0) enough = std::max(little, epsilon<Scalar>) * left;
      if (!(left > enough) || (little > 0 && !is_on_face(residual, d))) return;
      if (!add(d * std::sqrt(clearance * accepted_ / left), by_values)) return;
      residual -= residual.dot(pairs.back().s) / pairs.back().bend * pairs.back().y;
    }
  }

  /// Probes the part of d that is conjugate to the pairs. False if that is the end of them.
  bool add(V d, bool by_values) {
    const Scalar before = d.cwiseQuotient(sizes_).norm();
    for (const Pair& earlier : pairs) d -= earlier.y.dot(d) / earlier.bend * earlier.s;
    if (!(d.cwiseQuotient(sizes_).norm() > before / 1000)) return false;
    std::optional<Pair> pair = probe(std::move(d), by_values);
    if (!pair || !absorb(*pair)) return false;
    pairs.push_back(std::move(*pair));
    return true;
  }

  /// Whether more than a barrier's softness lets the move d follow this pull.
  [[nodiscard]] bool is_on_face(const V& pull, const V& d) const {
    const Scalar stiffness = pull.cwiseProduct(sizes_).norm() / d.cwiseQuotient(sizes_).norm();
    return stiffness < 1e4F * std::max(scales_.terms(), at_.state.first_curvature());
  }

  /// Scales d until the Lagrangian changes clearly over it, or it is as long as the sizes.
  std::optional<Pair> probe(V d, bool by_values) {
    const Scalar wanted = clearance * accepted_;
    Scalar reach = scales_.reach(d);
    d /= reach;
    reach = std::clamp<Scalar>(reach, is_exploring_ ? slight : std::sqrt(epsilon<Scalar>), 0.1F);
    constexpr int most_tries = 6;
    for (int count = 1;; ++count) {
      Pair pair{in_box(reach * d)};
      const bool is_finite = by_values ? fit_parabola(pair) : take_product(pair);
      const Scalar change = std::max(std::abs(pair.bend), std::abs(pair.slope)) / wanted;
      // Differences of values suffer from the third derivative, and slopes from none but rounding.
      const bool is_too_long = !is_finite || (by_values && std::abs(pair.bend) > 10 * wanted);
      const bool is_too_short = change < (by_values ? 0.3F : 1e-3F) && reach < 1 && !is_exploring_;
      if (count < most_tries && (is_too_long || is_too_short)) {
        const Scalar factor = is_finite && change > 0 ? 1 / std::sqrt(change) : is_finite ? 100 : 0;
        reach = std::min<Scalar>(reach * std::clamp<Scalar>(factor, 0.03F, 100), 1);
        continue;
      }
      if (!is_finite) {
        is_walled_in = pairs.empty();
        return {};
      }
      if (Pair slopes{pair.s}; by_values) {
        if (!take_product(slopes)) return {};
        pair.y = slopes.y + (pair.bend - slopes.bend) * dual(pair.s);
      }
      const Scalar rounding =
          scales_.rounding() * std::max(scales_.slopes, scales_.terms()) * reach;
      // Noise spoils a bend that values give by a few times its level, which `accepted_` exceeds.
      error_ = by_values ? 4 * accepted_
                         : rounding + 3 * at_.accuracy.errors.cwiseProduct(pair.s).norm();
      // Over the whole of the sizes, a smaller bend would hardly matter.
      if (!by_values) error_ += (is_exploring_ ? 100 : 0.01F) * accepted_ * reach * reach;
      return pair;
    }
  }

  /// d or its opposite, whichever the bounds cut less, and cut by them.
  [[nodiscard]] V in_box(const V& d) const {
    const auto cut = [&](Scalar way) -> V {
      V x;
      run_.region.move(run_.current.x, way, d, x = d);
      return x - run_.current.x;
    };
    V ahead = cut(1);
    V behind = cut(-1);
    const auto lost = [&](const V& part) { return part.cwiseQuotient(sizes_).norm(); };
    return lost(ahead - d) <= lost(behind + d) + lost(d) / 100 ? ahead : behind;
  }

  /// The vector along s, in the metric of the sizes, whose product with s is 1.
  [[nodiscard]] V dual(const V& s) const {
    const V scaled = s.cwiseQuotient(sizes_);
    return scaled.cwiseQuotient(sizes_) / scaled.squaredNorm();
  }

  bool take_product(Pair& pair) {
    pair.y = probes_.gradient_change(pair.s);
    if (pair.y.size() == 0) return false;
    pair.bend = pair.s.dot(pair.y);
    pair.slope = at_.found.gradient.dot(pair.s);
    return true;
  }

  bool fit_parabola(Pair& pair) {
    const Scalar t = run_.region.box_holds(run_.current.x - pair.s) ? -1 : Scalar{0.5F};
    const Scalar rate = probes_.change(pair.s);
    pair.bend = 2 * (rate - probes_.change(t * pair.s) / t) / (1 - t);
    pair.slope = rate - pair.bend / 2;
    if (!std::isfinite(pair.slope)) return false;
    if (is_refuted(pair)) {
      pair.slope = at_.found.gradient.dot(pair.s);
      pair.bend = 2 * (rate - pair.slope);
    }
    return true;
  }

  /// Near the edge of a domain, either the differences or the parabola may be far off. Where their
  /// slopes differ by ten times their errors, a value at the parabola's minimum decides.
  bool is_refuted(const Pair& pair) {
    const Scalar noise = at_.accuracy.noise();
    const Scalar error = at_.accuracy.errors.cwiseProduct(pair.s).norm() + noise;
    if (std::abs(pair.slope - at_.found.gradient.dot(pair.s)) <= 10 * error) return false;
    const Scalar t = -pair.slope / std::max(pair.bend, std::abs(pair.slope));
    const Scalar promised = -t * (pair.slope + t * pair.bend / 2);
    return promised > 10 * noise && !(probes_.change(t * pair.s) < -promised / 4);
  }

  /// False if the pair adds no direction, or leads to an escape.
  bool absorb(Pair& pair) {
    // The box and the errors of earlier probes have left the move not quite conjugate.
    const Scalar before = pair.s.cwiseQuotient(sizes_).norm();
    for (const Pair& earlier : pairs) {
      const Scalar share =
          (earlier.is_flat ? earlier.y.dot(pair.s) : pair.y.dot(earlier.s)) / earlier.bend;
      pair.s -= share * earlier.s;
      pair.slope -= share * earlier.slope;
      if (!earlier.is_flat) pair.y -= share * earlier.y;
    }
    if (!(pair.s.cwiseQuotient(sizes_).norm() > before / 30)) return false;
    pair.bend = pair.s.dot(pair.y);
    if (pair.bend < -error_ && leaves_saddle(pair.slope > 0 ? V(-pair.s) : pair.s)) return false;
    pair.is_flat = !(pair.bend > error_);
    if (pair.is_flat && is_exploring_) {
      look_beyond_plateau(pair.s);
      return false;
    }
    if (pair.is_flat) {
      pair.bend = error_;
      pair.y = pair.bend * dual(pair.s);
    }
    fall += pair.slope * (pair.slope / pair.bend) / 2;
    // What an exact gradient seems to lack is rounding error, which a slight bend would magnify.
    const Scalar lack = pair.slope - (at_.found.gradient + correction).dot(pair.s);
    if (at_.is_estimated()) correction += lack / pair.bend * pair.y;
    return true;
  }

  bool finds_lower(const V& d, Scalar enough, int retreats) {
    return std::ranges::any_of(std::array{d, V(-d)}, [&](const V& way) {
      if (!probes_.stays_on_face(way)) return false;
      const Scalar t = scan(run_, probes_.on_face(), way, Scalar{1}, enough, retreats).step;
      if (t > 0) escape = t * way;
      return t > 0;
    });
  }

  /// A straight line soon leaves a curved constraint, so this starts at a hundredth of the sizes.
  bool leaves_saddle(const V& d) { return finds_lower(d / scales_.reach(d) / 100, accepted_, 1); }

  /// Derivatives say nothing of what lies beyond a plateau's edge.
  void look_beyond_plateau(V d) {
    // A barrier's softness leaves traces of the other variables.
    d = (d.array().abs() > slight * slight * scales_.reach(d) * sizes_.array()).select(d, 0);
    // A slope that the constraints balance makes a level face, but no plateau.
    if (at_.found.terms.dot(d.cwiseAbs()) > accepted_ * scales_.reach(d)) return;
    // If f is higher at the far end, a well may lie on the way.
    constexpr int retreats = 6;
    V far = whole_step(run_, d) * d / 3;  // The scan goes on from there to the whole step.
    for (int count = 0; count < 2 && !probes_.stays_on_face(far) && !probes_.stays_on_face(-far);
         ++count)
      far /= 4;
    // A small fall may be noise that is not yet known.
    finds_lower(far, std::max(clearance * accepted_, scales_.range() / 100), retreats);
  }

  ConstrainedIterate<Scalar>& at_;
  Run<Scalar>& run_ = at_.state.run;
  const ProblemScales<Scalar>& scales_ = at_.state.scales;
  const V& sizes_ = scales_.sizes;
  LagrangianProbes<Scalar>& probes_;
  Scalar accepted_;
  Scalar error_ = 0;  // in the last probe's bend
  bool is_exploring_ = false;
};

}  // namespace fastopt::detail
