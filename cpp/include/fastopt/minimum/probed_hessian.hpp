// Products with the true Hessian, along conjugate directions, from gradients at nearby points.
#pragma once

#include <algorithm>
#include <optional>
#include <span>
#include <vector>

#include "fastopt/minimum/scan.hpp"
#include "fastopt/minimum/tolerance.hpp"

namespace fastopt::detail {

template <class Scalar>
class ProbedHessian {
  using V = Vector<Scalar>;

 public:
  struct Pair {
    V s;
    V y{};                 ///< H s
    Scalar curvature = 0;  ///< s'y
    Scalar misfit = 0;     ///< Of the change in f, by the parabola that the slopes give.
    bool is_flat = false;  ///< y is then made up, only to keep later probes away from s.
  };

  /// A variable that is pressed against a bound stays there, and has a length of 0.
  ProbedHessian(Run<Scalar>& run, Probes<Scalar>& probes, const Tolerance<Scalar>& tolerance)
      : run_(run), probes_(probes), lengths_(run.size()) {
    const Region<Scalar>& region = run.region;
    for (Index i = 0; i < run.size(); ++i) {
      lengths_[i] = run.probe_length(i);
      if (!region.is_box()) continue;
      const Scalar x = run.current.x[i];
      const Scalar slope = std::abs(run.current.g[i]);
      const Scalar room = region.room(i, x, run.current.g[i] > 0 ? -1 : 1);
      const bool is_pressed =
          slope * run.lengths.size(i, x) > std::max(tolerance.slope(), tolerance.noise) &&
          slope * room <= tolerance.aim && room < lengths_[i];
      const Scalar width = region.upper()[i] - region.lower()[i];
      lengths_[i] = is_pressed ? 0 : std::min(lengths_[i], width / 2);
    }
    free_count_ = (lengths_.array() > 0).count();
  }

  [[nodiscard]] const V& lengths() const { return lengths_; }
  [[nodiscard]] Index free_count() const { return free_count_; }
  [[nodiscard]] Index count() const { return std::ssize(pairs_); }

  void keep_free(V& v) const {
    if (free_count_ < v.size()) v = (lengths_.array() > 0).select(v, 0);
  }

  /// v over the lengths, and 0 for a variable that is not free.
  [[nodiscard]] auto in_lengths(const V& v) const {
    return (lengths_.array() > 0).select(v.array() / lengths_.array(), 0);
  }

  /// The curvature of a pair over that of the stiffest so far, in the scaled variables.
  [[nodiscard]] Scalar softness(const Pair& pair) const {
    return stiffest_ > 0 ? pair.curvature / squared_length(pair.s) / stiffest_ : 1;
  }

  /// Along a direction that moves every free variable, and stays in the box.
  std::optional<Pair> probe_at_random() {
    Pair pair{lengths_};
    for (Index i = 0; i < lengths_.size(); ++i) {
      pair.s[i] *= jitter<Scalar>(i);
      if (run_.region.room(i, run_.current.x[i], pair.s[i]) < lengths_[i]) pair.s[i] = -pair.s[i];
    }
    return probe(pair, 1) ? std::optional(std::move(pair)) : std::nullopt;
  }

  /// Along the part of d that is conjugate to all the pairs so far. Empty if there is none.
  /// f does not bend with the `flat` variables, so they can stay as they are.
  std::optional<Pair> probe_conjugate(V d, std::span<const Index> flat) {
    Pair pair{std::move(d)};
    keep_free(pair.s);
    for (const Pair& earlier : pairs_)
      pair.s -= earlier.y.dot(pair.s) / earlier.curvature * earlier.s;
    for (const Index i : flat) pair.s[i] = 0;
    // In a soft direction an estimated gradient may hide the change, and a longer probe is safe.
    const Scalar resolved = run_.oracle->can.estimated_gradient ? Scalar{1e-4F} : 0;
    for (const Scalar stretch : {1.0F, 1e2F, 1e4F}) {
      if (!probe(pair, stretch)) {
        if (stretch > 1) break;
        return {};
      }
      // Rounding, the box and the errors of earlier probes have left the move not quite conjugate.
      const Scalar before = squared_length(pair.s);
      for (const Pair& earlier : pairs_) {
        const Scalar overlap = earlier.is_flat ? earlier.y.dot(pair.s) : pair.y.dot(earlier.s);
        pair.s -= overlap / earlier.curvature * earlier.s;
        if (!earlier.is_flat) pair.y -= overlap / earlier.curvature * earlier.y;
      }
      pair.curvature = pair.s.dot(pair.y);
      if (!(squared_length(pair.s) > before / 1000)) return {};
      if (std::abs(softness(pair)) >= resolved / stretch) break;
    }
    return pair;
  }

  /// For a direction along which f is flat, as where two parameters do the same job.
  void set_aside(Pair& pair) const {
    pair.is_flat = true;
    pair.y = in_lengths(in_lengths(pair.s).matrix().eval());
    pair.curvature = squared_length(pair.s);
  }

  void add(Pair pair) {
    if (!pair.is_flat) stiffest_ = std::max(stiffest_, pair.curvature / squared_length(pair.s));
    pairs_.push_back(std::move(pair));
  }

 private:
  [[nodiscard]] Scalar squared_length(const V& s) const { return in_lengths(s).square().sum(); }

  /// Moves along pair.s by the probe lengths. At a wall it tries the other way, and then less far.
  bool probe(Pair& pair, Scalar stretch) {
    Scalar t = 1 / in_lengths(pair.s).abs().maxCoeff();
    if (!std::isfinite(t)) return false;
    if (stretch > 1) t = std::max(t, std::min(stretch * t, whole_step(run_, pair.s) / 100));
    if (run_.region.is_box() && clipped(pair.s, -t) < clipped(pair.s, t)) t = -t;
    for (const Scalar factor : {1.0F, -1.0F, 0.01F, -0.01F}) {
      const auto& sample = probes_.at(run_, pair.s, factor * t, Need::nearby);
      if (sample.g.size() == 0) continue;
      pair.s = run_.trial.x - run_.current.x;
      pair.y = sample.g - run_.current.g;
      keep_free(pair.y);
      pair.curvature = pair.s.dot(pair.y);
      pair.misfit = std::abs(sample.change - run_.current.g.dot(pair.s) - pair.curvature / 2);
      return true;
    }
    return false;
  }

  /// How much of a move the box cuts off, in probe lengths.
  [[nodiscard]] Scalar clipped(const V& d, Scalar t) const {
    Scalar sum = 0;
    for (Index i = 0; i < d.size(); ++i) {
      const Scalar x = run_.current.x[i] + t * d[i];
      const Scalar excess = std::max(x - run_.region.upper()[i], run_.region.lower()[i] - x);
      if (excess > 0 && lengths_[i] > 0) sum += excess / lengths_[i];
    }
    return sum;
  }

  Run<Scalar>& run_;
  Probes<Scalar>& probes_;
  V lengths_;
  Index free_count_ = 0;
  std::vector<Pair> pairs_;
  Scalar stiffest_ = 0;
};

}  // namespace fastopt::detail
