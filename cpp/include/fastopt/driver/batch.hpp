// The one scheduler of many independent runs: shared by threads if each can evaluate for itself,
// and in rounds if one call evaluates for all.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "fastopt/driver/driver.hpp"
#include "fastopt/driver/shared_rows.hpp"
#include "fastopt/function/function_oracle.hpp"

namespace fastopt::detail {

/// One run of a batch. A subclass holds the driver and what that refers to.
template <class Scalar>
class Job : public Interface {
 public:
  Index row = 0;
  /// Null if the value and the gradient are written straight to the driver's trial.
  FunctionOracle<Scalar>* oracle = nullptr;

  virtual Driver<Scalar>& driver() = 0;
  /// Writes what only this kind of run has, once it has ended.
  virtual void record() = 0;
  /// All of the user's variables, at a point of the driver's.
  // NOLINTNEXTLINE(bugprone-return-const-ref-from-parameter): the point outlives the call.
  virtual const Vector<Scalar>& expand(const Vector<Scalar>& z) { return z; }

  // In rounds, the batch's owner supplies what is wanted at the point.

  Wanted wanted = Wanted::values;
  const Vector<Scalar>& point() {
    return expand(oracle != nullptr ? oracle->evaluator.point() : driver().trial().x);
  }

  /// Takes in the supply, unless this is the start, and works until more is wanted or the run ends.
  void advance(bool is_supplied) {
    Driver<Scalar>& own = driver();
    if (oracle == nullptr) {
      if (is_supplied) own.tell();
      return void(own.prepare());
    }
    try {
      if (is_supplied) oracle->take();
      for (Run<Scalar>& run = own.run(); (wanted = oracle->evaluator.wanted()) == Wanted::nothing;
           is_supplied = true) {
        if (is_supplied) own.take_evaluation();
        if (!own.prepare()) return;
        run.count(run.need);
        run.orthant.without_penalty(run.trial, run.need,
                                    [&] { oracle->begin(run.trial, run.need, run); });
      }
    } catch (const Halt& halt) {
      own.cut_short(halt.reason);
    }
  }
};

/// Arrays with a row for each run, which is written when it ends. Until then, x holds its start.
template <class Scalar>
struct BatchRows {
  Index count;
  Index size;
  Scalar* x;
  Scalar* values;
  std::int64_t* iterations;
  std::int64_t* evaluations;
  std::uint8_t* reasons;
};

template <class Scalar>
class Batch {
 public:
  using Jobs = std::vector<Job<Scalar>*>;
  /// May return null for a run that has no time left.
  using Make = std::function<std::unique_ptr<Job<Scalar>>(Index row, const VectorView<Scalar>& x0,
                                                          Options<Scalar>)>;
  /// Calls the user's function for these jobs. What it returns gives the k-th of them its share.
  using Give = std::function<void(Job<Scalar>&, Index k)>;
  using Supply = std::function<Give(const Jobs&, Wanted)>;
  /// Is told how many runs have ended, about twenty times a second or once a round. It may throw.
  using Watch = std::function<void(Index)>;

  /// The time limit is for the whole batch. `bytes` is what one run takes.
  Batch(BatchRows<Scalar> rows, Options<Scalar> options, Make make, Watch watch, double bytes)
      : rows_(rows),
        options_(std::move(options)),
        make_(std::move(make)),
        watch_(std::move(watch)),
        bytes_(bytes) {}

  /// Runs those whose reason is `interrupted`, as that of a row is at first.
  void solve_in_threads() {
    SharedRows shared(rows_.count, [&] {
      watch_(shared.finished());
      return false;
    });
    shared.run(std::exchange(options_.threads, 0), bytes_, [&](Index row, const auto& stopping) {
      if (rows_.reasons[row] != static_cast<std::uint8_t>(Reason::interrupted)) return;
      if (const auto job = start(row, std::cref(stopping))) {
        job->driver().solve();
        record(*job);
      }
    });
    watch_(rows_.count);
  }

