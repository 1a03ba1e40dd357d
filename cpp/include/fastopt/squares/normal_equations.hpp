// The linear systems of Levenberg-Marquardt: (J'WJ + shift D^2) d = v, in the free variables.
#pragma once

#include <vector>

#include "fastopt/linalg/jacobian.hpp"
#include "fastopt/scales/noise.hpp"

namespace fastopt::detail {

using Mask = Eigen::Array<bool, Eigen::Dynamic, 1>;

template <class Scalar>
class NormalEquations : Interface {
 public:
  using V = Vector<Scalar>;

  /// The caller sets these before `factor`: the diagonal of D, and the variables that may move.
  V scale;
  Mask free;

  /// All must last until the next call. W is the square of `root_weights`, or 1 if that is empty.
  virtual void load(const Jacobian<Scalar>& jacobian, const V& root_weights,
                    const RowNoise<Scalar>& noise, Index m) = 0;
  /// Of the weighted columns.
  [[nodiscard]] const V& column_norms() const { return norms_; }

  /// out = J'WJ v. Returns v'out, which is never negative.
  virtual Scalar multiply(const V& v, V& out) = 0;
  /// False only if the numbers have overflowed.
  virtual bool factor(Scalar shift) = 0;
  /// A variable that is not free gets zero.
  virtual void solve(V& v) = 0;
  /// Whether rounding in J'r may spoil a solution, which must then be refined from its residuals.
  [[nodiscard]] virtual bool needs_refinement() const { return false; }

  /// Whether the last solve reached its tolerance.
  [[nodiscard]] virtual bool was_solved() const { return true; }

  /// After `factor(0)`: for each free column that depends on others, and which solves therefore
  /// leave out, a direction in which the residuals do not change. There are at most `most`.
  [[nodiscard]] virtual std::vector<V> null_vectors(Index /*most*/) const { return {}; }
  [[nodiscard]] virtual bool is_singular() const { return false; }

 protected:
  V norms_;
};

}  // namespace fastopt::detail
