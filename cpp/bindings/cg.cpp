// Linear conjugate gradients.
#include "fastopt/systems/cg.hpp"

#include "matrices.hpp"

namespace fastopt::bindings {
namespace {

/// `system` is a matrix or a function. `callback` returns true to stop.
py::tuple solve_linear(py::handle system, const Array& b, const std::optional<Array>& x0,
                       double rtol, double atol, std::optional<Index> max_iterations,
                       py::handle preconditioner, py::handle callback) {
  CgOptions<double> options{.rtol = rtol, .atol = atol, .max_iterations = max_iterations};
  if (x0) options.x0 = view(*x0);
  if (!preconditioner.is_none()) options.preconditioner = read_preconditioner(preconditioner);
  if (!callback.is_none()) {
    options.callback = [callback](const Vec& x) {
      const PythonCall call;
      return call_python(callback, copy_to_numpy(x)).cast<bool>();
    };
  }
  std::optional<py::error_already_set> signal;
  options.interrupt = [&] {
    const WithGil gil;
    if (PyErr_CheckSignals() != 0) signal.emplace();
    return signal.has_value();
  };

  detail::SharedMatrix<double> matrix;
  if (py::isinstance<MatrixHandle>(system)) matrix = system.cast<const MatrixHandle&>().matrix;
  const bool calls_python =
      !matrix || options.callback || PyCallable_Check(preconditioner.ptr()) != 0;

  const auto right_side = view(b);
  CgResult<double> result;
  {
    const detail::ThreadScope scope(0, calls_python);
    const WithoutGil release;
    result = matrix
                 ? cg(matrix, right_side, std::move(options))
                 : cg(operator_hook(system, "the product with A"), right_side, std::move(options));
  }
  return py::make_tuple(move_to_numpy(std::move(result.x)), result.residual, result.iterations,
                        static_cast<int>(result.reason), result.message,
                        signal ? signal->value() : py::none());
}

}  // namespace

void bind_cg(py::module_& module) { module.def("cg", &solve_linear); }

}  // namespace fastopt::bindings
