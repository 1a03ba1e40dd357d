#include "lbfgs.hpp"

#include <benchmark/benchmark.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

namespace bench {
namespace {

using Clock = std::chrono::steady_clock;

double valley(std::ptrdiff_t n, const double* x, double* gradient) {
  double value = 0;
  gradient[0] = 0;
  for (std::ptrdiff_t i = 0; i + 1 < n; ++i) {
    const double across = x[i + 1] - x[i] * x[i];
    const double along = 1 - x[i];
    value += 100 * across * across + along * along;
    gradient[i] -= 400 * x[i] * across + 2 * along;
    gradient[i + 1] = 200 * across;
  }
  return value;
}

double bowl(std::ptrdiff_t n, const double* x, double* gradient) {
  const double spacing = 49 / static_cast<double>(n - 1);
  double value = 0;
  for (std::ptrdiff_t i = 0; i < n; ++i) {
    const double curvature = 1 + spacing * static_cast<double>(i);
    const double square = x[i] * x[i];
    value += square * (curvature / 2 + square / 4);
    gradient[i] = x[i] * (curvature + square);
  }
  return value;
}

double first_value(Problem& problem) {
  std::vector<double> x(problem.size());
  std::vector<double> gradient(problem.size());
  problem.write_start(x);
  return problem.evaluate(x.data(), gradient.data());
}

// Time is the mean of whole solves. `fastest_seconds` is the fastest one less its objective's time,
// `steps` its iterations, and `bytes` two reads an iteration of the history.
void lbfgs(benchmark::State& state) {
  Problem problem(state.range(0));
  const double start_value = first_value(problem);
  Outcome outcome{};
  double fastest_seconds = std::numeric_limits<double>::infinity();
  for (auto _ : state) {
    const auto objective_before = problem.objective_time();
    const auto start = Clock::now();
    outcome = solve(problem);
    const std::chrono::duration<double> elapsed =
        Clock::now() - start - (problem.objective_time() - objective_before);
    fastest_seconds = std::min(fastest_seconds, elapsed.count());
  }
  std::ptrdiff_t pairs_read = 0;
  for (std::ptrdiff_t k = 0; k < outcome.iterations; ++k) {
    pairs_read += 2 * std::min<std::ptrdiff_t>(k, kMemory);
  }
  state.counters["fastest_seconds"] = fastest_seconds;
  state.counters["steps"] = static_cast<double>(outcome.iterations);
  state.counters["bytes"] = static_cast<double>(2 * pairs_read * problem.size() * sizeof(double));
  state.counters["error"] = outcome.value / start_value;
}

BENCHMARK(lbfgs)->Arg(2)->Arg(100)->Arg(10'000)->Arg(1'000'000)->MinTime(0.1)->UseRealTime();

}  // namespace

void Problem::write_start(std::span<double> x) const {
  for (std::size_t i = 0; i < x.size(); ++i) x[i] = is_valley() && i % 2 == 0 ? -1.2 : 1.0;
}

double Problem::max_norm_tolerance() const { return is_valley() ? 1e-5 : 1e-4; }

double Problem::two_norm_tolerance() const {
  // Near the bowl's minimum, the root mean square entry is about a third of the largest.
  return max_norm_tolerance() * (is_valley() ? 1 : std::sqrt(static_cast<double>(size_)) / 3);
}

double Problem::evaluate(const double* x, double* gradient) {
  const auto start = Clock::now();
  const double value = is_valley() ? valley(size_, x, gradient) : bowl(size_, x, gradient);
  objective_time_ += Clock::now() - start;
  return value;
}

}  // namespace bench
