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
    curvature_.form(run, cholesky_.new_matrix());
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
    // Scaled entries are at most about 1, so a shift of n dominates them. This lets it grow.
    const auto dominant = 8 * static_cast<Scalar>(run.size());
    for (Scalar shift = first_shift; shift < dominant;) {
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

  /// Inverse iteration with the shifted factor finds the lowest eigenvalue's direction.
  Vector<Scalar> negative_curvature(Run<Scalar>& run) {
    constexpr Scalar tolerance = curvature_tolerance<Scalar>;
    if (run.oracle->can.convex || !factor(run, tolerance) || shift_ <= tolerance) return {};
    const Vector<Scalar>& scale = cholesky_.scale();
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

 private:
  Curvature<Scalar> curvature_;
  ShiftedCholesky<Scalar> cholesky_;
  Scalar shift_ = 0;
  bool factored_ = false;
};

}  // namespace fastopt::detail
