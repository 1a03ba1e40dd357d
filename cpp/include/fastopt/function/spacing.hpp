// The contract between the engine that takes differences and the rule that chooses their steps.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "fastopt/function/function.hpp"
#include "fastopt/run/context.hpp"

namespace fastopt::detail {

/// The differences in one variable.
template <class Scalar>
struct Column {
  // What the rule asks for.
  Scalar step = 0;  ///< Its sign is the side to try first.
  bool is_central = false;
  bool is_due = true;

  // What was found.
  bool is_fresh = false;         ///< Since the last review.
  bool was_flat = false;         ///< Whether the try before this one gave zero.
  bool has_left_domain = false;  ///< On both sides, with a longer step.
  Scalar near = 0;               ///< The offsets in use. Both are zero for a fixed variable.
  Scalar far = 0;
  Scalar norm = 0;
  /// By how much the slope over `near` exceeds the derivative. For many outputs this is a norm.
  Scalar bend = 0;

  // The engine's own.
  Scalar offset = 0;  // in the point that awaits its values
  int samples = 0;
};

/// Where a Jacobian is being estimated.
template <class Scalar>
struct Site {
  const Vector<Scalar>* x = nullptr;
  const Vector<Scalar>* values = nullptr;
  Context<Scalar>* context = nullptr;
  Jacobian<Scalar>* out = nullptr;
  /// So close to the last one that the same curvature holds.
  bool is_nearby = false;
  const Function<Scalar>* function = nullptr;

  [[nodiscard]] bool adapts() const { return function->differences.adapts(); }

  /// A shorter step would be spoilt by the rounding of x inside the function.
  [[nodiscard]] Scalar shortest_step(Index j) const {
    // In a coarser type, 100 units in the last place could span the features of f.
    return std::max(100 * epsilon<Scalar>, 16 * function->differences.x_precision) *
           std::abs((*x)[j]);
  }
};

/// A step balances noise against bending, and both are known only once the columns are. So a rule
/// chooses first steps, and then reviews each round and says which columns to take again.
template <class Scalar>
class Spacing : public Interface {
 public:
  using Columns = std::span<Column<Scalar>>;

  const int most_rounds;
  /// The caller's relative steps are shares of max(|x|, min(this, the variable's size)).
  const Scalar least_size;

  Spacing(int rounds, Scalar least) : most_rounds(rounds), least_size(least) {}

  virtual void choose(const Site<Scalar>& site, Columns columns) = 0;
  /// All columns are finite, and none is due.
  virtual void review(const Site<Scalar>& site, Columns columns, int rounds_left) = 0;

  /// Is shown the values at each point.
  virtual void see(const Site<Scalar>& /*site*/, const Vector<Scalar>& /*values*/) {}
  /// Whether a rise in the first output marks the edge of the domain, as infinity would. The other
  /// side changes by `explained`.
  [[nodiscard]] virtual bool is_wall(const Site<Scalar>& /*site*/, Scalar /*rise*/,
                                     Scalar /*explained*/) const {
    return false;
  }
};

}  // namespace fastopt::detail
