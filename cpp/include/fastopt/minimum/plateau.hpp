// Where f hardly bends with a variable, derivatives say nothing of what lies further on. It may be
// an inflection, or a plateau whose edge, back towards the start, leads down. Values can tell.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "fastopt/minimum/scan.hpp"

namespace fastopt::detail {

/// Each costs a few dozen values.
inline constexpr std::size_t max_flat_variables = 6;

/// In sizes of a variable: the units of two quantities seldom differ by more.
inline constexpr float furthest_look = 1e18F;

/// Each way to look returns true if it has found a point that is lower by `enough`.
template <class Scalar>
class PlateauSearch {
  using V = Vector<Scalar>;

 public:
  V step;  ///< To that point.
  Scalar fall = 0;
  std::vector<Index> flat;  ///< The variables on which f proved not to depend.
  bool has_risen = false;   ///< Whether f was higher anywhere.
  /// A variable that only seemed flat: f rises by so much, but only over this distance.
  struct {
    Index variable = -1;
    Scalar distance = 0;
    Scalar rise = 0;
  } large;

  PlateauSearch(Run<Scalar>& run, Probes<Scalar>& probes, Scalar enough)
      : run_(run), probes_(probes), enough_(enough) {}

  bool look(const V& d, Scalar t, int retreats, Scalar furthest = 1) {
    last_ = scan(run_, probes_, d, t, enough_, retreats, furthest);
    fall = last_.fall;
    has_risen = has_risen || last_.rise > 0;
    if (last_.step > 0) step = last_.step * d;
    return last_.step > 0;
  }

  /// Variables can run off together, as the terms of a ratio do.
  bool look_back() {
    const V& x = run_.current.x;
    V back;
    for (Index i = 0; i < x.size(); ++i) {
      if (!run_.lengths.has_run_off(i, x[i])) continue;
      if (back.size() == 0) back.setZero(x.size());
      back[i] = run_.lengths.origin(i) - x[i];
    }
    if (back.size() == 0) return false;
    constexpr Scalar halfway = 0.5;
    if (look(back, halfway, 0) || (last_.level > 0 && look(back, halfway, 2 * bisections)) ||
        look(-back, 1, 0))
      return true;
    for (Index i = 0; i < x.size() && last_.level > 0; ++i) {
      if (back[i] != 0) add_flat(i);
    }
    return false;
  }

  bool look_along(Index i) { return look_along(V::Unit(run_.size(), i)); }

  /// Both ways, by the size of the variable that d moves most.
  bool look_along(const V& d) {
    const V& x = run_.current.x;
    const auto pace = [&](Index j) { return std::abs(d[j]) / run_.lengths.size(j, x[j]); };
    Index i = 0;
    for (Index j = 1; j < x.size(); ++j) i = pace(j) > pace(i) ? j : i;
    const Scalar travel = x[i] - run_.lengths.origin(i);
    const V back = d / std::copysign(pace(i), -(travel != 0 ? travel : x[i]) * d[i]);
    constexpr auto near = static_cast<Scalar>(0.01);
    if (look(-back, near, 0)) return true;
    const Scalar level_ahead = last_.level;
    // A start of zero says nothing of how near to it the edge lies.
    const int retreats = (run_.lengths.is_guessed(i) ? 3 : 1) * bisections;
    if (look(back, near, level_ahead > 0 ? retreats : 0)) return true;
    constexpr Scalar whole_size = 1 - near;
    if (std::max(level_ahead, last_.level) < whole_size) return false;
    if ((d.array() != 0).count() > 1) return false;
    add_flat(i);
    // Where a variable has never moved, an edge on one side may be a mere stair of rounding.
    if (travel == 0 || std::min(level_ahead, last_.level) >= whole_size) level_.push_back(i);
    return false;
  }

  /// A valley in which only a ratio or a product matters runs out to infinity, and comes back at
  /// the other sign. Its tangent d is scaled to the value of some variable that it moves.
  bool look_beyond(V d) {
    const auto x = run_.current.x.array();
    const auto movers = (d.array().abs() > x.abs() / 2).count();
    if (movers < 2) return false;
    // A ratio needs more digits than the tangent has.
    if (movers == 2)
      d = ((d.array() - x).abs() < x.abs() / 2)
              .select(x, (d.array().abs() > x.abs() / 2).select(d, 0));
    const auto is_reciprocal = (d.array() + x).abs() < x.abs() / 2;
    // The nearer factors stay on the floor, and the further ones show a slighter slope.
    return std::ranges::any_of(std::array{0.03F, 30.F, 3e-5F, 3e4F}, [&](Scalar factor) {
      return std::ranges::any_of(std::array{factor, -factor}, [&](Scalar s) {
        step = is_reciprocal.select(x / s - x, (s - 1) * d.array());
        return probes_.at(run_, step, 1, Need::value).change < -enough_;
      });
    });
  }

  /// A variable that was level both ways may have units so large that f has yet to respond. Many
  /// formulas overflow at the other sign, so that is tried only once f has shown the scale.
  bool look_far() {
    for (const Index i : level_) {
      const Scalar x = run_.current.x[i];
      const V d = V::Unit(run_.size(), i) * std::copysign(run_.lengths.size(i, x), x);
      // If it has moved, f did respond.
      const Scalar furthest = x == run_.lengths.origin(i) ? furthest_look : 1e6F;
      if (look(d, 10, 0, furthest)) return true;
      const Scan<Scalar> ahead = last_;
      if ((ahead.rise > 0 || x == 0) && look(-d, 10, 0, furthest)) return true;
      if (ahead.rise == 0 || last_.rise == 0) continue;
      std::erase(flat, i);
      if (ahead.level > 0) large = {i, ahead.risen_at * std::abs(d[i]), ahead.rise};
    }
    return false;
  }

 private:
  /// Enough to find an edge within a four-thousandth of the way.
  static constexpr int bisections = 12;

  void add_flat(Index i) {
    if (flat.size() < max_flat_variables && std::ranges::count(flat, i) == 0) flat.push_back(i);
  }

  Run<Scalar>& run_;
  Probes<Scalar>& probes_;
  Scalar enough_;
  Scan<Scalar> last_;
  std::vector<Index> level_;
};

}  // namespace fastopt::detail
