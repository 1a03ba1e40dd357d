// All of fastopt's threads. Without it the same code runs on one thread.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <exception>
#include <vector>

#ifdef _OPENMP
#include <omp.h>
#endif

#include "fastopt/base/fork.hpp"
#include "fastopt/base/interrupt.hpp"
#include "fastopt/base/types.hpp"

namespace fastopt::detail {

inline constexpr int max_threads = 64;

/// Work is counted in numbers read. Starting a spinning thread costs about as much as 4,000.
inline constexpr Index work_per_thread = Index{1} << 14;

/// Starting a released thread costs about a hundred times more.
inline constexpr Index work_to_wake = Index{1} << 20;

/// Work that takes ten milliseconds or more can afford to wait for a core.
inline constexpr Index always_parallel = Index{1} << 25;

struct ThreadState {
  int limit = 0;         // 0: OpenMP's default
  bool sharing = false;  // user code, which may have threads of its own, runs between our loops
  bool awake = false;    // our threads may be spinning
  std::chrono::steady_clock::time_point serial_until{};
};

inline thread_local ThreadState thread_state;

inline int thread_count() {
#ifdef _OPENMP
  return std::min(thread_state.limit > 0 ? thread_state.limit : omp_get_max_threads(), max_threads);
#else
  return 1;
#endif
}

/// Idle OpenMP threads spin for milliseconds, on cores that the user's code is about to need.
inline void release_threads() {
  if (!thread_state.awake) return;
  thread_state.awake = false;
#ifdef _OPENMP
  if (!in_forked_child) omp_pause_resource_all(omp_pause_soft);
#endif
}

/// Sets the calling thread's policy for the scope. A `limit` of 0 keeps the present one.
class ThreadScope {
 public:
  explicit ThreadScope(int limit, bool sharing = thread_state.sharing) : outer_(thread_state) {
    if (limit > 0) thread_state.limit = limit;
    thread_state.sharing = sharing;
  }
  ThreadScope(const ThreadScope&) = delete;
  ThreadScope& operator=(const ThreadScope&) = delete;
  ~ThreadScope() {
    thread_state.limit = outer_.limit;
    thread_state.sharing = outer_.sharing;
  }

 private:
  ThreadState outer_;
};

/// Splits work into parts. The split depends only on the work and the thread count, never on how
/// many threads really run, so sums come out the same in a forked child or a nested call.
class Team {
 public:
  explicit Team(Index work) : work_(work) {
    if (work >= 2 * work_per_thread)
      size_ = static_cast<int>(std::min<Index>(thread_count(), work / work_per_thread));
  }

  [[nodiscard]] int size() const { return size_; }

  /// One part of 0, ..., n - 1. Parts meet at multiples of 16, so they seldom share a cache line.
  [[nodiscard]] Range share(Index n, int part) const {
    const auto edge = [&](int k) { return k == size_ ? n : n * k / size_ / 16 * 16; };
    return {edge(part), edge(part + 1) - edge(part)};
  }

  /// Calls body(part) for each part. If some throw, the caller gets one of the exceptions.
  void run(FunctionRef<void(int)> body) const {
#ifdef _OPENMP
    if (size_ > 1 && worth_starting() && run_in_parallel(body)) return;
#endif
    for (int part = 0; part < size_; ++part) body(part);
  }

  /// Folds body(part) over the parts, in order.
  template <class Body, class Fold = std::plus<>>
  auto reduce(Body&& body, Fold fold = {}) const {
    std::array<decltype(body(0)), max_threads> results{};
    run([&](int part) { results[part] = body(part); });
    auto total = results[0];
    for (int part = 1; part < size_; ++part) total = fold(total, results[part]);
    return total;
  }

 private:
#ifdef _OPENMP
  static void stop_if_failed(void* failed) {
    if (*static_cast<std::atomic<bool>*>(failed)) throw std::exception();
  }

  /// When other processes hold the cores, a thread can keep the rest waiting for milliseconds.
  /// After such a loss, work stays on one thread for ten times as long, and this returns false.
  [[nodiscard, gnu::noinline]] bool run_in_parallel(FunctionRef<void(int)> body) const {
    using Clock = std::chrono::steady_clock;
    const auto start = Clock::now();
    if (start < thread_state.serial_until && work_ < always_parallel) return false;
    thread_state.awake = true;
    Clock::duration first_part{};
    // An exception that left the parallel loop would abort the process.
    std::atomic<bool> failed{false};
    std::exception_ptr failure;
#pragma omp parallel for num_threads(size_) schedule(static, 1)
    for (int part = 0; part < size_; ++part) {
      const auto begin = part == 0 ? Clock::now() : start;
      try {
        // Only the caller can hear an interruption. The others hear that it has stopped.
        const InterruptScope scope(part == 0 ? interrupt_check
                                             : InterruptCheck{&stop_if_failed, &failed});
        body(part);
      } catch (...) {
        if (!failed.exchange(true)) failure = std::current_exception();
      }
      if (part == 0) first_part = Clock::now() - begin;
    }
    if (failure) std::rethrow_exception(failure);
    const auto end = Clock::now();
    const auto loss = end - start - size_ * first_part;
    if (loss > std::chrono::milliseconds(2) && work_ < always_parallel) {
      thread_state.serial_until =
          end + 10 * std::min<Clock::duration>(loss, std::chrono::milliseconds(20));
    }
    return true;
  }
#endif

  [[nodiscard]] bool worth_starting() const {
    return !in_forked_child &&
           (!thread_state.sharing || thread_state.awake || work_ >= work_to_wake);
  }

  Index work_;
  int size_ = 1;
};

/// Calls body(range) on shares of 0, ..., n - 1, where each index costs `cost` numbers.
void for_shares(Index n, Index cost, auto&& body) {
  const Team team(n * cost);
  if (team.size() == 1) return body(Range{0, n});
  team.run([&](int part) { body(team.share(n, part)); });
}

/// Calls body(range, sum) on shares of 0, ..., n - 1. Each adds to an array like `total`, which
/// must be zero, and which gets the sum of them all.
template <class Dense>
void sum_over_shares(Index n, Index cost, Dense& total, auto&& body) {
  const Team team(n * cost);
  if (team.size() == 1) return body(Range{0, n}, total);
  std::vector<Dense> sums(team.size(), total);
  team.run([&](int part) { body(team.share(n, part), sums[part]); });
  for (const Dense& sum : sums) total += sum;
}

/// Folds body(range) over shares of 0, ..., n - 1.
template <class Body, class Fold = std::plus<>>
auto reduce_shares(Index n, Index cost, Body&& body, Fold fold = {}) {
  const Team team(n * cost);
  if (team.size() == 1) return body(Range{0, n});
  return team.reduce([&](int part) { return body(team.share(n, part)); }, fold);
}

}  // namespace fastopt::detail
