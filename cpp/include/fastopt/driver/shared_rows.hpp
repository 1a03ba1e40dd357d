// Shares the rows of a batch among threads.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <thread>
#include <utility>

#include "fastopt/base/memory.hpp"
#include "fastopt/base/threads.hpp"
#include "fastopt/run/budget.hpp"

namespace fastopt::detail {

class SharedRows {
 public:
  /// `stopping` is for a run's interrupt.
  using Work = std::function<void(Index row, const std::function<bool()>& stopping)>;

  /// `poll` is called about twenty times a second on the calling thread, and may throw.
  SharedRows(Index count, std::function<bool()> poll)
      : count_(count), clock_(0, {}, {}, std::move(poll)) {}

  [[nodiscard]] Index finished() const { return finished_; }

  /// `bytes` is what the work on one row takes.
  void run(int threads, double bytes, const Work& work) {
    const ThreadScope scope(threads, false);
    threads = thread_count();
    while (threads > 1 && !fits_in_memory(threads * bytes)) --threads;
    const ThreadScope within_memory(threads);
    const Team team(count_ * always_parallel);
    std::atomic<int> helping = 0;
    team.run([&](int part) {
      const ThreadScope serial(team.size() > 1 ? 1 : 0);
      // Only the calling thread hears signals.
      const bool listens = part == 0;
      helping += int{!listens};
      guard([&] { take_rows(work, team.size(), listens); });
      helping -= int{!listens};
      while (listens && helping > 0) {
        stopping(true);
        std::this_thread::sleep_for(std::chrono::microseconds(20));
      }
    });
    if (error_) std::rethrow_exception(error_);
  }

 private:
  void take_rows(const Work& work, int threads, bool listens) {
    const std::function<bool()> is_stopping = [this, listens] { return stopping(listens); };
    // Neighbouring rows share cache lines, so a thread takes several at once.
    const Index chunk = std::clamp<Index>(count_ / threads / 16, 1, 32);
    for (Index first = next_.fetch_add(chunk); first < count_ && !failed_;
         first = next_.fetch_add(chunk)) {
      const Index end = std::min(first + chunk, count_);
      for (Index row = first; row < end && !is_stopping(); ++row) work(row, is_stopping);
      finished_ += end - first;
    }
  }

  bool stopping(bool listens) {
    if (listens) guard([&] { clock_.poll(); });
    return failed_;
  }

  /// No exception may leave a thread. The first is kept, and stops them all.
  void guard(const auto& body) {
    try {
      body();
    } catch (...) {
      if (!failed_.exchange(true)) error_ = std::current_exception();
    }
  }

  Index count_;
  Budget clock_;
  std::atomic<Index> next_ = 0;
  std::atomic<Index> finished_ = 0;
  std::atomic<bool> failed_ = false;
  std::exception_ptr error_;
};

}  // namespace fastopt::detail
