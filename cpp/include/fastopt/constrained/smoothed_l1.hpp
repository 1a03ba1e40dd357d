// An L1 penalty under a barrier. Each |x| is a variable t with -t <= x <= t, which is eliminated:
// t = a + sqrt(a^2 + x^2), with a = mu / l1. The slope u of each term is a variable of its own, as
// in Chan, Golub and Mulet (1999), since Newton's steps in x alone overshoot the kink.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/base/archive.hpp"

namespace fastopt::detail {

/// Its value and gradient are what it adds to those of l1 |x|, which f includes.
template <class Scalar>
class SmoothedL1 {
  using V = Vector<Scalar>;

 public:
  /// The weights are empty if there is no penalty.
  void set_weights(const V& l1) {
    l1_ = l1;
    if (slopes_.size() != l1.size()) slopes_.setZero(l1.size());
  }

  /// The number of limits that it stands for.
  [[nodiscard]] Index size() const { return 2 * (l1_.array() > 0).count(); }

  [[nodiscard]] Scalar value(const V& x, Scalar mu) const {
    Scalar sum = 0;
    for_terms(x, mu, [&](Index j, Term term) {
      sum += l1_[j] * (term.t - std::abs(x[j])) - mu * std::log(term.t);
    });
    return sum;
  }

  void add_gradient(const V& x, Scalar mu, V& out) const {
    for_terms(x, mu, [&](Index j, Term term) {
      out[j] += term.slope - (x[j] == 0 ? 0 : std::copysign(l1_[j], x[j]));
    });
  }

  void add_curvature(const V& x, Scalar mu, V& out) const {
    for_terms(x, mu, [&](Index j, Term term) { out[j] += term.curvature; });
  }

  /// Takes the slopes' Newton step for the step d from x. Each goes at most `reach` of the way to
  /// its limit.
  void advance(const V& x, const V& d, Scalar mu, Scalar reach) {
    for_terms(x, mu, [&](Index j, Term term) {
      Scalar& u = slopes_[j];
      u = std::clamp(term.slope + term.curvature * d[j], u - reach * (l1_[j] + u),
                     u + reach * (l1_[j] - u));
    });
  }

  void archive(Archive& archive, Index n) { archive.empty_or("interior.l1_slopes", slopes_, n); }

 private:
  struct Term {
    Scalar t;
    Scalar slope;
    Scalar curvature;
  };

  void for_terms(const V& x, Scalar mu, const auto& take) const {
    for (Index j = 0; j < l1_.size(); ++j) {
      if (l1_[j] == 0) continue;
      const Scalar root = std::hypot(mu / l1_[j], x[j]);
      const Scalar t = mu / l1_[j] + root;
      const Scalar u = std::min(std::max(slopes_[j], -l1_[j]), l1_[j]);
      take(j, Term{t, l1_[j] * x[j] / t, (l1_[j] - u * x[j] / root) / t});
    }
  }

  V l1_;
  V slopes_;
};

}  // namespace fastopt::detail
