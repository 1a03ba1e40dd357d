// Many curve fits: shared by threads for a C function or a recording, and else in rounds.
#include <algorithm>
#include <optional>
#include <utility>

#include "batch.hpp"
#include "fastopt/fitting/curve.hpp"
#include "fastopt/fitting/fit.hpp"
#include "options.hpp"
#include "recording.hpp"

namespace fastopt::bindings {
namespace {

/// One row's model and data. In rounds there is no model, and `supply_fits` answers for it.
class CurveRow final : public detail::Function<double> {
 public:
  using Model = void (*)(std::int64_t, const double*, const double*, double*);

  detail::CurveData<double> data;
  Model model = nullptr;
  const double* x = nullptr;
  /// In the place of the model: a recording that is on loan, and its values.
  std::shared_ptr<PythonRecording> loan;
  std::shared_ptr<detail::Function<double>> recorded;

 private:
  void jacobian(const Vec& parameters, Index m, detail::Jacobian<double>& out) override {
    recorded->jacobian(parameters, m, out);
    data.weigh(out.dense);
  }

  void values(const Vec& parameters, Vec& r) override {
    if (recorded) {
      recorded->values(parameters, r);
      return data.residuals(r.data(), r);
    }
    // The function gets a copy, which it may spoil, and what it leaves unwritten shows.
    parameters_ = parameters;
    r.setConstant(data.points, detail::not_a_number<double>);
    // One made by ctypes or cffi runs Python.
    surviving_exit([&] {
      model(data.points, x, parameters_.data(), r.data());
      return true;
    });
    data.residuals(r.data(), r);
  }

  Vec parameters_;
};

class CurveFit final : public detail::Job<double> {
 public:
  /// It writes to its row of `covariances`.
  CurveFit(CurveRow given, const VectorView<double>& x0, const FitOptions<double>& fit,
           Options<double> options, double* covariances, bool absolute_sigma)
      : curve_(std::move(given)),
        fit_(curve_, x0, fit, std::move(options)),
        covariances_(covariances),
        absolute_sigma_(absolute_sigma) {
    oracle = &fit_.problem;
    fit_.problem.scales.data_norm = curve_.data.norm();
    if (curve_.data.are_counts) fit_.problem.counts = curve_.data.counts();
  }

  detail::Driver<double>& driver() override { return fit_.driver; }

  const Vec& expand(const Vec& z) override { return fit_.expand(z); }

  /// Takes the model's values at `point()`, which have this precision, or its Jacobian by columns.
  void supply(const double* numbers, double precision) {
    detail::Evaluator<double>& evaluator = oracle->evaluator;
    if (wanted != detail::Wanted::jacobian) {
      double& known = fit_.reduced ? fit_.reduced->precision : curve_.precision;
      known = std::max(known, precision);
      return curve_.data.residuals(numbers, evaluator.inbox());
    }
    detail::Jacobian<double> all;
    const Index m = curve_.data.points;
    const Index n = point().size();
    curve_.data.weigh((fit_.reduced ? all : evaluator.jacobian()).make_dense(m, n) =
                          Matrix<double>::Map(numbers, m, n));
    if (fit_.reduced) fit_.reduced->reduce(all, evaluator.jacobian());
  }

  void record() override {
    if (status(fit_.driver.run().outcome.reason) != 0) return;
    Matrix<double> covariance;
    fit_.covariance(covariance, !absolute_sigma_);
    std::ranges::copy(covariance.reshaped(), covariances_ + row * covariance.size());
  }

