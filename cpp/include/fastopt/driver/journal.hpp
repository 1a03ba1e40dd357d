// What the driver remembers of a run: the trace and the iterates.
#pragma once

#include <vector>

#include "fastopt/base/archive.hpp"
#include "fastopt/run/result.hpp"
#include "fastopt/run/run.hpp"

namespace fastopt::detail {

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

}  // namespace fastopt::detail
