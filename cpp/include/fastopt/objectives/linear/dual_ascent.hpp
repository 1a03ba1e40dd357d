// A rough fit of a penalized linear classifier, by coordinate ascent on its dual in random order
// (Shalev-Shwartz and Zhang, 2013).
//
// At the minimum x is a sum over the rows of weight * label * pull * a, where a row's pull is minus
// the slope of its loss. Each step makes that true of one row, however long the row is and however
// sharply its loss bends. On wide data, a few such passes do the work of a hundred gradients.
#pragma once

#include <algorithm>
#include <cmath>
#include <iterator>
#include <random>
#include <vector>

#include "fastopt/objectives/linear/terms.hpp"
#include "fastopt/run/budget.hpp"

namespace fastopt::detail {

/// The intercept's column is shared by all rows. Kept this short, it hardly makes them parallel.
inline constexpr float intercept_damping = 100;
/// A step that moves its own margin by less than this is not worth writing to x.
inline constexpr float least_dual_move = 1e-4F;

/// Goes on while each round at least halves the gain. Rows that are nearly parallel end that, and
/// are better left to a method that sees all the rows at once. `pass(order)` returns about twice
/// the rise in the dual function, and `share(row)` is its own pull's part of its margin.
template <class Scalar, class Pass, class Share>
void ascend(std::vector<Index>& all, const Pass& pass, const Share& share, Budget& budget) {
  // A round that adds this share of the gain so far leaves little for Newton's steps to do.
  constexpr auto enough = static_cast<Scalar>(1e-6);
  std::minstd_rand random;  // NOLINT(bugprone-random-generator-seed): runs must repeat exactly.
  const auto visit = [&](std::vector<Index>& order) {
    budget.check();
    detail::shuffle(order, random);
    return pass(order);
  };
  std::vector<Index> active;
  Scalar total = 0;
  for (Scalar last = infinity<Scalar>;;) {
    const Scalar gain = visit(all);
    total += gain;
    if (!(gain > enough * total && gain < last / 2)) return;
    last = gain;
    // Most rows soon fit so well that they hardly pull. The rest are worth extra visits.
    Scalar sum = 0;
    for (const Index i : all) sum += share(i);
    const Scalar small = std::min(Scalar{1}, sum / static_cast<Scalar>(all.size())) / 2;
    active.clear();
    std::ranges::copy_if(all, std::back_inserter(active),
                         [&](Index i) { return share(i) > small; });
    for (int extra = 0; extra < 2 && 4 * active.size() <= 3 * all.size(); ++extra)
      total += visit(active);
  }
}

template <class Scalar, class Loss>
class DualAscent {
 public:
  /// The data need sparse rows and a positive l2.
  DualAscent(const ModelTerms<Scalar, Loss>& terms, const Vector<Scalar>& squared_norms)
      : data_(terms.data),
        loss_(terms.loss),
        rows_(data_.A->rows()),
        intercept_square_(data_.intercept ? squared_norms.mean() / intercept_damping : 0) {
    for (Index i = 0; i < data_.A->rows(); ++i) {
      const Scalar weight = terms.scale * data_.weight(i) / terms.penalty.least;
      rows_[i] = {.label = data_.y[i],
                  .weight = weight,
                  .stiffness = weight * (squared_norms[i] + intercept_square_)};
      if (weight > 0) all_.push_back(i);
    }
  }

  void fit(Vector<Scalar>& x, Budget& budget) {
    x.setZero();
    const auto share = [&](Index i) { return rows_[i].stiffness * rows_[i].dual.pull; };
    ascend<Scalar>(
        all_, [&](const std::vector<Index>& order) { return pass(order, x); }, share, budget);
    if (data_.intercept) x[data_.A->cols()] = intercept_;
  }

 private:
  struct Row {
    DualVariable<Scalar> dual{};
    Scalar label = 0;
    Scalar weight = 0;
    Scalar stiffness = 0;
  };

  Scalar pass(const std::vector<Index>& order, Vector<Scalar>& x) {
    const Index count = std::ssize(order);
    Scalar gain = 0;
    const auto step = [&](Index k, Scalar product) -> Scalar {
      if (k + 8 < count) __builtin_prefetch(&rows_[order[k + 8]]);
      Row& row = rows_[order[k]];
      DualVariable<Scalar> next = row.dual;
      loss_.dual_step(next, row.label * (product + intercept_), row.stiffness);
      const Scalar change = next.pull - row.dual.pull;
      // A short row moves little, but many of them add up.
      if (std::abs(change) * std::max(row.stiffness, Scalar{1}) < least_dual_move) return 0;
      const Scalar curvature = std::max({row.dual.curvature, next.curvature, std::abs(change)});
      gain += row.weight * change * change * (row.stiffness + 1 / curvature);
      row.dual = next;
      const Scalar amount = row.weight * row.label * change;
      imbalance_ += amount;
      intercept_ += intercept_square_ * amount;
      return amount;
    };
    data_.A->relax_rows(order, step, x.data());
    // The intercept is fitted as a constant column, whose penalty is then centred on the result.
    // This is the method of multipliers, and takes the penalty's effect away.
    intercept_ += intercept_square_ * imbalance_;
    return gain;
  }

  const ModelData<Scalar>& data_;
  const Loss& loss_;
  std::vector<Row> rows_;
  std::vector<Index> all_;
  Scalar intercept_square_;  // of the constant column's entries
  Scalar intercept_ = 0;
  Scalar imbalance_ = 0;  // the sum of weight * label * pull, which is zero at the best intercept
};

}  // namespace fastopt::detail
