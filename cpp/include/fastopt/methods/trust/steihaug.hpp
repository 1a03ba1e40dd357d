// Steihaug's truncated conjugate gradients, which stop where they meet the boundary or negative
// curvature. This is Algorithm 7.2 of Nocedal and Wright (2006), preconditioned by D^2.
#pragma once

#include "fastopt/methods/trust/subproblem.hpp"

namespace fastopt::detail {

template <class Scalar>
class SteihaugSubproblem final : public Subproblem<Scalar> {
  using V = Vector<Scalar>;

 public:
  static constexpr const char* name = "trust-ncg";

  explicit SteihaugSubproblem(const Run<Scalar>& run) : curvature_(run.size()), cg_(run.size()) {}

  void prepare(Run<Scalar>& run) override { curvature_.prepare_products(run); }

  Scalar solve(Run<Scalar>& run, const Ellipsoid<Scalar>& region, Scalar forcing, V& d) override {
    const Operator<Scalar> preconditioner = [&](const V& v, V& out) {
      out = v.cwiseQuotient(region.scale).cwiseQuotient(region.scale);
    };
    cg_.residual = -run.current.g;
    cg_.start(preconditioner);
    const Scalar target = forcing * forcing * cg_.energy();
    d.setZero();
    Scalar total = 0;  // d'Hd, a plain sum as the directions are conjugate
    // Rounding can keep CG from ending in n steps.
    for (Index step = 0; step < 10 * run.size() && cg_.energy() > target; ++step) {
      const Scalar curvature = curvature_.along(run, cg_);
      if (!std::isfinite(curvature)) return step == 0 ? curvature : total;
      const Scalar longest = region.to_boundary(d, cg_.direction);
      if (cg_.energy() >= longest * curvature) {
        d += longest * cg_.direction;
        return total + longest * (longest * curvature);
      }
      const Scalar gain = cg_.energy() * (cg_.energy() / curvature);
      if (!cg_.advance(curvature, preconditioner, d)) break;
      total += gain;
    }
    return total;
  }

  [[nodiscard]] bool starts_afresh() const override { return true; }

 private:
  Curvature<Scalar> curvature_;
  CgRecurrence<Scalar> cg_;
};

}  // namespace fastopt::detail
