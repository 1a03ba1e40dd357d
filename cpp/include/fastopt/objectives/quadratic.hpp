// f(x) = x'Ax/2 - b'x
#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "fastopt/linalg/matrix_view.hpp"
#include "fastopt/linalg/rounding.hpp"
#include "fastopt/linalg/spectrum.hpp"
#include "fastopt/run/oracle.hpp"

namespace fastopt {

/// A is a symmetric Eigen matrix, dense or sparse. It is read in place and must outlive this.
/// Copies share the data, and each thread needs its own.
template <class Scalar = double>
class Quadratic {
 public:
  static constexpr bool quadratic = true;

  template <class Source>
  Quadratic(Source&& A, Vector<Scalar> b)
      : data_(load(detail::view<Scalar>(std::forward<Source>(A)), std::move(b))) {}

  [[nodiscard]] Index size() const { return data_->b.size(); }

  Scalar operator()(const Vector<Scalar>& x, Vector<Scalar>& gradient) const {
    const Scalar form = data_->A->multiply_symmetric(x.data(), gradient.data());
    gradient -= data_->b;
    return form / 2 - detail::dot(data_->b, x);
  }

  [[nodiscard]] bool has_sparse_hessian() const { return data_->A->is_sparse(); }
  void hessian(const Vector<Scalar>& /*x*/, Matrix<Scalar>& out) const {
    data_->A->copy_symmetric_to(out);
  }
  void hessian(const Vector<Scalar>& /*x*/, SparseMatrix<Scalar>& out) const {
    data_->A->copy_to(out);
  }
  void hessian_product(const Vector<Scalar>& /*x*/, const Vector<Scalar>& v,
                       Vector<Scalar>& out) const {
    data_->A->multiply_symmetric(v.data(), out.data());
  }

  /// Jacobi's, where A has a positive diagonal.
  void precondition(const Vector<Scalar>& v, Vector<Scalar>& out) const {
    out = v.cwiseProduct(data_->inverse_diagonal);
  }

  [[nodiscard]] double lipschitz() const {
    return data_->spectrum.upper(
        size(), [&] { return eigenvalues(); }, detail::product_with(data_->A));
  }

  [[nodiscard]] std::optional<double> strong_convexity(
      detail::Effort effort = detail::Effort::any) const {
    const bool is_cheap = size() <= detail::cheap_spectrum_size || data_->spectrum.is_known();
    if (effort == detail::Effort::negligible && !is_cheap) return {};
    const double lower = data_->spectrum.lower(size(), [&] { return eigenvalues(); });
    return lower > 0 ? std::optional(lower) : std::nullopt;
  }

  [[nodiscard]] detail::GradientError gradient_error() const {
    return {data_->errors.get([&] { return column_errors(); })};
  }

  /// One factorization solves it.
  [[nodiscard]] detail::MethodChoice default_method() const {
    return {size() <= detail::quick_cholesky_size ? "newton" : "newton-cg"};
  }

 private:
  struct Data {
    detail::SharedMatrix<Scalar> A;
    Vector<Scalar> b;
    Vector<Scalar> inverse_diagonal;
    detail::Spectrum<Scalar> spectrum;
    detail::Lazy<Vector<double>> errors;
  };

  static std::shared_ptr<const Data> load(detail::SharedMatrix<Scalar> A, Vector<Scalar> b) {
    detail::require(A->rows() > 0, "A has no rows");
    detail::require_symmetric(A, "A", A->rows());
    detail::require(b.size() == A->rows(), "b has ", b.size(), " entries, but A has ", A->rows(),
                    " rows");
    detail::require(b.allFinite(), "b is not finite: it holds NaN or infinity");
    auto data = std::make_shared<Data>();
    data->inverse_diagonal = A->diagonal().cwiseInverse();
    if (!data->inverse_diagonal.allFinite() || data->inverse_diagonal.minCoeff() <= 0)
      data->inverse_diagonal.setOnes();
    data->A = std::move(A);
    data->b = std::move(b);
    return data;
  }

  [[nodiscard]] Matrix<Scalar> dense() const {
    Matrix<Scalar> copy;
    data_->A->copy_symmetric_to(copy);
    return copy;
  }

  /// A may be slightly asymmetric, and the Hessian of f is its symmetric part.
  [[nodiscard]] detail::Interval eigenvalues() const {
    const Matrix<Scalar> copy = dense();
    return detail::eigenvalue_interval<Scalar>(copy / 2 + copy.transpose() / 2);
  }

  /// How far a unit of each variable can take the computed A x from the exact gradient's share.
  [[nodiscard]] Vector<double> column_errors() const {
    const double rounding = detail::sum_error<Scalar>(size());
    // mu is then the caller's word, and so is the symmetry, which would take a copy to measure.
    if (size() > detail::max_size_for_lower_bound)
      return rounding * detail::root_of_squares<Scalar>(data_->A->squared_row_norms(), size());
    const Matrix<Scalar> copy = dense();
    Vector<double> errors(size());
    for (Index j = 0; j < size(); ++j) {
      const Vector<Scalar> column = copy.col(j);
      const double skew = detail::norm<Scalar>(column - copy.row(j).transpose(), 2) / 2;
      errors[j] = (rounding * detail::norm(column, 2) + skew) * (1 + rounding);
    }
    return errors;
  }

  std::shared_ptr<const Data> data_;
};

template <class Source, class Rhs>
Quadratic(Source&&, const Rhs&) -> Quadratic<typename Rhs::Scalar>;

}  // namespace fastopt
