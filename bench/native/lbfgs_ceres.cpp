#include <ceres/gradient_problem.h>
#include <ceres/gradient_problem_solver.h>

#include <vector>

#include "lbfgs.hpp"

namespace {

class Objective final : public ceres::FirstOrderFunction {
 public:
  explicit Objective(bench::Problem& problem) : problem_(problem) {}

  int NumParameters() const override { return static_cast<int>(problem_.size()); }

  bool Evaluate(const double* x, double* value, double* gradient) const override {
    // Ceres may ask for the value alone, though not with its default line search.
    std::vector<double> unused(gradient == nullptr ? problem_.size() : 0);
    *value = problem_.evaluate(x, gradient == nullptr ? unused.data() : gradient);
    return true;
  }

 private:
  bench::Problem& problem_;
};

}  // namespace

bench::Outcome bench::solve(Problem& problem) {
  ceres::GradientProblemSolver::Options settings;
  settings.max_lbfgs_rank = kMemory;
  settings.use_approximate_eigenvalue_bfgs_scaling = true;  // (s'y / y'y) I, as in the others.
  settings.gradient_tolerance = problem.max_norm_tolerance();
  settings.function_tolerance = 0;
  settings.parameter_tolerance = 0;
  settings.max_num_iterations = kMaxIterations;
  settings.logging_type = ceres::SILENT;

  std::vector<double> x(problem.size());
  problem.write_start(x);
  const ceres::GradientProblem owner(new Objective(problem));
  ceres::GradientProblemSolver::Summary summary;
  ceres::Solve(settings, owner, x.data(), &summary);
  return {summary.final_cost, std::ssize(summary.iterations) - 1};  // The first entry is the start.
}
