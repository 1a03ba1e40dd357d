// L-BFGS: the BFGS model built from the last few pairs alone. With bounds, L-BFGS-B.
// The model is that of Nocedal and Wright (2006), Algorithm 7.4.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>

#include "fastopt/methods/lbfgs/bounded.hpp"
#include "fastopt/methods/lbfgs/compact_model.hpp"
#include "fastopt/methods/lbfgs/dense_model.hpp"
#include "fastopt/methods/lbfgs/two_loop.hpp"
#include "fastopt/methods/lbfgs/vector_free.hpp"

namespace fastopt {
namespace detail {

/// Ten pairs, as is usual. In few variables more cost little, and solve ill-conditioned problems.
inline Index default_memory(Index n) { return n <= 100 ? std::clamp<Index>(4 * n, 10, 40) : 10; }

/// Every form gives the same direction; they differ in speed. The limits on n decide which fields
/// a stored state has, so they are part of its format.
template <class Scalar>
std::unique_ptr<Direction<Scalar>> make_lbfgs_direction(Run<Scalar>& run, Index memory,
                                                        LbfgsVariant variant) {
  constexpr Index max_dense_size = 32;  // beyond, a QR factorization costs more than the history
  // From here on the history outgrows the first-level cache, and reading it less often pays.
  constexpr Index min_vector_free_size = 1000;
  const Index n = run.size();
  const bool is_vector_free = n >= min_vector_free_size && !run.region.is_box() &&
                              !run.preconditioned(variant.preconditioning);
  // The history, up to ten numbers for each of its columns, and the vector-free form's products.
  const Index rows = n + 10 + (is_vector_free ? std::min(memory, unlimited / 2) : 0);
  require_memory(vector_bytes<Scalar>(rows, 2 * static_cast<double>(memory)), "l-bfgs", n,
                 "lower maxcor, or use cg");
  // The compact form must then find all its inner products anew.
  const bool is_compact = run.region.is_box() && n > max_dense_size;
  run.scale_steps(variant.preconditioning, is_compact ? Scaling::seldom : Scaling::often);
  if (run.region.is_box()) {
    if (!is_compact)
      return std::make_unique<BoundedDirection<Scalar, DenseModel<Scalar>>>(n, memory, variant);
    return std::make_unique<BoundedDirection<Scalar, CompactModel<Scalar>>>(n, memory, variant);
  }
  if (is_vector_free) return std::make_unique<VectorFreeDirection<Scalar>>(n, memory);
  return std::make_unique<TwoLoopDirection<Scalar>>(run, memory, variant.preconditioning);
}

}  // namespace detail

struct Lbfgs {
  /// How many pairs to keep. Unset: 10, or up to 40 in few variables.
  std::optional<Index> memory{};
  Step step{};
  LineSearch search{};

  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const {
    using namespace detail;
    const Index n = run.size();
    require_support(run, run.has_bounds() ? "l-bfgs-b" : "l-bfgs",
                    {.bounds = true, .preconditioner = !run.region.is_box(), .l1 = true});
    require_positive("maxcor", memory);
    const Index pairs = memory.value_or(default_memory(n));
    LbfgsVariant variant;
    if (!memory && step.is_automatic()) {
      variant = {.preconditioning = Preconditioning::automatic, .ignores_blocked = true};
      run.may_solve_directly = !run.given.preconditioner;
    }
    return make_descent(run, *this, make_lbfgs_direction(run, pairs, variant));
  }
};

}  // namespace fastopt
