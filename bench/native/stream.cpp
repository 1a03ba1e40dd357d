// One read of an array: the floor under anything that is bound by memory. Python loads this as a
// library, so that it can read the very pages that fastopt reads.
#include <Eigen/Core>

namespace {

constexpr Eigen::Index kChunk = 1'000'000;  // What a thread takes at a time.
constexpr int kLine = 8;                    // Doubles in a cache line.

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

}  // namespace

extern "C" [[gnu::visibility("default")]] double sum_once(const double* data, Eigen::Index size,
                                                          bool interleaved) {
  const Eigen::Index whole = size / kChunk * kChunk;
  double total = Eigen::VectorXd::Map(data + whole, size - whole).sum();
#pragma omp parallel for schedule(static) reduction(+ : total)
  for (Eigen::Index i = 0; i < whole; i += kChunk) {
    total += interleaved ? sum_chunk<4>(data + i) : sum_chunk<1>(data + i);
  }
  return total;
}
