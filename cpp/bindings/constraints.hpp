// The user's constraints, from the Blocks of fastopt._inputs.constraints.
#pragma once

#include <memory>
#include <utility>

#include "fastopt/run/constraint.hpp"
#include "function.hpp"

namespace fastopt::bindings {

struct PythonConstraint {
  py::object reader;
  PythonFunction function{reader};
  detail::Jacobian<double> found;

  explicit PythonConstraint(py::object given) : reader(std::move(given)) {}

  // The reader gives the form that the method wants, but never sees a plain array.

  void jacobian(const Vec& x, Matrix<double>& out) {
    function.jacobian(x, out.rows(), found);
    out.swap(found.dense);
  }

  void jacobian(const Vec& x, SparseMatrix<double>& out) {
    function.jacobian(x, out.rows(), found);
    if (found.form == decltype(found)::Form::dense) found.sparse = found.dense.sparseView();
    out.swap(found.sparse);
  }
};

/// A x, which runs without Python.
template <class Stored>
void make_linear(Stored matrix, Constraint<double>& out) {
  const auto A = std::make_shared<const Stored>(std::move(matrix));
  out.function = [A](const Vec& x, Vec& c) { c.noalias() = *A * x; };
  const auto copy = [A](const Vec& /*x*/, Stored& jacobian) { jacobian = *A; };
  if constexpr (std::is_same_v<Stored, Matrix<double>>) {
    out.jacobian = copy;
  } else {
    out.sparse_jacobian = copy;
  }
  out.linear = true;
}

inline Constraint<double> read_constraint(py::handle block) {
  Constraint<double> out;
  out.lower = view(block.attr("lower").cast<Array>());
  out.upper = view(block.attr("upper").cast<Array>());
  const py::object matrix = block.attr("matrix");
  if (py::isinstance<py::tuple>(matrix)) {
    SparseMatrix<double> A;
    read_sparse(matrix, A);
    make_linear(A, out);
    return out;
  }
  if (!matrix.is_none()) {
    const auto A = matrix.cast<Array>();
    make_linear<Matrix<double>>(Matrix<double>::Map(A.data(), A.shape(1), A.shape(0)).transpose(),
                                out);
    return out;
  }

  // The reader gives the Jacobian in the form that the method wants.
  const auto user = std::make_shared<PythonConstraint>(block.attr("function"));
  out.function = [user](const Vec& x, Vec& c) { user->function.values(x, c); };
  if (user->function.derivative != detail::Derivative::given) {
    if (const py::object pattern = block.attr("sparsity"); !pattern.is_none())
      read_sparse(pattern, out.sparsity);
  } else if (user->reader.attr("is_sparse").cast<bool>()) {
    out.sparse_jacobian = [user](const Vec& x, SparseMatrix<double>& J) { user->jacobian(x, J); };
  } else {
    out.jacobian = [user](const Vec& x, Matrix<double>& J) { user->jacobian(x, J); };
  }
  if (!user->reader.attr("hess").is_none()) {
    out.hessian = [user](const Vec& x, const Vec& weights, SparseMatrix<double>& H) {
      const PythonCall call;
      read_sparse(
          call_python(user->reader.attr("hessian"), copy_to_numpy(x), copy_to_numpy(weights)), H);
    };
  }
  return out;
}

}  // namespace fastopt::bindings
