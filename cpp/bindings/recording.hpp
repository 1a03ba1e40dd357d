// A Python function that has been recorded, and runs natively.
//
// The graph takes long to compile, so only recording.cpp calls into it.
#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "fastopt/function/recorded.hpp"
#include "python.hpp"

namespace fastopt::bindings {

class PythonRecording : public detail::graph::Recording {
 public:
  using Recording::Recording;

  /// Of the exact derivatives that a run is to use.
  int order = 1;

  // This must outlive what these two return.
  std::unique_ptr<detail::Function<double>> as_function(bool is_sparse);
  std::unique_ptr<detail::Oracle<double>> as_oracle();

  /// A copy for this problem of a batch. Copies come back, so about one is made for each thread.
  std::shared_ptr<PythonRecording> lend(Index problem);

  /// See graph/agreement.hpp.
  bool agrees(const VectorView<double>& real, const VectorView<double>& native, const Vec& x,
              const Vec& start);

 private:
  std::mutex mutex_;
  std::vector<std::unique_ptr<PythonRecording>> idle_;
};

/// Of a reader of fastopt._inputs.function, which must outlive its use. Null if there is none.
inline PythonRecording* recording_of(py::handle reader) {
  const py::object recording = reader.attr(key<"recording">());
  return recording.is_none() ? nullptr : &recording.cast<PythonRecording&>();
}

void bind_recording(py::module_& module);

}  // namespace fastopt::bindings
