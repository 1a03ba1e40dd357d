// The squared loss, (z - y)^2 / 2.
#pragma once

#include "fastopt/objectives/losses/loss.hpp"

namespace fastopt::detail {

struct SquaredLoss : LossDefaults {
  static constexpr bool quadratic = true;
  static constexpr bool averaged = false;

  static double max_curvature() { return 1; }

  template <class Scalar>
  static RowSums<Scalar> evaluate(RowBlock<Scalar>& z, RowData<Scalar> rows) {
    z -= Vector<Scalar>::Map(rows.y, z.size()).array();
    return rows.sum(z.square() / 2, z);
  }

  template <class Scalar>
  static void curvature(RowBlock<Scalar>& z, RowData<Scalar> /*rows*/) {
    z.setOnes();
  }

  template <class Scalar>
  static Scalar conjugate_gap(const RowState<Scalar>& /*row*/, Scalar change) {
    return change * change / 2;
  }
};

}  // namespace fastopt::detail
