// The forms of a Hessian H: whole, or among some variables as coordinate descent needs it.
#pragma once

#include <functional>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "fastopt/linalg/panel_ops.hpp"

namespace fastopt::detail {

/// A symmetric matrix with both triangles filled, in one of two forms.
template <class Scalar>
struct Hessian {
  Matrix<Scalar> dense;
  SparseMatrix<Scalar> sparse;
  bool is_sparse = false;
};

/// A factorization of this size takes under a millisecond.
inline constexpr Index small_hessian = 300;

/// Centring keeps the digits of columns that lie far from zero.
template <class Scalar>
struct Centring {
  /// The intercepts move by -shifts d along with any step d. Empty: they do not.
  Matrix<Scalar> shifts;
  /// The variables whose columns are then zero, so that only the penalty acts on them.
  std::vector<Index> constants{};
};

/// It follows a step d, which starts at zero and changes one entry at a time.
template <class Scalar>
class PartialHessian : public Interface {
 public:
  [[nodiscard]] virtual Vector<Scalar> diagonal() const = 0;
  /// Entry j of H d.
  [[nodiscard]] virtual Scalar product(Index j) const = 0;
  /// d[j] += amount
  virtual void move(Index j, Scalar amount) = 0;
  /// out = H(rows, columns) v. This leaves d as it is.
  virtual void multiply(std::span<const Index> rows, std::span<const Index> columns,
                        const Vector<Scalar>& v, Vector<Scalar>& out) = 0;
  /// The numbers that one `move` reads, on average.
  [[nodiscard]] virtual Index cost_of_move() const = 0;
  /// For free intercepts, before any move. From here on H is that of the centred columns.
  virtual Centring<Scalar> centre() = 0;
  /// Null unless H is held as a matrix.
  [[nodiscard]] virtual const Matrix<Scalar>* matrix() const { return nullptr; }
};

template <class Scalar>
class MatrixHessian final : public PartialHessian<Scalar> {
 public:
  /// Rewrites the matrix for centred columns.
  using Centrer = std::function<Centring<Scalar>(Matrix<Scalar>&)>;

  explicit MatrixHessian(Matrix<Scalar> h, Centrer centrer = {})
      : h_(std::move(h)), image_(Vector<Scalar>::Zero(h_.rows())), centrer_(std::move(centrer)) {}

  /// Takes the columns of another form, one at a time.
  explicit MatrixHessian(PartialHessian<Scalar>& other, Index n)
      : MatrixHessian(Matrix<Scalar>(n, n)) {
    std::vector<Index> all(n);
    std::iota(all.begin(), all.end(), 0);
    for (Index j = 0; j < n; ++j) {
      Vector<Scalar> column(n - j);
      other.multiply(std::span(all).subspan(j), std::span(all).subspan(j, 1),
                     Vector<Scalar>::Ones(1), column);
      h_.row(j).tail(n - j) = h_.col(j).tail(n - j) = column;
    }
  }

  [[nodiscard]] Vector<Scalar> diagonal() const override { return h_.diagonal(); }
  [[nodiscard]] Scalar product(Index j) const override { return image_[j]; }
  void move(Index j, Scalar amount) override { add_column(j, amount, image_); }

  void multiply(std::span<const Index> rows, std::span<const Index> columns,
                const Vector<Scalar>& v, Vector<Scalar>& out) override {
    Vector<Scalar> all = Vector<Scalar>::Zero(h_.rows());
    for (Index k = 0; k < v.size(); ++k) add_column(columns[k], v[k], all);
    for (Index k = 0; k < out.size(); ++k) out[k] = all[rows[k]];
  }

  [[nodiscard]] Index cost_of_move() const override { return h_.rows(); }
  Centring<Scalar> centre() override { return centrer_ ? centrer_(h_) : Centring<Scalar>(); }
  [[nodiscard]] const Matrix<Scalar>* matrix() const override { return &h_; }

 private:
  void add_column(Index j, Scalar amount, Vector<Scalar>& out) const {
    kernels<DenseKernels<Scalar>>().add(h_.rows(), amount, &h_(0, j), nullptr, out.data());
  }

  Matrix<Scalar> h_;
  Vector<Scalar> image_;
  Centrer centrer_;
};

}  // namespace fastopt::detail
