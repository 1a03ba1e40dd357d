// The Hessian at the current point, factored with the least shift that makes it positive definite.
// The shifts follow Algorithm 3.3 of Nocedal and Wright (2006), but multiply a diagonal in the
// units of H, not the identity.
#pragma once

#include <algorithm>

#include "fastopt/linalg/shifted_cholesky.hpp"
#include "fastopt/methods/curvature.hpp"

namespace fastopt::detail {

template <class Scalar>
class FactoredHessian {
 public:
  FactoredHessian(const Run<Scalar>& run, const char* method) : curvature_(run.size()) {
    if (run.oracle->can.hessian) return;  // It may be sparse.
    require_memory(square_bytes<Scalar>(run.size()), method, run.size(), "use newton-cg or l-bfgs");
  }

  /// Forms H, and leaves the factoring to the caller.
  ShiftedCholesky<Scalar>& load(Run<Scalar>& run) {
    factored_ = false;
    Hessian<Scalar>& h = cholesky_.new_matrix();
    curvature_.form(run, h);
    // A free shift has no slope, so the mean curvature of its variables keeps a step off it.
    for (const auto [first, size] : run.oracle->model->free_shifts()) {
      auto block = h.dense.block(first, first, size, size);
      block.array() += block.trace() / static_cast<Scalar>(size * size);
    }
    cholesky_.load("use newton-cg or l-bfgs");
    return cholesky_;
  }

  /// Forms H, and factors it with the first shift that works. False if H is not finite.
  bool factor(Run<Scalar>& run, Scalar first_shift = 0) {
    if (factored_ && run.oracle->can.quadratic) return true;
    const InterruptScope watched = run.budget.watch();
    load(run);
    // The second try is for a singular H. The third starts below what the last iteration needed.
    constexpr Scalar rounding = 1000 * epsilon<Scalar>;
    const Scalar resumed = std::max(shift_ / 16, curvature_tolerance<Scalar> * 4);
    for (Scalar shift = first_shift; shift < dominant_shift(run);) {
      run.budget.check();
      if (cholesky_.factor(shift)) {
        shift_ = shift;
        factored_ = true;
        break;
      }
      shift = shift == 0 && shift_ <= rounding ? rounding : std::max(4 * shift, resumed);
    }
    return factored_;
  }

  [[nodiscard]] bool is_factored() const { return factored_; }
  ShiftedCholesky<Scalar>& cholesky() { return cholesky_; }
  /// The last shift that worked, from which the next search for one starts.
  Scalar& shift() { return shift_; }

  /// False if there is no factor to solve with.
  bool solve(const Vector<Scalar>& v, Vector<Scalar>& out) const {
    if (factored_) cholesky_.solve(out = v);
    return factored_;
  }

  /// The direction of the lowest eigenvalue, if that is negative.
  Vector<Scalar> negative_curvature(Run<Scalar>& run) {
    constexpr Scalar tolerance = curvature_tolerance<Scalar>;
    if (run.oracle->can.convex || !factor(run, tolerance) || shift_ <= tolerance) return {};
    // The units of H can make much of a variable that f hardly depends on, and so hide a real way
    // down. So each is first taken to bend f, over its reach, by a share of what is typical.
    constexpr auto least_share = static_cast<Scalar>(1e-3);
    Vector<Scalar> scale = cholesky_.scale();
    if (run.lengths.has_started()) {
      const auto square = [&](Index j) {
        return std::pow(run.lengths.reach(j, run.current.x[j]), Scalar{2});
      };
      const Scalar typical = run.lengths.median([&](Index j) { return scale[j] * square(j); });
      for (Index j = 0; j < scale.size(); ++j)
        scale[j] = std::max(scale[j], least_share * typical / square(j));
    }
    if (Vector<Scalar> d = lowest_direction(run, scale); d.size() > 0) return d;
    return lowest_direction(run, cholesky_.scale());
  }

 private:
  /// Inverse iteration on H + shift D. Empty unless H curves down by the tolerance, beside D.
  Vector<Scalar> lowest_direction(Run<Scalar>& run, const Vector<Scalar>& scale) {
    const InterruptScope watched = run.budget.watch();
    factored_ = false;
    for (shift_ = curvature_tolerance<Scalar>; !cholesky_.factor(shift_, scale); shift_ *= 4) {
      run.budget.check();
      if (!(shift_ < dominant_shift(run))) return {};
    }
    factored_ = true;
    if (shift_ == curvature_tolerance<Scalar>) return {};
    Vector<Scalar> d(run.size());
    fill_with_jitter(d);
    Scalar curvature = 0;
    // The shift is within four times the lowest eigenvalue, so a few steps find its direction.
    constexpr int least_steps = 10;
    constexpr int most_steps = 100;
    for (int step = 0; step < most_steps && !(step >= least_steps && curvature < 0); ++step) {
      const Vector<Scalar> weighted = scale.cwiseProduct(d) / max_norm(d);
      solve(weighted, d);
      curvature = d.dot(weighted - shift_ * scale.cwiseProduct(d));
    }
    return curvature < 0 ? d : Vector<Scalar>();
  }

  /// Scaled entries are at most about 1, so a shift of n dominates them. This lets it grow.
  static Scalar dominant_shift(const Run<Scalar>& run) {
    return 8 * static_cast<Scalar>(run.size());
  }

  Curvature<Scalar> curvature_;
  ShiftedCholesky<Scalar> cholesky_;
  Scalar shift_ = 0;
  bool factored_ = false;
};

}  // namespace fastopt::detail
