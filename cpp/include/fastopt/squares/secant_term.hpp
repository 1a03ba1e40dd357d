// The part of the Hessian that Gauss-Newton leaves out, the sum of r_i times the Hessian of r_i.
// Where residuals are large, steps without it converge slowly or not at all. Like Dennis, Gay and
// Welsch (1981), this learns it from the change in the Jacobian; unlike them, it keeps only a few
// symmetric rank-one updates, so it suits any form of Jacobian.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "fastopt/base/vector_ops.hpp"

namespace fastopt::detail {

/// A = sum of u u' / c
template <class Scalar>
class SecantTerm {
  using V = Vector<Scalar>;

 public:
  void clear() { pairs_ = 0; }

  /// Takes in that A s should be z. If A `is_wanted`, and the earlier pairs had foreseen much of
  /// that, it is formed and this returns true. Most fits never want it.
  bool learn(const V& s, const V& z, const V& scale, bool is_wanted) {
    if (is_wanted) {
      form_terms(scale);
      subtract_terms(rank_, c_, u, s.data(), work_ = z);
      is_wanted =
          work_.cwiseQuotient(scale).squaredNorm() < z.cwiseQuotient(scale).squaredNorm() / 2;
    }
    vectors_.resize(s.size(), 4 * memory);
    const Index kept = std::min(memory, s.size());
    vectors_.col(steps + pairs_ % kept) = s;
    vectors_.col(changes + pairs_++ % kept) = z;
    if (!is_wanted) return false;
    form_terms(scale);
    curvature_ = std::abs(dot(s, z)) / s.cwiseProduct(scale).squaredNorm();
    return rank_ > 0;
  }

  /// Along the last step, in the scaled variables.
  [[nodiscard]] Scalar curvature() const { return curvature_; }

  /// d'A d
  [[nodiscard]] Scalar form(const V& d) const {
    Scalar sum = 0;
    for (Index k = 0; k < rank_; ++k) sum += std::pow(u_dot(k, d.data()), Scalar{2}) / c_[k];
    return sum;
  }

  /// Turns d = M^-1 v into (M + A)^-1 v by the formula of Sherman and Morrison, where `system`
  /// solves with M. False, with d as it was, if the sum is not safely positive definite.
  bool add_to_solution(auto& system, V& d) {
    // A step grows by at most the inverse of this.
    constexpr auto least_share = static_cast<Scalar>(0.01);
    Divisors pivots{};
    for (Index k = 0; k < rank_; ++k) {
      system.solve(work_ = vectors_.col(u + k));
      subtract_terms(k, pivots, solved, work_.data(), work_);
      vectors_.col(solved + k) = work_;
      pivots[k] = c_[k] + u_dot(k, work_.data());
      if (!(pivots[k] / c_[k] > least_share)) return false;
    }
    subtract_terms(rank_, pivots, solved, d.data(), d);
    return true;
  }

 private:
  /// Older pairs were taken too far away to be of use.
  static constexpr Index memory = 3;
  /// Where each kind of vector begins. The pairs are in a ring.
  static constexpr Index steps = 0, changes = memory, u = 2 * memory, solved = 3 * memory;
  using Divisors = std::array<Scalar, memory>;

  Scalar u_dot(Index k, const Scalar* v) const {
    return dot(vectors_.rows(), &vectors_(0, u + k), v);
  }

  /// For each of the first terms in turn, out -= u'v / divisor times its vector of this kind.
  void subtract_terms(Index count, const Divisors& by, Index kind, const Scalar* v, V& out) const {
    for (Index k = 0; k < count; ++k) out -= (u_dot(k, v) / by[k]) * vectors_.col(kind + k);
  }

  void form_terms(const V& scale) {
    const Index kept = std::min(memory, scale.size());
    rank_ = 0;
    for (Index k = std::max<Index>(pairs_ - kept, 0); k < pairs_; ++k) add_term(k % kept, scale);
  }

  void add_term(Index pair, const V& scale) {
    // An update whose u is this near a right angle to s would be huge.
    constexpr auto least_cosine = static_cast<Scalar>(1e-4);
    const auto s = vectors_.col(steps + pair);
    subtract_terms(rank_, c_, u, s.data(), work_ = vectors_.col(changes + pair));
    vectors_.col(u + rank_) = work_;
    c_[rank_] = u_dot(rank_, s.data());
    const Scalar most = work_.cwiseQuotient(scale).norm() * s.cwiseProduct(scale).norm();
    rank_ += Index{std::abs(c_[rank_]) > least_cosine * most};
  }

  Matrix<Scalar> vectors_;  // in one block, as a small fit spends much of its time allocating
  Divisors c_{};
  Index pairs_ = 0;  // that have been seen
  Index rank_ = 0;
  Scalar curvature_ = 0;
  V work_;
};

}  // namespace fastopt::detail
