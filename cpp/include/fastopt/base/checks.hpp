// Argument checks, and the text that they and the stopping messages are made of.
#pragma once

#include <array>
#include <charconv>
#include <cmath>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>

#include "fastopt/base/memory.hpp"
#include "fastopt/base/types.hpp"

namespace fastopt::detail {

template <class Part>
void append_text(std::string& out, const Part& part) {
  if constexpr (std::is_floating_point_v<Part>) {
    std::array<char, 32> digits{};
    char* const first = digits.data();
    out.append(
        first,
        std::to_chars(first, first + digits.size(), part, std::chars_format::general, 3).ptr);
  } else if constexpr (std::is_integral_v<Part>) {
    out += std::to_string(part);
  } else {
    out += part;
  }
}

/// Joins strings and numbers.
template <class... Parts>
std::string text(const Parts&... parts) {
  std::string out;
  out.reserve(128);
  (append_text(out, parts), ...);
  return out;
}

/// Throws std::invalid_argument, with `parts` as its message, unless `holds`.
template <class... Parts>
void require(bool holds, const Parts&... parts) {
  if (!holds) [[unlikely]] {
    throw std::invalid_argument(text(parts...));
  }
}

inline void require_positive(const char* name, std::optional<double> value) {
  if (value) {
    require(*value > 0 && std::isfinite(*value), name, " must be positive and finite, not ",
            *value);
  }
}

inline void require_not_negative(const char* name, std::optional<double> value) {
  if (value) require(*value >= 0, name, " must be zero or positive, not ", *value);
}

/// All that this thread has asked room for. A batch learns from it what one run takes.
inline thread_local double bytes_requested = 0;

/// Call before allocating. Refuses a workspace for which there is no room: the allocation itself
/// might succeed, and the process then be killed as the pages are touched. `what` names it.
template <class... Parts>
void require_room(double bytes, const char* advice, const Parts&... what) {
  if (bytes >= always_fits) {
    const MemoryRoom room = memory_room();
    require(bytes < room.bytes, what..., " needs ", bytes / 1e9, " GB, but ", room.limit,
            " leaves this process ", room.bytes / 1e9, " GB; ", advice);
  }
  bytes_requested += bytes;
}

/// The same, for a workspace that follows the number of variables.
inline void require_memory(double bytes, const char* what, Index n, const char* advice) {
  require_room(bytes, advice, what, " for n = ", n, " variables");
}

/// The bytes in `count` vectors of n entries.
template <class Scalar>
double vector_bytes(Index n, double count = 1) {
  return static_cast<double>(n) * count * sizeof(Scalar);
}

/// The bytes in `count` dense n x n matrices.
template <class Scalar>
double square_bytes(Index n, int count = 1) {
  return static_cast<double>(n) * static_cast<double>(n) * count * sizeof(Scalar);
}

}  // namespace fastopt::detail
