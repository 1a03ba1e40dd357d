// Whether the iterate is a root, from values of F alone, so that no wrong Jacobian can mislead.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "fastopt/equations/equations.hpp"

namespace fastopt::detail {

template <class Scalar>
class RootTest {
  using V = Vector<Scalar>;
  using Flags = Eigen::Array<bool, Eigen::Dynamic, 1>;

 public:
  /// Enough for an equation whose terms partly cancel.
  static constexpr Scalar few_roundings = 32;
  /// For when no step gains: a difference spans a thousand, and places a double root no better.
  static constexpr Scalar many_roundings = 4096;

  RootTest(Run<Scalar>& run, Equations<Scalar>& equations) : run_(run), equations_(equations) {}

  /// Whether each entry of F is at most `share` of what moving x by `radius` changes it by.
  bool is_small(const V& radius, Scalar share) {
    Flags is_met = Flags::Constant(run_.size(), false);
    return is_dwarfed(run_.current.x, equations_.current, radius, share, is_met);
  }

  /// A residual that is small beside F nearby may still be the floor of a narrow valley, and no
  /// radius tells the two apart in all units. So it must also be the error of F itself: its noise,
  /// or what so many `roundings` of x change it by. The iterate may move to a root at zero.
  bool is_root(Scalar roundings) {
    const Scalar share = std::sqrt(std::sqrt(eps));
    V reach = equations_.radius(run_);
    bool is_near = is_small(reach, share);
    if (!is_near && run_.lengths.extent() > 1) {
      reach = reach.cwiseMax(std::cbrt(eps) * run_.lengths.sizes());
      is_near = is_small(reach, share);
    }
    if (!is_near) return move_to_root_at_zero(reach, false);
    const Flags is_met = is_rounding_error(run_.current.x, equations_.current, roundings);
    return is_met.all() || move_to_root_at_zero(reach, true) ||
           is_within_noise(run_.current.x, equations_.current, reach, is_met);
  }

 private:
  static constexpr Scalar eps = epsilon<Scalar>;

  V at(const V& x) { return equations_.at(run_, x); }

  /// Raises `is_met` for each entry of f = F(x) that is at most `share` of what moving x by
  /// `radius` changes it by, whichever way x moves, and returns whether all are. That holds near a
  /// root however F is scaled, and does not on a tail, at a pole or at a jump.
  bool is_dwarfed(const V& x, const V& f, const V& radius, Scalar share, Flags& is_met) {
    // Along one direction the changes in an equation's terms may cancel.
    constexpr Index directions = 3;
    V largest = V::Zero(x.size());
    V move(x.size());
    for (Index direction = 0; direction < directions; ++direction) {
      fill_with_jitter(move, direction);
      move.array() *= radius.array();
      const V ahead = at(x + move);
      const V behind = at(x - move);
      // A side where F is undefined, or vanishes, says nothing.
      const auto change = [](Scalar from, Scalar to) {
        return to != 0 && std::isfinite(to) ? std::abs(to - from) : not_a_number<Scalar>;
      };
      for (Index i = 0; i < x.size(); ++i) {
        const Scalar least = std::fmin(change(f[i], ahead[i]), change(f[i], behind[i]));
        largest[i] = std::fmax(largest[i], least);
        is_met[i] = is_met[i] || std::abs(f[i]) <= share * largest[i];
      }
      if (is_met.all()) return true;
    }
    return false;
  }

  /// For each entry of f = F(x), whether so many `roundings` of x change it by as much.
  Flags is_rounding_error(const V& x, const V& f, Scalar roundings) {
    Flags is_met = f.array() == 0;
    if (!is_met.all() && !x.isZero(0)) is_dwarfed(x, f, roundings * eps * x.cwiseAbs(), 1, is_met);
    return is_met;
  }

  /// Rounding never ends the approach to a root at zero, so zero itself is tried: first for the
  /// variables that are lost beside the `reach`, then for all that are within it.
  bool move_to_root_at_zero(const V& reach, bool allows_error) {
    V& here = run_.current.x;
    V tried = here;
    for (const Scalar part : {std::sqrt(eps), Scalar{1}}) {
      const V x = (here.array().abs() <= part * reach.array()).select(0, here);
      if (x == std::exchange(tried, x)) continue;
      const V f = at(x);
      if (!f.allFinite()) continue;
      if (f.isZero(0) ||
          (allows_error && is_within_noise(x, f, reach, is_rounding_error(x, f, few_roundings)))) {
        here = x;
        equations_.current = f;
        return true;
      }
    }
    return false;
  }

  /// Whether each entry of f = F(x) that `is_met` leaves open is within the noise of F.
  ///
  /// x is approached from either side in shrinking steps. The second differences of a smooth F keep
  /// their sign, in any units, and change it only where a feature is passed. Those of noise keep
  /// changing it. F must also reach zero somewhere on the way, or ripples would pass for noise.
  bool is_within_noise(const V& x, const V& f, const V& radius, const Flags& is_met) {
    if (is_met.all()) return true;
    using Values = Eigen::Array<Scalar, Eigen::Dynamic, 1>;
    constexpr auto ratio = static_cast<Scalar>(0.41);  // a half would keep in step with rounding
    constexpr int max_steps = 100;                     // 38 decades
    constexpr int enough = 5;                          // a jump on each side accounts for four
    // Newton's method leaves a residual of a few times the noise, and a sample may show less of it.
    const Values least = f.array().abs() / 64;

    struct Side {
      Values far;
      Values near;
      Values sign;  // of the last second difference that was large enough to count
      Eigen::ArrayXi flips;
    };
    const Values unknown = Values::Constant(x.size(), not_a_number<Scalar>);
    std::array<Side, 2> sides;
    sides.fill({unknown, unknown, Values::Zero(x.size()), Eigen::ArrayXi::Zero(x.size())});
    auto reaches_zero = (f.array() == 0).eval();
    Vector<Scalar> move(x.size());
    fill_with_jitter(move);
    move.array() *= radius.array();

    for (int step = 0; step < max_steps; ++step, move *= ratio) {
      for (Side& side : sides) {
        move = -move;
        const Values value = at(x + move);
        const Values change = value - f.array();
        reaches_zero = reaches_zero || value * f.array().sign() <= 0;
        const Values bend = ratio * (side.far - side.near) - (side.near - change);
        // The rounding in a large value says nothing of the noise in a small one.
        const Values floor = least.max(1000 * epsilon<Scalar> * side.far.abs());
        const Values sign = (bend.abs() > floor).select(bend.sign(), side.sign);
        side.flips += (sign * side.sign < 0).template cast<int>();
        side.far = std::exchange(side.near, change);
        side.sign = sign;
      }
      const auto& [behind, ahead] = sides;
      const auto is_settled =
          (is_met || (reaches_zero && behind.flips + ahead.flips >= enough)).eval();
      if (is_settled.all()) return true;
      if ((!is_settled && behind.far.abs() < least && ahead.far.abs() < least &&
           behind.near.abs() < least && ahead.near.abs() < least)
              .any())
        break;
    }
    return false;
  }

  Run<Scalar>& run_;
  Equations<Scalar>& equations_;
};

}  // namespace fastopt::detail
