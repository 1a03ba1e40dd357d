// Least-squares fits, one at a time and in batches, and error bars. The fits share a file, as each
// file compiles the solver anew.
#include "fastopt/fitting/covariance.hpp"
#include "fit_batch.hpp"
#include "function.hpp"

namespace fastopt::bindings {
namespace {

py::object jacobian_to_python(FitResult<double>& result) {
  if (result.jacobian.size() > 0) return move_to_numpy(std::move(result.jacobian)).attr("T");
  return result.sparse_jacobian.size() > 0 ? py::object(sparse_to_python(result.sparse_jacobian))
                                           : py::none();
}

/// The curve is None, or (model or None, xdata, ydata or None, sigma or None). `scatter` scales the
/// covariance by that of the residuals. `watch` is None, or follows each iteration and returns true
/// to stop.
py::tuple fit(py::handle reader, py::handle curve, const Array& x0, const py::dict& options,
              py::handle sparsity, bool scatter, py::handle watch) {
  Settings settings = read_settings(options, "fit");
  SparseMatrix<double> pattern;
  if (!sparsity.is_none()) {
    read_sparse(sparsity, pattern);
    settings.fit.sparsity = &pattern;
  }
  PythonFunction residuals(reader);
  detail::SumOfSquares<double> problem(residuals, settings.fit, x0.size());
  std::tuple<py::object, py::object, std::optional<Array>, std::optional<Array>> given;
  if (!curve.is_none()) {
    const auto& [model, xdata, y, sigma] = given = curve.cast<decltype(given)>();
    detail::CurveData<double> data;
    if (y) data = {y->size(), y->data(), sigma ? sigma->data() : nullptr};
    residuals.fit_curve(model, xdata, data);
    problem.scales.data_norm = data.norm();
  }
  settings.shared.interrupt = raise_signals;
  if (!watch.is_none()) {
    settings.shared.callback = [&](const Iteration<double>& at) {
      const PythonCall call;
      return call_python(watch, at.number, copy_to_numpy(at.x), at.value,
                         copy_to_numpy(problem.current.residuals.r), at.gradient_norm, at.step,
                         at.evaluations)
          .cast<bool>();
    };
  }

  const detail::ThreadScope scope(0, true);
  const HearingSignals hearing;
  detail::Fit<double> run(problem, view(x0), std::move(settings.shared), settings.fit.tolerances);
  const py::object signal = solve_until_interrupted(run.driver());
  const Vec root_weights = run.root_weights();
  FitResult<double> result = run.result(settings.fit.covariance && signal.is_none());
  detail::release_threads();
  if (scatter) detail::scale_by_scatter(result.covariance, result.value, result.residuals.size());
  const bool is_determined = result.covariance.allFinite();
  return py::make_tuple(
      move_to_numpy(std::move(result.x)), static_cast<int>(result.reason), result.message,
      settings.fit.covariance ? py::object(move_to_numpy(std::move(result.covariance)))
                              : py::none(),
      is_determined, result.value, move_to_numpy(std::move(result.residuals)),
      move_to_numpy(std::move(result.gradient)), jacobian_to_python(result),
      root_weights.size() > 0 ? py::object(copy_to_numpy(root_weights)) : py::none(),
      result.iterations, result.evaluations, result.gradient_evaluations, problem.evaluator.calls(),
      signal);
}

/// `model` is a function for rounds, or (address, xdata, stride).
void fit_batch(py::handle model, py::handle jac, const Array& y, const std::optional<Array>& sigma,
               bool absolute_sigma, const py::dict& options, const py::dict& results,
               py::handle progress) {
  FitBatch batch(y, sigma, absolute_sigma, read_settings(options, "fit"), results, progress);
  if (!py::isinstance<py::tuple>(model)) return batch.solve_in_rounds(model, jac);
  const auto [address, x, stride] = model.cast<std::tuple<std::uintptr_t, Array, Index>>();
  // NOLINTNEXTLINE(performance-no-int-to-ptr): Python passes addresses as integers.
  batch.solve_compiled(reinterpret_cast<FitBatch::CompiledModel>(address), x.data(), stride);
}

/// `gradient` may be None.
py::tuple covariance(py::handle value, py::handle gradient, const std::optional<Array>& hessian,
                     const Array& x, const std::optional<std::pair<Array, Array>>& box) {
  detail::Neighbourhood<double> near{.x = view(x), .value = {}, .gradient = {}};
  near.value = [&](const Vec& at) { return read_value(call_python(value, copy_to_numpy(at))); };
  if (!gradient.is_none()) {
    near.gradient = [&](const Vec& at) -> Vec {
      return view(call_python(gradient, copy_to_numpy(at)).cast<Array>());
    };
  }
  Bounds<double> bounds;
  if (box) bounds = {view(box->first), view(box->second)};
  Matrix<double> given;
  if (hessian) given = Matrix<double>::Map(hessian->data(), x.size(), x.size());
  Covariance<double> found =
      detail::HessianInverter<double>(std::move(near), std::move(bounds), std::move(given))
          .invert();
  return py::make_tuple(move_to_numpy(std::move(found.matrix)), found.held, found.undetermined,
                        found.distance, found.error);
}

}  // namespace

void bind_fitting(py::module_& module) {
  module.def("covariance", &covariance);
  module.def("fit", &fit);
  module.def("fit_batch", &fit_batch);
}

}  // namespace fastopt::bindings
