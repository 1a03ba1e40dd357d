// Turns arrays and Eigen matrices into a DataMatrix, and checks what it holds.
#pragma once

#include <memory>
#include <type_traits>
#include <utility>

#include "fastopt/base/vector_ops.hpp"
#include "fastopt/linalg/dense_data.hpp"
#include "fastopt/linalg/sparse_data.hpp"

namespace fastopt::detail {

/// The same view, which now keeps `owner` alive.
template <class Scalar>
SharedMatrix<Scalar> tie(SharedMatrix<Scalar> view, std::shared_ptr<const void> owner) {
  const auto both = std::make_shared<std::pair<SharedMatrix<Scalar>, std::shared_ptr<const void>>>(
      std::move(view), std::move(owner));
  return {both, both->first.get()};
}

template <class Sparse>
auto lines_of(const Sparse& matrix) {
  return Compressed<typename Sparse::Scalar, typename Sparse::StorageIndex>{
      matrix.valuePtr(), matrix.innerIndexPtr(), matrix.outerIndexPtr(), matrix.outerSize(),
      matrix.innerSize()};
}

/// Checks the structure. Only a matrix with repeated indices is copied.
template <class Scalar, class Stored, class Int>
SharedMatrix<Scalar> view_compressed(const Compressed<Stored, Int>& lines, Index capacity,
                                     bool by_rows) {
  const IndexOrder order = lines.validate(capacity);
  if (order != IndexOrder::repeated) {
    return std::make_shared<SparseData<Scalar, Stored, Int>>(lines, by_rows,
                                                             order == IndexOrder::sorted);
  }
  const auto copy = std::make_shared<SparseMatrix<Scalar>>();
  copy_compressed(lines, by_rows, *copy);
  return tie<Scalar>(
      std::make_shared<SparseData<Scalar, Scalar, int>>(lines_of(*copy), false, true), copy);
}

/// A view of an Eigen matrix, or of a copy if it is a temporary, an expression or not contiguous.
template <class Scalar, class Source>
SharedMatrix<Scalar> view(Source&& matrix) {
  using Type = std::remove_cvref_t<Source>;
  if constexpr (std::is_convertible_v<Type, SharedMatrix<Scalar>>) {
    return std::forward<Source>(matrix);
  } else {
    using Plain = typename Type::PlainObject;
    constexpr bool sparse = std::is_base_of_v<Eigen::SparseMatrixBase<Type>, Type>;
    constexpr bool lasts = std::is_lvalue_reference_v<Source> || !std::is_same_v<Type, Plain>;
    if constexpr (lasts && std::is_base_of_v<Eigen::SparseCompressedBase<Type>, Type>) {
      if (matrix.isCompressed() && matrix.outerIndexPtr()[0] == 0)
        return view_compressed<Scalar>(lines_of(matrix), matrix.nonZeros(), Type::IsRowMajor);
    } else if constexpr (lasts && !sparse && (Type::Flags & Eigen::DirectAccessBit) != 0) {
      if (matrix.innerStride() == 1 && matrix.outerStride() == matrix.innerSize()) {
        return std::make_shared<DenseData<Scalar, typename Type::Scalar>>(
            matrix.data(), matrix.rows(), matrix.cols(), Type::IsRowMajor);
      }
    }
    const auto copy = std::make_shared<Plain>(std::forward<Source>(matrix));
    if constexpr (sparse) copy->makeCompressed();
    return tie<Scalar>(view<Scalar>(*copy), copy);
  }
}

template <class Scalar>
void require_square(const DataMatrix<Scalar>& matrix, const char* name, Index n) {
  require(matrix.rows() == n && matrix.cols() == n, name, " has shape ", matrix.rows(), " x ",
          matrix.cols(), ", but must be square, ", n, " x ", n);
}

template <class Scalar>
void require_finite(const DataMatrix<Scalar>& matrix, const char* name) {
  require(matrix.all_finite(), name, " is not finite: it holds NaN or infinity");
}

/// Compares u'Av with v'Au, for two directions that favour no entry. The tolerance passes a matrix
/// whose triangles were rounded to float separately.
template <class Scalar>
bool seems_symmetric(const Operator<Scalar>& multiply, Index n) {
  Vector<Scalar> u(n), v(n), image_u(n), image_v(n);  // NOLINT(readability-isolate-declaration)
  fill_with_jitter(u, 1);
  fill_with_jitter(v, 2);
  multiply(u, image_u);
  multiply(v, image_v);
  const auto tolerance = std::max(static_cast<Scalar>(1e-6), 1000 * epsilon<Scalar>);
  return !(std::abs(u.dot(image_v) - v.dot(image_u)) >
           tolerance * (norm(image_u, 2) + norm(image_v, 2)));
}

/// v -> A v. The operator has its own workspace, so only one thread may call it at a time.
template <class Scalar>
Operator<Scalar> product_with(SharedMatrix<Scalar> matrix) {
  return [matrix, workspace = MatrixWorkspace<Scalar>()](const Vector<Scalar>& v,
                                                         Vector<Scalar>& out) mutable {
    matrix->multiply(v.data(), out.data(), workspace);
  };
}

/// Compares A v with A'v entry by entry, with v in the units that give A a diagonal of ones. So
/// neither a large entry nor the units of a variable can hide an asymmetry among the others.
template <class Scalar>
bool is_symmetric(const DataMatrix<Scalar>& A) {
  // Passes a matrix that was worked out in float, where each entry is a few dozen roundings off.
  const auto tolerance = std::max(static_cast<Scalar>(4e-6), 1000 * epsilon<Scalar>);
  const Vector<Scalar> roots = A.diagonal().cwiseAbs().cwiseSqrt();
  Vector<Scalar> v(A.rows());
  fill_with_jitter(v);
  v = (roots.array() > 0).select(v.cwiseQuotient(roots), v);

  Vector<Scalar> image(A.rows());
  Vector<Scalar> difference(A.rows());
  MatrixWorkspace<Scalar> workspace;
  const auto exchange = [&](Range rows, RowBlock<Scalar>& block) {
    rows.of(image) = block;
    block = rows.of(v);
  };
  A.sweep(v.data(), exchange, nullptr, difference.data(), workspace);
  difference = (difference - image).cwiseAbs();
  if ((difference.array() <= tolerance * roots.array().max(image.array().abs())).all()) return true;

  // The terms of an entry may have cancelled. Their sizes take another pass.
  const auto squares = [&](Range rows, RowBlock<Scalar>& block) { block = rows.of(v).cwiseAbs2(); };
  Matrix<Scalar> sums;
  A.moments(squares, sums, workspace);
  return !(difference.array() > tolerance * (roots + sums.col(1).cwiseSqrt()).array()).any();
}

template <class Scalar>
void require_symmetric(const SharedMatrix<Scalar>& matrix, const char* name, Index n) {
  require_square(*matrix, name, n);
  require_finite(*matrix, name);
  require(is_symmetric(*matrix), name, " is not symmetric");
}

}  // namespace fastopt::detail
