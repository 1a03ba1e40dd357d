// Minimizes a quadratic model plus a separable penalty, by coordinate descent (Friedman, Hastie and
// Tibshirani, 2010). That soon finds which variables are at zero or on a bound, and then converges
// slowly among the rest if they are correlated. So it alternates with a solve on that face.
#pragma once

#include <algorithm>
#include <random>
#include <vector>

#include "fastopt/methods/proximal/face.hpp"

namespace fastopt::detail {

template <class Scalar>
class CoordinateDescent {
 public:
  /// Variable j of the model is variables[j] of the penalty, and starts at x[j].
  // NOLINTNEXTLINE(bugprone-random-generator-seed): runs must repeat exactly.
  CoordinateDescent(ReducedModel<Scalar>& model, const SeparablePenalty<Scalar>& penalty,
                    std::span<const Index> variables, Vector<Scalar>& x)
      : model_(model), penalty_(penalty), variables_(variables), x_(x), all_(model.size()) {
    std::iota(all_.begin(), all_.end(), 0);
  }

  /// Returns by how much the model has fallen. It aims to leave no more than `enough(fall)`.
  /// A fall under `negligible` could end the run, so slow sweeps alone may not claim it.
  Scalar solve(const auto& enough, Scalar negligible) {
    constexpr int most_rounds = 30;  // a backstop: the next iteration goes on where this one ends
    Scalar fall = model_.first_fall() + sweep(all_);
    for (int round = 0; round < most_rounds; ++round) {
      Face<Scalar> face(model_, penalty_, variables_, x_);
      std::vector<Index> free = face.free();
      // Sweeps may cost as much as the solve that they might make needless.
      Scalar gain = 0;
      Scalar left = infinity<Scalar>;
      for (Index k = 0; k < face.cost_in_sweeps() && !(left <= enough(fall)); ++k) {
        const Scalar last = std::exchange(gain, sweep(free));
        fall += gain;
        left = gain == 0 ? 0 : gain < last ? gain * gain / (last - gain) : infinity<Scalar>;
      }
      if (!(left <= enough(fall)) || fall <= negligible) fall += face.minimize(enough(fall));
      gain = sweep(all_);
      fall += gain;
      if (!(gain > enough(fall))) break;
    }
    return fall;
  }

 private:
  /// A random order is far better than a fixed one when many columns are alike.
  Scalar sweep(std::vector<Index>& order) {
    detail::shuffle(order, random_);
    Scalar gain = 0;
    for (const Index j : order) {
      meter_.add(model_.cost_of_move());
      const Scalar step = 1 / model_.diagonal()[j];
      const Scalar slope = model_.slope(j);
      const Scalar next = penalty_.prox(variables_[j], x_[j] - step * slope, step);
      const Scalar move = next - x_[j];
      if (move == 0) continue;
      gain += std::max<Scalar>(0, penalty_.l1(variables_[j]) * (std::abs(x_[j]) - std::abs(next)) -
                                      move * (slope + move / step / 2));
      model_.move(j, move);
      x_[j] = next;
    }
    return gain;
  }

  ReducedModel<Scalar>& model_;
  const SeparablePenalty<Scalar>& penalty_;
  std::span<const Index> variables_;
  Vector<Scalar>& x_;
  std::vector<Index> all_;
  std::minstd_rand random_;
  WorkMeter meter_;
};

}  // namespace fastopt::detail
