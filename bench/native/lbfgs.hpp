// The L-BFGS benchmark. Each lbfgs_*.cpp defines solve() for one library and links with
// lbfgs.cpp, so all of them call the same machine code for the objective.
#pragma once

#include <chrono>
#include <cstddef>
#include <span>

namespace bench {

inline constexpr int kMemory = 10;
inline constexpr int kMaxIterations = 10'000;

// Rosenbrock's chained valley up to n = 100. It needs about 5 n iterations, so larger sizes get
// the quartic bowl of speed_rows/problems.py. Both have the minimum 0.
class Problem {
 public:
  explicit Problem(std::ptrdiff_t size) : size_(size) {}

  std::ptrdiff_t size() const { return size_; }
  void write_start(std::span<double> x) const;

  // Libraries test different norms of the gradient. These two stop at about the same point.
  double max_norm_tolerance() const;
  double two_norm_tolerance() const;

  // Returns the value, fills the gradient, and adds the time taken to objective_time().
  double evaluate(const double* x, double* gradient);
  std::chrono::duration<double> objective_time() const { return objective_time_; }

 private:
  bool is_valley() const { return size_ <= 100; }

  std::ptrdiff_t size_;
  std::chrono::steady_clock::duration objective_time_{};
};

struct Outcome {
  double value;
  std::ptrdiff_t iterations;
};

// Minimizes from the problem's start. All of it is timed, allocation included.
Outcome solve(Problem& problem);

}  // namespace bench
