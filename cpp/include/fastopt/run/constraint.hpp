// Smooth constraints, as the caller gives them.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "fastopt/base/types.hpp"

namespace fastopt {
namespace detail {
template <class Scalar>
class Function;
}  // namespace detail

/// Some rows lower <= c(x) <= upper. A row whose limits are equal is an equality.
template <class Scalar>
struct Constraint {
  /// Sizes and fills c.
  std::function<void(const Vector<Scalar>& x, Vector<Scalar>& c)> function{};
  /// One entry for each row, or one for all. Empty: no limit.
  Vector<Scalar> lower{};
  Vector<Scalar> upper{};

  /// Either fills the Jacobian, which is already sized. With neither, differences are taken.
  std::function<void(const Vector<Scalar>& x, Matrix<Scalar>& out)> jacobian{};
  std::function<void(const Vector<Scalar>& x, SparseMatrix<Scalar>& out)> sparse_jacobian{};
  /// Where the Jacobian may be nonzero, for differences. Empty: anywhere.
  SparseMatrix<Scalar> sparsity{};

  /// Both triangles of the sum of each row's Hessian times its weight. Only TrustConstr calls it.
  std::function<void(const Vector<Scalar>& x, const Vector<Scalar>& weights,
                     SparseMatrix<Scalar>& out)>
      hessian{};
  /// The Jacobian is then constant, and is asked for once.
  bool linear = false;
  /// For each row, or one for all: f is called only where the row holds. Equalities are exempt.
  std::vector<bool> keep_feasible{};
  /// For the bindings, in the place of the function and its Jacobian.
  std::shared_ptr<detail::Function<Scalar>> bound{};
};

}  // namespace fastopt
