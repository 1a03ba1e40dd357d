// Half the Poisson deviance, exp(z) - y - y (z - log y).
#pragma once

#include "fastopt/objectives/losses/log_link.hpp"

namespace fastopt::detail {

struct PoissonLoss : LogLinkLoss {
  PoissonLoss() : LogLinkLoss(1) {}

  template <class Scalar>
  static RowSums<Scalar> evaluate(RowBlock<Scalar>& z, RowData<Scalar> rows) {
    const RowBlock<Scalar> mean = capped_exp(z);
    const RowBlock<Scalar> losses = above_tangent<Scalar>(
        rows.y, z - Vector<Scalar>::Map(rows.logs, z.size()).array(), mean, z);
    z = mean - Vector<Scalar>::Map(rows.y, z.size()).array();
    return rows.sum(losses, z);
  }

  template <class Scalar>
  static void curvature(RowBlock<Scalar>& z, RowData<Scalar> /*rows*/) {
    z = capped_exp(z);
  }
};

}  // namespace fastopt::detail
