// Indices and ranges of them. Kernels include only this, and so never see Eigen.
#pragma once

#include <cstddef>

namespace fastopt {

/// The same type as Eigen's.
using Index = std::ptrdiff_t;

namespace detail {

/// The indices first, ..., first + size - 1.
struct Range {
  Index first;
  Index size;

  [[nodiscard]] Index end() const { return first + size; }

  template <class Dense>
  auto of(Dense&& vector) const {
    return vector.segment(first, size);
  }
};

}  // namespace detail
}  // namespace fastopt
