// Python's handles on a matrix and on a preconditioner.
#pragma once

#include "fastopt/linalg/data_matrix.hpp"
#include "python.hpp"

namespace fastopt::bindings {

struct MatrixHandle {
  detail::SharedMatrix<double> matrix;
};

struct PreconditionerHandle {
  Operator<double> apply;
};

/// From a native preconditioner or a Python function, either of which the caller keeps alive.
inline Operator<double> read_preconditioner(py::handle object) {
  if (py::isinstance<PreconditionerHandle>(object))
    return std::cref(object.cast<const PreconditionerHandle&>().apply);
  return operator_hook(object, "the preconditioner's result");
}

}  // namespace fastopt::bindings
