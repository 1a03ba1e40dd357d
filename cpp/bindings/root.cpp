// Roots of equations.
#include "fastopt/equations/root_judge.hpp"
#include "function.hpp"
#include "options.hpp"

namespace fastopt::bindings {
namespace {

/// `callback` returns true to stop. `band` is None, or a pattern for the differences.
py::tuple find_root(py::handle reader, const Array& x0, py::handle callback, const py::dict& given,
                    bool is_hybrid, std::optional<double> xtol, py::handle band) {
  Settings settings = read_settings(given, "root");
  const auto read = read_function(reader, !band.is_none());
  detail::Function<double>& function = *read;
  const bool calls_python = recording_of(reader) == nullptr;
  if (calls_python && reader.attr("is_paired").cast<bool>())
    function.derivative = detail::Derivative::paired;
  SparseMatrix<double> pattern;
  if (!band.is_none()) {
    read_sparse(band, pattern);
    function.sparsity = &pattern;
  }
  detail::Equations<double> equations(function, x0.size());
  Options<double>& options = settings.shared;
  options.interrupt = raise_signals;
  if (!callback.is_none()) {
    options.callback = [&](const Iteration<double>& at) {
      const PythonCall call;
      return call_python(callback, copy_to_numpy(at.x), copy_to_numpy(equations.current))
          .cast<bool>();
    };
  }
  // This is left to SciPy, which made the matrix. Eigen's sparse LU is slow to compile.
  const auto solve_sparse = [reader](const SparseMatrix<double>& matrix, const Vec& v) -> Vec {
    const PythonCall call;
    return view(call_python(reader.attr("solve"), sparse_to_python(matrix), copy_to_numpy(v))
                    .cast<Array>());
  };

  detail::RootSettings<double> method{
      equations, {settings.root_tolerance, xtol}, settings.root_step, solve_sparse, is_hybrid};
  method.fill_in(options);
  detail::Driver<double> driver(view(x0), method, std::move(options), equations);
  const py::object signal = solve_until_interrupted(driver, calls_python);
  Result<double> result = driver.result();
  return py::make_tuple(
      copy_to_numpy(result.x), copy_to_numpy(result.constraint_values),
      static_cast<int>(result.reason), result.message, result.iterations, result.evaluations,
      result.gradient_evaluations,
      result.iterates.size() > 0 ? py::list(move_to_numpy(std::move(result.iterates))) : py::list(),
      move_to_numpy(std::move(equations.jacobian.dense)).attr(key<"T">()), signal);
}

}  // namespace

void bind_root(py::module_& module) { module.def("root", &find_root); }

}  // namespace fastopt::bindings
