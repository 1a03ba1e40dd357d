// Half the Tweedie deviance, exp(a z) / a + y exp(-b z) / b less its least value. The variance goes
// with a power of the mean: 1 is Poisson's, 2 the gamma's and 3 the inverse Gaussian's.
#pragma once

#include "fastopt/objectives/losses/log_link.hpp"

namespace fastopt::detail {

struct TweedieLoss : LogLinkLoss {
  explicit TweedieLoss(double power) : LogLinkLoss(power) {
    require(std::isfinite(power) && (power <= 0 || power >= 1),
            "power must be at most 0 or at least 1, as no distribution has a power of ", power);
  }

  template <class Scalar>
  RowSums<Scalar> evaluate(RowBlock<Scalar>& z, RowData<Scalar> rows) const {
    const Index n = z.size();
    const auto y = Vector<Scalar>::Map(rows.y, n).array();
    const auto logs = Vector<Scalar>::Map(rows.logs, n).array();
    const Terms<Scalar> terms(*this, z, rows);
    const RowBlock<Scalar> base = (y > 0).select(capped_exp<Scalar>(terms.a * logs), 0);
    RowBlock<Scalar> losses = RowBlock<Scalar>::Zero(n);
    if (a != 0)
      losses +=
          above_tangent<Scalar>(base.data(), terms.a * (z - logs), terms.rising, terms.a * z) /
          terms.a;
    if (b != 0) {
      losses += above_tangent<Scalar>(base.data(), terms.b * (logs - z), terms.falling,
                                      logs - terms.b * z) /
                terms.b;
    }
    z = terms.rising - terms.falling;
    return rows.sum(losses, z);
  }

  template <class Scalar>
  void curvature(RowBlock<Scalar>& z, RowData<Scalar> rows) const {
    const Terms<Scalar> terms(*this, z, rows);
    z = terms.a * terms.rising + terms.b * terms.falling;
  }

  /// Outside 1 <= power <= 2 it is kept above a share of Fisher's, which is its expected value.
  template <class Scalar>
  void positive_curvature(RowBlock<Scalar>& z, RowData<Scalar> rows) const {
    const Terms<Scalar> terms(*this, z, rows);
    z = terms.a * terms.rising + terms.b * terms.falling;
    if (!is_convex()) z = z.max(terms.rising / 10);
  }

 private:
  template <class Scalar>
  struct Terms {
    Scalar a;
    Scalar b;
    RowBlock<Scalar> rising;   // exp(a z)
    RowBlock<Scalar> falling;  // y exp(-b z)

    Terms(const TweedieLoss& loss, const RowBlock<Scalar>& z, RowData<Scalar> rows)
        : a(static_cast<Scalar>(loss.a)),
          b(static_cast<Scalar>(loss.b)),
          rising(capped_exp<Scalar>(a * z)),
          falling(Vector<Scalar>::Map(rows.y, z.size()).array().sign() *
                  capped_exp<Scalar>(Vector<Scalar>::Map(rows.logs, z.size()).array() - b * z)) {}
  };
};

}  // namespace fastopt::detail
