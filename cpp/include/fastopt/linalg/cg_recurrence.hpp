// The recurrence of preconditioned conjugate gradients (Hestenes and Stiefel, 1952).
#pragma once

#include "fastopt/base/vector_ops.hpp"
#include "fastopt/kernels/tables.hpp"

namespace fastopt::detail {

/// The caller owns the loop and the matrix: it fills `residual`, calls `start`, and then for each
/// step writes A `direction` to `image` and calls `advance`. That makes three passes over memory.
template <class Scalar>
class CgRecurrence {
 public:
  Vector<Scalar> residual;
  Vector<Scalar> direction;
  Vector<Scalar> image;

  explicit CgRecurrence(Index n) : residual(n), direction(n), image(n) {
    for (Vector<Scalar>* vector : {&residual, &direction, &image}) prefer_huge_pages(*vector);
  }

  /// r'r
  [[nodiscard]] Scalar squared_norm() const { return squared_norm_; }
  /// r' M r, where M is the preconditioner.
  [[nodiscard]] Scalar energy() const { return energy_; }

  void start(const Operator<Scalar>& preconditioner) {
    squared_norm_ = dot(residual, residual);
    direction = precondition(preconditioner);
  }

  /// Adds `unit` times the step to x, given the curvature direction' A direction. False, with x
  /// unchanged, if the numbers are no longer finite.
  bool advance(Scalar curvature, const Operator<Scalar>& preconditioner, Vector<Scalar>& x,
               Scalar unit = 1) {
    const Scalar last_energy = energy_;
    const Scalar alpha = energy_ / curvature;
    squared_norm_ = reduce_shares(x.size(), 3, [&](Range share) {
      return kernels<ScalarKernels<Scalar>>().add_then_square(
          share.size, -alpha, image.data() + share.first, residual.data() + share.first);
    });
    if (!std::isfinite(squared_norm_ + alpha * unit)) return false;
    const Vector<Scalar>& z = precondition(preconditioner);
    const Scalar beta = energy_ / last_energy;
    for_shares(x.size(), 5, [&](Range share) {
      kernels<ScalarKernels<Scalar>>().step_then_turn(
          share.size, alpha * unit, beta, z.data() + share.first, direction.data() + share.first,
          x.data() + share.first);
    });
    return true;
  }

 private:
  /// M r, in the place of the image, which is no longer needed.
  const Vector<Scalar>& precondition(const Operator<Scalar>& preconditioner) {
    if (!preconditioner) {
      energy_ = squared_norm_;
      return residual;
    }
    preconditioner(residual, image);
    energy_ = dot(residual, image);
    return image;
  }

  Scalar squared_norm_ = 0;
  Scalar energy_ = 0;
};

}  // namespace fastopt::detail
