// The function that a fit runs on.
#pragma once

#include <memory>

#include "fastopt/function/distances.hpp"
#include "function.hpp"
#include "options.hpp"

namespace fastopt::bindings {

/// The reader's recording or else its Python function, and perhaps the distances made from that.
struct Residuals {
  PythonFunction real;
  PythonRecording* recording;
  std::unique_ptr<detail::Function<double>> native;
  std::unique_ptr<detail::Distances<double>> distances;
  SparseMatrix<double> pattern;

  /// Unless `sparsity` is None, the settings borrow it from this.
  Residuals(py::handle reader, Index n, py::handle sparsity, Settings& settings)
      : real(reader), recording(recording_of(reader)) {
    if (!sparsity.is_none()) {
      read_sparse(sparsity, pattern);
      settings.fit.sparsity = &pattern;
    }
    if (recording != nullptr) native = recording->as_function(!sparsity.is_none());
    if (settings.shifts)
      distances = std::make_unique<detail::Distances<double>>(function(), n, *settings.shifts);
  }

  detail::Function<double>& function() {
    if (distances) return *distances;
    return native ? *native : real;
  }
};

}  // namespace fastopt::bindings
