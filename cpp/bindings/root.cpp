// Roots of equations.
#include "fastopt/equations/solver.hpp"
#include "function.hpp"
#include "options.hpp"

namespace fastopt::bindings {
namespace {

/// `callback` returns true to stop.
py::tuple find_root(py::handle reader, const Array& x0, py::handle callback,
                    const py::dict& given) {
  const Settings settings = read_settings(given, "root");
  RootOptions<double> options{.tol = settings.root_tolerance,
                              .step = settings.root_step,
                              .max_iterations = settings.shared.max_iterations,
                              .max_evaluations = settings.shared.max_evaluations,
                              .max_seconds = settings.shared.max_seconds,
                              .keep_iterates = settings.shared.keep_iterates,
                              .interrupt = raise_signals};
  if (!callback.is_none()) {
    options.callback = [callback](const Vec& x, const Vec& f) {
      const PythonCall call;
      return call_python(callback, copy_to_numpy(x), copy_to_numpy(f)).cast<bool>();
    };
  }
  PythonFunction equations(reader);
  if (reader.attr("is_paired").cast<bool>()) equations.derivative = detail::Derivative::paired;
  // This is left to SciPy, which made the matrix. Eigen's sparse LU is slow to compile.
  const auto solve_sparse = [reader](const SparseMatrix<double>& matrix, const Vec& v) -> Vec {
    const PythonCall call;
    return view(call_python(reader.attr("solve"), sparse_to_python(matrix), copy_to_numpy(v))
                    .cast<Array>());
  };

  detail::RootSolver<double> solver(equations, view(x0), options, solve_sparse);
  const py::object signal = solve_until_interrupted(solver.driver());
  const RootResult<double> result = solver.result();
  py::list iterates;
  for (const Vec& x : result.iterates) iterates.append(copy_to_numpy(x));
  return py::make_tuple(copy_to_numpy(result.x), copy_to_numpy(result.residual),
                        static_cast<int>(result.reason), result.message, result.iterations,
                        result.evaluations, result.jacobians, iterates, signal);
}

}  // namespace

void bind_root(py::module_& module) { module.def("root", &find_root); }

}  // namespace fastopt::bindings
