// Many independent runs: shared by threads for a C function, and in rounds for a Python one.
#include <utility>
#include <vector>

#include "fastopt/driver/driver.hpp"
#include "fastopt/minimum/termination.hpp"
#include "methods.hpp"
#include "problem.hpp"
#include "shared_rows.hpp"

namespace fastopt::bindings {
namespace {

using Driver = detail::Driver<double>;

/// Stands in for the method of a run that starts after the time limit. Such a run only evaluates
/// its start, and should not wait for a workspace.
class OutOfTime final : public detail::GradientMethod<double> {
 public:
  bool begin(detail::Run<double>& /*run*/) override { throw detail::Halt{Reason::time_limit}; }
  void place(detail::Run<double>& /*run*/) override {}
  detail::Verdict observe(detail::Run<double>& /*run*/) override { return detail::Verdict::stuck; }
  void archive(detail::Archive& /*archive*/) override {}
};

/// Runs that start from the rows of x0, and write to the same rows of the caller's arrays.
class Batch {
 public:
  Batch(const Array& x0, const std::string& method, const Settings& settings,
        const py::dict& results)
      : starts_(x0.data(), x0.shape(1), x0.shape(0)),
        settings_(read_method(method, settings)),
        options_(settings.shared),
        x_(column<double>(results, "x")),
        gradients_(column<double>(results, "jac")),
        values_(column<double>(results, "fun")),
        iterations_(column<std::int64_t>(results, "nit")),
        evaluations_(column<std::int64_t>(results, "nfev")),
        reasons_(column<std::uint8_t>(results, "reason")) {
    // Bad settings are refused even if no row is ever run.
    const double before = std::exchange(detail::bytes_requested, 0);
    const Driver check(Vec::Zero(size()), settings_, options_, stepped_);
    // Beside the workspace that its method asks for, a run has about this much.
    constexpr double vectors = 30;
    constexpr double small_parts = 2000;
    run_bytes_ = std::exchange(detail::bytes_requested, before) + sizeof(Driver) + small_parts +
                 detail::vector_bytes<double>(size(), vectors);
  }

  void solve_compiled(const CompiledProblem& problem) {
    SharedRows rows(count(), raise_signals);
    rows.run(options_.threads, run_bytes_, [&](detail::Range range, const auto& stopping) {
      Options<double> options = options_;
      options.threads = 0;
      options.interrupt = stopping;
      for (Index row = range.first; row < range.end() && !stopping(); ++row) {
        CompiledProblem::RowOracle oracle(problem, row);
        if (const auto driver = start(row, options, oracle)) {
          driver->solve();
          record(row, *driver);
        }
      }
    });
  }

  /// Only a wave of problems is under way at once, and as some finish the next ones join it.
  /// `evaluate(X, rows)` returns the values and gradients as contiguous arrays of the right shapes.
  void solve_in_rounds(py::handle evaluate) {
    const HearingSignals hearing;
    const Index wave = wave_size();
    std::vector<Running> running;
    try {
      for (;;) {
        retire_finished(running);
        start_more(running, wave);
        if (running.empty()) return;
        play_round(evaluate, running);
      }
    } catch (const py::error_already_set&) {
      for (const Running& run : running) {
        if (!run.driver) continue;
        if (!run.driver->done()) run.driver->cut_short(Reason::interrupted);
        record(run.row, *run.driver);
      }
      throw;
    }
  }

 private:
  struct Running {
    Index row;
    std::unique_ptr<Driver> driver;
  };

  [[nodiscard]] Index size() const { return starts_.rows(); }
  [[nodiscard]] Index count() const { return starts_.cols(); }

  [[nodiscard]] Index wave_size() const {
    // Tens of thousands of small problems, over which the cost of a call to Python vanishes.
    constexpr double wave_bytes = 256e6;
    // With fewer, a vectorized function gains little over a loop around minimize.
    constexpr Index least_wave = 32;
    if (static_cast<double>(count()) * run_bytes_ < detail::always_fits) return count();
    // The other half is for the user's function.
    const double bytes = std::min(wave_bytes, detail::memory_room().bytes / 2);
    const Index wave =
        std::min(count(), std::max(least_wave, static_cast<Index>(bytes / run_bytes_)));
    detail::require_room(static_cast<double>(wave) * run_bytes_,
                         "use l-bfgs with a small maxcor, or call minimize for each problem",
                         "running ", wave, " problems of ", size(), " variables at a time");
    return wave;
  }

