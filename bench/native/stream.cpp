// The time to read 160 MB once: the floor under anything that is bound by memory.
#include <benchmark/benchmark.h>
#include <sys/mman.h>

#include <Eigen/Core>
#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <limits>
#include <memory>

namespace {

constexpr Eigen::Index kSize = 20'000'000;
constexpr std::size_t kBytes = kSize * sizeof(double);
constexpr Eigen::Index kChunk = 1'000'000;  // What a thread takes at a time.
constexpr int kLine = 8;                    // Doubles in a cache line.

using Buffer = std::unique_ptr<double, decltype(&std::free)>;

// In huge pages where the system offers them, as NumPy's large arrays are.
Buffer ones() {
  constexpr std::size_t kHugePage = 2 << 20;
  constexpr std::size_t kPadded = (kBytes / kHugePage + 1) * kHugePage;
  Buffer buffer(static_cast<double*>(std::aligned_alloc(kHugePage, kPadded)), std::free);
#ifdef MADV_HUGEPAGE
  madvise(buffer.get(), kPadded, MADV_HUGEPAGE);
#endif
  std::fill_n(buffer.get(), kSize, 1.0);
  return buffer;
}

// Reads several places at once, since one stream alone may not keep the prefetchers busy.
template <int Streams>
double sum_chunk(const double* data) {
  using Line = Eigen::Array<double, kLine, 1>;
  constexpr Eigen::Index kLength = kChunk / Streams;
  static_assert(kLength * Streams == kChunk && kLength % kLine == 0);
  Eigen::Array<double, kLine, Streams> sums = decltype(sums)::Zero();
  for (Eigen::Index i = 0; i < kLength; i += kLine) {
    for (int s = 0; s < Streams; ++s) sums.col(s) += Line::Map(data + s * kLength + i);
  }
  return sums.sum();
}

template <int Streams>
void stream(benchmark::State& state) {
  using Clock = std::chrono::steady_clock;
  static const Buffer buffer = ones();
  double fastest = std::numeric_limits<double>::infinity();
  double total = 0;
  for (auto _ : state) {
    const auto start = Clock::now();
    total = 0;
#pragma omp parallel for schedule(static) reduction(+ : total)
    for (Eigen::Index i = 0; i < kSize; i += kChunk) total += sum_chunk<Streams>(buffer.get() + i);

    fastest = std::min(fastest, std::chrono::duration<double>(Clock::now() - start).count());
  }
  state.counters["fastest_seconds"] = fastest;
  state.counters["bytes"] = kBytes;
  state.counters["error"] = std::abs(total - kSize);
}

BENCHMARK(stream<1>)->Iterations(10)->UseRealTime()->Unit(benchmark::kMillisecond);
BENCHMARK(stream<4>)->Iterations(10)->UseRealTime()->Unit(benchmark::kMillisecond);

}  // namespace
