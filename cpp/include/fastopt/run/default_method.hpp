// The method that a run gets when the caller names none.
#pragma once

#include <optional>

#include "fastopt/base/types.hpp"

namespace fastopt::detail {

struct MethodChoice {
  const char* name;
  /// The pairs to keep, should L-BFGS be what runs. Unset: its own default.
  std::optional<Index> memory{};
};

/// A dense Cholesky factorization of this size takes about a twentieth of a second.
inline constexpr Index quick_cholesky_size = 2000;

/// For a function of which only its derivatives are known.
inline MethodChoice default_method(Index n, bool has_hessian, bool has_products) {
  // The caller's Hessian may be dense, and is factored anew in each iteration.
  if (has_hessian && n <= quick_cholesky_size / 2) return {"newton"};
  if (has_hessian || has_products) return {"newton-cg"};
  // BFGS needs the fewest evaluations, and its n^2 work is small up to here.
  constexpr Index max_size_for_bfgs = 100;
  return {n <= max_size_for_bfgs ? "bfgs" : "l-bfgs"};
}

/// SQP needs fewer evaluations, but its work grows as n^3, and it uses no sparsity or Hessian.
inline MethodChoice default_constrained_method(Index n, bool is_sparse, bool has_hessian) {
  return {!has_hessian && n <= (is_sparse ? 200 : 1000) ? "slsqp" : "trust-constr"};
}

}  // namespace fastopt::detail
