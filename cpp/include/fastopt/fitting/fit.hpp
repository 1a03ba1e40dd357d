// One least-squares fit: Levenberg-Marquardt under the driver, and what it reports.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "fastopt/driver/driver.hpp"
#include "fastopt/fitting/spread.hpp"
#include "fastopt/function/reduced.hpp"
#include "fastopt/squares/fit_judge.hpp"

namespace fastopt {

/// `value` is the cost: half the sum of the squares, or of their robust loss.
template <class Scalar>
struct FitResult : Result<Scalar> {
  Vector<Scalar> residuals;
  /// The one that has the form of the fit's Jacobian is filled.
  Matrix<Scalar> jacobian;
  SparseMatrix<Scalar> sparse_jacobian;
  /// With the option `covariance`: the inverse of J'J, for residuals of unit variance. A robust
  /// loss gets Huber's sandwich, and counts the inverse of Fisher's information. A variable that
  /// the data do not determine has a row and a column of infinities.
  Matrix<Scalar> covariance;
};

namespace detail {

/// The problem and the driver see only the free variables. The callback and the result have all.
template <class Scalar>
class Fit {
  using V = Vector<Scalar>;

 public:
  /// Null if every variable is free.
  std::unique_ptr<Reduced<Scalar>> reduced;
  SumOfSquares<Scalar> problem;
  Driver<Scalar> driver;

  Fit(Function<Scalar>& residuals, const VectorView<Scalar>& x0, const FitOptions<Scalar>& fit,
      Options<Scalar> options)
      : reduced(reduce(with_options(residuals, fit), x0, options.bounds)),
        problem(reduced ? *reduced : residuals, fit,
                reduced ? reduced->map.reduced_size() : x0.size()),
        driver(reduced ? VectorView<Scalar>(reduced->map.select(x0, "x0")) : x0,
               Settings{problem, fit.tolerances}, for_driver(std::move(options), x0.size()),
               problem) {}

  /// All the variables, at a point of the driver's.
  // NOLINTNEXTLINE(bugprone-return-const-ref-from-parameter): the point outlives the call.
  const V& expand(const V& z) { return reduced ? reduced->map(z) : z; }

  [[nodiscard]] Index free_count() {
    return reduced ? std::ssize(reduced->map.free()) : driver.run().size();
  }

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

  /// `by_scatter` is for errors that are known only up to a factor.
  Spread<Scalar> spread(bool by_scatter) {
    const WeighedResiduals<Scalar>& residuals = linearization().residuals;
    const Index freedom = residuals.r.size() - free_count();
    if (!problem.loss.is_linear()) return sandwich_of(residuals, freedom);
    return by_scatter ? scatter_of(driver.answer().f, freedom) : Spread<Scalar>{};
  }

  /// NaN if there is no Jacobian. A fixed variable has zeros.
  void covariance(Matrix<Scalar>& out, bool by_scatter) {
    invert(out);
    if (reduced)
      out = Matrix<Scalar>(reduced->map.slopes() * out) * reduced->map.slopes().transpose();
    scale_covariance(out, spread(by_scatter).variance);
  }

