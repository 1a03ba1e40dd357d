#include <LBFGS.h>

#include "lbfgs.hpp"

bench::Outcome bench::solve(Problem& problem) {
  LBFGSpp::LBFGSParam<double> settings;
  settings.m = kMemory;
  settings.epsilon = problem.two_norm_tolerance();
  settings.epsilon_rel = 0;
  settings.max_iterations = kMaxIterations;
  // The default, Armijo's condition alone, can admit pairs of negative curvature and then throws.
  settings.linesearch = LBFGSpp::LBFGS_LINESEARCH_BACKTRACKING_WOLFE;

  auto objective = [&](const Eigen::VectorXd& x, Eigen::VectorXd& gradient) {
    return problem.evaluate(x.data(), gradient.data());
  };
  Eigen::VectorXd x(problem.size());
  problem.write_start({x.data(), static_cast<std::size_t>(x.size())});
  double value = 0;
  const int iterations = LBFGSpp::LBFGSSolver<double>(settings).minimize(objective, x, value);
  return {value, iterations};
}
