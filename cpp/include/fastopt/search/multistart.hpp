// Local runs from many starts, in rounds, until more of them stop finding better minima.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "fastopt/driver/shared_rows.hpp"
#include "fastopt/search/explorer.hpp"

namespace fastopt::detail::search {

/// The starts of one round see only the minima of earlier rounds, and their ends are merged in
/// order. So the result depends on the seed, and not on the threads.
class Multistart {
 public:
  static constexpr Index round_size = 16;

  Minima minima;
  Index starts = 0;
  /// Values that differ by less are equal.
  double resolution = 0;
  /// The counts of all the work, and its limits.
  Budget budget;
  /// `converged` if the search has ended by itself.
  Reason ending = Reason::running;

  /// `make` is called about once for each thread. `patience` is the least number of starts in a row
  /// that must find nothing better, if new minima keep turning up. With none, there is one start.
  Multistart(std::function<std::unique_ptr<Explorer>()> make, const Options<double>& limits,
             std::uint64_t seed, Index patience)
      : budget(0, limits.max_evaluations, limits.max_seconds, limits.interrupt),
        make_(std::move(make)),
        // Threads would race for the last evaluations.
        threads_(limits.max_evaluations ? 1 : limits.threads),
        seed_(seed),
        patience_(patience) {
    validate(limits);
  }

  /// If this throws, the minima so far are kept.
  void run() {
    try {
      while (!is_exhausted()) {
        budget.check(budget.poll_evaluation());
        run_round();
        merge_round();
      }
      ending = Reason::converged;
    } catch (const Halt& halt) {
      ending = halt.reason;
      keep_round();
    } catch (...) {
      ending = Reason::interrupted;
      keep_round();
      throw;
    }
  }

  /// Calls use(explorer) on one that no other thread has, with what is left of the budget.
  void with_explorer(const std::function<bool()>& stopping, const auto& use) {
    std::unique_lock lock(mutex_);
    if (idle_.empty()) idle_.push_back(make_());
    std::unique_ptr<Explorer> explorer = std::move(idle_.back());
    idle_.pop_back();
    explorer->budget = budget.rest(stopping);
    lock.unlock();
    const auto give_back = [&] {
      lock.lock();
      budget.add(explorer->budget);
      idle_.push_back(std::move(explorer));
    };
    try {
      use(*explorer);
    } catch (...) {
      give_back();
      throw;
    }
    give_back();
  }

 private:
  void run_round() {
    ends_.assign(patience_ > 0 ? round_size : 1, {});
    // The limit on time is the explorers' to watch.
    SharedRows rows(std::ssize(ends_), [&] { return budget.poll() == Reason::interrupted; });
    rows.run(threads_, 0, [&](Index row, const auto& stopping) {
      with_explorer(stopping, [&](Explorer& explorer) { explore(explorer, row); });
    });
  }

  void explore(Explorer& explorer, Index row) {
    Random random(seed_, starts + row);
    explorer.found = {};
    try {
      V start = explorer.moves->choose(starts + row, minima, explorer, random);
      if (start.size() > 0) explorer.descend(start);
    } catch (...) {
      ends_[row] = explorer.found;
      throw;
    }
    ends_[row] = explorer.found;
  }

  /// An insertion sort, as few are out of place, and equal ones must keep their order.
  void restore_order() {
    const auto is_below = std::mem_fn(&Minimum::is_below);
    for (auto each = minima.begin(); each != minima.end(); ++each) {
      if (each != minima.begin() && each->is_below(each[-1]))
        std::rotate(std::upper_bound(minima.begin(), each, *each, is_below), each, each + 1);
    }
  }

  void merge_round() {
    with_explorer({}, [&](Explorer& explorer) {
      const Minimum best = minima.empty() ? Minimum{} : minima.front();
      for (Minimum& end : ends_) {
        if (end.x.size() > 0 && !explorer.merge(end, minima)) minima.push_back(end);
        end = {};
        ++starts;
        restore_order();
      }
      ends_.clear();
      if (minima.empty()) return;
      Minimum now = minima.front();
      now.value += resolution = explorer.resolution(minima);
      if (now.is_below(best) && (now.violation == 0 || best.x.size() == 0)) last_progress_ = starts;
    });
  }

  /// Merging may take evaluations, so of a round that was cut short only a new best is kept.
  void keep_round() {
    for (const Minimum& end : ends_) {
      if (end.x.size() == 0) continue;
      ++starts;
      if (minima.empty() || end.is_below(minima.front())) minima.insert(minima.begin(), end);
    }
  }

  /// The share of starts that reached a minimum which no other did estimates the chance that the
  /// next finds a new one (Good, 1953). The smaller that is, the less patience is needed. A search
  /// that took long to reach its best goes on for as long again.
  [[nodiscard]] bool is_exhausted() const {
    if (starts == 0 || patience_ == 0) return starts > 0;
    // Only noise or a function without a floor gives progress for so long.
    if (starts >= 40 * patience_) return true;
    const auto lone = std::ranges::count(minima, 1, &Minimum::count);
    Index failed = starts;
    for (const Minimum& each : minima) failed -= each.count;
    const double novelty = static_cast<double>(lone + failed) / static_cast<double>(starts);
    const double share = std::clamp(full_patience_from * novelty, least_share, 1.0);
    const auto wanted = static_cast<Index>(share * static_cast<double>(patience_));
    return starts - last_progress_ >= std::max(wanted, last_progress_);
  }

  static constexpr double full_patience_from = 4;
  static constexpr double least_share = 0.25;

  std::function<std::unique_ptr<Explorer>()> make_;
  int threads_;
  std::uint64_t seed_;
  Index patience_;
  Index last_progress_ = 0;
  Minima ends_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Explorer>> idle_;
};

}  // namespace fastopt::detail::search
