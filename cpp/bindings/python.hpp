// Moving arrays and calls between C++ and Python.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <array>
#include <utility>

#include "fastopt/base/archive.hpp"
#include "fastopt/base/vector_ops.hpp"
#include "fastopt/run/options.hpp"
#include "gil.hpp"

namespace fastopt::bindings {

using Vec = Vector<double>;
using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

template <std::size_t Size>
struct Literal {
  std::array<char, Size> letters;
  // NOLINTNEXTLINE(modernize-avoid-c-arrays,google-explicit-constructor): as in key<"x">().
  constexpr Literal(const char (&given)[Size]) : letters(std::to_array(given)) {}
};

/// A name that is made once. Making it for each look-up costs more than a small objective does.
template <Literal Name>
py::handle key() {
  static PyObject* const interned = PyUnicode_InternFromString(Name.letters.data());
  return interned;
}

/// Calls a function of fastopt._inputs.arrays, which takes whatever the fast paths here do not.
template <class... Arguments>
py::object convert(const char* function, Arguments&&... arguments) {
  return call_python(py::module_::import("fastopt._inputs.arrays").attr(function),
                     std::forward<Arguments>(arguments)...);
}

inline auto view(const Array& array) { return Vec::Map(array.data(), array.size()); }

/// From None, or the lower and the upper limits.
inline Bounds<double> read_box(py::handle box) {
  if (box.is_none()) return {};
  const auto [lower, upper] = box.cast<std::pair<Array, Array>>();
  return {view(lower), view(upper)};
}

inline py::array_t<double> copy_to_numpy(const Vec& vector) {
  py::array_t<double> array(vector.size());
  detail::copy_numbers(vector.data(), vector.size(), array.mutable_data());
  return array;
}

/// Each column of a matrix becomes a row of the array.
template <class Dense>
py::array_t<double> move_to_numpy(Dense dense) {
  if constexpr (Dense::IsVectorAtCompileTime) {
    constexpr Index cheaper_to_copy = 1000;
    if (dense.size() <= cheaper_to_copy) return copy_to_numpy(dense);
  }
  auto owned = std::make_unique<Dense>(std::move(dense));
  const py::capsule owner(owned.get(), [](void* pointer) { delete static_cast<Dense*>(pointer); });
  const Dense& held = *owned.release();
  if constexpr (Dense::IsVectorAtCompileTime)
    return py::array_t<double>(held.size(), held.data(), owner);
  return py::array_t<double>({held.cols(), held.rows()}, held.data(), owner);
}

/// The three arrays of a compressed matrix, as SciPy's CSC format takes them.
inline py::tuple sparse_to_python(const SparseMatrix<double>& matrix) {
  return py::make_tuple(py::array_t<double>(matrix.nonZeros(), matrix.valuePtr()),
                        py::array_t<int>(matrix.nonZeros(), matrix.innerIndexPtr()),
                        py::array_t<int>(matrix.cols() + 1, matrix.outerIndexPtr()));
}

inline bool is_plain_vector(py::handle object, Index n) {
  using Api = py::detail::npy_api;
  static PyTypeObject* const ndarray = Api::get().PyArray_Type_;
  if (Py_TYPE(object.ptr()) != ndarray) return false;
  const auto* array = py::detail::array_proxy(object.ptr());
  // Numba and pickle make their own copies of the dtype.
  const auto* dtype = py::detail::array_descriptor_proxy(array->descr);
  return dtype->type_num == Api::NPY_DOUBLE_ && dtype->byteorder == '=' && array->nd == 1 &&
         array->dimensions[0] == n && array->strides[0] == sizeof(double);
}

/// Of an array that is known to be plain.
inline double* numbers_of(py::handle array) {
  return reinterpret_cast<double*>(py::detail::array_proxy(array.ptr())->data);
}

/// Copies what user code returned into `out`, which has the right size. `name` is for errors.
inline void read_vector(py::handle object, const char* name, Vec& out) {
  if (!is_plain_vector(object, out.size()))
    return void(out = view(convert("as_vector", object, name, out.size()).cast<Array>()));
  detail::copy_numbers(numbers_of(object), out.size(), out.data());
}

/// NumPy's own is the usual one, and lies far down a search of base classes.
inline bool is_float(py::handle object) {
  static const py::handle float64 = py::object(py::dtype::of<double>().attr("type")).release();
  return py::type::handle_of(object).is(float64) || PyFloat_Check(object.ptr());
}

inline double read_value(py::handle object) {
  if (is_float(object)) return PyFloat_AS_DOUBLE(object.ptr());
  return convert("as_value", object).cast<double>();
}

// Hooks only borrow their Python function, so they can be copied and dropped without the GIL, and
// make no reference cycle. The Python caller keeps the function alive while it may be called.

inline Operator<double> operator_hook(py::handle function, const char* name) {
  return [function, name](const Vec& v, Vec& out) {
    const PythonCall call;
    read_vector(call_python(function, copy_to_numpy(v)), name, out);
  };
}

inline py::dict fields_to_python(const detail::Archive::Fields& fields) {
  py::dict arrays;
  for (const auto& [name, values] : fields)
    arrays[name.c_str()] = py::array_t<double>(std::ssize(values), values.data());
  return arrays;
}

inline detail::Archive::Fields read_fields(const py::dict& arrays) {
  detail::Archive::Fields fields;
  for (const std::pair<py::handle, py::handle> field : arrays) {
    const auto array = field.second.cast<Array>();
    fields[field.first.cast<std::string>()].assign(array.data(), array.data() + array.size());
  }
  return fields;
}

void bind_instructions(py::module_& module);
void bind_matrices(py::module_& module);
void bind_cg(py::module_& module);
void bind_functions(py::module_& module);
void bind_objectives(py::module_& module);
void bind_blocks(py::module_& module);
void bind_options(py::module_& module);
void bind_methods(py::module_& module);
void bind_solver(py::module_& module);
void bind_batch(py::module_& module);
void bind_fitting(py::module_& module);
void bind_covariance(py::module_& module);
void bind_fit_batch(py::module_& module);
void bind_profiles(py::module_& module);
void bind_search(py::module_& module);
void bind_paths(py::module_& module);
void bind_root(py::module_& module);
void bind_tracing(py::module_& module);
void bind_online(py::module_& module);

}  // namespace fastopt::bindings
