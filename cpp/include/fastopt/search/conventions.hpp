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
    for (const Index j : roles_.nonlinear) {
      if (is_phase(x, j)) phases_.push_back(j);
    }
    // A width changes its sign alone, and a frequency together with its phase.
    for (const Index j : roles_.nonlinear) {
      for (const Index k : roles_.nonlinear) {
        V mirrored = x;
        mirrored[j] = -x[j];
        mirrored[k] = -x[k];
        if (wrong_signs(mirrored) < wrong_signs(x)) take_if_plainer(mirrored, x);
      }
    }
    for (const Index j : phases_) {
      if (V other = turned(x, j, 0); serves(other)) x[j] = other[j];
      take_if_plainer(turned(x, j, turn / 2), x);
    }
  }

 private:
  static constexpr double turn = 2 * std::numbers::pi;

  [[nodiscard]] double hint(Index j) const { return clues_.is_given[j] ? clues_.start[j] : 0; }

  bool serves(V& x) const {
    const auto is_in_box = [&](Index j) { return clues_.admits(j, x[j]); };
    return std::ranges::all_of(roles_.nonlinear, is_in_box) && is_as_good_(x);
  }

  /// A whole turn changes nothing, and a part of one does.
  [[nodiscard]] bool is_phase(const V& x, Index j) const {
    V whole = x;
    V part = x;
    whole[j] -= std::copysign(turn, x[j]);
    part[j] -= std::copysign(turn / 4, x[j]);
    return serves(whole) && !serves(part);
  }

  /// By this angle, and then to within half a turn of the hint.
  [[nodiscard]] V turned(V x, Index j, double angle) const {
    x[j] = hint(j) + std::remainder(x[j] + angle - hint(j), turn);
    return x;
  }

  /// A negative frequency or width counts for more than all the negative heights.
  [[nodiscard]] Index wrong_signs(const V& x) const {
    const auto is_wrong = [&](Index j) {
      return (x[j] < 0) != (hint(j) < 0) && std::ranges::count(phases_, j) == 0;
    };
    return x.size() * std::ranges::count_if(roles_.nonlinear, is_wrong) +
           std::ranges::count_if(roles_.linear, is_wrong);
  }

  void take_if_plainer(V other, V& x) const {
    if (serves(other) && wrong_signs(other) < wrong_signs(x)) x = other;
  }

  const Clues& clues_;
  const Projection& roles_;
  std::function<bool(V&)> is_as_good_;
  Indices phases_;
};

}  // namespace fastopt::detail::search
