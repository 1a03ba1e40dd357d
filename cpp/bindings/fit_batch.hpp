// Many curve fits: shared by threads for a C function, and in rounds for a NumPy model.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "fastopt/fitting/curve.hpp"
#include "fastopt/fitting/fit.hpp"
#include "options.hpp"
#include "shared_rows.hpp"

namespace fastopt::bindings {

/// Fits that start from the rows of results["x"], and write to the same rows of those arrays.
class FitBatch {
 public:
  /// `sigma` has one row or a row for each fit. `progress` is None, or takes the number finished.
  FitBatch(const Array& y, const std::optional<Array>& sigma, bool absolute_sigma,
           Settings settings, const py::dict& results, py::handle progress)
      : count_(y.shape(0)),
        points_(y.shape(1)),
        size_(results["x"].cast<py::array>().shape(1)),
        y_(y.data()),
        sigma_(sigma ? sigma->data() : nullptr),
        sigma_stride_(sigma && sigma->size() > points_ ? points_ : 0),
        absolute_sigma_(absolute_sigma),
        settings_(std::move(settings)),
        progress_(progress),
        x_(column<double>(results, "x")),
        covariances_(column<double>(results, "covariance")),
        costs_(column<double>(results, "cost")),
        iterations_(column<std::int64_t>(results, "nit")),
        evaluations_(column<std::int64_t>(results, "nfev")),
        reasons_(column<std::uint8_t>(results, "reason")) {
    // Bad settings are refused even if no row is ever run.
    detail::SumOfSquares<double> problem(blank_, settings_.fit, size_);
    const detail::Fit<double> check(problem, Vec::Zero(size_), settings_.shared,
                                    settings_.fit.tolerances);
  }

  using CompiledModel = void (*)(std::int64_t, const double*, const double*, double*);

  /// The model's x moves on by `x_stride` from each fit to the next.
  void solve_compiled(CompiledModel model, const double* x, Index x_stride) {
    SharedRows rows(count_, [&] { return raise_signals() || report(rows.finished()); });
    rows.run(settings_.shared.threads, fit_bytes(), [&](detail::Range range, const auto& stopping) {
      Running run;
      Vec parameters;
      for (Index row = range.first; row < range.end(); ++row) {
        if (!start(run, row, false)) continue;
        do {
          // The function gets a copy, which it may spoil, and what it leaves unwritten shows.
          parameters = run.problem->evaluator.point();
          Vec& r =
              run.problem->evaluator.inbox().setConstant(points_, detail::not_a_number<double>);
          // One made by ctypes or cffi runs Python.
          surviving_exit([&] {
            model(points_, x + row * x_stride, parameters.data(), r.data());
            return true;
          });
          data(row).residuals(r.data(), r);
          // A clock is dearer than a small model, so it is read only for a fit that goes on long.
          constexpr Index calls_between_polls = 64;
          if (run.problem->evaluator.calls() % calls_between_polls == calls_between_polls - 1 &&
              stopping())
            return;
        } while (advance(run));
        if (points_ * run.problem->evaluator.calls() > detail::work_per_thread && stopping())
          return;
      }
    });
    report(count_);
  }

  /// Only a wave of fits is under way at once, and as some finish the next ones join it. Both
  /// functions take the parameters, one a row, and the fits' numbers. `model` returns an array of
  /// shape (fits, points) and its precision, and `jac` one of shape (fits, parameters, points).
  void solve_in_rounds(py::handle model, py::handle jac) {
    const HearingSignals hearing;
    std::vector<Running> wave(wave_size());
    std::vector<Running*> wanting;
    Index next = 0;
    try {
      for (;;) {
        Index running = 0;
        for (Running& run : wave) {
          while (run.row < 0 && next < count_) start(run, next++, !jac.is_none());
          running += Index{run.row >= 0};
        }
        raise_signals();
        report(next - running);
        if (running == 0) return;
        if (find_wanting(wave, Wanted::values, wanting)) supply_residuals(model, wanting);
        if (find_wanting(wave, Wanted::jacobian, wanting)) supply_jacobians(jac, wanting);
      }
    } catch (const py::error_already_set&) {
      for (Running& run : wave) {
        if (run.row < 0) continue;
        run.fit->driver().cut_short(Reason::interrupted);
        record(run);
      }
      throw;
    }
  }

 private:
  using Wanted = detail::Wanted;

  struct Running {
    Index row = -1;  // none
    detail::Function<double> function;
    std::optional<detail::SumOfSquares<double>> problem;
    std::optional<detail::Fit<double>> fit;
    Matrix<double> covariance;
  };

  [[nodiscard]] detail::CurveData<double> data(Index row) const {
    return {points_, y_ + row * points_,
            sigma_ == nullptr ? nullptr : sigma_ + row * sigma_stride_};
  }

  [[nodiscard]] double fit_bytes() const {
    const auto n = static_cast<double>(size_);
    return sizeof(Running) + detail::vector_bytes<double>(points_, 2 * n + 6) +
           detail::vector_bytes<double>(size_, 3 * n + 60);
  }

