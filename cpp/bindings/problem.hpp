// An objective with its type erased, so that code size is methods + objectives, not their product.
#pragma once

#include <cstdint>
#include <memory>

#include "fastopt/function/objective.hpp"
#include "python.hpp"

namespace fastopt::bindings {

class Problem : public detail::Interface {
 public:
  /// An oracle for each run lets a problem serve many threads. Make and drop it with the GIL.
  [[nodiscard]] virtual std::unique_ptr<detail::Oracle<double>> make_oracle(Index n) const = 0;
  [[nodiscard]] virtual bool calls_python() const { return false; }
};

/// Calls use(oracle, budget) without the GIL.
auto consult(const Problem& problem, Index n, const auto& use) {
  const auto oracle = problem.make_oracle(n);
  detail::Budget budget(0, {}, {}, raise_signals);
  const WithoutGil release;
  return use(*oracle, budget);
}

/// A C function, and the array of which one row goes with each problem of a batch.
class CompiledProblem final : public Problem {
 public:
  CompiledProblem(std::uintptr_t function, std::uintptr_t data, Index row_bytes)
      : function_(function), data_(data), row_bytes_(row_bytes) {}

  [[nodiscard]] std::unique_ptr<detail::Oracle<double>> make_oracle(Index n) const override {
    return for_row(0, n);
  }

  [[nodiscard]] std::unique_ptr<detail::Oracle<double>> for_row(Index row, Index n) const {
    // NOLINTBEGIN(performance-no-int-to-ptr): Python passes addresses as integers.
    auto* f = reinterpret_cast<double (*)(std::int64_t, const double*, double*, void*)>(function_);
    auto* data = reinterpret_cast<void*>(data_ + row * row_bytes_);
    // NOLINTEND(performance-no-int-to-ptr)
    auto call = [f, data, copy = Vec()](const Vec& x, Vec& gradient) mutable {
      // The function gets a copy of x, which it may spoil, and what it leaves unwritten shows.
      copy = x;
      gradient.setConstant(detail::not_a_number<double>);
      // One made by ctypes or cffi runs Python.
      return surviving_exit([&] { return f(x.size(), copy.data(), gradient.data(), data); });
    };
    return std::make_unique<detail::ObjectiveOracle<decltype(call), double>>(std::move(call), n);
  }

 private:
  std::uintptr_t function_;
  std::uintptr_t data_;
  Index row_bytes_;
};

}  // namespace fastopt::bindings