  /// Only a `wave` of runs is under way at once, and as some end the next ones join it. If `supply`
  /// throws, the runs are recorded as they stand.
  void solve_in_rounds(Index wave, const Supply& supply) {
    std::vector<std::unique_ptr<Job<Scalar>>> running;
    try {
      for (Index next = 0;;) {
        while (std::ssize(running) < wave && next < rows_.count) {
          if (running.emplace_back(start(next++, {})) != nullptr) advance(running.back(), false);
          if (running.back() == nullptr) running.pop_back();
        }
        watch_(next - std::ssize(running));
        if (running.empty()) return;
        for (const Wanted wanted : {Wanted::values, Wanted::jacobian})
          play(running, wanted, supply);
      }
    } catch (...) {
      for (const auto& job : running) {
        if (job == nullptr) continue;
        if (!job->driver().done()) job->driver().cut_short(Reason::interrupted);
        record(*job);
      }
      throw;
    }
  }

 private:
  /// A start that is not finite fails alone.
  std::unique_ptr<Job<Scalar>> start(Index row, std::function<bool()> interrupt) {
    const auto x0 = Vector<Scalar>::Map(rows_.x + row * rows_.size, rows_.size);
    Options<Scalar> options = options_;
    options.interrupt = std::move(interrupt);
    if (options.max_seconds)
      options.max_seconds = std::max(0.0, *options.max_seconds - clock_.seconds());
    auto job = x0.allFinite() ? make_(row, x0, std::move(options)) : nullptr;
    if (job != nullptr) job->row = row;
    if (job == nullptr)
      rows_.reasons[row] =
          static_cast<std::uint8_t>(x0.allFinite() ? Reason::time_limit : Reason::non_finite);
    return job;
  }

  /// Each job takes its share and works on at once, while it is in cache.
  void play(std::vector<std::unique_ptr<Job<Scalar>>>& running, Wanted wanted,
            const Supply& supply) {
    wanting_.clear();
    for (const auto& job : running) {
      if (job->wanted == wanted) wanting_.push_back(job.get());
    }
    if (wanting_.empty()) return;
    const Give give = supply(wanting_, wanted);
    for (Index k = 0; auto& job : running) {
      if (job->wanted != wanted) continue;
      give(*job, k++);
      if (k + 1 < std::ssize(wanting_)) __builtin_prefetch(wanting_[k + 1]);
      if (k < std::ssize(wanting_)) prefetch(*wanting_[k]);
      advance(job, true);
    }
    std::erase(running, nullptr);
  }

  /// A wave outgrows the cache, and a job's many small parts defeat the processor's own foresight.
  static void prefetch(const Job<Scalar>& job) {
    if (job.oracle == nullptr) return;
    for (std::size_t at = 0; at < sizeof(Evaluator<Scalar>); at += 64)
      __builtin_prefetch(reinterpret_cast<const char*>(&job.oracle->evaluator) + at);
  }

  /// Records a run that has ended, and frees it.
  void advance(std::unique_ptr<Job<Scalar>>& job, bool is_supplied) {
    meter_.add(static_cast<Index>(bytes_ / sizeof(Scalar)));  // A step reads about all of that.
    job->advance(is_supplied);
    if (!job->driver().done()) return;
    record(*job);
    job.reset();
  }

  void record(Job<Scalar>& job) {
    const Run<Scalar>& run = job.driver().run();
    const Point<Scalar>& answer = job.driver().answer();
    Vector<Scalar>::Map(rows_.x + job.row * rows_.size, rows_.size) = job.expand(answer.x);
    rows_.values[job.row] = answer.f;
    rows_.iterations[job.row] = run.budget.iterations;
    rows_.evaluations[job.row] = job.oracle ? job.oracle->evaluator.calls() : run.budget.values;
    rows_.reasons[job.row] = static_cast<std::uint8_t>(run.outcome.reason);
    job.record();
  }

  BatchRows<Scalar> rows_;
  Options<Scalar> options_;
  Make make_;
  Watch watch_;
  double bytes_;
  Budget clock_{0, {}, {}, {}};
  WorkMeter meter_;
  Jobs wanting_;
};

}  // namespace fastopt::detail
