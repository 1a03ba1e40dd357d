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
  void clear() { pairs_ = rank_ = 0; }

  /// Takes in that A s should be z. True if the earlier pairs had foreseen much of that.
  bool learn(const V& s, const V& z, const V& scale) {
    subtract_product(s, miss_ = z);
    const bool was_foreseen =
        miss_.cwiseQuotient(scale).squaredNorm() < z.cwiseQuotient(scale).squaredNorm() / 2;
    if (pairs_ == std::min(memory, s.size()))
      std::rotate(terms_.begin(), terms_.begin() + 1, terms_.begin() + pairs_--);
    terms_[pairs_].s = s;
    terms_[pairs_++].z = z;
    rebuild(scale);
    curvature_ = std::abs(dot(s, z)) / s.cwiseProduct(scale).squaredNorm();
    return was_foreseen && rank_ > 0;
  }

  /// Along the last step, in the scaled variables.
  [[nodiscard]] Scalar curvature() const { return curvature_; }

  /// d'A d
  [[nodiscard]] Scalar form(const V& d) const {
    Scalar sum = 0;
    for (Index k = 0; k < rank_; ++k) sum += std::pow(dot(terms_[k].u, d), Scalar{2}) / terms_[k].c;
    return sum;
  }

  /// Turns d = M^-1 v into (M + A)^-1 v by the formula of Sherman and Morrison, where `system`
  /// solves with M. False, with d as it was, if the sum is not safely positive definite.
  template <class System>
  bool add_to_solution(System& system, V& d) {
    // A step grows by at most the inverse of this.
    constexpr auto least_share = static_cast<Scalar>(0.01);
    for (Index k = 0; k < rank_; ++k) {
      Term& term = terms_[k];
      system.solve(term.solved = term.u);
      update_solution(k, term.solved);
      term.pivot = term.c + dot(term.u, term.solved);
      if (!(term.pivot / term.c > least_share)) return false;
    }
    update_solution(rank_, d);
    return true;
  }

 private:
  /// Older pairs were taken too far away to be of use.
  static constexpr Index memory = 3;

  struct Term {
    V s;
    V z;
    V u;
    V solved;
    Scalar c = 0;
    Scalar pivot = 0;
  };

  void subtract_product(const V& s, V& out) const {
    for (Index k = 0; k < rank_; ++k) out -= (dot(terms_[k].u, s) / terms_[k].c) * terms_[k].u;
  }

  void update_solution(Index rank, V& d) const {
    for (Index k = 0; k < rank; ++k)
      d -= (dot(terms_[k].u, d) / terms_[k].pivot) * terms_[k].solved;
  }

  void rebuild(const V& scale) {
    // An update whose u is this near a right angle to s would be huge.
    constexpr auto least_cosine = static_cast<Scalar>(1e-4);
    rank_ = 0;
    for (Index k = 0; k < pairs_; ++k) {
      const V& s = terms_[k].s;
      V& u = terms_[rank_].u = terms_[k].z;
      subtract_product(s, u);
      const Scalar c = terms_[rank_].c = dot(u, s);
      const Scalar most = u.cwiseQuotient(scale).norm() * s.cwiseProduct(scale).norm();
      rank_ += Index{std::abs(c) > least_cosine * most};
    }
  }

  std::array<Term, memory> terms_;
  Index pairs_ = 0;
  Index rank_ = 0;
  Scalar curvature_ = 0;
  V miss_;
};

}  // namespace fastopt::detail
