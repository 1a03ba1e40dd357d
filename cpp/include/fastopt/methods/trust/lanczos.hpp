// The subproblem solved exactly within a growing Krylov space, in which Lanczos's basis makes H
// tridiagonal: Gould, Lucidi, Roma and Toint (1999). Unlike truncated CG, it goes on along the
// boundary, and a smaller radius needs no new products.
#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

#include "fastopt/linalg/tridiagonal.hpp"
#include "fastopt/methods/trust/subproblem.hpp"
#include "fastopt/steps/secular.hpp"

namespace fastopt::detail {

template <class Scalar>
class LanczosSubproblem final : public Subproblem<Scalar> {
  using V = Vector<Scalar>;

 public:
  static constexpr const char* name = "trust-krylov";

  explicit LanczosSubproblem(const Run<Scalar>& run) : curvature_(run.size()) {
    const Index n = run.size();
    // The basis may take 128 MB, or ten vectors if that is more.
    constexpr Index most_numbers = Index{1} << 24;
    most_steps_ =
        std::min(is_reorthogonalized(n) ? n : 2 * n, std::max<Index>(10, most_numbers / n));
    require_memory(vector_bytes<Scalar>(n, static_cast<double>(most_steps_)), name, n,
                   "use trust-ncg");
  }

  void prepare(Run<Scalar>& run) override {
    curvature_.prepare_products(run);
    basis_.clear();
    diagonal_.clear();
    beside_.clear();
  }

  Scalar solve(Run<Scalar>& run, const Ellipsoid<Scalar>& region, Scalar forcing, V& d) override {
    const Scalar slope = run.current.g.cwiseQuotient(region.scale).norm();
    if (basis_.empty()) basis_.emplace_back(run.current.g.cwiseQuotient(region.scale) / slope);
    Scalar curvature = not_a_number<Scalar>;
    V weights;  // of the basis vectors in D d
    for (Index k = 1; k <= most_steps_; ++k) {
      if (k > std::ssize(diagonal_) && !extend(run, region.scale)) break;
      Tridiagonal<Scalar> t({diagonal_.data(), static_cast<std::size_t>(k)}, beside_);
      const V g = slope * V::Unit(k, 0);
      const V ones = V::Ones(k);
      secular_.solve(t, {g, ones, region.radius, t.eigenvalue_bound()}, 0, weights);
      curvature = t.quadratic_form(weights);
      if (beside_[k - 1] * std::abs(weights[k - 1]) <= forcing * slope) break;
    }
    d.setZero();
    for (Index k = 0; k < weights.size(); ++k) d += weights[k] * basis_[k];
    d.array() /= region.scale.array();
    return curvature;
  }

 private:
  /// Rounding spoils the basis, which delays convergence. In few variables mending it costs less
  /// than the products that it saves.
  static bool is_reorthogonalized(Index n) { return n <= few_variables; }

  /// One step of Lanczos's recurrence for D^-1 H D^-1. False if the product is not finite.
  bool extend(Run<Scalar>& run, const V& scale) {
    V next(run.size());
    curvature_.multiply(run, basis_.back().cwiseQuotient(scale), next);
    next.array() /= scale.array();
    if (!beside_.empty()) next -= beside_.back() * basis_[basis_.size() - 2];
    const Scalar entry = next.dot(basis_.back());
    next -= entry * basis_.back();
    if (is_reorthogonalized(run.size())) {
      for (const V& earlier : basis_) next -= next.dot(earlier) * earlier;
    }
    const Scalar length = next.norm();
    if (!std::isfinite(length)) return false;
    diagonal_.push_back(entry);
    beside_.push_back(length);
    next /= length;  // If that is zero, the space is complete and this is never used.
    basis_.push_back(std::move(next));
    return true;
  }

  Curvature<Scalar> curvature_;
  SecularEquation<Scalar> secular_;
  Index most_steps_ = 0;
  std::vector<V> basis_;
  std::vector<Scalar> diagonal_;
  std::vector<Scalar> beside_;
};

}  // namespace fastopt::detail
