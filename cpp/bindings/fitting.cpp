// Least-squares fits.
#include "fitting.hpp"

#include "fastopt/fitting/fit.hpp"

namespace fastopt::bindings {
namespace {

py::object jacobian_to_python(FitResult<double>& result) {
  if (result.jacobian.size() > 0) return move_to_numpy(std::move(result.jacobian)).attr(key<"T">());
  return result.sparse_jacobian.size() > 0 ? py::object(sparse_to_python(result.sparse_jacobian))
                                           : py::none();
}

/// Returns the real values, with which the recording's must agree.
Vec last_word(Residuals& functions, const Vec& x, const Vec& native, const Vec& start) {
  Vec values(native.size());
  try {
    functions.real.values(x, values);
  } catch (const py::error_already_set& error) {
    if (!error.matches(PyExc_Exception)) throw;
    throw detail::graph::Unfit("it raises an exception at the answer");
  }
  if (!functions.recording->agrees(values, native, x, start))
    throw detail::graph::Unfit("its real value differs from the graph's");
  return values;
}

void have_last_word(Residuals& functions, FitResult<double>& result, const Vec& start) {
  if (!functions.distances)
    return void(result.residuals = last_word(functions, result.x, result.residuals, start));
  functions.distances->values(result.x, result.residuals);
  const Vec& z = functions.distances->point();
  Vec first = Vec::Zero(z.size());
  first.head(start.size()) = start;
  last_word(functions, z, functions.distances->errors(), first);
}

/// The curve is None, or (model or None, xdata, ydata or None, sigma or None). `scatter` scales the
/// covariance by that of the residuals. `watch` is None, or sees each iteration; true stops it.
py::tuple fit(py::handle reader, py::handle curve, const Array& x0, const py::dict& options,
              py::handle sparsity, bool scatter, py::handle watch) {
  Settings settings = read_settings(options, "fit");
  Residuals functions(reader, x0.size(), sparsity, settings);
  const bool native = functions.native != nullptr;
  detail::CurveData<double> data;
  std::tuple<py::object, py::object, std::optional<Array>, std::optional<Array>> given;
  if (!curve.is_none()) {
    const auto& [model, xdata, y, sigma] = given = curve.cast<decltype(given)>();
    if (y) data = {y->size(), y->data(), sigma ? sigma->data() : nullptr};
    functions.real.fit_curve(model, xdata, data);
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
  run.emplace(functions.function(), view(x0), settings.fit, std::move(settings.shared));
  run->problem.scales.data_norm = settings.data_norm.value_or(data.norm());
  const py::object signal = solve_until_interrupted(run->driver, !native);
  const Vec root_weights = run->root_weights();
  const double dispersion = run->spread(scatter).dispersion;
  FitResult<double> result = run->result(settings.fit.covariance && signal.is_none(), scatter);
  detail::release_threads();
  const std::vector<Index> undetermined = run->problem.undetermined();
  const Index calls = run->problem.evaluator.calls();
  // The real function can then use the run's memory. Fresh pages cost as much as its arithmetic.
  run.reset();
  if (native && signal.is_none()) have_last_word(functions, result, view(x0));
  const bool is_determined = result.covariance.allFinite();
  return py::make_tuple(
      move_to_numpy(std::move(result.x)), static_cast<int>(result.reason), result.message,
      settings.fit.covariance ? py::object(move_to_numpy(std::move(result.covariance)))
                              : py::none(),
      is_determined, undetermined, result.value, move_to_numpy(std::move(result.residuals)),
      move_to_numpy(std::move(result.gradient)), jacobian_to_python(result),
      root_weights.size() > 0 ? py::object(copy_to_numpy(root_weights)) : py::none(),
      result.iterations, result.evaluations, result.gradient_evaluations, calls, dispersion,
      signal);
}

}  // namespace

void bind_fitting(py::module_& module) { module.def("fit", &fit); }

}  // namespace fastopt::bindings