  /// Enough to hide the cost of a call to Python, while the model's arrays stay in cache.
  [[nodiscard]] Index wave_size() const {
    constexpr Index numbers = Index{1} << 14;
    const Index wave = std::clamp<Index>(numbers / points_, 1, std::max<Index>(count_, 1));
    detail::require_room(static_cast<double>(wave) * fit_bytes(), "use fewer points or parameters",
                         "a fit of ", size_, " parameters to ", points_, " points");
    return wave;
  }

  bool report(Index finished) const {
    if (progress_.is_none()) return false;
    const PythonCall call;
    call_python(progress_, finished);
    return false;
  }

  /// False if the fit has ended already.
  bool start(Running& run, Index row, bool has_jacobian) {
    const auto x0 = Vec::Map(x_ + row * size_, size_);
    Options<double> options = settings_.shared;
    // The time limit is for the whole batch.
    if (options.max_seconds) *options.max_seconds -= clock_.seconds();
    if (!x0.allFinite() || options.max_seconds.value_or(1) <= 0) {
      reasons_[row] =
          static_cast<std::uint8_t>(x0.allFinite() ? Reason::time_limit : Reason::non_finite);
      return false;
    }
    run.fit.reset();
    run.function.derivative =
        has_jacobian ? detail::Derivative::given : detail::Derivative::differences;
    run.problem.emplace(run.function, settings_.fit, size_).scales.data_norm = data(row).norm();
    run.fit.emplace(*run.problem, x0, std::move(options), settings_.fit.tolerances);
    run.row = row;
    return run.fit->ask() || record(run);
  }

  /// Takes in what the fit wanted. False if it has ended.
  bool advance(Running& run) { return run.fit->tell() || record(run); }

  bool record(Running& run) {
    const Index row = std::exchange(run.row, -1);
    const detail::Point<double>& point = run.fit->driver().answer();
    const Reason reason = run.fit->driver().run().outcome.reason;
    Vec::Map(x_ + row * size_, size_) = point.x;
    costs_[row] = point.f;
    iterations_[row] = run.fit->driver().run().budget.iterations;
    evaluations_[row] = run.problem->evaluator.calls();
    reasons_[row] = static_cast<std::uint8_t>(reason);
    if (status(reason) != 0) return false;
    run.fit->covariance(run.covariance);
    if (!absolute_sigma_) detail::scale_by_scatter(run.covariance, point.f, points_);
    std::copy_n(run.covariance.data(), size_ * size_, covariances_ + row * size_ * size_);
    return false;
  }

  static bool find_wanting(std::vector<Running>& wave, Wanted wanted, std::vector<Running*>& out) {
    out.clear();
    for (Running& run : wave) {
      if (run.row >= 0 && run.problem->evaluator.wanted() == wanted) out.push_back(&run);
    }
    return !out.empty();
  }

  [[nodiscard]] py::object call(py::handle function, const std::vector<Running*>& runs) const {
    const Index active = std::ssize(runs);
    py::array_t<double> parameters({size_, active});
    py::array_t<Index> rows(active);
    auto by_fit = Matrix<double>::Map(parameters.mutable_data(), active, size_);
    Index* row = rows.mutable_data();
    for (Index k = 0; k < active; ++k) {
      by_fit.row(k) = runs[k]->problem->evaluator.point();
      row[k] = runs[k]->row;
    }
    detail::release_threads();
    return call_python(function, parameters, rows);
  }

  void supply_residuals(py::handle model, const std::vector<Running*>& runs) {
    const auto [values, precision] = call(model, runs).cast<std::pair<Array, double>>();
    const double* numbers = values.data();
    for (Running* run : runs) {
      run->function.precision = precision;
      data(run->row).residuals(numbers, run->problem->evaluator.inbox());
      numbers += points_;
      advance(*run);
    }
  }

  void supply_jacobians(py::handle jac, const std::vector<Running*>& runs) {
    const auto matrices = call(jac, runs).cast<Array>();
    const double* numbers = matrices.data();
    for (Running* run : runs) {
      Matrix<double>& jacobian = run->problem->trial.jacobian.make_dense(points_, size_);
      data(run->row).weigh(jacobian = Matrix<double>::Map(numbers, points_, size_));
      numbers += points_ * size_;
      advance(*run);
    }
  }

  detail::Function<double> blank_;
  Index count_;
  Index points_;
  Index size_;
  const double* y_;
  const double* sigma_;
  Index sigma_stride_;
  bool absolute_sigma_;
  Settings settings_;
  py::handle progress_;
  detail::Budget clock_{0, {}, {}, {}};

  double* x_;
  double* covariances_;
  double* costs_;
  std::int64_t* iterations_;
  std::int64_t* evaluations_;
  std::uint8_t* reasons_;
};

}  // namespace fastopt::bindings
