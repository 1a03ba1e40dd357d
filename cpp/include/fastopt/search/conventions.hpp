// Among parameters that give the same curve, chooses the signs and phases that a person would.
#pragma once

#include <algorithm>
#include <functional>
#include <numbers>
#include <utility>

#include "fastopt/search/clues.hpp"
#include "fastopt/search/projection.hpp"

namespace fastopt::detail::search {

class Conventions {
 public:
  /// `is_as_good` solves for the linear parameters in place, and compares the fit with the best.
  Conventions(const Clues& clues, const Projection& roles, std::function<bool(V&)> is_as_good)
      : clues_(clues), roles_(roles), is_as_good_(std::move(is_as_good)) {}

  void apply(V& x) {
    for (const Index j : roles_.nonlinear) turns_[j] = whole_turn(x, j);
    // A width changes its sign alone. A frequency does so together with its phase, and a factor
    // while its phase takes half a turn.
    for (const Index j : roles_.nonlinear) {
      for (const Index k : roles_.nonlinear) {
        V mirrored = x;
        mirrored[j] = -x[j];
        if (wrong_signs(mirrored) >= wrong_signs(x)) continue;
        if (turns_[k] > 0 && take_if_plainer(turned(mirrored, k, 0.5), x)) continue;
        mirrored[k] = -x[k];
        take_if_plainer(mirrored, x);
      }
    }
    for (const Index j : roles_.nonlinear) {
      if (turns_[j] == 0) continue;
      if (V other = turned(x, j, 0); serves(other)) x[j] = other[j];
      take_if_plainer(turned(x, j, 0.5), x);
    }
  }

 private:
  [[nodiscard]] double hint(Index j) const { return clues_.is_given[j] ? clues_.start[j] : 0; }

  bool serves(V& x) const {
    const auto is_in_box = [&](Index j) { return clues_.admits(j, x[j]); };
    return std::ranges::all_of(roles_.nonlinear, is_in_box) && is_as_good_(x);
  }

  /// In radians, degrees or cycles, if that changes nothing and a part of it does. Otherwise zero.
  [[nodiscard]] double whole_turn(const V& x, Index j) const {
    for (const double turn : {2 * std::numbers::pi, 1.0, 360.0}) {
      V whole = x;
      V part = x;
      whole[j] -= std::copysign(turn, x[j]);
      part[j] -= std::copysign(turn / 4, x[j]);
      if (serves(whole) && !serves(part)) return turn;
    }
    return 0;
  }

  /// By this share of a turn, and then to within half a turn of the hint.
  [[nodiscard]] V turned(V x, Index j, double share) const {
    x[j] = hint(j) + std::remainder(x[j] + share * turns_[j] - hint(j), turns_[j]);
    return x;
  }

  /// A negative frequency or width counts for more than all the negative heights.
  [[nodiscard]] Index wrong_signs(const V& x) const {
    const auto is_wrong = [&](Index j) { return (x[j] < 0) != (hint(j) < 0) && turns_[j] == 0; };
    return x.size() * std::ranges::count_if(roles_.nonlinear, is_wrong) +
           std::ranges::count_if(roles_.linear, is_wrong);
  }

  bool take_if_plainer(V other, V& x) const {
    if (!serves(other) || wrong_signs(other) >= wrong_signs(x)) return false;
    x = other;
    return true;
  }

  const Clues& clues_;
  const Projection& roles_;
  std::function<bool(V&)> is_as_good_;
  V turns_ = V::Zero(clues_.start.size());
};

}  // namespace fastopt::detail::search
