// Least-squares fits.
#include "fastopt/fitting/fit.hpp"
#include "function.hpp"
#include "options.hpp"

namespace fastopt::bindings {
namespace {

py::object jacobian_to_python(FitResult<double>& result) {
  if (result.jacobian.size() > 0) return move_to_numpy(std::move(result.jacobian)).attr(key<"T">());
  return result.sparse_jacobian.size() > 0 ? py::object(sparse_to_python(result.sparse_jacobian))
                                           : py::none();
}

/// Puts the real residuals in the place of the recording's, with which they must agree.
void have_last_word(PythonFunction& real, PythonRecording& recording, FitResult<double>& result,
                    const Vec& start) {
  Vec residuals(result.residuals.size());
  try {
    real.values(result.x, residuals);
  } catch (const py::error_already_set& error) {
    if (!error.matches(PyExc_Exception)) throw;
    throw detail::graph::Unfit("it raises an exception at the answer");
  }
  if (!recording.agrees(residuals, result.residuals, result.x, start))
    throw detail::graph::Unfit("its real value differs from the graph's");
  result.residuals.swap(residuals);
}

/// The curve is None, or (model or None, xdata, ydata or None, sigma or None). `scatter` scales the
/// covariance by that of the residuals. `watch` is None, or sees each iteration; true stops it.
py::tuple fit(py::handle reader, py::handle curve, const Array& x0, const py::dict& options,
              py::handle sparsity, bool scatter, py::handle watch) {
  Settings settings = read_settings(options, "fit");
  SparseMatrix<double> pattern;
  if (!sparsity.is_none()) {
    read_sparse(sparsity, pattern);
    settings.fit.sparsity = &pattern;
  }
  PythonFunction real(reader);
  PythonRecording* const recording = recording_of(reader);
  const auto native = recording != nullptr ? recording->as_function(!sparsity.is_none()) : nullptr;
  detail::CurveData<double> data;
  std::tuple<py::object, py::object, std::optional<Array>, std::optional<Array>> given;
  if (!curve.is_none()) {
    const auto& [model, xdata, y, sigma] = given = curve.cast<decltype(given)>();
    if (y) data = {y->size(), y->data(), sigma ? sigma->data() : nullptr};
    real.fit_curve(model, xdata, data);
  }
  settings.shared.interrupt = raise_signals;
  std::optional<detail::Fit<double>> run;
  if (!watch.is_none()) {
    settings.shared.callback = [&](const Iteration<double>& at) {
      const PythonCall call;
      return call_python(watch, at.number, copy_to_numpy(at.x), at.value,
                         copy_to_numpy(run->problem.current.residuals.r), at.gradient_norm, at.step,
                         at.evaluations)
          .cast<bool>();
    };
  }

  const detail::ThreadScope scope(0, !native);
  const HearingSignals hearing;
  run.emplace(native ? *native : real, view(x0), settings.fit, std::move(settings.shared));
  run->problem.scales.data_norm = data.norm();
  const py::object signal = solve_until_interrupted(run->driver, !native);
  const Vec root_weights = run->root_weights();
  FitResult<double> result = run->result(settings.fit.covariance && signal.is_none());
  detail::release_threads();
  if (scatter)
    detail::scale_by_scatter(result.covariance, result.value,
                             result.residuals.size() - run->free_count());
  const std::vector<Index> undetermined = run->problem.undetermined();
  const Index calls = run->problem.evaluator.calls();
  // The real function can then use the run's memory. Fresh pages cost as much as its arithmetic.
  run.reset();
  if (native && signal.is_none()) have_last_word(real, *recording, result, view(x0));
  const bool is_determined = result.covariance.allFinite();
  return py::make_tuple(
      move_to_numpy(std::move(result.x)), static_cast<int>(result.reason), result.message,
      settings.fit.covariance ? py::object(move_to_numpy(std::move(result.covariance)))
                              : py::none(),
      is_determined, undetermined, result.value, move_to_numpy(std::move(result.residuals)),
      move_to_numpy(std::move(result.gradient)), jacobian_to_python(result),
      root_weights.size() > 0 ? py::object(copy_to_numpy(root_weights)) : py::none(),
      result.iterations, result.evaluations, result.gradient_evaluations, calls, signal);
}

}  // namespace

void bind_fitting(py::module_& module) { module.def("fit", &fit); }

}  // namespace fastopt::bindings
