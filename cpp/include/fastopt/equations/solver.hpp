// One search for a root: Newton's method under the driver, and what it reports.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "fastopt/driver/driver.hpp"
#include "fastopt/equations/root_judge.hpp"

namespace fastopt {

template <class Scalar>
struct RootOptions {
  /// Stop near a root once no entry of F exceeds this. Unset, go on until F is rounding error.
  std::optional<double> tol{};
  /// The share of each Newton step to take: 1 is the pure method. Unset, steps are damped.
  std::optional<double> step{};
  /// Unset: 500.
  std::optional<Index> max_iterations{};
  std::optional<Index> max_evaluations{};
  std::optional<double> max_seconds{};
  /// Record each iterate.
  bool keep_iterates = false;
  /// Called with x and F(x) after each iteration. Returning true ends the run.
  std::function<bool(const Vector<Scalar>&, const Vector<Scalar>&)> callback{};
  /// Polled about twenty times a second. Returning true ends the run.
  std::function<bool()> interrupt{};
};

template <class Scalar>
struct RootResult {
  /// The root, or else the iterate with the smallest residual.
  Vector<Scalar> x{};
  Vector<Scalar> residual{};
  Reason reason = Reason::running;
  std::string message{};
  Index iterations = 0;
  Index evaluations = 0;
  Index jacobians = 0;
  std::vector<Vector<Scalar>> iterates{};

  [[nodiscard]] bool success() const { return status(reason) == 0; }
};

namespace detail {

template <class Scalar>
class RootSolver {
 public:
  RootSolver(Function<Scalar>& function, const VectorView<Scalar>& x0,
             const RootOptions<Scalar>& options, SparseSolver<Scalar> sparse)
      : equations_(function, x0.size()),
        driver_(x0, Settings{equations_, options.tol, options.step, std::move(sparse)},
                for_driver(options), equations_) {}

  Driver<Scalar>& driver() { return driver_; }

  RootResult<Scalar> result() {
    Result<Scalar> run = driver_.result();
    const auto& judge = static_cast<const RootJudge<Scalar>&>(*driver_.algorithm().judge);
    RootResult<Scalar> found{std::move(run.x),        judge.values(run.reason), run.reason,
                             std::move(run.message),  run.iterations,           run.evaluations,
                             run.gradient_evaluations};
    for (const auto& iterate : run.iterates.colwise()) found.iterates.emplace_back(iterate);
    return found;
  }

 private:
  struct Settings {
    Equations<Scalar>& equations;
    std::optional<double> tol;
    std::optional<double> step;
    SparseSolver<Scalar> sparse;

    Algorithm<Scalar> make(Run<Scalar>& run) const {
      require_positive("step", step);
      require_not_negative("tol", tol);
      run.sight = Sight::values;
      run.lengths.use_only_sizes();
      auto method = std::make_unique<NewtonStep<Scalar>>(equations, step, sparse);
      auto judge = std::make_unique<RootJudge<Scalar>>(run, equations, *method, tol);
      return {std::move(method), std::move(judge), false};
    }
  };

  Options<Scalar> for_driver(const RootOptions<Scalar>& given) {
    Options<Scalar> options{.max_iterations = given.max_iterations.value_or(500),
                            .max_evaluations = given.max_evaluations,
                            .max_seconds = given.max_seconds,
                            .keep_iterates = given.keep_iterates,
                            .interrupt = given.interrupt};
    if (given.callback) {
      options.callback = [this, callback = given.callback](const Iteration<Scalar>& at) {
        return callback(at.x, equations_.current);
      };
    }
    return options;
  }

  Equations<Scalar> equations_;
  Driver<Scalar> driver_;
};

}  // namespace detail
}  // namespace fastopt
