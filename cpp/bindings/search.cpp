// Searches for the best of many minima, of fits and of objectives.
#include "fastopt/search/box_moves.hpp"
#include "fastopt/search/fit_explorer.hpp"
#include "fastopt/search/guesses.hpp"
#include "fastopt/search/linearity.hpp"
#include "fastopt/search/objective_explorer.hpp"
#include "function.hpp"
#include "methods.hpp"
#include "problem.hpp"

namespace fastopt::bindings {
namespace {

using detail::search::Clues;
using detail::search::Explorer;
using detail::search::Multistart;
using detail::search::Recipe;

/// From a fastopt._runs.search.Clues.
Clues read_clues(py::handle given, const Bounds<double>& box) {
  const auto [start, is_given, doubts, x, y, thinning] =
      given.cast<std::tuple<Array, std::vector<bool>, bool, Array, Array, double>>();
  const Index columns = y.size() > 0 ? x.size() / y.size() : 0;
  return {box,     view(start), is_given, doubts, Matrix<double>::Map(x.data(), y.size(), columns),
          view(y), thinning};
}

/// Threads share a recording unless it branches, as only the calling one can record it again.
bool can_share(const PythonRecording* recording) {
  return recording != nullptr && !recording->path().has_branches();
}

/// A copy for one thread. A slope that is not defined ends only its own local run.
std::shared_ptr<PythonRecording> loan_of(PythonRecording& recording) {
  auto loan = can_share(&recording) ? recording.lend(0)
                                    : std::shared_ptr<PythonRecording>(&recording, [](auto*) {});
  loan->on_singularity = nullptr;
  return loan;
}

/// Returns the KeyboardInterrupt that has ended the search, or None.
py::object run_until_interrupted(Multistart& search, bool is_native) {
  const HearingSignals hearing;
  try {
    std::optional<WithoutGil> release;
    if (is_native) release.emplace();
    search.run();
  } catch (const py::error_already_set& error) {
    if (!error.matches(PyExc_KeyboardInterrupt)) throw;
    return error.value();
  }
  return py::none();
}

/// The fields of a fastopt._runs.search.Search.
py::tuple report(Multistart& search, const py::object& signal) {
  detail::release_threads();
  py::list minima;
  for (auto& each : search.minima) {
    minima.append(py::make_tuple(move_to_numpy(std::move(each.x)), each.value, each.count,
                                 each.is_converged, each.violation));
  }
  const detail::Budget& spent = search.budget;
  return py::make_tuple(minima, search.resolution, search.starts, name(search.ending),
                        spent.describe(search.ending), spent.iterations, spent.values,
                        spent.gradients, signal);
}

/// The reader's values are the residuals.
py::tuple search_fit(py::handle reader, py::handle given, const py::dict& options) {
  Settings settings = read_settings(options, "fit");
  const Clues clues = read_clues(given, settings.shared.bounds);
  PythonRecording* const recording = recording_of(reader);
  const auto make_function = [&]() -> std::shared_ptr<detail::Function<double>> {
    if (recording == nullptr) return std::make_shared<PythonFunction>(reader);
    const auto loan = loan_of(*recording);
    return {loan->as_function(false).release(), [loan](auto* function) { delete function; }};
  };

  const HearingSignals hearing;
  Recipe recipe(clues);
  recipe.prepare(recording != nullptr ? &recording->path() : nullptr,
                 detail::search::linear_parameters(*make_function(), recipe));
  const auto make = [&] {
    auto explorer = std::make_unique<detail::search::FitExplorer>(
        make_function(), clues, recipe.linear, settings.fit.loss, settings.data_norm.value_or(0));
    explorer->moves = std::make_unique<detail::search::Guesses>(recipe);
    return explorer;
  };
  Options<double>& limits = settings.shared;
  limits.interrupt = raise_signals;
  const bool is_shared = can_share(recording);
  if (!is_shared || settings.fit.loss.custom) limits.threads = 1;
  Multistart search(make, limits, 0, recipe.patience());
  const py::object signal = run_until_interrupted(search, is_shared);
  if (signal.is_none() && !search.minima.empty()) {
    const auto explorer = make();
    const Index tidied = std::min<Index>(std::ssize(search.minima), 4);
    for (auto& minimum : std::span(search.minima).first(tidied)) explorer->tidy(minimum.x);
  }
  return report(search, signal);
}

using ObjectiveExplorer = detail::search::ObjectiveExplorer<AnyMethod>;

ObjectiveExplorer::Objective objective_of(const Problem& problem, PythonRecording* recording,
                                          const Bounds<double>& box) {
  const Index n = box.lower.size();
  if (recording != nullptr) {
    const auto loan = loan_of(*recording);
    const auto value = [loan](const Vec& x) {
      double f = 0;
      loan->values(x, &f);
      return f;
    };
    return {value, [loan] { return loan->as_oracle(); }};
  }
  struct Probe {
    std::unique_ptr<detail::Oracle<double>> oracle;
    detail::Context<double> context;
    detail::Point<double> point;
  };
  const auto probe = std::make_shared<Probe>(
      Probe{problem.make_oracle(n), {{n, box}, {0, {}, {}, {}}}, detail::Point<double>(n)});
  const auto value = [probe](const Vec& x) {
    probe->point.x = x;
    try {
      probe->oracle->evaluate(probe->point, detail::Need::value, probe->context);
    } catch (const py::error_already_set& error) {
      // Even the first point is of the search's choosing.
      if (!is_out_of_range(error)) throw;
      return detail::not_a_number<double>;
    }
    return probe->point.f;
  };
  return {value, [&problem, n] { return problem.make_oracle(n); }};
}

/// `source` is the problem's recording, or None. With a seed the starts fill the box, and the clues
/// give at most the first. `watch(starts, best value)` is None, or is called now and then.
py::tuple search_minimum(const Problem& problem, py::handle source, const std::string& name,
                         py::handle given, const py::dict& options,
                         std::optional<std::uint64_t> seed, py::handle watch) {
  const Settings settings = read_settings(options, name);
  const AnyMethod method = read_method(name, settings);
  const Options<double>& shared = settings.shared;
  const Clues clues = read_clues(given, shared.bounds);
  auto* const recording = source.is_none() ? nullptr : &source.cast<PythonRecording&>();
  Recipe recipe(clues);
  if (!seed) recipe.prepare(recording != nullptr ? &recording->path() : nullptr, {});
  const auto make = [&] {
    auto explorer = std::make_unique<ObjectiveExplorer>(objective_of(problem, recording, clues.box),
                                                        method, shared, !seed);
    if (!seed) explorer->moves = std::make_unique<detail::search::Guesses>(recipe);
    if (seed) {
      explorer->moves = std::make_unique<detail::search::BoxMoves>(
          clues.box, clues.is_given[0] ? clues.start : Vec(), *seed, shared.constraints.empty());
    }
    return explorer;
  };

  const bool is_compiled = dynamic_cast<const CompiledProblem*>(&problem) != nullptr;
  const bool is_shared = (can_share(recording) || is_compiled) && shared.constraints.empty();
  std::optional<Multistart> search;
  Options<double> limits = shared;
  if (!is_shared) limits.threads = 1;
  limits.interrupt = [&] {
    const WithGil gil;
    if (!watch.is_none() && !search->minima.empty())
      call_python(watch, search->starts, search->minima.front().value);
    return raise_signals();
  };
  search.emplace(make, limits, seed.value_or(0),
                 seed ? detail::search::BoxMoves::patience(clues.start.size()) : recipe.patience());
  return report(*search, run_until_interrupted(*search, is_shared));
}

}  // namespace

void bind_search(py::module_& module) {
  module.def("search_fit", &search_fit);
  module.def("search_minimum", &search_minimum);
}

}  // namespace fastopt::bindings
