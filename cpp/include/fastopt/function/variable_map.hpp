// x = map(z): how all of the user's variables follow from the free ones.
#pragma once

#include <functional>
#include <utility>
#include <vector>

#include "fastopt/base/checks.hpp"
#include "fastopt/run/options.hpp"

namespace fastopt::detail {

/// A variable that is a function of free and fixed ones, and of those that earlier ties set.
template <class Scalar>
struct Tie {
  Index variable;
  /// Returns its value. Unless `slopes` is null, also writes the derivatives there, among zeros.
  std::function<Scalar(const Vector<Scalar>& x, Vector<Scalar>* slopes)> value;
};

template <class Scalar>
class VariableMap {
  using V = Vector<Scalar>;

 public:
  /// A variable is fixed if its bounds are equal. Those of a tied one are not read.
  VariableMap(const Bounds<Scalar>& bounds, Index n, std::vector<Tie<Scalar>> ties)
      : x_(V::Zero(n)), ties_(std::move(ties)) {
    std::vector<bool> is_tied(n);
    for (const auto& tie : ties_) is_tied.at(tie.variable) = true;
    for (Index j = 0; j < n; ++j) {
      if (is_tied[j]) continue;
      fixes(bounds, n, j) ? void(x_[j] = bounds.lower[j]) : free_.push_back(j);
    }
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
    for (const auto& tie : ties_) x_[tie.variable] = tie.value(x_, nullptr);
    return x_;
  }

  /// dx/dz. The row of a fixed variable has no entries, so nothing in its place can spoil a
  /// product.
  SparseMatrix<Scalar> slopes(const V& z) {
    (*this)(z);
    std::vector<Eigen::Triplet<Scalar>> entries;
    entries.reserve(free_.size());
    for (Index k = 0; k < std::ssize(free_); ++k) entries.emplace_back(free_[k], k, 1);
    V own(size());
    V row(reduced_size());
    for (const auto& tie : ties_) {
      tie.value(x_, &own.setZero());
      row.setZero();
      for (const auto& entry : entries) row[entry.col()] += own[entry.row()] * entry.value();
      for (Index k = 0; k < row.size(); ++k) {
        if (row[k] != 0) entries.emplace_back(tie.variable, k, row[k]);
      }
    }
    SparseMatrix<Scalar> out(size(), reduced_size());
    out.setFromTriplets(entries.begin(), entries.end());
    return out;
  }

  /// The free variables' entries of a vector that has one for each variable, or one for all, or
  /// none.
  [[nodiscard]] V select(const V& all, const char* name) const {
    if (all.size() <= 1 && all.size() != size()) return all;
    require(all.size() == size(), name, " has ", all.size(), " entries, but x0 has ", size());
    return free_.empty() ? V::Ones(1) : V(all(free_));
  }

  /// Puts a column for each free variable in its place, among zeros: out = in * spread().
  [[nodiscard]] SparseMatrix<Scalar> spread() const {
    SparseMatrix<Scalar> out(reduced_size(), size());
    for (Index k = 0; k < std::ssize(free_); ++k) out.insert(k, free_[k]) = 1;
    return out;
  }

 private:
  V x_;
  std::vector<Index> free_;
  std::vector<Tie<Scalar>> ties_;
};

}  // namespace fastopt::detail