  /// Null for a start that is not finite, which fails alone.
  std::unique_ptr<Driver> start(Index row, Options<double> options,
                                detail::Oracle<double>& oracle) {
    if (!starts_.col(row).allFinite()) {
      reasons_[row] = static_cast<std::uint8_t>(Reason::non_finite);
      return nullptr;
    }
    // The time limit is for the whole batch.
    if (options.max_seconds)
      options.max_seconds = std::max(0.0, *options.max_seconds - clock_.seconds());
    const AnyMethod& method = options.max_seconds == 0.0 ? out_of_time_ : settings_;
    return std::make_unique<Driver>(starts_.col(row), method, std::move(options), oracle);
  }

  void record(Index row, Driver& driver) {
    const detail::Point<double>& point = driver.answer();
    Vec::Map(x_ + row * size(), size()) = point.x;
    Vec gradient;
    driver.run().present_gradient(point, gradient);
    Vec::Map(gradients_ + row * size(), size()) = gradient;
    values_[row] = point.f;
    iterations_[row] = driver.run().budget.iterations;
    evaluations_[row] = driver.run().budget.values;
    reasons_[row] = static_cast<std::uint8_t>(driver.run().outcome.reason);
  }

  /// Records a run that has ended, and frees it.
  void advance(Running& run) {
    count_step();
    if (run.driver->prepare()) return;
    record(run.row, *run.driver);
    run.driver.reset();
  }

  void retire_finished(std::vector<Running>& running) {
    raise_signals();
    for (Running& run : running) advance(run);
    std::erase_if(running, [](const Running& run) { return !run.driver; });
  }

  void start_more(std::vector<Running>& running, Index wave) {
    while (std::ssize(running) < wave && next_ < count()) {
      const Index row = next_++;
      auto driver = start(row, options_, stepped_);
      if (!driver) continue;
      advance(running.emplace_back(Running{row, std::move(driver)}));
      if (!running.back().driver) running.pop_back();
    }
  }

  /// A step reads about all that its run holds.
  void count_step() { meter_.add(static_cast<Index>(run_bytes_ / sizeof(double))); }

  void play_round(py::handle evaluate, std::vector<Running>& running) {
    const Index n = size();
    const Index active = std::ssize(running);
    py::array_t<double> points({active, n});
    py::array_t<Index> rows(active);
    double* point = points.mutable_data();
    Index* row = rows.mutable_data();
    for (Index k = 0; k < active; ++k) {
      Vec::Map(point + k * n, n) = running[k].driver->trial().x;
      row[k] = running[k].row;
    }
    detail::release_threads();
    const auto [values, gradients] =
        call_python(evaluate, points, rows).cast<std::pair<Array, Array>>();
    for (Index k = 0; k < active; ++k) {
      detail::Point<double>& trial = running[k].driver->trial();
      trial.f = values.data()[k];
      trial.g = Vec::Map(gradients.data() + k * n, n);
      running[k].driver->tell();
      count_step();
    }
  }

  Eigen::Map<const Matrix<double>> starts_;
  AnyMethod settings_;
  AnyMethod out_of_time_{[](detail::Run<double>& run) {
    return detail::with_default_test(run, std::make_unique<OutOfTime>());
  }};
  Options<double> options_;
  double run_bytes_ = 0;
  detail::WorkMeter meter_;
  detail::Oracle<double> stepped_;
  detail::Budget clock_{0, {}, {}, {}};

  double* x_;
  double* gradients_;
  double* values_;
  std::int64_t* iterations_;
  std::int64_t* evaluations_;
  std::uint8_t* reasons_;

  Index next_ = 0;
};

}  // namespace

void bind_batch(py::module_& module) {
  module.def("solve_batch", [](py::handle objective, const Array& x0, const std::string& method,
                               const py::dict& options, const py::dict& results) {
    Batch batch(x0, method, read_settings(options, method), results);
    if (!py::isinstance<CompiledProblem>(objective)) return batch.solve_in_rounds(objective);
    batch.solve_compiled(objective.cast<const CompiledProblem&>());
  });
}

}  // namespace fastopt::bindings
