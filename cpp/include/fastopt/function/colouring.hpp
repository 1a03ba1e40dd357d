// Groups of columns that share no row, so that one call gives the differences of a whole group
// (Curtis, Powell and Reid, 1974).
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "fastopt/base/interrupt.hpp"
#include "fastopt/linalg/jacobian.hpp"

namespace fastopt::detail {

/// Each column in turn joins the first group that it can. For a band that gives the fewest groups.
template <class Scalar>
std::vector<std::vector<Index>> group_columns(const SparseMatrix<Scalar>& pattern) {
  const int* starts = pattern.outerIndexPtr();
  const int* rows = pattern.innerIndexPtr();
  // For each row, a list of the groups that have an entry in it, in room that is counted first.
  std::vector<Index> first(pattern.rows() + 1, 0);
  for (Index p = 0; p < pattern.nonZeros(); ++p) ++first[rows[p] + 1];
  for (Index i = 0; i < pattern.rows(); ++i) first[i + 1] += first[i];
  std::vector<Index> end = first;
  std::vector<int> used(pattern.nonZeros());

  std::vector<std::vector<Index>> groups;
  std::vector<Index> barred_for;
  WorkMeter meter;
  for (Index j = 0; j < pattern.cols(); ++j) {
    for (int p = starts[j]; p < starts[j + 1]; ++p) {
      meter.add(end[rows[p]] - first[rows[p]]);
      for (Index q = first[rows[p]]; q < end[rows[p]]; ++q) barred_for[used[q]] = j;
    }
    const auto group = std::ranges::find_if(barred_for, [j](Index column) { return column != j; }) -
                       barred_for.begin();
    if (group == std::ssize(groups)) {
      groups.emplace_back();
      barred_for.push_back(-1);
    }
    groups[group].push_back(j);
    for (int p = starts[j]; p < starts[j + 1]; ++p) used[end[rows[p]]++] = static_cast<int>(group);
  }
  return groups;
}

/// The columns of a Jacobian that is being estimated. Without a pattern, each is a group.
template <class Scalar>
class Colouring {
 public:
  explicit Colouring(const SparseMatrix<Scalar>* pattern) : pattern_(pattern) {}

  /// `out` must last until its columns are written.
  void shape(Jacobian<Scalar>& out, Index m, Index n) {
    out_ = &out;
    if (is_dense()) return void(out.make_dense(m, n));
    out.make_sparse(*pattern_, m, n);
    if (groups_.empty()) groups_ = group_columns(*pattern_);
  }

  [[nodiscard]] bool is_dense() const { return pattern_ == nullptr; }
  [[nodiscard]] Index count() const {
    return is_dense() ? out_->dense.cols() : std::ssize(groups_);
  }

  /// The span may refer to the argument.
  [[nodiscard]] std::span<const Index> members(const Index& group) const {
    return is_dense() ? std::span(&group, 1) : std::span(groups_[group]);
  }

  [[nodiscard]] typename Vector<Scalar>::MapType entries(Index j) const {
    if (is_dense()) return Vector<Scalar>::Map(&out_->dense(0, j), out_->dense.rows());
    const int* starts = pattern_->outerIndexPtr();
    return Vector<Scalar>::Map(out_->sparse.valuePtr() + starts[j], starts[j + 1] - starts[j]);
  }

  /// The row of entry k of column j.
  [[nodiscard]] Index row(Index k, Index j) const {
    return is_dense() ? k : pattern_->innerIndexPtr()[pattern_->outerIndexPtr()[j] + k];
  }

 private:
  const SparseMatrix<Scalar>* pattern_;
  std::vector<std::vector<Index>> groups_;
  Jacobian<Scalar>* out_ = nullptr;
};

}  // namespace fastopt::detail
