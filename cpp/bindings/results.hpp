// The fields of a run's result, as Python gets them.
#pragma once

#include "fastopt/run/result.hpp"
#include "python.hpp"

namespace fastopt::bindings {

/// Programs written for SciPy call the methods of NumPy's numbers, such as `round`.
inline py::object numpy_number(double value) {
  static PyObject* const float64 = py::dtype::of<double>().release().ptr();
  PyObject* const number = py::detail::npy_api::get().PyArray_Scalar_(&value, float64, nullptr);
  if (number == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(number);
}

/// Takes x and the gradient out of the result.
inline py::dict common_fields(Result<double>& result) {
  py::dict out;
  out[key<"message">()] = result.message;
  out[key<"success">()] = result.success();
  out[key<"status">()] = status(result.reason);
  out[key<"reason">()] = name(result.reason);
  out[key<"fun">()] = numpy_number(result.value);
  out[key<"x">()] = move_to_numpy(std::move(result.x));
  out[key<"jac">()] = move_to_numpy(std::move(result.gradient));
  out[key<"nit">()] = result.iterations;
  out[key<"nfev">()] = result.evaluations;
  out[key<"njev">()] = result.gradient_evaluations;
  out[key<"nhev">()] = result.hessian_evaluations;
  out[key<"hess_inv">()] = py::none();
  out[key<"gap_bound">()] = result.gap_bound;
  out[key<"distance_bound">()] = result.distance_bound;
  return out;
}

}  // namespace fastopt::bindings
