// The derivatives of a function, with a row for each output: dense, sparse, or known by products.
#pragma once

#include <cstdint>
#include <utility>

#include "fastopt/base/checks.hpp"
#include "fastopt/base/threads.hpp"
#include "fastopt/base/vector_ops.hpp"
#include "fastopt/linalg/panel_ops.hpp"

namespace fastopt::detail {

template <class Scalar>
struct Jacobian {
  using V = Vector<Scalar>;

  enum class Form : std::uint8_t { none, dense, sparse, products };

  Form form = Form::none;
  Matrix<Scalar> dense;
  SparseMatrix<Scalar> sparse;  ///< Compressed.
  Operator<Scalar> product;
  Operator<Scalar> transposed_product;
  /// The length of the error in each column. Empty: rounding error.
  V errors;
  /// The square matrices that its owner needs beside a dense one, and advice if they do not fit.
  double squares = 3;
  const char* advice = "give jac_sparsity, or a sparse Jacobian";

  /// Whether products with J, of which m solve a system, are much cheaper than factors of J'J.
  static bool is_wide(Index m, Index n) { return n > 2 * m + 100; }

  Matrix<Scalar>& make_dense(Index m, Index n) {
    form = Form::dense;
    if (dense.size() == 0) {
      const double columns =
          2 * static_cast<double>(m) + (is_wide(m, n) ? 0 : squares) * static_cast<double>(n);
      require_room(vector_bytes<Scalar>(n, columns), advice, "a dense Jacobian of ", m, " x ", n);
    }
    dense.resize(m, n);
    return dense;
  }

  void make_sparse(const SparseMatrix<Scalar>& pattern, Index m, Index n) {
    require(pattern.rows() == m && pattern.cols() == n,
            "`jac_sparsity` has wrong shape: ", pattern.rows(), " x ", pattern.cols(), ", not ", m,
            " x ", n);
    if (std::exchange(form, Form::sparse) != Form::sparse) sparse = pattern;
  }

  /// out = J v, which is already sized.
  void times(const V& v, V& out) const {
    if (form == Form::products) return product(v, out);
    if (form == Form::sparse) return void(out.noalias() = sparse * v);
    add_combination(columns_of(dense), v.data(), out.setZero().data());
  }

  /// out = J'v
  void transpose_times(const V& v, V& out) const {
    if (form == Form::products) return transposed_product(v, out);
    if (form == Form::sparse) return void(out.noalias() = sparse.transpose() * v);
    const auto of_rows = [&](Range rows, V& sums) {
      const Panel<Scalar> panel{dense.data() + rows.first, rows.size, dense.cols(), dense.rows()};
      add_dots(panel, std::array{v.data() + rows.first}, sums.data());
    };
    sum_over_shares(dense.rows(), dense.cols(), out.setZero(), of_rows);
  }

  /// Calls take(i, entry) for the entries of column j that are stored, or are not zero.
  void for_column(Index j, const auto& take) const {
    if (form == Form::sparse) {
      for (typename SparseMatrix<Scalar>::InnerIterator it(sparse, j); it; ++it)
        take(it.row(), it.value());
    }
    for (Index i = 0; i < dense.rows() && form == Form::dense; ++i) {
      if (dense(i, j) != 0) take(i, dense(i, j));
    }
  }

  /// False if only products are known.
  bool column_norms(V& out) const {
    if (form == Form::dense) out = dense.colwise().norm();
    for (Index j = 0; j < out.size() && form == Form::sparse; ++j) out[j] = sparse.col(j).norm();
    return form != Form::products;
  }

  /// out += |J| v, with the absolute value of each entry. Of products, only |J v| is known.
  void add_magnitudes(const V& v, V& out) const {
    if (form == Form::sparse) return void(out += sparse.cwiseAbs() * v);
    for (Index j = 0; j < v.size() && form == Form::dense; ++j)
      out += dense.col(j).cwiseAbs() * v[j];
    if (form != Form::products) return;
    V image(out.size());
    product(v, image);
    out += image.cwiseAbs();
  }

  [[nodiscard]] Jacobian densified(Index m, Index n) const {
    Jacobian copy;
    copy.errors = errors;
    Matrix<Scalar>& matrix = copy.make_dense(m, n);
    V unit(n);
    V column(m);
    for (Index j = 0; j < n; ++j) {
      times(unit.setUnit(j), column);
      matrix.col(j) = column;
    }
    return copy;
  }

  void swap(Jacobian& other) noexcept {
    std::swap(form, other.form);
    dense.swap(other.dense);
    sparse.swap(other.sparse);
    product.swap(other.product);
    transposed_product.swap(other.transposed_product);
    errors.swap(other.errors);
  }
};

}  // namespace fastopt::detail
