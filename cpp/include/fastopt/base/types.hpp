// Vocabulary shared by every other header.
#pragma once

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <cmath>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <type_traits>

#if __has_include(<sys/mman.h>)
#include <sys/mman.h>
#endif

#include "fastopt/base/index.hpp"

namespace fastopt {

template <class Scalar>
using Vector = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;

template <class Scalar>
using VectorView = Eigen::Ref<const Vector<Scalar>>;

template <class Scalar>
using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

template <class Scalar>
using SparseMatrix = Eigen::SparseMatrix<Scalar>;

/// Writes the image of its first argument to its second, which is already sized and never the same.
template <class Scalar>
using Operator = std::function<void(const Vector<Scalar>&, Vector<Scalar>&)>;

/// Is shown points, one in each column, at which a function is about to be called one by one. It
/// may evaluate them side by side, and keep the values for those calls.
template <class Scalar>
using Foresight = std::function<void(const Matrix<Scalar>&)>;

/// The value and slope of f(x + t d) as a function of t.
template <class Scalar>
struct LineValue {
  Scalar value;
  Scalar slope;
};

namespace detail {

template <class Scalar>
inline constexpr Scalar epsilon = std::numeric_limits<Scalar>::epsilon();

template <class Scalar>
inline constexpr Scalar infinity = std::numeric_limits<Scalar>::infinity();

template <class Scalar>
inline constexpr Scalar not_a_number = std::numeric_limits<Scalar>::quiet_NaN();

/// Several such values are a sign that they were computed in single precision.
template <class Scalar>
bool fits_float(Scalar value) {
  return std::abs(value) <= std::numeric_limits<float>::max() && static_cast<float>(value) == value;
}

/// The variables whose difference points are foreseen at once. More would only take more memory.
inline constexpr Index foreseen_variables = 256;

inline constexpr Index unlimited = std::numeric_limits<Index>::max();

/// For a large array that has not been touched yet. Small pages cost a fault each, which for a
/// short run is as much as the arithmetic. NumPy asks the same for its own arrays.
template <class Dense>
void prefer_huge_pages([[maybe_unused]] Dense& array) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t huge_page = std::size_t{1} << 21U;
  void* start = array.data();
  std::size_t bytes = static_cast<std::size_t>(array.size()) * sizeof(typename Dense::Scalar);
  if (bytes >= 2 * huge_page && std::align(huge_page, huge_page, start, bytes) != nullptr)
    madvise(start, bytes / huge_page * huge_page, MADV_HUGEPAGE);
#endif
}

/// The base of a class with virtual functions. Its objects are never copied, and so never sliced.
class Interface {
 public:
  Interface() = default;
  Interface(const Interface&) = delete;
  Interface& operator=(const Interface&) = delete;
  virtual ~Interface() = default;
};

template <class Signature>
class FunctionRef;

/// A reference to a function, with its type erased so that code which takes one is compiled once.
/// If the function returns nothing, the result is `Result()`.
template <class Result, class... Arguments>
class FunctionRef<Result(Arguments...)> {
 public:
  template <class F>
  FunctionRef(const F& f) : f_(&f), call_(&call<F>) {}  // NOLINT(google-explicit-constructor)

  Result operator()(Arguments... arguments) const { return call_(f_, arguments...); }

 private:
  template <class F>
  static Result call(const void* erased, Arguments... arguments) {
    const F& f = *static_cast<const F*>(erased);
    if constexpr (std::is_void_v<decltype(f(arguments...))>) {
      f(arguments...);
      return Result();
    } else {
      return f(arguments...);
    }
  }

  const void* f_;
  Result (*call_)(const void*, Arguments...);
};

/// A point with its value and gradient.
template <class Scalar>
struct Point {
  Vector<Scalar> x;
  Vector<Scalar> g;
  Scalar f = not_a_number<Scalar>;

  explicit Point(Index n) : x(n), g(n) {
    prefer_huge_pages(x);
    prefer_huge_pages(g);
  }

  [[nodiscard]] bool finite() const { return std::isfinite(f) && g.allFinite(); }

  void swap(Point& other) noexcept {
    x.swap(other.x);
    g.swap(other.g);
    std::swap(f, other.f);
  }
};

/// Calls `body` on consecutive pieces of `range`, each of at most `block` indices.
void for_blocks(Range range, Index block, auto&& body) {
  for (Index first = range.first; first < range.end(); first += block)
    body(Range{first, std::min(block, range.end() - first)});
}

/// The SplitMix64 finalizer: each bit of the result depends on all of these.
inline std::uint64_t mix(std::uint64_t bits) {
  bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9U;
  bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111ebU;
  return bits ^ (bits >> 31U);
}

/// A number in [0, 1) that looks random but depends only on its arguments, so runs repeat exactly.
inline double scatter(Index index, Index stream = 0) {
  const auto bits = (static_cast<std::uint64_t>(index) + 1) * 0x9e3779b97f4a7c15U +
                    static_cast<std::uint64_t>(stream) * 0xd1b54a32d192ed03U;
  return static_cast<double>(mix(bits) >> 11U) * 0x1p-53;
}

/// std::shuffle would give another order with each standard library.
template <class Indices, class Random>
void shuffle(Indices& order, Random& random) {
  for (Index k = 1; k < std::ssize(order); ++k) std::swap(order[k], order[random() % (k + 1)]);
}

/// Like `scatter`, with either sign and a magnitude between 1/2 and 1.
template <class Scalar>
Scalar jitter(Index index, Index stream = 0) {
  const double uniform = scatter(index, stream);
  return static_cast<Scalar>(uniform < 0.5 ? uniform - 1 : uniform);
}

/// Fills `vector` with a direction that favours no coordinate.
template <class Scalar>
void fill_with_jitter(Vector<Scalar>& vector, Index stream = 0) {
  for (Index i = 0; i < vector.size(); ++i) vector[i] = jitter<Scalar>(i, stream);
}

}  // namespace detail
}  // namespace fastopt
