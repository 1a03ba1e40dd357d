// Minimizes a penalized quadratic model among the variables that are neither at zero nor on a
// bound. There the penalty is linear. A variable that reaches zero or a bound stays on it.
#pragma once

#include <algorithm>
#include <vector>

#include "fastopt/methods/proximal/reduced_model.hpp"
#include "fastopt/run/separable_penalty.hpp"

namespace fastopt::detail {

template <class Scalar>
class Face {
  using V = Vector<Scalar>;

 public:
  Face(ReducedModel<Scalar>& model, const SeparablePenalty<Scalar>& penalty,
       std::span<const Index> variables, V& x)
      : model_(model), penalty_(penalty), variables_(variables), x_(x) {}

  const std::vector<Index>& free() {
    free_.clear();
    for (Index j = 0; j < model_.size(); ++j) {
      if (lower(j) < x_[j] && x_[j] < upper(j)) free_.push_back(j);
    }
    return free_;
  }

  /// For the variables last found free. A factorization's operations are about four times as fast.
  [[nodiscard]] Index cost_in_sweeps() const {
    constexpr Index least = 3;  // enough to see the rate
    return model_.has_matrix() ? least + std::ssize(free_) / 24 : least;
  }

  /// Returns by how much the model has fallen. It may leave about `enough` more.
  Scalar minimize(Scalar enough) {
    const Index n = std::ssize(free());
    V g(n);
    below_.resize(n);
    above_.resize(n);
    for (Index k = 0; k < n; ++k) {
      const Index j = free_[k];
      g[k] = model_.slope(j) + std::copysign(penalty_.l1(variables_[j]), x_[j]);
      below_[k] = lower(j) - x_[j];
      above_[k] = upper(j) - x_[j];
    }
    if (n == 0) return 0;
    V d = model_.has_matrix() ? step_by_cholesky(g) : step_by_cg(g, enough);

    // Clipping may spoil a long step, so it is halved until the model falls.
    constexpr int most_trials = 4;
    V image(n);
    for (int trial = 0; trial < most_trials; ++trial, d /= 2) {
      const V clipped = d.cwiseMax(below_).cwiseMin(above_);
      model_.multiply(free_, clipped, image);
      const Scalar fall = -clipped.dot(g + image / 2);
      if (!(fall > 0)) continue;
      for (Index k = 0; k < n; ++k) {
        const Index j = free_[k];
        model_.move(j, clipped[k]);
        x_[j] = d[k] <= below_[k] ? lower(j) : d[k] >= above_[k] ? upper(j) : x_[j] + d[k];
      }
      return fall;
    }
    return 0;
  }

 private:
  [[nodiscard]] Scalar lower(Index j) const {
    const Scalar bound = penalty_.lower(variables_[j]);
    return penalty_.l1(variables_[j]) > 0 && x_[j] >= 0 ? std::max<Scalar>(bound, 0) : bound;
  }

  [[nodiscard]] Scalar upper(Index j) const {
    const Scalar bound = penalty_.upper(variables_[j]);
    return penalty_.l1(variables_[j]) > 0 && x_[j] <= 0 ? std::min<Scalar>(bound, 0) : bound;
  }

  /// An active-set method. It goes towards the minimum until a variable is stopped, and then turns
  /// towards the minimum that leaves this one where it is, which takes one more solve.
  V step_by_cholesky(const V& g) {
    const Index n = g.size();
    V d = V::Zero(n);
    Matrix<Scalar> factor = model_.matrix(free_);
    if (!factor_cholesky(factor)) return step_by_cg(g, 0);
    V rest = -g;
    solve_cholesky(factor, rest);
    std::vector<V> turns;  // H^-1 less their outer products is the inverse on the face that is left
    std::vector<Index> stopped;
    // By then the solves have cost several times as much as a new factorization.
    while (std::ssize(turns) < 16 + n / 8) {
      Scalar share = 1;
      Index first = -1;
      for (Index k = 0; k < n; ++k) {
        const Scalar room = (rest[k] < 0 ? below_[k] : above_[k]) - d[k];
        if (std::abs(room) >= share * std::abs(rest[k])) continue;
        share = std::abs(room / rest[k]);
        first = k;
      }
      d += share * rest;
      if (first < 0) break;
      d[first] = rest[first] < 0 ? below_[first] : above_[first];
      V turn = V::Unit(n, first);
      solve_cholesky(factor, turn);
      const Scalar whole = turn[first];
      for (const V& earlier : turns) turn -= earlier[first] * earlier;
      if (!(turn[first] > damping<Scalar> * whole)) break;  // The rest is rounding.
      turn /= std::sqrt(turn[first]);
      rest = (1 - share) * (rest - (rest[first] / turn[first]) * turn).eval();
      stopped.push_back(first);
      for (const Index k : stopped) rest[k] = 0;
      turns.push_back(std::move(turn));
    }
    return d;
  }

  /// Conjugate gradients, which ignore the edges of the face. They stop when the last few steps
  /// have gained little, or when clipping may cost a fair share of all that was gained.
  V step_by_cg(const V& g, Scalar enough) {
    const Index n = g.size();
    const V diagonal = model_.diagonal()(free_);
    V d = V::Zero(n);
    V residual = -g;
    V direction = V::Zero(n);
    V image(n);
    Scalar energy = infinity<Scalar>;
    Scalar total = 0;
    WorkMeter meter;
    for (Index step = 1; step <= 10 * n; ++step) {
      meter.add(n * model_.cost_of_move());
      const Scalar last = std::exchange(energy, residual.dot(residual.cwiseQuotient(diagonal)));
      direction = residual.cwiseQuotient(diagonal) + (energy / last) * direction;
      model_.multiply(free_, direction, image);
      const Scalar length = energy / direction.dot(image);
      if (!(length > 0 && std::isfinite(length))) break;
      image *= length;
      const auto next = (d + length * direction).array();
      const Scalar clipping =
          ((next - next.max(below_.array()).min(above_.array())).square() * diagonal.array())
              .sum() /
          2;
      const Scalar gain = length * energy / 2;
      total += gain;
      if (step > 1 && clipping > total / 2) break;
      d += length * direction;
      residual -= image;
      if (gain * static_cast<Scalar>(step) <= std::min(enough, total / 10)) break;
    }
    return d;
  }

  ReducedModel<Scalar>& model_;
  const SeparablePenalty<Scalar>& penalty_;
  std::span<const Index> variables_;
  V& x_;
  std::vector<Index> free_;
  V below_;  // how far each free variable may move
  V above_;
};

}  // namespace fastopt::detail
