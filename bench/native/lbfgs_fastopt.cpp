#include <fastopt/fastopt.hpp>

#include "lbfgs.hpp"

bench::Outcome bench::solve(Problem& problem) {
  Eigen::VectorXd start(problem.size());
  problem.write_start({start.data(), static_cast<std::size_t>(start.size())});
  auto objective = [&](const auto& x, auto& gradient) {
    return problem.evaluate(x.data(), gradient.data());
  };
  const auto result =
      fastopt::minimize(objective, start, fastopt::Lbfgs{.memory = kMemory},
                        {.gtol = problem.max_norm_tolerance(), .max_iterations = kMaxIterations});
  return {result.value, result.iterations};
}
