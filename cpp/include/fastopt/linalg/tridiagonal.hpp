// A symmetric tridiagonal matrix T, and the factorization L D L' of T + shift I.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "fastopt/base/types.hpp"

namespace fastopt::detail {

/// A view of the two diagonals, where `beside[i]` couples rows i and i + 1.
template <class Scalar>
class Tridiagonal {
 public:
  Tridiagonal(std::span<const Scalar> diagonal, std::span<const Scalar> beside)
      : diagonal_(diagonal), beside_(beside), size_(std::ssize(diagonal)), pivots_(size_) {}

  /// False if T + shift I is not positive definite.
  bool factor(Scalar shift) {
    for (Index i = 0; i < size_; ++i) {
      pivots_[i] = diagonal_[i] + shift - (i > 0 ? beside_[i - 1] * multiplier(i - 1) : 0);
      if (!(pivots_[i] > 0)) return false;
    }
    return true;
  }

  void solve(Vector<Scalar>& v) const {
    for (Index i = 1; i < size_; ++i) v[i] -= multiplier(i - 1) * v[i - 1];
    v.array() /= pivots_.array();
    for (Index i = size_ - 1; i > 0; --i) v[i - 1] -= multiplier(i - 1) * v[i];
  }

  /// v'Tv
  [[nodiscard]] Scalar quadratic_form(const Vector<Scalar>& v) const {
    Scalar sum = 0;
    for (Index i = 0; i < size_; ++i)
      sum += v[i] * (diagonal_[i] * v[i] + (i > 0 ? 2 * beside_[i - 1] * v[i - 1] : 0));
    return sum;
  }

  /// Gershgorin's bound on the size of the eigenvalues.
  [[nodiscard]] Scalar eigenvalue_bound() const {
    Scalar bound = 0;
    for (Index i = 0; i < size_; ++i) {
      const Scalar above = i > 0 ? std::abs(beside_[i - 1]) : 0;
      const Scalar below = i + 1 < size_ ? std::abs(beside_[i]) : 0;
      bound = std::max(bound, above + std::abs(diagonal_[i]) + below);
    }
    return bound;
  }

 private:
  [[nodiscard]] Scalar multiplier(Index i) const { return beside_[i] / pivots_[i]; }

  std::span<const Scalar> diagonal_;
  std::span<const Scalar> beside_;
  Index size_;
  Vector<Scalar> pivots_;
};

}  // namespace fastopt::detail
