// An upper triangular R with R'R = A'A: by Cholesky from A'A, or by Householder's reflections from
// the rows of A, which keeps twice the digits. The rows come a block at a time, and Q is not kept.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "fastopt/base/vector_ops.hpp"
#include "fastopt/linalg/cholesky.hpp"

namespace fastopt::detail {

/// A column with a zero on the diagonal depends on those before it, and is left out of solves.
template <class Scalar>
class TriangularFactor {
  using V = Vector<Scalar>;

 public:
  /// Cholesky squares the condition number, so it keeps half the digits only while each column has
  /// this share of its length outside the span of those before it.
  static Scalar least_share_for_cholesky() { return 2 * std::sqrt(std::sqrt(epsilon<Scalar>)); }

  /// Where the caller writes the upper triangle of A'A, before `factor_gram`.
  Matrix<Scalar>& matrix() { return r_; }
  [[nodiscard]] const Matrix<Scalar>& matrix() const { return r_; }

  /// False unless each column has `least_share` of its length outside the span of those before it.
  bool factor_gram(Scalar least_share) {
    const Index n = r_.cols();
    constexpr Index blocked_from = 64;  // below, a plain loop ends before Eigen's has set itself up
    if (n >= blocked_from) {
      const V lengths = r_.diagonal().cwiseSqrt();
      r_.transposeInPlace();
      const bool is_definite = factor_cholesky(r_);
      r_.transposeInPlace();
      return is_definite && (r_.diagonal().array() > least_share * lengths.array()).all();
    }
    return with_length(n, [&, r = r_.data()](auto length) {
      const Index size = length;
      std::array<Scalar, blocked_from> inverses;  // NOLINT(*-member-init): each is written first.
#pragma GCC unroll 4
      for (Index j = 0; j < size; ++j) {
        Scalar* column = r + j * size;
#pragma GCC unroll 4
        for (Index i = 0; i < j; ++i)
          column[i] = (column[i] - dot(i, r + i * size, column)) * inverses[i];
        const Scalar pivot = column[j] - dot(j, column, column);
        if (!(pivot > least_share * least_share * column[j] && std::isfinite(pivot))) return false;
        // The root and the quotient can then be taken at the same time.
        inverses[j] = (column[j] = std::sqrt(pivot)) * (1 / pivot);
      }
      return true;
    });
  }

  void start_rows(Index n) { r_.setZero(n, n); }

  /// Overwrites `rows`.
  void add_rows(Matrix<Scalar>& rows) {
    const Index n = r_.cols();
    for (Index j = 0; j < n; ++j) {
      meter_.add(rows.rows() * (n - j));
      const Scalar below = rows.col(j).norm();
      if (below == 0) continue;
      const Scalar length = -std::copysign(std::hypot(r_(j, j), below), r_(j, j));
      const Scalar head = r_(j, j) - length;
      rows.col(j) /= head;
      for (Index k = j + 1; k < n; ++k) {
        const Scalar part = (r_(j, k) + rows.col(j).dot(rows.col(k))) * (head / length);
        r_(j, k) += part;
        rows.col(k) += part * rows.col(j);
      }
      r_(j, j) = length;
    }
  }

  /// Leaves out each column that those before it give to within the `errors` of the columns used,
  /// and returns their numbers.
  std::vector<Index> drop_dependent(const V& errors) {
    const Index n = r_.cols();
    std::vector<Index> dropped;
    V recipe(n);
    for (Index j = 0; j < n; ++j) {
      meter_.add(j * j);
      null_vector(j, recipe);
      if (std::abs(r_(j, j)) > recipe.cwiseProduct(errors).norm()) continue;
      dropped.push_back(j);
      drop(j);
    }
    return dropped;
  }

  void drop(Index j) {
    r_(j, j) = 0;
    Matrix<Scalar> rest = r_.row(j);
    r_.row(j).setZero();
    add_rows(rest);
  }

  /// Column j, less the combination of those before it that comes nearest.
  void null_vector(Index j, V& out) const {
    out.setZero(r_.cols());
    out.head(j) = -r_.col(j).head(j);
    solve_upper(r_.data(), r_.cols(), j, out.data());
    out[j] = 1;
  }

  /// v = (R'R)^-1 v. Unlike a quotient, a reciprocal need not wait for the entry before it.
  void solve(V& v) const {
    with_length(r_.cols(), [&](auto n) {
      solve_lower(r_.data(), n, v.data());
      solve_upper(r_.data(), n, n, v.data());
    });
  }

 private:
  /// With R'.
  [[gnu::always_inline]] static void solve_lower(const Scalar* r, Index n, Scalar* __restrict v) {
#pragma GCC unroll 4
    for (Index j = 0; j < n; ++j) {
      const Scalar* column = r + j * n;
      v[j] = column[j] == 0 ? 0 : (v[j] - dot(j, column, v)) * (1 / column[j]);
    }
  }

  /// With the first `size` rows and columns of R.
  [[gnu::always_inline]] static void solve_upper(const Scalar* r, Index n, Index size,
                                                 Scalar* __restrict v) {
#pragma GCC unroll 4
    for (Index j = size - 1; j >= 0; --j) {
      const Scalar* column = r + j * n;
      const Scalar entry = v[j] = column[j] == 0 ? 0 : v[j] * (1 / column[j]);
#pragma GCC unroll 4
      for (Index i = 0; i < j; ++i) v[i] -= entry * column[i];
    }
  }

  Matrix<Scalar> r_;
  WorkMeter meter_;
};

}  // namespace fastopt::detail
