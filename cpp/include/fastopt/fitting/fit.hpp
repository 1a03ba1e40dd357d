// One least-squares fit: Levenberg-Marquardt under the driver, and what it reports.
#pragma once

#include <memory>
#include <utility>

#include "fastopt/driver/driver.hpp"
#include "fastopt/squares/fit_judge.hpp"

namespace fastopt {

/// `value` is the cost: half the sum of the squares, or of their robust loss.
template <class Scalar>
struct FitResult : Result<Scalar> {
  Vector<Scalar> residuals;
  /// The one that has the form of the fit's Jacobian is filled.
  Matrix<Scalar> jacobian;
  SparseMatrix<Scalar> sparse_jacobian;
  /// With the option `covariance`: the inverse of J'J, for residuals of unit variance. A variable
  /// that the data do not determine has a row and a column of infinities.
  Matrix<Scalar> covariance;
};

namespace detail {

template <class Scalar>
class Fit {
 public:
  SumOfSquares<Scalar> problem;
  Driver<Scalar> driver;

  Fit(Function<Scalar>& residuals, const VectorView<Scalar>& x0, const FitOptions<Scalar>& fit,
      Options<Scalar> options)
      : problem(residuals, fit, x0.size()),
        driver(x0, Settings{problem, fit.tolerances}, with_defaults(std::move(options), x0.size()),
               problem) {}

  /// Of the rows, in the Hessian at the answer. Empty for the linear loss.
  Vector<Scalar> root_weights() {
    Vector<Scalar> roots;
    linearization().residuals.root_weights(0, roots);
    return roots;
  }

  /// At the answer.
  typename SumOfSquares<Scalar>::Linearization& linearization() {
    return problem.kept    ? problem.kept->linearization
           : has_started() ? problem.current
                           : problem.trial;
  }

  /// NaN if there is no Jacobian.
  void covariance(Matrix<Scalar>& out) {
    const Index n = driver.run().size();
    const auto& [residuals, jacobian] = linearization();
    if (Jacobian<Scalar>::is_wide(residuals.r.size(), n))
      require_memory(4 * square_bytes<Scalar>(n), "a covariance", n, "fit fewer parameters");
    if (!has_started()) return void(out.setConstant(n, n, not_a_number<Scalar>));
    // A fit by differences ends on the Jacobian that its model has loaded.
    const auto& method = static_cast<const LevenbergMarquardt<Scalar>&>(*driver.algorithm().method);
    DenseEquations<Scalar>* loaded = method.model.dense_equations();
    if (loaded && !problem.kept && problem.by_differences() && problem.loss.is_linear() &&
        status(driver.run().outcome.reason) == 0)
      return loaded->invert(problem.idle, problem.cancelled, out);
    const Vector<Scalar> roots = root_weights();
    DenseEquations<Scalar> equations;
    const Index m = residuals.r.size();
    std::optional<Jacobian<Scalar>> copy;
    if (jacobian.form != Jacobian<Scalar>::Form::dense) copy = jacobian.densified(m, n);
    equations.load(copy ? *copy : jacobian, roots, problem.scales.rows, m);
    equations.invert(problem.idle, problem.cancelled, out);
  }

  /// Call once.
  FitResult<Scalar> result(bool with_covariance) {
    FitResult<Scalar> result{driver.result(), {}, {}, {}, {}};
    if (with_covariance) covariance(result.covariance);
    auto& [residuals, jacobian] = linearization();
    if (has_started()) {
      result.jacobian.swap(jacobian.dense);
      result.sparse_jacobian.swap(jacobian.sparse);
    }
    result.residuals = residuals.r;
    return result;
  }

 private:
  struct Settings {
    SumOfSquares<Scalar>& problem;
    FitTolerances tolerances;

    Algorithm<Scalar> make(Run<Scalar>& run) const {
      require_support(run, "Levenberg-Marquardt", {.bounds = true});
      run.lengths.use_for(Scaling::sizes);
      auto method = std::make_unique<LevenbergMarquardt<Scalar>>(run, problem);
      auto judge = std::make_unique<FitJudge<Scalar>>(run, problem, *method, tolerances);
      return {std::move(method), std::move(judge)};
    }
  };

  static Options<Scalar> with_defaults(Options<Scalar> options, Index n) {
    require(!options.gtol && options.ftol == 0 && options.xtol == 0 && options.xrtol == 0 &&
                !options.gap && !options.noise,
            "a fit takes its tolerances and its precision from FitOptions");
    // A fit that needs more is following a valley to infinity.
    if (!options.max_iterations) options.max_iterations = 100 * (std::min<Index>(n, 100) + 10);
    return options;
  }

  [[nodiscard]] bool has_started() const { return problem.current.residuals.r.size() > 0; }
};

}  // namespace detail
}  // namespace fastopt
