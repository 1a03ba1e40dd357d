// Error bars under constraints: Z (Z'HZ)^-1 Z', where the columns of Z span the moves that keep the
// active constraints and bounds, and H is the Hessian of the Lagrangian.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "fastopt/constrained/active_set.hpp"
#include "fastopt/constrained/constraint_set.hpp"
#include "fastopt/fitting/covariance.hpp"

namespace fastopt::detail {

/// The Lagrangian at x + Z z, as a function of z.
template <class Scalar>
class FaceOracle final : public Oracle<Scalar> {
  using V = Vector<Scalar>;

 public:
  Matrix<Scalar> basis;
  std::vector<Index> held;  ///< The variables at a bound.

  FaceOracle(Oracle<Scalar>& oracle, const V& x, Bounds<Scalar> bounds,
             const std::vector<Constraint<Scalar>>& given)
      : oracle_(oracle),
        context_{{x.size(), std::move(bounds), {}}, {0, {}, {}, {}}},
        constraints_(given, x.size(), false),
        centre_(x.size()),
        point_(x.size()) {
    require(x.allFinite(), "x is not finite: it holds NaN or infinity");
    require(context_.region.box_holds(x), "x lies outside the bounds");
    require_memory(6 * square_bytes<Scalar>(x.size()), "a covariance", x.size(), "use fewer");
    // What is left of a zero says nothing of its variable's size.
    context_.start_lengths((x.array().abs() > near * max_norm(x)).select(x, 0));
    oracle.refine_gradient();
    oracle.evaluate(centre_ = at(x), Need::both, context_);
    require(centre_.finite(), "f is not finite at x");
    constraints_.refine();
    constraints_.values(x, c_);
    require(c_.allFinite(), "the constraints are not finite at x");
    constraints_.linearize(x, c_, context_);
    find_face();
    this->can.estimated_gradient = oracle.can.estimated_gradient || constraints_.is_estimated();
  }

  /// Whether the constraints add nothing to the Hessian.
  [[nodiscard]] bool is_flat() const {
    return std::ranges::all_of(constraints_.blocks(), [&](const auto& block) {
      return block.is_constant() || block.rows.of(y_).isZero(0);
    });
  }

  void evaluate(Point<Scalar>& z, Need need, Context<Scalar>& /*context*/) override {
    point_ = at(centre_.x + basis * z.x);
    z.g.setConstant(z.f = not_a_number<Scalar>);
    if (!context_.region.box_holds(point_.x)) return;
    oracle_.evaluate(point_, need == Need::value ? need : Need::both, context_);
    V c;
    constraints_.values(point_.x, c);
    z.f = point_.f - y_.dot(c - c_);
    if (need == Need::value || !std::isfinite(z.f)) return;
    z.g = basis.transpose() * (point_.g - constraints_.change_in_pull(point_.x, c, y_, context_));
  }

 private:
  /// A limit is active within this share of its terms. An interior-point run ends nearer than that.
  static constexpr auto near = static_cast<Scalar>(sizeof(Scalar) > 4 ? 1e-7 : 1e-4);

  static Point<Scalar> at(const V& x) {
    Point<Scalar> point(x.size());
    point.x = x;
    return point;
  }

  /// Projects the gradient on the cone of the limits that are near. Those that pull are the face.
  void find_face() {
    const V& x = centre_.x;
    const V& sizes = context_.lengths.sizes();
    const Index n = x.size();
    const Index m = c_.size();
    QuadraticProgram<Scalar> p{Matrix<Scalar>::Identity(n, n),
                               centre_.g.cwiseProduct(sizes),
                               sizes.asDiagonal() * constraints_.jacobian.dense.transpose(),
                               V::Constant(m + n, -infinity<Scalar>),
                               V::Constant(m + n, infinity<Scalar>),
                               V::Zero(m + n)};
    p.normal_error = constraints_.is_estimated() ? near : 0;
    V lengths(m);
    for (Index i = 0; i < m; ++i) {
      const Scalar terms = p.normals.col(i).template lpNorm<1>();
      require(std::abs(constraints_.excess(c_)[i]) <= std::sqrt(near) * terms, "x breaks ",
              constraints_.name(i), " by ", std::abs(constraints_.excess(c_)[i]));
      const bool is_equality = constraints_.is_equality(i);
      if (is_equality || c_[i] - constraints_.lower[i] <= near * terms) p.lower[i] = 0;
      if (is_equality || constraints_.upper[i] - c_[i] <= near * terms) p.upper[i] = 0;
      p.normals.col(i) /= lengths[i] = terms > 0 ? p.normals.col(i).norm() : 1;
    }
    for (Index j = 0; j < n; ++j) {
      const Region<Scalar>& region = context_.region;
      if (std::min(region.room(j, x[j], -1), region.room(j, x[j], 1)) > near * sizes[j]) continue;
      p.lower[m + j] = p.upper[m + j] = 0;
      held.push_back(j);
    }
    ActiveSetSolver<Scalar> solver;
    require(solver.solve(p) == ActiveSetSolver<Scalar>::Status::solved,
            "the constraints that are active at x contradict each other");
    y_ = solver.multipliers.head(m).cwiseQuotient(lengths);
    basis = sizes.asDiagonal() * solver.face();
  }

  Oracle<Scalar>& oracle_;
  Context<Scalar> context_;
  ConstraintSet<Scalar> constraints_;
  Point<Scalar> centre_;
  Point<Scalar> point_;
  V c_;
  V y_;
};

/// `hessian` is empty, or that of f.
template <class Scalar>
Covariance<Scalar> constrained_covariance(Oracle<Scalar>& oracle, const Vector<Scalar>& x,
                                          const Bounds<Scalar>& bounds,
                                          const std::vector<Constraint<Scalar>>& constraints,
                                          const Matrix<Scalar>& hessian) {
  using M = Matrix<Scalar>;
  FaceOracle<Scalar> face(oracle, x, bounds, constraints);
  const M& z = face.basis;
  Covariance<Scalar> found;
  if (z.cols() > 0) {
    M reduced = hessian.size() > 0 && face.is_flat() ? M(z.transpose() * hessian * z) : M();
    found = HessianInverter<Scalar>(face, Vector<Scalar>::Zero(z.cols()), {}, std::move(reduced))
                .invert();
  }
  M& out = found.matrix;
  out = z * M(out.array().isFinite().select(out, 0)) * z.transpose();
  const std::vector<Index> flat = std::exchange(found.undetermined, {});
  for (Index j = 0; j < x.size(); ++j) {
    // A smaller part is only the error in the basis.
    const auto moves = [&](Index k) {
      return std::abs(z(j, k)) > max_norm(Vector<Scalar>(z.row(j))) / 1000;
    };
    if (std::ranges::any_of(flat, moves)) found.undetermined.push_back(j);
  }
  for (const Index j : found.undetermined) out.col(j) = out.row(j).setConstant(infinity<Scalar>);
  found.held = face.held;
  mark_held(found, bounds.lower, bounds.upper);
  return found;
}

}  // namespace fastopt::detail
