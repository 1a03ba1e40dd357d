// Many minimizations: shared by threads for a C function or a recording, and else in rounds.
#include <utility>

#include "batch.hpp"
#include "fastopt/minimum/termination.hpp"
#include "function.hpp"
#include "methods.hpp"
#include "problem.hpp"

namespace fastopt::bindings {
namespace {

/// Stands in for the method of a run that starts after the time limit. Such a run only evaluates
/// its start, and should not wait for a workspace.
class OutOfTime final : public detail::GradientMethod<double> {
 public:
  static detail::Algorithm<double> make(detail::Run<double>& run) {
    return detail::with_default_test(run, std::make_unique<OutOfTime>());
  }

  bool begin(detail::Run<double>& /*run*/) override { throw detail::Halt{Reason::time_limit}; }
  void place(detail::Run<double>& /*run*/) override {}
  detail::Verdict observe(detail::Run<double>& /*run*/) override { return detail::Verdict::stuck; }
  void archive(detail::Archive& /*archive*/) override {}
};

class Minimization final : public detail::Job<double> {
 public:
  /// What its objective reads, if that is a recording.
  std::shared_ptr<PythonRecording> loan;

  /// It writes its gradient, and the number of them, to its row of the last two.
  Minimization(std::unique_ptr<detail::Oracle<double>> objective, const VectorView<double>& x0,
               const AnyMethod& method, Options<double> options, double* gradients,
               std::int64_t* counts)
      : objective_(std::move(objective)),
        driver_(x0, method, std::move(options), *objective_),
        gradients_(gradients),
        counts_(counts) {
    oracle = dynamic_cast<detail::FunctionOracle<double>*>(objective_.get());
  }

  detail::Driver<double>& driver() override { return driver_; }

  void record() override {
    Vec gradient;
    driver_.run().present_gradient(driver_.answer(), gradient);
    std::ranges::copy(gradient, gradients_ + row * gradient.size());
    counts_[row] = driver_.run().budget.gradients;
  }

 private:
  std::unique_ptr<detail::Oracle<double>> objective_;
  detail::Driver<double> driver_;
  double* gradients_;
  std::int64_t* counts_;
};

Index wave_size(Index count, Index n, double run_bytes) {
  // Tens of thousands of small problems, over which the cost of a call to Python vanishes.
  constexpr double wave_bytes = 256e6;
  // With fewer, a vectorized function gains little over a loop around minimize.
  constexpr Index least_wave = 32;
  if (static_cast<double>(count) * run_bytes < detail::always_fits) return count;
  // The other half is for the user's function.
  const double bytes = std::min(wave_bytes, detail::memory_room().bytes / 2);
  const Index wave = std::min(count, std::max(least_wave, static_cast<Index>(bytes / run_bytes)));
  detail::require_room(static_cast<double>(wave) * run_bytes,
                       "use l-bfgs with a small maxcor, or call minimize for each problem",
                       "running ", wave, " problems of ", n, " variables at a time");
  return wave;
}

/// `evaluate(X, rows)` returns the values and the gradients, as arrays of the right shapes.
Batch::Give supply(py::handle evaluate, const Batch::Jobs& jobs) {
  auto found = call_round<py::array::c_style>(evaluate, jobs).cast<std::pair<Array, Array>>();
  return [found = std::move(found)](detail::Job<double>& job, Index k) {
    if (job.oracle != nullptr)
      return void(job.oracle->evaluator.inbox()[0] = found.first.data()[k]);
    detail::Point<double>& trial = job.driver().trial();
    trial.f = found.first.data()[k];
    trial.g = Vec::Map(found.second.data() + k * trial.x.size(), trial.x.size());
  };
}

/// `objective` is a CompiledProblem, a recording, or a function for `supply`. Unless `differences`
/// is None, the gradients are estimated as that reader says.
void solve_batch(py::handle objective, py::handle differences, const std::string& name,
                 const py::dict& options, const py::dict& results) {
  const Settings settings = read_settings(options, name);
  const AnyMethod method = read_method(name, settings);
  const AnyMethod out_of_time{OutOfTime::make};
  const detail::BatchRows<double> rows = read_rows(results, "fun");
  const auto* compiled = py::isinstance<CompiledProblem>(objective)
                             ? &objective.cast<const CompiledProblem&>()
                             : nullptr;
  auto* const recording =
      py::isinstance<PythonRecording>(objective) ? &objective.cast<PythonRecording&>() : nullptr;
  std::optional<PythonFunction> values;
  if (!differences.is_none()) values.emplace(differences);
  const auto make = [&, gradients = column<double>(results, "jac"),
                     counts = column<std::int64_t>(results, "njev")](
                        Index row, const VectorView<double>& x0, Options<double> shared) {
    std::unique_ptr<detail::Oracle<double>> oracle;
    if (compiled != nullptr) oracle = compiled->for_row(row, rows.size);
    auto loan = recording != nullptr ? recording->lend(row) : nullptr;
    if (loan) oracle = loan->as_oracle();
    if (values) oracle = std::make_unique<detail::EstimatedGradient<double>>(*values, rows.size);
    if (oracle == nullptr) oracle = std::make_unique<detail::Oracle<double>>();
    const bool is_late = shared.max_seconds == 0.0;
    auto job = std::make_unique<Minimization>(std::move(oracle), x0, is_late ? out_of_time : method,
                                              std::move(shared), gradients, counts);
    job->loan = std::move(loan);
    return job;
  };

  // Bad settings are refused even if no row is ever run.
  const double before = std::exchange(detail::bytes_requested, 0);
  Options<double> unlimited = settings.shared;
  if (unlimited.max_seconds == 0.0) unlimited.max_seconds.reset();
  make(0, Vec::Zero(rows.size), std::move(unlimited));
  // Beside the workspace that its method asks for, a run has about this much.
  const double vectors = values ? 50 : 30;
  constexpr double small_parts = 4000;
  const double bytes = std::exchange(detail::bytes_requested, before) + small_parts +
                       detail::vector_bytes<double>(rows.size, vectors);

  Batch batch(rows, settings.shared, make, [](Index /*finished*/) { raise_signals(); }, bytes);
  if (compiled != nullptr || recording != nullptr) {
    const WithoutGil release;
    return batch.solve_in_threads();
  }
  const HearingSignals hearing;
  batch.solve_in_rounds(
      wave_size(rows.count, rows.size, bytes),
      [&](const Batch::Jobs& jobs, detail::Wanted) { return supply(objective, jobs); });
}

}  // namespace

void bind_batch(py::module_& module) { module.def("solve_batch", &solve_batch); }

}  // namespace fastopt::bindings
