// The dual ascent of linear/dual_ascent.hpp for several classes. A row's dual variable is a chance
// for each class. Moving some between two classes is the step for two (Keerthi and others, 2005).
#pragma once

#include <vector>

#include "fastopt/objectives/linear/dual_ascent.hpp"
#include "fastopt/objectives/losses/logistic.hpp"
#include "fastopt/objectives/losses/multinomial.hpp"

namespace fastopt::detail {

template <class Scalar>
class ClassDualAscent {
  using V = Vector<Scalar>;

 public:
  /// The data need sparse rows and a positive l2.
  ClassDualAscent(const ModelTerms<Scalar, MultinomialLoss>& terms, const V& squared_norms)
      : data_(terms.data),
        scale_(terms.scale / terms.penalty.least),
        squared_norms_(squared_norms),
        chances_(Matrix<Scalar>::Zero(terms.loss.classes, data_.y.size())) {
    for (Index i = 0; i < data_.y.size(); ++i) {
      chances_(label(i), i) = 1;
      if (data_.weight(i) > 0) all_.push_back(i);
    }
  }

  void fit(V& x, Budget& budget) {
    x.setZero();
    const auto share = [&](Index i) { return stiffness(i) * (1 - chances_(label(i), i)); };
    ascend<Scalar>(
        all_, [&](const std::vector<Index>& order) { return pass(order, x); }, share, budget);
    if (data_.intercept) x.tail(intercepts_.size()) = intercepts_;
  }

 private:
  [[nodiscard]] Index label(Index i) const { return static_cast<Index>(data_.y[i]); }
  [[nodiscard]] Scalar stiffness(Index i) const {
    return scale_ * data_.weight(i) * (squared_norms_[i] + intercept_square_);
  }

  Scalar pass(const std::vector<Index>& order, V& x) {
    Scalar gain = 0;
    V before;
    const auto step = [&](Index k, V& z) {
      const Index i = order[k];
      const Scalar weight = scale_ * data_.weight(i);
      before = chances_.col(i);
      z += intercepts_;
      const Scalar first = exchange_with_likeliest(i, z);
      if (first == 0) return false;
      // Each exchange upsets those before it, so a second round is worth its cost.
      gain += weight * (first + exchange_with_likeliest(i, z));
      z = weight * (before - chances_.col(i));
      imbalance_ += z;
      intercepts_ += intercept_square_ * z;
      return true;
    };
    data_.A->relax_rows_many(order, intercepts_.size(), step, x.data());
    intercepts_ += intercept_square_ * imbalance_;
    return gain;
  }

  /// Keeps the row's predictions z up to date, and returns the gain.
  Scalar exchange_with_likeliest(Index i, V& z) {
    auto q = chances_.col(i);
    Index top = 0;
    q.maxCoeff(&top);
    const Scalar s = stiffness(i);
    const Scalar least = least_dual_move / std::max(s, Scalar{1});
    const Scalar safe_margin = -std::log(least);
    Scalar gain = 0;
    for (Index k = 0; k < z.size(); ++k) {
      const Scalar margin = z[top] - z[k];
      if (k == top || (q[k] < least && margin > safe_margin)) continue;
      const Scalar both = q[top] + q[k];
      DualVariable<Scalar> pair{q[k] / both, margin};
      LogisticLoss::dual_step(pair, margin, 2 * s * both);
      const Scalar change = both * pair.pull - q[k];
      if (std::abs(change) < least) continue;
      gain += change * change * (2 * s + 1 / std::max(both * pair.curvature, std::abs(change)));
      q[k] += change;
      q[top] -= change;
      z[k] -= s * change;
      z[top] += s * change;
    }
    return gain;
  }

  const ModelData<Scalar>& data_;
  Scalar scale_;
  const V& squared_norms_;
  Scalar intercept_square_ = data_.intercept ? squared_norms_.mean() / intercept_damping : 0;
  Matrix<Scalar> chances_;  // a column for each row
  V intercepts_ = V::Zero(chances_.rows());
  V imbalance_ = intercepts_;
  std::vector<Index> all_;
};

}  // namespace fastopt::detail
