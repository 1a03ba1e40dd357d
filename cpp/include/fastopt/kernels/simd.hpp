// A register of numbers, in the compiler's portable vector types.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#include "fastopt/base/index.hpp"

// The linker keeps one copy of each inline function. Kernels for different instruction sets are
// therefore in different namespaces, and call nothing outside them.
#if defined(__AVX512F__)
#define FASTOPT_INSTRUCTIONS avx512
#define FASTOPT_REGISTER_BYTES 64
#elif defined(__AVX__)
#define FASTOPT_INSTRUCTIONS avx2
#define FASTOPT_REGISTER_BYTES 32
#else
#define FASTOPT_INSTRUCTIONS baseline
#define FASTOPT_REGISTER_BYTES 16
#endif

namespace fastopt::detail::FASTOPT_INSTRUCTIONS {

/// Any size works on any processor: the compiler splits a register that is too wide.
template <class Number, std::size_t Bytes>
struct Simd {
  using Scalar = Number;
  using Pack [[gnu::vector_size(Bytes)]] = Number;
  using Word = std::conditional_t<sizeof(Number) == 8, std::uint64_t, std::uint32_t>;
  using Bits [[gnu::vector_size(Bytes)]] = Word;
  using Half = Simd<Number, Bytes / 2>;
  static constexpr Index width = Bytes / sizeof(Number);

  template <class Stored>
  [[gnu::always_inline]] static Pack load(const Stored* from) {
    if constexpr (std::is_same_v<Stored, Number>) {
      Pack pack;
      std::memcpy(&pack, from, sizeof pack);
      return pack;
    } else {
      return convert(from, std::make_index_sequence<width>());
    }
  }

  [[gnu::always_inline]] static void store(Pack pack, Number* to) {
    std::memcpy(to, &pack, sizeof pack);
  }

  /// Halving keeps the chain of additions short.
  [[gnu::always_inline]] static Number sum(Pack pack) {
    if constexpr (width == 2) {
      return pack[0] + pack[1];
    } else {
      return sum_halves(pack, std::make_index_sequence<width / 2>());
    }
  }

 private:
  /// GCC makes one instruction of this, and four of its own conversion.
  template <class Stored, std::size_t... Lane>
  [[gnu::always_inline]] static Pack convert(const Stored* from,
                                             std::index_sequence<Lane...> /*lanes*/) {
    using Loaded [[gnu::vector_size(width * sizeof(Stored))]] = Stored;
    Loaded loaded;
    std::memcpy(&loaded, from, sizeof loaded);
    return Pack{static_cast<Number>(loaded[Lane])...};
  }

  template <std::size_t... Lane>
  [[gnu::always_inline]] static Number sum_halves(Pack pack,
                                                  std::index_sequence<Lane...> /*lanes*/) {
    using Narrow = typename Half::Pack;
    return Half::sum(Narrow{pack[Lane]...} + Narrow{pack[Lane + width / 2]...});
  }
};

/// The same as std::min, whose one copy might be compiled for other instructions.
[[gnu::always_inline]] inline Index least(Index a, Index b) { return a < b ? a : b; }

}  // namespace fastopt::detail::FASTOPT_INSTRUCTIONS
