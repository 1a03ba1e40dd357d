// Views of NumPy and SciPy matrices, and preconditioners made from them.
#include "matrices.hpp"

#include <cstdint>

#include "fastopt/linalg/preconditioners.hpp"

namespace fastopt::bindings {
namespace {

template <class Stored>
MatrixHandle view_dense(const py::array& array) {
  const bool by_rows = (array.flags() & py::array::c_style) != 0;
  return {std::make_shared<detail::DenseData<double, Stored>>(
      static_cast<const Stored*>(array.data()), array.shape(0), array.shape(1), by_rows)};
}

template <class Stored, class Int>
MatrixHandle view_sparse(const py::array& values, const py::array& indices, const py::array& starts,
                         Index length, bool by_rows) {
  const detail::Compressed<Stored, Int> lines{
      static_cast<const Stored*>(values.data()), static_cast<const Int*>(indices.data()),
      static_cast<const Int*>(starts.data()), starts.size() - 1, length};
  const Index capacity = std::min(values.size(), indices.size());
  const WithoutGil release;
  return {detail::view_compressed<double>(lines, capacity, by_rows)};
}

bool is_narrow(const py::array& array) { return array.itemsize() == 4; }

}  // namespace

void bind_matrices(py::module_& module) {
  const py::call_guard<WithoutGil> without_gil;

  py::class_<MatrixHandle>(module, "Matrix", py::module_local())
      .def_property_readonly("shape",
                             [](const MatrixHandle& self) {
                               return std::pair(self.matrix->rows(), self.matrix->cols());
                             })
      .def_property_readonly("entries",
                             [](const MatrixHandle& self) { return self.matrix->entries(); });

  // The caller has made each array contiguous, and of one of the two types that it can have.
  module.def(
      "view_dense",
      [](const py::array& array) {
        return is_narrow(array) ? view_dense<float>(array) : view_dense<double>(array);
      },
      py::keep_alive<0, 1>());
  module.def(
      "view_sparse",
      [](const py::array& values, const py::array& indices, const py::array& starts, Index length,
         bool by_rows) {
        const auto for_floats = is_narrow(indices) ? view_sparse<float, std::int32_t>
                                                   : view_sparse<float, std::int64_t>;
        const auto for_doubles = is_narrow(indices) ? view_sparse<double, std::int32_t>
                                                    : view_sparse<double, std::int64_t>;
        return (is_narrow(values) ? for_floats : for_doubles)(values, indices, starts, length,
                                                              by_rows);
      },
      py::keep_alive<0, 1>(), py::keep_alive<0, 2>(), py::keep_alive<0, 3>());

  py::class_<PreconditionerHandle>(module, "Preconditioner", py::module_local())
      .def_static("diagonal",
                  [](const Array& diagonal) {
                    return PreconditionerHandle{diagonal_preconditioner<double>(view(diagonal))};
                  })
      .def_static(
          "jacobi",
          [](const MatrixHandle& a) {
            detail::require_square(*a.matrix, "A", a.matrix->rows());
            return PreconditionerHandle{diagonal_preconditioner(a.matrix->diagonal())};
          },
          without_gil)
      .def_static(
          "cholesky",
          [](const MatrixHandle& a) {
            return PreconditionerHandle{cholesky_preconditioner<double>(a.matrix)};
          },
          without_gil)
      .def_static(
          "incomplete_cholesky",
          [](const MatrixHandle& a) {
            return PreconditionerHandle{incomplete_cholesky_preconditioner<double>(a.matrix)};
          },
          without_gil)
      .def_static(
          "product",
          [](const MatrixHandle& m, Index n) {
            detail::require_square(*m.matrix, "M", n);
            return PreconditionerHandle{detail::product_with(m.matrix)};
          },
          py::keep_alive<0, 1>());
}

}  // namespace fastopt::bindings
