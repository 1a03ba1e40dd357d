// Second derivatives at the current point, from whatever the objective offers.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "fastopt/linalg/cg_recurrence.hpp"
#include "fastopt/methods/descent.hpp"

namespace fastopt::detail {

/// Uses the Hessian, else products with it, else differences of the gradient.
template <class Scalar>
class Curvature {
 public:
  /// If `rough`, products may use an approximation that the objective offers.
  explicit Curvature(Index n, bool rough = false) : rough_(rough), probe_(n) {}

  /// Call at each new point, before `multiply`.
  void prepare_products(Run<Scalar>& run) {
    if (run.oracle->can.hessian && !run.oracle->can.hessian_product)
      run.oracle->hessian(run.current.x, held_, run.budget);
  }

  /// out = H v
  void multiply(Run<Scalar>& run, const Vector<Scalar>& v, Vector<Scalar>& out) {
    run.budget.check();
    if (run.oracle->can.hessian_product && rough_) {
      run.oracle->rough_hessian_product(run.current.x, v, out, run.budget);
    } else if (run.oracle->can.hessian_product) {
      run.oracle->hessian_product(run.current.x, v, out, run.budget);
    } else if (!run.oracle->can.hessian) {
      difference(run, v, out);
    } else if (held_.is_sparse) {
      out.noalias() = held_.sparse * v;
    } else {
      out.noalias() = held_.dense * v;
    }
  }

  /// Writes the image of CG's direction, and returns the curvature along it.
  Scalar along(Run<Scalar>& run, CgRecurrence<Scalar>& cg) {
    multiply(run, cg.direction, cg.image);
    return dot(cg.direction, cg.image);
  }

  void form(Run<Scalar>& run, Hessian<Scalar>& out) {
    if (run.oracle->can.hessian) return run.oracle->hessian(run.current.x, out, run.budget);
    const Index n = run.size();
    Vector<Scalar> unit(n);
    Vector<Scalar> column(n);
    out.dense.resize(n, n);
    for (Index j = 0; j < n; ++j) {
      multiply(run, unit.setUnit(j), column);
      out.dense.col(j) = column;
      out.dense.col(j).head(j) = (column.head(j) + out.dense.row(j).head(j).transpose()) / 2;
      out.dense.row(j).head(j) = out.dense.col(j).head(j).eval();
    }
  }

 private:
  void difference(Run<Scalar>& run, const Vector<Scalar>& v, Vector<Scalar>& out) {
    const Vector<Scalar>& x = run.current.x;
    const Scalar step = longest_step(v, [&](Index i) { return run.probe_length(i); });
    // The other side is for a point at the edge of the function's domain.
    for (const Scalar h : {step, -step}) {
      probe_.x = x + h * v;
      run.probe(probe_, Need::nearby);
      out = (probe_.g - run.current.g) / h;
      if (probe_.finite()) return;
    }
    out.setConstant(not_a_number<Scalar>);
  }

  bool rough_;
  Point<Scalar> probe_;
  Hessian<Scalar> held_;
};

/// Curvature counts as negative below this share of the Hessian's scale. Less is found near any
/// minimum whose Hessian is singular.
template <class Scalar>
inline constexpr auto curvature_tolerance = static_cast<Scalar>(sizeof(Scalar) > 4 ? 1e-6 : 1e-3);

/// CG from an arbitrary right-hand side soon meets any marked negative curvature.
template <class Scalar>
Vector<Scalar> negative_curvature_by_cg(Run<Scalar>& run) {
  if (run.oracle->can.convex) return {};
  constexpr Index max_steps = 20;
  Curvature<Scalar> hessian(run.size());
  CgRecurrence<Scalar> cg(run.size());
  Vector<Scalar> x = Vector<Scalar>::Zero(run.size());
  fill_with_jitter(cg.residual);
  cg.start({});
  const Scalar solved = epsilon<Scalar> * cg.energy();
  Scalar largest = 0;
  hessian.prepare_products(run);
  for (Index step = 0; step < std::min(max_steps, run.size()) && cg.energy() > solved; ++step) {
    const Scalar curvature = hessian.along(run, cg);
    const Scalar quotient = curvature / dot(cg.direction, cg.direction);
    if (quotient < -curvature_tolerance<Scalar> * largest) return cg.direction;
    largest = std::max(largest, quotient);
    if (!(curvature > 0) || !cg.advance(curvature, {}, x)) break;
  }
  return {};
}

/// A Newton direction is dear. Where the objective makes it cheap, the search along it is thorough.
template <class Scalar, class Settings, class Concrete>
Algorithm<Scalar> make_newton_descent(Run<Scalar>& run, const Settings& settings,
                                      std::unique_ptr<Concrete> direction) {
  if (!run.oracle->can.hessian && !run.oracle->can.hessian_product)
    run.lengths.use_for(Scaling::measuring);
  const bool thorough =
      settings.step.is_automatic() && run.oracle->can.line && !run.oracle->can.quadratic;
  constexpr double thorough_c2 = 0.1;  // leaves a hundredth of the decrease along the line
  return make_descent(
      run, settings, std::move(direction),
      {.many_trials = thorough, .default_c2 = thorough ? thorough_c2 : loose_wolfe});
}

}  // namespace fastopt::detail
