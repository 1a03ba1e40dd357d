// A Python function that has been recorded, and runs natively.
#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "fastopt/function/recorded.hpp"
#include "fastopt/graph/agreement.hpp"
#include "python.hpp"

namespace fastopt::bindings {

struct PythonRecording : detail::graph::Recording {
  using Recording::Recording;

  /// Of the exact derivatives that a run is to use.
  int order = 1;

  [[nodiscard]] Vec point(const Array& x) const {
    detail::require(x.size() == path().cols(), "x has ", x.size(), " entries, not ", path().cols());
    return view(x);
  }
};

/// Of a reader of fastopt._inputs.function, which must outlive its use. Null if there is none.
inline PythonRecording* recording_of(py::handle reader) {
  const py::object recording = reader.attr(key<"recording">());
  return recording.is_none() ? nullptr : &recording.cast<PythonRecording&>();
}

/// Lends a copy of a recording to each problem of a batch, and so makes about one for each thread.
class Copies {
  using Recording = detail::graph::Recording;

 public:
  explicit Copies(const Recording& original) : original_(original) {}

  /// This must outlive the loan.
  std::shared_ptr<Recording> lend(Index row) {
    const std::scoped_lock lock(mutex_);
    if (idle_.empty()) idle_.push_back(std::make_unique<Recording>(original_));
    Recording* const copy = idle_.back().release();
    idle_.pop_back();
    copy->row = row;
    // Only this problem ends, and is run again by differences.
    copy->on_singularity = [] { throw detail::Halt{Reason::stalled}; };
    return {copy, [this](Recording* returned) {
              const std::scoped_lock again(mutex_);
              idle_.emplace_back(returned);
            }};
  }

 private:
  const Recording& original_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Recording>> idle_;
};

}  // namespace fastopt::bindings
