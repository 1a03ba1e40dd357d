// Where f hardly bends with a variable, derivatives say nothing of what lies further on. It may be
// an inflection, or a plateau whose edge, back towards the start, leads down. Values can tell.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "fastopt/minimum/scan.hpp"

namespace fastopt::detail {

/// Each costs up to thirty values.
inline constexpr std::size_t max_flat_variables = 6;

template <class Scalar>
class PlateauSearch {
  using V = Vector<Scalar>;

 public:
  V step;  ///< To a lower point. Empty if none was found.
  Scalar fall = 0;
  std::vector<Index> flat;  ///< The variables on which f proved not to depend.

  PlateauSearch(Run<Scalar>& run, Probes<Scalar>& probes, const std::vector<Index>& suspects,
                Scalar enough)
      : run_(run), probes_(probes), enough_(enough) {
    if (look_back_together(suspects)) return;
    for (const Index i : suspects) {
      if (look_along_variable(i)) return;
    }
  }

 private:
  /// Enough to find an edge within a four-thousandth of the way.
  static constexpr int bisections = 12;

  bool look(const V& d, Scalar t, int retreats) {
    const Scan<Scalar> found = scan(run_, probes_, d, t, enough_, retreats);
    level_ = found.level;
    fall = found.fall;
    if (found.step > 0) step = found.step * d;
    return found.step > 0;
  }

  /// Variables can run off together, as the terms of a ratio do.
  bool look_back_together(const std::vector<Index>& suspects) {
    constexpr Scalar far = 1000;  // times a variable's first size
    const V& x = run_.current.x;
    V back;
    for (Index i = 0; i < x.size(); ++i) {
      const Scalar origin = run_.lengths.origin(i);
      if (run_.lengths.size(i, x[i]) <= far * run_.lengths.size(i, origin)) continue;
      if (back.size() == 0) back.setZero(x.size());
      back[i] = origin - x[i];
    }
    if (back.size() == 0) return false;
    constexpr Scalar halfway = 0.5;
    if (look(back, halfway, 0) || (level_ > 0 && look(back, halfway, 2 * bisections)) ||
        look(-back, 1, 0))
      return true;
    for (Index i = 0; i < x.size() && level_ > 0 && flat.size() < max_flat_variables; ++i) {
      if (back[i] != 0 && std::ranges::count(suspects, i) == 0) flat.push_back(i);
    }
    return false;
  }

  bool look_along_variable(Index i) {
    const Scalar x = run_.current.x[i];
    V back = V::Zero(run_.size());
    back[i] = std::copysign(run_.lengths.size(i, x), run_.lengths.origin(i) - x);
    constexpr auto near = static_cast<Scalar>(0.01);
    if (look(-back, near, 0)) return true;
    const Scalar level_ahead = level_;
    if (look(back, near, level_ahead > 0 ? bisections : 0)) return true;
    constexpr Scalar whole_size = 1 - near;
    if (std::max(level_ahead, level_) < whole_size) return false;
    if (run_.lengths.is_guessed(i) && std::min(level_ahead, level_) >= whole_size) {
      // Its units may be so large that f has yet to respond.
      for (const Scalar t : {1e2F, -1e2F, 1e4F, -1e4F, 1e6F, -1e6F}) {
        if (look(t * back, 1, 0)) return true;
      }
    }
    flat.push_back(i);
    return false;
  }

  Run<Scalar>& run_;
  Probes<Scalar>& probes_;
  Scalar enough_;
  Scalar level_ = 0;  // of the last scan
};

}  // namespace fastopt::detail
