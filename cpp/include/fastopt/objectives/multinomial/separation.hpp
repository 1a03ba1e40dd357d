// Finds a direction that makes some wrong classes ever less likely in some rows, and none more so.
// The multinomial loss then has no minimum. The search is that of linear/separation.hpp, with a
// margin for each row and wrong class.
#pragma once

#include <vector>

#include "fastopt/objectives/linear/separation.hpp"
#include "fastopt/objectives/losses/multinomial.hpp"
#include "fastopt/objectives/multinomial/pair_gram.hpp"

namespace fastopt::detail {

template <class Scalar>
class ClassSeparationSearch {
  using V = Vector<Scalar>;

 public:
  /// The probabilities at the end of the run have a column for each row.
  ClassSeparationSearch(const ModelTerms<Scalar, MultinomialLoss>& terms, const Matrix<Scalar>& p)
      : data_(terms.data), classes_(terms.loss.classes), held_(classes_, p.cols()) {
    // A run does not leave a separable class a thousandth of the chance of the row's own.
    for (Index i = 0; i < p.cols(); ++i)
      held_.col(i) = (1000 * p.col(i).array() > p(label(i), i) &&
                      V::Constant(classes_, data_.weight(i)).array() > 0)
                         .template cast<Scalar>();
  }

  /// The columns of A that the direction uses. Empty if none is found.
  std::vector<Index> columns(const V& x) {
    if (held_.minCoeff() > 0) return {};
    std::vector<Index> used = columns_that_shun_a_class();
    constexpr Index most_variables = 1000;  // a few factorizations then take a tenth of a second
    if (!used.empty() || x.size() > most_variables) return used;
    const V d = find_direction(x);
    for (Index j = 0; j < data_.A->cols() && d.size() > 0; ++j) {
      if (!d.segment(j * classes_, classes_).isZero(0)) used.push_back(j);
    }
    return used;
  }

 private:
  [[nodiscard]] Index label(Index i) const { return static_cast<Index>(data_.y[i]); }

  /// Those of one sign that are zero in all rows of some class, as a rare word often is.
  std::vector<Index> columns_that_shun_a_class() {
    const Index cols = data_.A->cols();
    V is_missing = V::Zero(cols);
    Matrix<Scalar> sums;
    for (Index k = 0; k < classes_; ++k) {
      const auto in_class = [&](Range rows, RowBlock<Scalar>& w) {
        w = (rows.of(data_.y).array() == static_cast<Scalar>(k)).template cast<Scalar>();
        data_.weigh(rows, w);
      };
      data_.A->moments(in_class, sums, workspace_);
      is_missing += (sums.col(1).array() == 0).template cast<Scalar>().matrix();
    }
    SparseMatrix<Scalar> entries;
    std::vector<Index> found;
    for (Index j = 0; j < cols; ++j) {
      if (is_missing[j] == 0 || data_.moments.sums(j, 1) == 0) continue;
      if (entries.size() == 0) data_.A->copy_to(entries);
      const auto values =
          V::Map(entries.valuePtr() + entries.outerIndexPtr()[j], entries.col(j).nonZeros());
      if (values.minCoeff() >= 0 || values.maxCoeff() <= 0) found.push_back(j);
    }
    return found;
  }

  /// The part of x that changes no held margin, by inverse iteration, in the units of the columns.
  [[nodiscard]] V part_in_null_space(const V& x, const V& sizes) const {
    const auto weigh = [&](Index k, Index l, Range rows, RowBlock<Scalar>& w) {
      for (Index i = rows.first; i < rows.end(); ++i)
        w[i - rows.first] = label(i) == k ? held_(l, i) : label(i) == l ? held_(k, i) : 0;
    };
    Matrix<Scalar> gram =
        pair_gram<Scalar>(*data_.A, classes_, {}, weigh).topLeftCorner(x.size(), x.size());
    gram.array() /= (sizes * sizes.transpose()).array();
    const Scalar shift = long_sum_error<Scalar> * std::max<Scalar>(gram.trace(), 1);
    gram.diagonal().array() += shift;
    if (!factor_cholesky(gram)) return {};
    V d = x.cwiseProduct(sizes);
    for (int step = 0; step < 4; ++step) solve_cholesky(gram, d *= shift);
    auto by_class = Matrix<Scalar>::Map(d.data(), classes_, data_.size());
    by_class.rowwise() -= by_class.colwise().mean().eval();
    const Scalar rounding = std::sqrt(epsilon<Scalar>) * max_norm(d);
    return (d.array().abs() > rounding).select(d.cwiseQuotient(sizes), 0);
  }

  /// The margins that refute a candidate are held in the next.
  V find_direction(const V& x) {
    constexpr int max_rounds = 8;  // a backstop: one or two are the rule
    const Scalar tolerance = 100 * std::sqrt(epsilon<Scalar>);
    const V sizes = data_.column_sizes().transpose().replicate(classes_, 1).reshaped();
    Matrix<Scalar> margins(classes_, held_.cols());
    for (int round = 0; round < max_rounds; ++round) {
      V d = part_in_null_space(x, sizes);
      if (d.size() == 0) break;
      const auto keep = [&](Range rows, WideBlock<Scalar>& z) {
        if (data_.intercept) z.colwise() += d.tail(classes_).array();
        for (Index i = rows.first; i < rows.end(); ++i) {
          margins.col(i) = z(label(i), i - rows.first) - z.col(i - rows.first);
          if (data_.weight(i) == 0) margins.col(i).setZero();
        }
      };
      data_.A->sweep_many(classes_, d.data(), keep, nullptr, nullptr, workspace_);
      const Scalar most = margins.maxCoeff();
      // The run has gone at least this far along a direction that separates.
      if (!(most > 1)) break;
      if (margins.minCoeff() >= -tolerance * most) return d;
      held_ = (margins.array() < -tolerance * most).select(1, held_);
    }
    return {};
  }

  const ModelData<Scalar>& data_;
  Index classes_;
  Matrix<Scalar> held_;  // 1 for each margin that the direction must leave as it is
  MatrixWorkspace<Scalar> workspace_;
};

}  // namespace fastopt::detail
