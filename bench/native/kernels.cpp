// Microbenchmarks of the kernels and objectives that large problems spend their time in. The
// counter `bytes` is one read of the data.
#include <benchmark/benchmark.h>

#include "fastopt/objectives/models.hpp"
#include "fastopt/objectives/quadratic.hpp"
#include "laplacian.hpp"

namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

constexpr Index features = 100;

template <class Kernel>
void measure(benchmark::State& state, Index bytes, const Kernel& kernel) {
  for ([[maybe_unused]] auto _ : state) {
    kernel();
    benchmark::ClobberMemory();
  }
  state.counters["bytes"] = static_cast<double>(bytes);
}

template <class Dense>
Index bytes_of(const Dense& matrix) {
  return matrix.size() * Index{sizeof(double)};
}

Index bytes_of(const bench::RowMatrix& matrix) {
  return matrix.nonZeros() * Index{sizeof(double) + sizeof(int)};
}

VectorXd labels(Index rows) { return VectorXd::Random(rows).cwiseSign(); }

template <class Objective>
void measure_gradient(benchmark::State& state, Index bytes, Objective objective) {
  const VectorXd x = VectorXd::Random(objective.size()) / 10;
  VectorXd gradient(x.size());
  measure(state, bytes, [&] { benchmark::DoNotOptimize(objective(x, gradient)); });
}

// The two passes of an L-BFGS iteration over ten pairs.
void history_passes(benchmark::State& state) {
  const Index n = state.range(0);
  const MatrixXd history = MatrixXd::Random(n, 20);
  const fastopt::detail::Panel<double> panel{history.data(), n, history.cols(), n};
  const VectorXd gradient = VectorXd::Random(n);
  VectorXd weights(history.cols());
  VectorXd direction = VectorXd::Zero(n);
  measure(state, 2 * bytes_of(history), [&] {
    weights.setZero();
    fastopt::detail::add_dots(panel, std::array{gradient.data()}, weights.data());
    fastopt::detail::add_combination(panel, weights.data(), direction.data());
  });
}

void least_squares_by_rows(benchmark::State& state) {
  const RowMajor A = RowMajor::Random(state.range(0), features);
  measure_gradient(state, bytes_of(A), fastopt::LeastSquares(A, labels(A.rows())));
}

void logistic_by_rows(benchmark::State& state) {
  const RowMajor A = RowMajor::Random(state.range(0), features);
  measure_gradient(state, bytes_of(A), fastopt::Logistic(A, labels(A.rows())));
}

void logistic_by_columns(benchmark::State& state) {
  const MatrixXd A = MatrixXd::Random(state.range(0), features);
  measure_gradient(state, bytes_of(A), fastopt::Logistic(A, labels(A.rows())));
}

void logistic_hessian(benchmark::State& state) {
  const RowMajor A = RowMajor::Random(state.range(0), features);
  fastopt::Logistic objective(A, labels(A.rows()));
  const VectorXd x = VectorXd::Random(features) / 10;
  MatrixXd hessian(features, features);
  measure(state, bytes_of(A), [&] { objective.hessian(x, hessian); });
}

void sparse_quadratic(benchmark::State& state) {
  const bench::RowMatrix A = bench::laplacian(state.range(0));
  measure_gradient(state, bytes_of(A), fastopt::Quadratic(A, labels(A.rows())));
}

// One size that fits in the cache, and one that does not.
BENCHMARK(history_passes)->Arg(1'000)->Arg(1'000'000)->UseRealTime();
BENCHMARK(least_squares_by_rows)->Arg(1'000)->Arg(500'000)->UseRealTime();
BENCHMARK(logistic_by_rows)->Arg(1'000)->Arg(500'000)->UseRealTime();
BENCHMARK(logistic_by_columns)->Arg(1'000)->Arg(500'000)->UseRealTime();
BENCHMARK(logistic_hessian)->Arg(1'000)->Arg(500'000)->UseRealTime();
BENCHMARK(sparse_quadratic)->Arg(50)->Arg(1'500)->UseRealTime();

}  // namespace
