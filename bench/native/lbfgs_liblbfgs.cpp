#include <lbfgs.h>

#include <memory>

#include "lbfgs.hpp"

namespace {

struct Run {
  bench::Problem& problem;
  int iterations = 0;
};

double evaluate(void* run, const double* x, double* gradient, int /*n*/, double /*step*/) {
  return static_cast<Run*>(run)->problem.evaluate(x, gradient);
}

int count(void* run, const double* /*x*/, const double* /*gradient*/, double /*value*/,
          double /*x_norm*/, double /*gradient_norm*/, double /*step*/, int /*n*/, int iteration,
          int /*evaluations*/) {
  static_cast<Run*>(run)->iterations = iteration;
  return 0;
}

}  // namespace

bench::Outcome bench::solve(Problem& problem) {
  lbfgs_parameter_t settings;
  lbfgs_parameter_init(&settings);
  settings.m = kMemory;
  settings.epsilon = problem.two_norm_tolerance();
  settings.max_iterations = kMaxIterations;

  const int n = static_cast<int>(problem.size());
  const std::unique_ptr<double, decltype(&lbfgs_free)> x(lbfgs_malloc(n), lbfgs_free);
  problem.write_start({x.get(), static_cast<std::size_t>(n)});
  Run run{problem};
  double value = 0;
  lbfgs(n, x.get(), &value, evaluate, count, &run, &settings);
  return {value, run.iterations};
}