  /// Call once.
  FitResult<Scalar> result(bool with_covariance, bool by_scatter = false) {
    FitResult<Scalar> result{driver.result(), {}, {}, {}, {}};
    if (with_covariance) covariance(result.covariance, by_scatter);
    auto& [residuals, jacobian] = linearization();
    if (has_started()) {
      result.jacobian.swap(jacobian.dense);
      result.sparse_jacobian.swap(jacobian.sparse);
    }
    result.residuals.swap(residuals.r);
    if (reduced) expand(result);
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

  static Function<Scalar>& with_options(Function<Scalar>& function,
                                        const FitOptions<Scalar>& options) {
    DifferenceOptions<Scalar>& differences = function.differences;
    differences.central = differences.central || options.central;
    differences.relative_steps = options.relative_steps;
    if (options.foresee) differences.foresee = options.foresee;
    function.sparsity = options.sparsity;
    function.counts_differences = options.counts_differences;
    return function;
  }

  static std::unique_ptr<Reduced<Scalar>> reduce(Function<Scalar>& residuals,
                                                 const VectorView<Scalar>& x0,
                                                 const Bounds<Scalar>& bounds) {
    const Index n = x0.size();
    bool is_needed = false;
    for (Index j = 0; j < n; ++j) is_needed = is_needed || VariableMap<Scalar>::fixes(bounds, n, j);
    if (!is_needed) return nullptr;
    return std::make_unique<Reduced<Scalar>>(residuals, VariableMap<Scalar>(bounds, n));
  }

  Options<Scalar> for_driver(Options<Scalar> options, Index n) {
    require(!options.gtol && options.ftol == 0 && options.xtol == 0 && options.xrtol == 0 &&
                !options.gap && !options.noise,
            "a fit takes its tolerances and its precision from FitOptions");
    // A fit that needs more is following a valley to infinity.
    if (!options.max_iterations) options.max_iterations = 100 * (std::min<Index>(n, 100) + 10);
    if (!reduced) return options;
    VariableMap<Scalar>& map = reduced->map;
    for (V* side : {&options.bounds.lower, &options.bounds.upper})
      *side = map.select(*side, "a side of the bounds");
    options.x_scale = map.select(options.x_scale, "x_scale");
    if (!options.callback) return options;
    options.callback = [&map, given = options.callback](const Iteration<Scalar>& at) {
      const V gradient = map.slopes() * at.gradient;
      return given(
          {at.number, map(at.x), at.value, gradient, at.gradient_norm, at.step, at.evaluations});
    };
    return options;
  }

  /// Derivatives are by the free variables, and the others get zeros.
  void expand(FitResult<Scalar>& result) {
    VariableMap<Scalar>& map = reduced->map;
    const SparseMatrix<Scalar> spread = map.slopes().transpose();
    result.x = map(result.x);
    result.gradient = V(spread.transpose() * result.gradient);
    if (result.jacobian.size() > 0) result.jacobian = Matrix<Scalar>(result.jacobian * spread);
    if (result.sparse_jacobian.size() > 0) result.sparse_jacobian = result.sparse_jacobian * spread;
    if (result.iterates.size() == 0) return;
    Matrix<Scalar> iterates(map.size(), result.iterates.cols());
    for (Index k = 0; k < iterates.cols(); ++k) iterates.col(k) = map(result.iterates.col(k));
    result.iterates.swap(iterates);
  }

  /// (J'J)^-1, with Fisher's weights for counts.
  void invert(Matrix<Scalar>& out) {
    const Index n = driver.run().size();
    const auto& [residuals, jacobian] = linearization();
    if (Jacobian<Scalar>::is_wide(residuals.r.size(), n))
      require_memory(4 * square_bytes<Scalar>(n), "a covariance", n, "fit fewer parameters");
    if (!has_started()) return void(out.setConstant(n, n, not_a_number<Scalar>));
    // The fit may have ended on the Jacobian that its model has loaded.
    const auto& method = static_cast<const LevenbergMarquardt<Scalar>&>(*driver.algorithm().method);
    DenseEquations<Scalar>* loaded = method.model.dense_equations();
    if (loaded && !problem.kept && !problem.retakes_jacobian() && residuals.rho.size() == 0 &&
        status(driver.run().outcome.reason) == 0)
      return loaded->invert(problem.idle, problem.cancelled, out);
    V roots = problem.counts.size() > 0 ? V(residuals.rho.col(1).cwiseSqrt()) : V();
    DenseEquations<Scalar> equations;
    const Index m = residuals.r.size();
    std::optional<Jacobian<Scalar>> copy;
    if (jacobian.form != Jacobian<Scalar>::Form::dense) copy = jacobian.densified(m, n);
    const Jacobian<Scalar>& dense = copy ? *copy : jacobian;
    do {
      equations.load(dense, roots, problem.scales.rows, m);
      equations.invert(problem.idle, problem.cancelled, out);
    } while (roots.size() > 0 && doubt_small_means(problem.counts, dense.dense, out, roots));
  }

  [[nodiscard]] bool has_started() const { return problem.current.residuals.r.size() > 0; }
};

}  // namespace detail
}  // namespace fastopt
