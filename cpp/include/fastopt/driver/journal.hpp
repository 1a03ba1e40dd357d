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
  void add(const Run<Scalar>& run, Scalar gradient_norm) {
    const Vector<Scalar>& x = run.current.x;
    if (run.given.keep_iterates) iterates_.insert(iterates_.end(), x.begin(), x.end());
    if (!run.given.trace) return;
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
  Trace trace_;
  std::vector<Scalar> iterates_;
};

}  // namespace fastopt::detail
