// Lets a loop that knows nothing of runs, such as a factorization, be stopped by whoever began it.
#pragma once

#include <chrono>
#include <ctime>
#include <utility>

#include "fastopt/base/types.hpp"

namespace fastopt::detail {

/// Asking whether to stop may wait for a lock, so it is done only as often as a person can notice.
class Pulse {
 public:
  /// True about twenty times a second, counted from the first call.
  bool beats() {
    constexpr double interval = 0.05;
    const double now = seconds();
    if (last_ == 0) last_ = now;
    if (now - last_ < interval) return false;
    last_ = now;
    return true;
  }

 private:
  /// A precise clock is dearer than a small objective.
  static double seconds() {
#ifdef CLOCK_MONOTONIC_COARSE
    timespec now{};
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
#else
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch())
        .count();
#endif
  }

  double last_ = 0;
};

/// `call(context)` throws if the work should stop.
struct InterruptCheck {
  void (*call)(void*) = nullptr;
  void* context = nullptr;
};

inline thread_local InterruptCheck interrupt_check;

/// Sets the calling thread's check until the end of the scope. An empty one hides the outer.
class InterruptScope {
 public:
  explicit InterruptScope(InterruptCheck check) : outer_(std::exchange(interrupt_check, check)) {}
  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;
  ~InterruptScope() { interrupt_check = outer_; }

 private:
  InterruptCheck outer_;
};

/// Counts a loop's work, and makes the check now and then. Short loops never get that far.
class WorkMeter {
 public:
  /// May throw, so call it where the loop can be abandoned.
  void add(Index operations) {
    work_ += operations;
    if (work_ < work_between_checks) return;
    work_ = 0;
    if (interrupt_check.call != nullptr) interrupt_check.call(interrupt_check.context);
  }

 private:
  /// A thousand times the cost of a check, and some 20 ms if every operation misses the cache.
  static constexpr Index work_between_checks = Index{1} << 18;

  Index work_ = 0;
};

}  // namespace fastopt::detail
