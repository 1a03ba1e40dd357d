// F(map(z)): a function of its free variables alone. No method knows of fixed ones.
#pragma once

#include <complex>
#include <utility>

#include "fastopt/function/function.hpp"
#include "fastopt/function/variable_map.hpp"

namespace fastopt::detail {

template <class Scalar>
class Reduced final : public Function<Scalar> {
  using V = Vector<Scalar>;
  using Form = typename Jacobian<Scalar>::Form;

 public:
  VariableMap<Scalar> map;

  /// It takes on the settings that `whole` has now.
  Reduced(Function<Scalar>& whole, VariableMap<Scalar> given)
      : Function<Scalar>(whole), map(std::move(given)), whole_(whole) {
    DifferenceOptions<Scalar>& own = this->differences;
    for (V* steps : {&own.absolute_steps, &own.relative_steps})
      *steps = map.select(*steps, "the vector of difference steps");
    if (own.foresee) own.foresee = [this](const Matrix<Scalar>& points) { foresee(points); };
    if (whole.sparsity == nullptr) return;
    require(whole.sparsity->cols() == map.size(), "`jac_sparsity` has wrong shape: it has ",
            whole.sparsity->cols(), " columns, not ", map.size());
    pattern_ = *whole.sparsity * map.slopes();
    this->sparsity = &pattern_;
  }
  Reduced(const Reduced&) = delete;
  Reduced& operator=(const Reduced&) = delete;

  /// The chain rule, for a Jacobian of the whole function.
  void reduce(const Jacobian<Scalar>& all, Jacobian<Scalar>& out) {
    const SparseMatrix<Scalar>& slopes = map.slopes();
    out.form = all.form;
    if (all.form == Form::dense)
      out.make_dense(all.dense.rows(), slopes.cols()) = all.dense * slopes;
    if (all.form == Form::sparse) out.sparse = all.sparse * slopes;
    if (all.form != Form::products) return;
    out.product = [times = all.product, slopes](const V& v, V& image) { times(slopes * v, image); };
    out.transposed_product = [times = all.transposed_product, slopes](const V& v, V& image) {
      V whole(slopes.rows());
      times(v, whole);
      image = slopes.transpose() * whole;
    };
  }

  void values(const V& z, V& out) override {
    whole_.values(map(z), out);
    this->precision = whole_.precision;
  }

  void jacobian(const V& z, Index m, Jacobian<Scalar>& out) override {
    whole_.jacobian(map(z), m, all_);
    reduce(all_, out);
  }

  void imaginary_parts(const Vector<std::complex<Scalar>>& z, V& im) override {
    Vector<std::complex<Scalar>> x(map.size());
    x.imag() = map.slopes() * z.imag();
    x.real() = map(z.real());
    whole_.imaginary_parts(x, im);
  }

  [[nodiscard]] Index number_of(Index k) const override {
    return map.free().empty() ? -1 : map.free()[k];
  }

 private:
  void foresee(const Matrix<Scalar>& points) {
    Matrix<Scalar> whole(map.size(), points.cols());
    for (Index k = 0; k < points.cols(); ++k) whole.col(k) = map(points.col(k));
    whole_.differences.foresee(whole);
  }

  Function<Scalar>& whole_;
  SparseMatrix<Scalar> pattern_;
  Jacobian<Scalar> all_;
};

}  // namespace fastopt::detail
