// Lets a limit or Ctrl-C end a long search for L or mu.
#pragma once

#include <exception>
#include <optional>

#include "fastopt/run/budget.hpp"

namespace fastopt::detail {

/// The search comes while a run is being built, when there is no result to report. So whatever
/// ends it is kept, the method is built on a stand-in, and `rethrow` comes before any step.
class CurvatureSearch {
 public:
  /// Null: the run does not limit the search.
  void charge_to(Budget* budget) { budget_ = budget; }

  std::optional<double> attempt(const auto& find, double stand_in) {
    if (cause_) return stand_in;
    try {
      const InterruptScope watched = budget_ ? budget_->watch() : InterruptScope(interrupt_check);
      return find();
    } catch (const Halt&) {
      cause_ = std::current_exception();
    } catch (const std::exception&) {
      cause_ = std::current_exception();
    }
    return stand_in;
  }

  [[nodiscard]] bool was_cut_short() const { return static_cast<bool>(cause_); }

  void rethrow() const {
    if (cause_) std::rethrow_exception(cause_);
  }

 private:
  Budget* budget_ = nullptr;
  std::exception_ptr cause_;
};

}  // namespace fastopt::detail
