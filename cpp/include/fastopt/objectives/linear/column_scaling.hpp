// The preconditioner that scales a linear model's columns, and with an intercept centres them.
#pragma once

#include <algorithm>

#include "fastopt/objectives/linear/data.hpp"
#include "fastopt/objectives/linear/ridge.hpp"

namespace fastopt::detail {

template <class Scalar>
class ColumnScaling {
 public:
  /// The weights in `moments` are multiplied by `scale`. The Hessian of `wide` data has many
  /// eigenvalues at l2.
  void set(const ColumnMoments<Scalar>& moments, Scalar scale, const Ridge<Scalar>& ridge,
           bool intercept, bool wide) {
    // Scaling would scatter the eigenvalues that cluster at l2, which CG gets for one step. So
    // there only a column that is far out of scale is scaled (as in Hsia, Chiang and Lin, 2018).
    constexpr Scalar far_out_of_scale = 100'000;
    const Scalar share = wide ? scale / far_out_of_scale : scale;
    if (intercept) {
      means_ = moments.sums.col(0) / moments.total;
      // On wide data the columns can stand in for the intercept, at the cost of their penalty.
      total_ = scale * moments.total;
      if (wide)
        total_ = std::min(total_, share * moments.total + ridge.least / means_.squaredNorm());
      inverse_ = share * moments.variances() + ridge.diagonal();
    } else {
      inverse_ = share * moments.sums.col(1).array() + ridge.diagonal();
    }
    inverse_ = (inverse_.array() > 0).select(inverse_.cwiseInverse(), 1);
  }

  /// To each of the outputs, whose entries for a column are adjacent.
  void apply(const Vector<Scalar>& v, Vector<Scalar>& out, Index outputs) const {
    const Index cols = inverse_.size();
    const bool is_centred = cols * outputs < v.size();
    if (outputs == 1 && !is_centred) {
      out = v.cwiseProduct(inverse_);
    } else if (outputs == 1) {
      // In the variables of the centred columns the intercept is independent of the rest.
      out.head(cols) = (v.head(cols) - v[cols] * means_).cwiseProduct(inverse_);
      out[cols] = v[cols] / total_ - means_.dot(out.head(cols));
    } else {
      const Vector<Scalar> last =
          is_centred ? Vector<Scalar>(v.tail(outputs)) : Vector<Scalar>::Zero(outputs);
      for_shares(cols, 2 * outputs, [&](Range some) {
        for (Index j = some.first; j < some.end(); ++j) {
          const Range own{j * outputs, outputs};
          own.of(out) = inverse_[j] * (own.of(v) - (is_centred ? means_[j] : 0) * last);
        }
      });
      if (!is_centred) return;
      Vector<Scalar> shift = Vector<Scalar>::Zero(outputs);
      add_combination(Panel<Scalar>{out.data(), outputs, cols, outputs}, means_.data(),
                      shift.data());
      out.tail(outputs) = last / total_ - shift;
    }
  }

 private:
  Vector<Scalar> inverse_;
  Vector<Scalar> means_;
  Scalar total_ = 1;
};

}  // namespace fastopt::detail
