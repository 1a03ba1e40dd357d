// Gauss-Newton cannot see negative curvature, so it takes a saddle or a plateau for a minimum.
// Steps slide off those, except along a direction that the Jacobian does not show, or where
// symmetry has kept a variable at its start. These probes try just such directions.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "fastopt/squares/gauss_newton.hpp"

namespace fastopt::detail {

template <class Scalar>
class SaddleProbes {
  using V = Vector<Scalar>;

 public:
  void plan(const Run<Scalar>& run, GaussNewtonModel<Scalar>& model) {
    steps_.clear();
    for (const V& direction : model.null_vectors(most_directions)) add_null(run, direction);
    std::vector<Index> unmoved;
    for (Index j = 0; j < run.size(); ++j) {
      const Scalar x = run.current.x[j];
      // Errors in differences nudge a variable by far less than this.
      constexpr auto nudge = static_cast<Scalar>(1e-6);
      if (model.is_free(j) && std::abs(x - run.lengths.origin(j)) <= nudge * run.lengths.size(j, x))
        unmoved.push_back(j);
    }
    // Many variables share a few probes.
    const Index count = std::min(std::ssize(unmoved), most_directions);
    for (Index first = 0; first < count; ++first) {
      V& step = steps_.emplace_back(V::Zero(run.size()));
      for (Index k = first; k < std::ssize(unmoved); k += count) {
        const Index j = unmoved[k];
        const Scalar size = run.lengths.size(j, run.current.x[j]);
        step[j] = run.region.inward(j, run.current.x[j], near * size * jitter<Scalar>(j));
      }
    }
    std::ranges::reverse(steps_);
  }

  /// False if none is left.
  bool next(V& step) {
    if (steps_.empty()) return false;
    step = std::move(steps_.back());
    steps_.pop_back();
    return true;
  }

 private:
  static constexpr Index most_directions = 8;
  /// As a share of a variable's size: near enough for second order to decide.
  static constexpr auto near = static_cast<Scalar>(0.01);

  /// A plateau is often that of a rate that is too large or a width that is too small, so the
  /// variable that leads the direction is also scaled by powers of ten.
  void add_null(const Run<Scalar>& run, const V& direction) {
    const V& x = run.current.x;
    const auto pace = [&](Index j) { return std::abs(direction[j]) / run.lengths.size(j, x[j]); };
    Index lead = 0;
    for (Index j = 1; j < x.size(); ++j) lead = pace(j) > pace(lead) ? j : lead;
    for (const Scalar share : {near, -near, Scalar{0.5F}, Scalar{-0.5F}})
      steps_.emplace_back(share / pace(lead) * direction);
    if (x[lead] == 0) return;
    for (const Scalar factor : {0.1F, 10.F, 0.01F, 100.F, 1e-4F, 1e4F})
      steps_.emplace_back((factor - 1) * x[lead] / direction[lead] * direction);
  }

  std::vector<V> steps_;
};

}  // namespace fastopt::detail
