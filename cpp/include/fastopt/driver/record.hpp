// What the driver remembers of a run: the best point, the trace and the iterates.
#pragma once

#include <utility>
#include <vector>

#include "fastopt/base/archive.hpp"
#include "fastopt/run/method.hpp"
#include "fastopt/run/result.hpp"

namespace fastopt::detail {

/// The lowest finite point seen. That is nearly always the current iterate, so a point is copied
/// only when it is about to be lost.
template <class Scalar>
class BestPoint {
 public:
  explicit BestPoint(Index n) : saved_(n) {}

  [[nodiscard]] const Point<Scalar>& get(const Run<Scalar>& run) const {
    return is_saved_ ? saved_ : run.current;
  }

  /// run.trial is about to be overwritten.
  void discard_trial(const Run<Scalar>& run) {
    if (run.trial.f < get(run).f && run.trial.finite()) save(run, run.trial);
  }

  /// run.trial is about to replace run.current.
  void accept_trial(const Run<Scalar>& run) {
    if (run.trial.f <= get(run).f) {
      is_saved_ = false;
    } else if (!is_saved_) {
      save(run, run.current);
    }
  }

  /// A copy of `point`, in memory that this has touched and no longer needs, if there is such.
  Point<Scalar> copy_of(const Point<Scalar>& point) {
    Point<Scalar> copy(point.x.size());
    if (!is_saved_) copy.swap(saved_);
    copy = point;
    return copy;
  }

  void archive(Archive& archive) {
    archive("best.is_saved", is_saved_);
    if (is_saved_) archive("best", saved_);
  }

 private:
  void save(const Run<Scalar>& run, const Point<Scalar>& point) {
    saved_ = point;
    run.orthant.to_least_subgradient(saved_.x, saved_.g);
    is_saved_ = true;
  }

  Point<Scalar> saved_;
  bool is_saved_ = false;
};

template <class Scalar>
class Journal {
 public:
  explicit Journal(const Options<Scalar>& options)
      : tracing_(options.trace), keeping_(options.keep_iterates) {}

  void add(const Run<Scalar>& run, Scalar gradient_norm) {
    if (keeping_) iterates_.insert(iterates_.end(), run.current.x.begin(), run.current.x.end());
    if (!tracing_) return;
    trace_.value.push_back(run.current.f);
    trace_.gradient_norm.push_back(gradient_norm);
    trace_.step.push_back(run.step);
    trace_.evaluations.push_back(static_cast<double>(run.budget.values));
    trace_.seconds.push_back(run.budget.seconds());
  }

  void report(Index n, Result<Scalar>& result) const {
    result.trace = trace_;
    // The evaluations that confirmed the last iterate count as its own.
    if (result.success() && !trace_.evaluations.empty())
      result.trace.evaluations.back() = static_cast<double>(result.evaluations);
    result.iterates = Matrix<Scalar>::Map(iterates_.data(), n, std::ssize(iterates_) / n);
  }

  void archive(Archive& archive) {
    archive("trace.value", trace_.value);
    archive("trace.gradient_norm", trace_.gradient_norm);
    archive("trace.step", trace_.step);
    archive("trace.evaluations", trace_.evaluations);
    archive("trace.seconds", trace_.seconds);
    archive("iterates", iterates_);
  }

 private:
  bool tracing_;
  bool keeping_;
  Trace trace_;
  std::vector<Scalar> iterates_;
};

/// The point and the counts.
template <class Scalar>
Result<Scalar> report_point(const Run<Scalar>& run, Point<Scalar> point) {
  Result<Scalar> result;
  result.x = std::move(point.x);
  result.value = point.f;
  result.gradient = std::move(point.g);
  result.iterations = run.budget.iterations;
  result.evaluations = run.budget.values;
  result.gradient_evaluations = run.budget.gradients;
  result.hessian_evaluations = run.budget.hessians;
  return result;
}

}  // namespace fastopt::detail
