// An objective with its type erased, so that code size is methods + objectives, not their product.
#pragma once

#include <cstdint>
#include <memory>

#include "fastopt/run/oracle.hpp"
#include "gil.hpp"

namespace fastopt::bindings {

class Problem : public detail::Interface {
 public:
  /// Each run has its own oracle, so one problem can serve many threads. Call, and later drop the
  /// oracle, with the GIL.
  [[nodiscard]] virtual std::unique_ptr<detail::Oracle<double>> make_oracle(Index n) const = 0;
  [[nodiscard]] virtual bool calls_python() const { return false; }
};

/// Calls use(oracle, budget) without the GIL.
template <class Use>
auto consult(const Problem& problem, Index n, const Use& use) {
  const auto oracle = problem.make_oracle(n);
  detail::Budget budget(0, {}, {}, raise_signals);
  const WithoutGil release;
  return use(*oracle, budget);
}

/// A C function, and the array of which one row goes with each problem of a batch.
class CompiledProblem final : public Problem {
 public:
  class RowOracle final : public detail::Oracle<double> {
   public:
    RowOracle(const CompiledProblem& problem, Index row)
        : function_(problem.function_), data_(problem.data_ + row * problem.row_bytes_) {}

    void evaluate(detail::Point<double>& point, detail::Need /*need*/,
                  detail::Context<double>& /*context*/) override {
      // The function gets a copy of x, which it may spoil, and what it leaves unwritten shows.
      x_ = point.x;
      point.g.setConstant(detail::not_a_number<double>);
      // One made by ctypes or cffi runs Python.
      point.f =
          surviving_exit([&] { return function_(x_.size(), x_.data(), point.g.data(), data_); });
    }

   private:
    double (*function_)(std::int64_t, const double*, double*, void*);
    char* data_;
    Vector<double> x_;
  };

  // NOLINTBEGIN(performance-no-int-to-ptr): Python passes addresses as integers.
  CompiledProblem(std::uintptr_t function, std::uintptr_t data, Index row_bytes)
      : function_(reinterpret_cast<decltype(function_)>(function)),
        data_(reinterpret_cast<char*>(data)),
        row_bytes_(row_bytes) {}
  // NOLINTEND(performance-no-int-to-ptr)

  [[nodiscard]] std::unique_ptr<detail::Oracle<double>> make_oracle(Index /*n*/) const override {
    return std::make_unique<RowOracle>(*this, 0);
  }

 private:
  double (*function_)(std::int64_t, const double*, double*, void*);
  char* data_;
  Index row_bytes_;
};

}  // namespace fastopt::bindings
