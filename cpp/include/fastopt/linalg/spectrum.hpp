// Safe bounds on the extreme eigenvalues of a symmetric matrix.
#pragma once

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <atomic>
#include <limits>
#include <mutex>
#include <numbers>
#include <utility>

#include "fastopt/base/vector_ops.hpp"
#include "fastopt/linalg/eigenvectors.hpp"

namespace fastopt::detail {

/// Up to this size the largest eigenvalue comes from a decomposition, and beyond from products.
inline constexpr Index max_size_for_exact_upper_bound = 256;

/// Products bound the smallest eigenvalue only from above, so beyond this size it is not sought.
inline constexpr Index max_size_for_lower_bound = 2000;

/// A full decomposition of this size takes about a millisecond.
inline constexpr Index cheap_spectrum_size = 128;

struct Interval {
  double lower;
  double upper;
};

/// Holds every eigenvalue, with a margin for the rounding in the decomposition.
template <class Scalar>
Interval eigenvalue_interval(Matrix<Scalar> matrix) {
  constexpr Interval unknown{-infinity<double>, infinity<double>};
  if (!matrix.allFinite()) return unknown;
  const Scalar scale = matrix.cwiseAbs().maxCoeff();
  if (scale == 0) return {0, 0};
  matrix /= scale;
  Vector<Scalar> below;
  tridiagonalize(matrix, below);
  Eigen::SelfAdjointEigenSolver<Matrix<Scalar>> solver;
  solver.computeFromTridiagonal(matrix.diagonal(), below.head(below.size() - 1),
                                Eigen::EigenvaluesOnly);
  if (solver.info() != Eigen::Success) return unknown;
  const Vector<Scalar>& values = solver.eigenvalues();
  // The method is backward stable, with an error that in practice grows more slowly than n.
  const double margin =
      static_cast<double>(matrix.rows() + 32) * epsilon<Scalar> * max_norm(values);
  return {scale * (values.minCoeff() - margin), scale * (values.maxCoeff() + margin)};
}

/// The same for the exact matrix behind a computed Gram matrix G, whose sums are wrong by at most
/// the share `error` of their terms. Entry (i, j) is then within error sqrt(G_ii G_jj), and so the
/// whole lies within n error diag(G). A column in large units therefore costs the others nothing.
template <class Scalar>
Interval gram_interval(Matrix<Scalar> gram, double error) {
  if (!(error < 1)) return {0, infinity<double>};
  const double share = error / (1 - error);  // of the computed diagonal
  const double trace = gram.trace();
  const double shift = std::min(1.0, static_cast<double>(gram.rows()) * share);
  const double largest = gram.diagonal().maxCoeff();
  gram.diagonal() *= static_cast<Scalar>(1 - shift);
  const Interval shifted = eigenvalue_interval(std::move(gram));
  // Nearer to underflow than this, the error is no longer relative.
  const double underflow = std::numeric_limits<Scalar>::min() * shift / epsilon<Scalar>;
  return {std::max(0.0, shifted.lower - underflow),
          shifted.upper + shift * largest + share * trace + underflow};
}

/// An upper bound on the eigenvalues' size, by the Lanczos iteration. After 100 steps from a random
/// start, the estimate is 2% short with a probability under 1e-12 sqrt(n) for any semidefinite
/// matrix (Kuczyński and Woźniakowski, 1992).
template <class Scalar>
double lanczos_upper_bound(const Operator<Scalar>& multiply, Index n) {
  constexpr Index max_steps = 100;
  Vector<Scalar> v(n);
  for (Index i = 0; i < n; ++i) {
    // Box and Muller's normal deviates, which that probability assumes.
    v[i] = static_cast<Scalar>(std::sqrt(-2 * std::log1p(-scatter(i, 1))) *
                               std::cos(2 * std::numbers::pi * scatter(i, 2)));
  }
  v.normalize();
  Vector<Scalar> previous = Vector<Scalar>::Zero(n);
  Vector<Scalar> next(n);
  Matrix<Scalar> tridiagonal = Matrix<Scalar>::Zero(max_steps + 1, max_steps + 1);
  Scalar beta = 0;
  Index steps = 0;
  WorkMeter meter;
  do {
    meter.add(n * n);  // about what a product may take
    multiply(v, next);
    next -= beta * previous;
    const Scalar alpha = dot(next, v);
    next -= alpha * v;
    beta = norm(next, 2);
    tridiagonal(steps, steps) = alpha;
    tridiagonal(steps + 1, steps) = beta;
    previous.swap(v);
    v = next / beta;
  } while (++steps < max_steps && beta > epsilon<Scalar> * std::abs(tridiagonal(0, 0)));
  const Interval ritz = eigenvalue_interval<Scalar>(tridiagonal.topLeftCorner(steps, steps));
  return std::max(ritz.upper, -ritz.lower) / 0.98;
}

/// A value that is computed when first asked for, by whichever thread asks. No lock is held
/// meanwhile: a thread that waited for it would not hear Ctrl-C.
template <class Value>
class Lazy {
 public:
  const Value& get(const auto& compute) const {
    if (!is_known_) {
      Value value = compute();
      const std::scoped_lock lock(mutex_);
      if (!is_known_) value_ = std::move(value);
      is_known_ = true;
    }
    return value_;
  }

  [[nodiscard]] bool is_known() const { return is_known_; }

 private:
  mutable std::atomic<bool> is_known_ = false;
  mutable std::mutex mutex_;
  mutable Value value_{};
};

/// The curvature bounds of an objective, given a matrix that bounds its Hessian from above:
/// `decompose()` returns the interval of its eigenvalues, and `multiply` gives products with it.
template <class Scalar>
class Spectrum {
 public:
  double upper(Index n, const auto& decompose, const Operator<Scalar>& multiply) const {
    if (n > max_size_for_exact_upper_bound)
      return estimate_.get([&] { return lanczos_upper_bound(multiply, n); });
    const Interval interval = exact_.get(decompose);
    return std::max(interval.upper, -interval.lower);
  }

  /// Whether `lower` would cost nothing.
  [[nodiscard]] bool is_known() const { return exact_.is_known(); }

  /// For a constant Hessian. Zero where no positive bound is known.
  double lower(Index n, const auto& decompose) const {
    return n > max_size_for_lower_bound ? 0 : std::max(0.0, exact_.get(decompose).lower);
  }

 private:
  Lazy<Interval> exact_;
  Lazy<double> estimate_;
};

}  // namespace fastopt::detail
