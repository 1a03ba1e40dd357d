// Profile intervals and contours, of fits and of minima.
#include "fastopt/fitting/profile.hpp"

#include "fastopt/fitting/fit.hpp"
#include "fitting.hpp"
#include "methods.hpp"
#include "problem.hpp"

namespace fastopt::bindings {
namespace {

using Sample = detail::ProfilePoint<double>;
/// The minimum, f there, its box, the rise, the ellipsoid, whether that was measured, a second
/// start, one variable or two, and the points of a contour.
using Request =
    std::tuple<Array, double, py::object, double, Array, bool, Array, std::vector<Index>, Index>;

Sample finish(detail::Driver<double>& driver, bool calls_python) {
  // No single run may last long enough to hear a signal.
  raise_signals();
  if (const py::object signal = solve_until_interrupted(driver, calls_python); !signal.is_none()) {
    PyErr_SetObject(PyExc_KeyboardInterrupt, signal.ptr());
    throw py::error_already_set();
  }
  const Reason reason = driver.run().outcome.reason;
  const bool is_done = status(reason) == 0 || reason == Reason::callback;
  return {driver.answer().x, driver.answer().f,
          is_done ? detail::ProfileEnd::crossing : detail::ProfileEnd::failed};
}

/// Returns the points, each with the number of its ending.
py::list follow(const Request& request, decltype(detail::ProfileProblem<double>::refit) refit,
                decltype(detail::ProfileProblem<double>::evaluate) evaluate = {}) {
  const auto& [x, f, box, rise, ellipsoid, is_measured, elsewhere, variables, count] = request;
  const Index n = x.size();
  const auto is_variable = [n](Index j) { return j >= 0 && j < n; };
  detail::require(ellipsoid.size() == n * n && (elsewhere.size() == 0 || elsewhere.size() == n) &&
                      !variables.empty() && std::ranges::all_of(variables, is_variable),
                  "the profile does not suit the fit");
  const Sample minimum{view(x), f};
  detail::Profile<double> profile({minimum, read_box(box), rise,
                                   Matrix<double>::Map(ellipsoid.data(), n, n), is_measured,
                                   view(elsewhere), std::move(refit), std::move(evaluate)});
  py::list points;
  for (Sample& point : variables.size() == 1 ? profile.interval(variables[0])
                                             : profile.contour(variables[0], variables[1], count))
    points.append(
        py::make_tuple(move_to_numpy(std::move(point.x)), static_cast<int>(point.ending)));
  detail::release_threads();
  return points;
}

py::list profile_fit(py::handle reader, const py::dict& options, py::handle sparsity,
                     const Request& request) {
  Settings settings = read_settings(options, "fit");
  Residuals residuals(reader, std::get<0>(request).size(), sparsity, settings);
  const HearingSignals hearing;
  return follow(request, [&](const Vec& start, Options<double> shared) {
    shared.interrupt = raise_signals;
    shared.threads = settings.shared.threads;
    shared.x_scale = {};  // The Jacobian gives a fit its scales.
    detail::Fit<double> run(residuals.function(), start, settings.fit, std::move(shared));
    run.problem.scales.data_norm = settings.data_norm.value_or(0);
    Sample found = finish(run.driver, !residuals.native);
    found.x = run.expand(found.x);
    return found;
  });
}

py::list profile_minimum(const Problem& problem, const std::string& method,
                         const Request& request) {
  const AnyMethod settings = read_method(method, {});
  const HearingSignals hearing;
  const auto evaluate = [&](const Vec& x, Vec& gradient) {
    const auto oracle = problem.make_oracle(x.size());
    Options<double> shared{.bounds = read_box(std::get<2>(request))};
    shared.max_iterations = 0;
    detail::Driver<double> driver(x, settings, std::move(shared), *oracle);
    const double f = finish(driver, problem.calls_python()).f;
    gradient = driver.result().gradient;
    return f;
  };
  const auto refit = [&](const Vec& start, Options<double> shared) {
    shared.interrupt = raise_signals;
    const auto oracle = problem.make_oracle(start.size());
    detail::Driver<double> driver(start, settings, std::move(shared), *oracle);
    return finish(driver, problem.calls_python());
  };
  return follow(request, refit, evaluate);
}

}  // namespace

void bind_profiles(py::module_& module) {
  module.def("profile_fit", &profile_fit);
  module.def("profile_minimum", &profile_minimum);
}

}  // namespace fastopt::bindings