 private:
  CurveRow curve_;
  detail::Fit<double> fit_;
  double* covariances_;
  bool absolute_sigma_;
};

/// Both functions take the parameters, a row for each fit, and the fits' numbers. They return an
/// array and its precision: of shape (fits, points), or (fits, parameters, points) for `jac`.
Batch::Give supply_fits(py::handle function, const Batch::Jobs& jobs) {
  auto found = call_round<py::array::f_style>(function, jobs).cast<std::pair<Array, double>>();
  const Index each = found.first.size() / std::ssize(jobs);
  return [found = std::move(found), each](detail::Job<double>& job, Index k) {
    static_cast<CurveFit&>(job).supply(found.first.data() + k * each, found.second);
  };
}

/// `model` is a function for `supply_fits`, a recording, or (address, xdata, its stride from fit
/// to fit).
/// `sigma` has one row or a row for each fit. `progress` is None, or is told how many have ended.
void fit_batch(py::handle model, py::handle jac, const Array& y, const std::optional<Array>& sigma,
               bool absolute_sigma, bool are_counts, const py::dict& options,
               const py::dict& results, py::handle progress) {
  const Settings settings = read_settings(options, "fit");
  const detail::BatchRows<double> rows = read_rows(results, "cost");
  const Index m = y.shape(1);
  std::tuple<std::uintptr_t, Array, Index> compiled;
  if (py::isinstance<py::tuple>(model)) compiled = model.cast<decltype(compiled)>();
  CurveRow first;
  first.data = {m, y.data(), sigma ? sigma->data() : nullptr, are_counts};
  // NOLINTNEXTLINE(performance-no-int-to-ptr): Python passes addresses as integers.
  first.model = reinterpret_cast<CurveRow::Model>(std::get<0>(compiled));
  first.x = std::get<1>(compiled).data();
  auto* const recording =
      py::isinstance<PythonRecording>(model) ? &model.cast<PythonRecording&>() : nullptr;
  first.is_exact = recording != nullptr && recording->order > 0;
  if (!jac.is_none() || first.is_exact) first.derivative = detail::Derivative::given;
  // Bad settings are refused even if no row is ever run.
  const detail::Fit<double> check(first, Vec::Zero(rows.size), settings.fit, settings.shared);

  const auto make = [&, covariances = column<double>(results, "covariance")](
                        Index row, const VectorView<double>& x0,
                        Options<double> shared) -> std::unique_ptr<CurveFit> {
    if (shared.max_seconds == 0.0) return nullptr;
    CurveRow curve = first;
    curve.data.y += row * m;
    if (sigma && sigma->size() > m) curve.data.sigma += row * m;
    if (recording != nullptr) {
      curve.loan = recording->lend(row);
      curve.recorded = curve.loan->as_function(false);
    }
    curve.x += row * std::get<2>(compiled);
    return std::make_unique<CurveFit>(std::move(curve), x0, settings.fit, std::move(shared),
                                      covariances, absolute_sigma);
  };
  const auto watch = [&](Index finished) {
    raise_signals();
    if (progress.is_none()) return;
    const PythonCall call;
    call_python(progress, finished);
  };
  const auto n = static_cast<double>(rows.size);
  const double bytes = sizeof(CurveFit) + detail::vector_bytes<double>(m, 2 * n + 6) +
                       detail::vector_bytes<double>(rows.size, 3 * n + 60);
  Batch batch(rows, settings.shared, make, watch, bytes);
  if (first.model != nullptr || recording != nullptr) {
    const WithoutGil release;
    return batch.solve_in_threads();
  }
  // Enough to hide the cost of a call to Python, while the model's arrays stay in cache.
  constexpr Index numbers = Index{1} << 14;
  const Index wave = std::clamp<Index>(numbers / m, 1, std::max<Index>(rows.count, 1));
  detail::require_room(static_cast<double>(wave) * bytes, "use fewer points or parameters",
                       "a fit of ", rows.size, " parameters to ", m, " points");
  const HearingSignals hearing;
  batch.solve_in_rounds(wave, [&](const Batch::Jobs& jobs, detail::Wanted wanted) {
    return supply_fits(wanted == detail::Wanted::values ? model : jac, jobs);
  });
}

}  // namespace

void bind_fit_batch(py::module_& module) { module.def("fit_batch", &fit_batch); }

}  // namespace fastopt::bindings
