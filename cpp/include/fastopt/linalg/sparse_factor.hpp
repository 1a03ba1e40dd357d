// A sparse Cholesky factor, and the two triangular solves with it.
#pragma once

#include <vector>

#include "fastopt/base/types.hpp"

namespace fastopt::detail {

/// L by columns, each with its diagonal entry first. Row k of L belongs to variable order[k].
template <class Scalar>
struct SparseFactor {
  static constexpr double bytes_per_entry = sizeof(Scalar) + sizeof(int);

  std::vector<int> order;
  std::vector<Index> starts;
  Vector<int> rows;
  Vector<Scalar> values;
  /// The S of an indefinite L S L'. Empty: all 1.
  Vector<Scalar> signs;

  /// v = (L S L')^-1 v. Several threads may call this at once.
  void solve(Vector<Scalar>& v) const {
    const Index n = std::ssize(order);
    // The reciprocals keep the divisions out of the chain of dependent operations.
    Vector<Scalar> y(n);
    for (Index j = 0; j < n; ++j) y[j] = v[order[j]];
    for (Index j = 0; j < n; ++j) {
      const Scalar known = y[j] *= 1 / values[starts[j]];
      for (Index p = starts[j] + 1; p < starts[j + 1]; ++p) y[rows[p]] -= values[p] * known;
    }
    if (signs.size() > 0) y.array() *= signs.array();
    for (Index j = n - 1; j >= 0; --j) {
      Scalar sum = y[j];
      for (Index p = starts[j] + 1; p < starts[j + 1]; ++p) sum -= values[p] * y[rows[p]];
      v[order[j]] = y[j] = sum * (1 / values[starts[j]]);
    }
  }
};

}  // namespace fastopt::detail
