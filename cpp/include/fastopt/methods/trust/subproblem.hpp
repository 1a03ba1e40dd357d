// The contract between a trust region and the solver of its subproblem.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/methods/curvature.hpp"
#include "fastopt/steps/trust_region.hpp"

namespace fastopt::detail {

/// The steps d with |D d| <= radius.
template <class Scalar>
struct Ellipsoid {
  const Vector<Scalar>& scale;  ///< The diagonal of D.
  Scalar radius;

  [[nodiscard]] Scalar norm(const Vector<Scalar>& d) const { return d.cwiseProduct(scale).norm(); }

  /// The t > 0 at which d + t p meets the boundary, from a d inside.
  [[nodiscard]] Scalar to_boundary(const Vector<Scalar>& d, const Vector<Scalar>& p) const {
    const Scalar length = norm(p);
    const Scalar along = d.cwiseProduct(scale).dot(p.cwiseProduct(scale)) / length;
    const Scalar room = std::max<Scalar>(radius * radius - d.cwiseProduct(scale).squaredNorm(), 0);
    const Scalar root = std::sqrt(along * along + room);
    return (along > 0 ? room / (along + root) : root - along) / length;
  }

  /// out = -D^-2 g, the direction in which f falls fastest in this norm.
  void steepest_descent(const Vector<Scalar>& g, Vector<Scalar>& out) const {
    out = -g.cwiseQuotient(scale).cwiseQuotient(scale);
  }
};

/// Minimizes the model g'd + d'Hd/2 over an ellipsoid, exactly or roughly. It may call user code.
template <class Scalar>
class Subproblem : public HessianModel<Scalar> {
 public:
  /// Call at each new point, before `solve`.
  virtual void prepare(Run<Scalar>& run) = 0;
  /// Writes the step and returns d'Hd, which is not finite if H is not. An iterative solver stops
  /// once the model's gradient has shrunk by the factor `forcing`.
  virtual Scalar solve(Run<Scalar>& run, const Ellipsoid<Scalar>& region, Scalar forcing,
                       Vector<Scalar>& d) = 0;
  /// Whether a second `solve` at one point repeats its products with H.
  [[nodiscard]] virtual bool starts_afresh() const { return false; }
  Vector<Scalar> negative_curvature(Run<Scalar>& run) override {
    return negative_curvature_by_cg(run);
  }
};

}  // namespace fastopt::detail
