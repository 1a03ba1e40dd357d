// x = map(z): all of the user's variables, from those that are not fixed.
#pragma once

#include <vector>

#include "fastopt/base/checks.hpp"
#include "fastopt/run/options.hpp"

namespace fastopt::detail {

template <class Scalar>
class VariableMap {
  using V = Vector<Scalar>;

 public:
  /// A variable is fixed if its bounds are equal.
  VariableMap(const Bounds<Scalar>& bounds, Index n) : x_(V::Zero(n)) {
    for (Index j = 0; j < n; ++j)
      fixes(bounds, n, j) ? void(x_[j] = bounds.lower[j]) : free_.push_back(j);
    slopes_.resize(n, reduced_size());
    slopes_.reserve(reduced_size());
    for (Index k = 0; k < reduced_size(); ++k) {
      slopes_.startVec(k);
      if (!free_.empty()) slopes_.insertBack(free_[k], k) = 1;
    }
    slopes_.finalize();
  }

  static bool fixes(const Bounds<Scalar>& bounds, Index n, Index j) {
    return bounds.lower.size() == n && bounds.upper.size() == n &&
           bounds.lower[j] == bounds.upper[j] && std::isfinite(bounds.lower[j]);
  }

  [[nodiscard]] Index size() const { return x_.size(); }
  [[nodiscard]] const std::vector<Index>& free() const { return free_; }
  /// A run needs a variable. So if none is free, z has one entry, on which nothing depends.
  [[nodiscard]] Index reduced_size() const { return std::max<Index>(std::ssize(free_), 1); }

  /// The result lasts until the next call.
  const V& operator()(const V& z) {
    for (Index k = 0; k < std::ssize(free_); ++k) x_[free_[k]] = z[k];
    return x_;
  }

  /// dx/dz. The row of a fixed variable has no entries, so nothing in its place can spoil a
  /// product.
  [[nodiscard]] const SparseMatrix<Scalar>& slopes() const { return slopes_; }

  /// The free variables' entries of a vector that has one for each variable, or one for all, or
  /// none.
  [[nodiscard]] V select(const V& all, const char* name) const {
    if (all.size() <= 1 && all.size() != size()) return all;
    require(all.size() == size(), name, " has ", all.size(), " entries, but x0 has ", size());
    return free_.empty() ? V::Ones(1) : V(all(free_));
  }

 private:
  V x_;
  std::vector<Index> free_;
  SparseMatrix<Scalar> slopes_;
};

}  // namespace fastopt::detail
