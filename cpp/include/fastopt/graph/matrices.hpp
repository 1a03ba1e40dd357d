// The dense linear algebra of a recorded function, on matrices that are stored by rows.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "fastopt/base/threads.hpp"
#include "fastopt/linalg/panel_ops.hpp"

namespace fastopt::detail::graph {

/// out = A v, where A is stored by rows or else by columns.
inline void times_vector(const double* A, Index rows, Index depth, bool by_rows, const double* v,
                         double* out) {
  std::fill_n(out, rows, 0.0);
  if (!by_rows && depth > rows && rows * depth > work_per_thread) {
    // Each thread takes some of the many short columns.
    Vector<double> total = Vector<double>::Zero(rows);
    sum_over_shares(depth, rows, total, [&](Range some, Vector<double>& sum) {
      add_combination(Panel<double>{A + some.first * rows, rows, some.size, rows}, v + some.first,
                      sum.data());
    });
    return void(std::ranges::copy(total, out));
  }
  for_shares(rows, depth, [&](Range some) {
    if (!by_rows) {
      add_combination(Panel<double>{A + some.first, some.size, depth, rows}, v, out + some.first);
    } else {
      add_dots<1, double, double>({A + some.first * depth, depth, some.size, depth}, {v},
                                  out + some.first);
    }
  });
}

/// out = A B, which is rows x cols. A flip says that the factor is stored by columns.
inline void multiply(const double* A, const double* B, Index rows, Index depth, Index cols,
                     std::array<bool, 2> flips, double* out) {
  if (cols == 1) return times_vector(A, rows, depth, !flips[0], B, out);
  if (rows == 1) return times_vector(B, cols, depth, flips[1], A, out);
  for_shares(rows, depth * cols, [&](Range some) {
    WorkMeter meter;
    std::vector<double> line(depth);
    for (Index i = some.first; i < some.end(); ++i) {
      for (Index k = 0; k < depth; ++k) line[k] = A[flips[0] ? k * rows + i : i * depth + k];
      double* const row = out + i * cols;
      std::fill_n(row, cols, 0.0);
      flips[1] ? add_dots<1, double, double>({B, depth, cols, depth}, {line.data()}, row)
               : add_combination(Panel<double>{B, cols, depth, cols}, line.data(), row);
      meter.add(depth * cols);
    }
  });
}

/// out[i] is the sum of a[i + k] b[k] over the k below `depth`.
inline void correlate(const double* a, const double* b, Index depth, Index length, double* out) {
  std::fill_n(out, length, 0.0);
  for_shares(length, depth, [&](Range share) {
    WorkMeter meter;
    constexpr Index windows = 64;  // that are read between looks for an interruption
    for_blocks(share, depth < windows ? 16 * windows : windows, [&](Range some) {
      // The kernels run along the longer of the two.
      depth < windows
          ? add_combination(Panel<double>{a + some.first, some.size, depth, 1}, b, out + some.first)
          : add_dots<1, double, double>({a + some.first, depth, some.size, 1}, {b},
                                        out + some.first);
      meter.add(some.size * depth);
    });
  });
}

/// Gaussian elimination with partial pivoting. The pivots' rows follow the n x n factors.
inline void factor_lu(const double* A, Index n, double* lu) {
  std::copy_n(A, n * n, lu);
  for (Index k = 0; k < n; ++k) {
    Index pivot = k;
    for (Index i = k + 1; i < n; ++i) {
      if (std::abs(lu[i * n + k]) > std::abs(lu[pivot * n + k])) pivot = i;
    }
    lu[n * n + k] = static_cast<double>(pivot);
    if (pivot != k) std::swap_ranges(lu + k * n, lu + (k + 1) * n, lu + pivot * n);
    for (Index i = k + 1; i < n; ++i) {
      const double multiple = lu[i * n + k] /= lu[k * n + k];
      if (multiple == 0) continue;
      kernels<DenseKernels<double>>().add(n - k - 1, -multiple, lu + k * (n + 1) + 1, nullptr,
                                          lu + i * n + k + 1);
    }
  }
}

/// Overwrites X, which is n x cols, with the solution for these factors or for their transpose.
/// A matrix that `is_lower` triangular is its own only factor.
inline void solve_factored(const double* lu, Index n, bool is_transposed, bool is_lower, Index cols,
                           double* X) {
  std::vector<double> weights(n);
  const auto eliminate = [&](Index i, Range known, bool has_pivot) {
    for (Index k = known.first; k < known.end(); ++k)
      weights[k] = -lu[is_transposed ? k * n + i : i * n + k];
    add_combination(Panel<double>{X + known.first * cols, cols, known.size, cols},
                    weights.data() + known.first, X + i * cols);
    for (Index j = 0; has_pivot && j < cols; ++j) X[i * cols + j] /= lu[i * n + i];
  };
  if (is_lower) {
    for (Index k = 0; k < n; ++k)
      is_transposed ? eliminate(n - 1 - k, {n - k, k}, true) : eliminate(k, {0, k}, true);
    return;
  }
  const auto exchange = [&](Index k) {
    const auto pivot = static_cast<Index>(lu[n * n + k]);
    if (pivot != k) std::swap_ranges(X + k * cols, X + (k + 1) * cols, X + pivot * cols);
  };
  for (Index k = 0; !is_transposed && k < n; ++k) exchange(k);
  for (Index i = 0; i < n; ++i) eliminate(i, {0, i}, is_transposed);
  for (Index i = n - 1; i >= 0; --i) eliminate(i, {i + 1, n - i - 1}, !is_transposed);
  for (Index k = n - 1; is_transposed && k >= 0; --k) exchange(k);
}

/// Reads the lower triangle. The last entry of L is NaN unless A is positive definite.
inline void factor_lower(const double* A, Index n, double* L) {
  std::fill_n(L, n * n, 0.0);
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j <= i; ++j) {
      const double rest =
          A[i * n + j] - kernels<DenseKernels<double>>().dot(j, L + i * n, nullptr, L + j * n);
      L[i * n + j] = j < i      ? rest / L[j * n + j]
                     : rest > 0 ? std::sqrt(rest)
                                : not_a_number<double>;
    }
  }
}

}  // namespace fastopt::detail::graph
