// The user's constraints, from the Blocks of fastopt._inputs.constraints.
#pragma once

#include <memory>
#include <utility>

#include "fastopt/run/constraint.hpp"
#include "function.hpp"

namespace fastopt::bindings {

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

/// The block must outlive this.
inline Constraint<double> read_constraint(py::handle block) {
  Constraint<double> out;
  out.lower = view(block.attr("lower").cast<Array>());
  out.upper = view(block.attr("upper").cast<Array>());
  out.keep_feasible = block.attr("keep_feasible").cast<std::vector<bool>>();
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

  const py::handle reader = block.attr("function").ptr();
  if (const py::object pattern = block.attr("sparsity"); !pattern.is_none())
    read_sparse(pattern, out.sparsity);
  out.bound = read_function(reader, out.sparsity.size() > 0);
  if (!reader.attr("hess").is_none()) {
    out.hessian = [reader](const Vec& x, const Vec& weights, SparseMatrix<double>& H) {
      const PythonCall call;
      read_sparse(call_python(reader.attr("hessian"), copy_to_numpy(x), copy_to_numpy(weights)), H);
    };
  }
  return out;
}

}  // namespace fastopt::bindings
