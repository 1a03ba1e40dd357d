// Evaluations near the current point, for checks that are written as plain functions.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "fastopt/run/run.hpp"

namespace fastopt::detail {

/// A check calls `at` wherever it needs an evaluation, and the answers are logged. If the caller of
/// the run evaluates, an answer cannot be had at once: `at` then leaves the point in run.trial and
/// gives NaN from there on, the check's result is dropped, and the check is run again when the
/// answer is in the log. So a check has no state to store, and must have no side effects.
template <class Scalar>
class Probes {
 public:
  struct Sample {
    Scalar change = not_a_number<Scalar>;  ///< In f. Infinite outside the domain, or past a wall.
    Vector<Scalar> g{};                    ///< Empty unless it was asked for, and is finite.
    double fingerprint = 0;                // of the point
    Vector<Scalar> outputs{};  ///< Their changes, if `see` keeps them. They are not stored.
  };

  /// `see` is shown each new sample, whose point is in run.trial.
  explicit Probes(std::function<void(const Run<Scalar>&, Sample&)> see = {})
      : see_(std::move(see)) {}

  [[nodiscard]] bool is_waiting() const { return is_waiting_; }
  /// Whether the check has met the edge of the domain.
  [[nodiscard]] bool met_wall() const { return met_wall_; }

  void rewind() {
    next_ = 0;
    is_waiting_ = met_wall_ = false;
  }

  void clear() { log_.clear(); }

  /// At x + t d, moved into the box. That point is left in run.trial.x.
  const Sample& at(Run<Scalar>& run, const Vector<Scalar>& d, Scalar t, Need need) {
    if (is_waiting_) return unknown_;
    run.region.move(run.current.x, t, d, run.trial.x);
    if (!run.trial.x.allFinite()) return unknown_;
    // A run that was stored may ask for other points now, as not every cache is stored with it.
    if (next_ < log_.size() && log_[next_].fingerprint != fingerprint(run.trial.x))
      log_.resize(next_);
    if (next_ == log_.size()) {
      run.need = need;
      is_waiting_ = run.is_stepped;
      if (is_waiting_) return unknown_;
      run.need = run.probe(run.trial, need);
      ++run.absorbed;
      record(run);
    }
    met_wall_ = met_wall_ || log_[next_].change == infinity<Scalar>;
    return log_[next_++];
  }

  /// Logs the evaluation in run.trial.
  void record(const Run<Scalar>& run) {
    const Point<Scalar>& point = run.trial;
    Sample sample{point.f - run.current.f, {}, fingerprint(point.x)};
    if (run.need != Need::value && point.finite()) sample.g = point.g;
    const bool is_valid = run.need == Need::value ? std::isfinite(point.f) : sample.g.size() > 0;
    if (!is_valid) sample.change = infinity<Scalar>;
    if (see_) see_(run, sample);
    log_.push_back(std::move(sample));
  }

  void archive(Archive& archive, Index n) {
    // No check asks for nearly so many.
    constexpr Index most = 10'000;
    Index count = std::ssize(log_);
    archive.bounded("probes.count", count, most);
    log_.resize(count);
    for (Index k = 0; k < count; ++k) {
      const std::string name = text("probes.", k);
      archive(name + ".change", log_[k].change);
      archive(name + ".fingerprint", log_[k].fingerprint);
      archive.empty_or(name + ".g", log_[k].g, n);
    }
  }

 private:
  static double fingerprint(const Vector<Scalar>& x) {
    std::uint64_t hash = 0;
    for (const Scalar entry : x)
      hash = mix(hash + std::bit_cast<std::uint64_t>(static_cast<double>(entry)));
    return static_cast<double>(hash >> 11U);
  }

  std::function<void(const Run<Scalar>&, Sample&)> see_;
  std::vector<Sample> log_;
  Sample unknown_;
  std::size_t next_ = 0;
  bool is_waiting_ = false;
  bool met_wall_ = false;
};

}  // namespace fastopt::detail
