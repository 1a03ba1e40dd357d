// Eigen's ConjugateGradient on the system that speed_rows/linear_cg.py gives to fastopt and SciPy.
#include <benchmark/benchmark.h>

#include <Eigen/IterativeLinearSolvers>

#include "laplacian.hpp"

namespace {

void eigen_cg(benchmark::State& state) {
  const bench::RowMatrix matrix = bench::laplacian(state.range(0));
  const Eigen::Index n = matrix.rows();
  const Eigen::VectorXd truth =
      Eigen::ArrayXd::LinSpaced(n, 0, static_cast<double>(n - 1)).square().sin();
  const Eigen::VectorXd b = matrix * truth;

  // Both triangles of a row-major matrix: the form in which Eigen threads its product.
  Eigen::ConjugateGradient<bench::RowMatrix, Eigen::Lower | Eigen::Upper,
                           Eigen::IdentityPreconditioner>
      solver;
  solver.setTolerance(1e-5);
  Eigen::VectorXd x;
  for (auto _ : state) x = solver.compute(matrix).solve(b);

  // Eigen leaves the iteration that converges out of its count.
  state.counters["steps"] = static_cast<double>(solver.iterations() + 1);
  state.counters["error"] = (b - matrix * x).norm() / b.norm();
}

BENCHMARK(eigen_cg)->Arg(1000)->Iterations(1)->UseRealTime()->Unit(benchmark::kMillisecond);

}  // namespace
