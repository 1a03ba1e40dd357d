// The numbers for each row that a linear model keeps from one call to the next.
#pragma once

#include <cstdint>

#include "fastopt/objectives/linear/terms.hpp"

namespace fastopt::detail {

/// Wide data are nearly separable, so most rows are fitted too well to matter to the Hessian.
/// `trimmed` curvatures leave them out. `positive` ones are the loss's stand-in, if it has one.
enum class Curvatures : std::uint8_t { none, exact, positive, trimmed };

/// The predictions [A 1] x at the last point, and each row's weight in the Hessian there.
template <class Scalar, class Loss>
class RowCache {
  using V = Vector<Scalar>;
  using Terms = ModelTerms<Scalar, Loss>;

 public:
  MatrixWorkspace<Scalar> workspace;

  /// Where a caller who is about to work out the predictions at x writes them.
  V& start_predictions(const Terms& terms) {
    at_.setConstant(not_a_number<Scalar>);
    stored_ = Curvatures::none;
    predictions_.resize(terms.A().rows());
    return predictions_;
  }

  void finish_predictions(const V& x) { at_ = x; }

  /// At the point last predicted.
  [[nodiscard]] const V& predictions() const { return predictions_; }

  /// The same, or at x if there are none yet.
  const V& latest_predictions(const Terms& terms, const V& x) {
    return at_.size() > 0 && at_.allFinite() ? predictions_ : predictions(terms, x);
  }

  const V& predictions(const Terms& terms, const V& x) {
    if (at_.size() == x.size() && at_ == x) return predictions_;
    terms.A().multiply(x.data(), start_predictions(terms).data(), workspace);
    predictions_.array() += terms.data.intercept_of(x);
    if (terms.data.offset.size() > 0) predictions_ += terms.data.offset;
    finish_predictions(x);
    return predictions_;
  }

  const V& curvatures(const Terms& terms, const V& x, Curvatures kind) {
    predictions(terms, x);
    if (kind == Curvatures::positive && !HasStandIn<Loss, Scalar>) kind = Curvatures::exact;
    if (stored_ == kind) return curvatures_;
    curvatures_.resize(terms.A().rows());
    constexpr Index cost_of_a_row = 8;  // an exponential, in numbers read
    sum_row_blocks<Scalar>(terms.A().rows(), cost_of_a_row, [&](Range rows) {
      RowBlock<Scalar> w(rows.size);
      const RowSums<Scalar> sums =
          terms.curvatures(predictions_, rows, w, kind == Curvatures::exact);
      rows.of(curvatures_) = w;
      return sums;
    });
    if (kind == Curvatures::trimmed) terms.trim(curvatures_);
    stored_ = kind;
    return curvatures_;
  }

 private:
  V at_;
  V predictions_;
  V curvatures_;
  Curvatures stored_ = Curvatures::none;
};

}  // namespace fastopt::detail
