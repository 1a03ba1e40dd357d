// One of the caller's constraints, as a Function with its own evaluator and scales.
#pragma once

#include <memory>

#include "fastopt/function/column_spacing.hpp"
#include "fastopt/function/evaluator.hpp"
#include "fastopt/run/constraint.hpp"

namespace fastopt::detail {

/// One that proves linear is differenced once, over long steps. Every later value tests that.
template <class Scalar>
class ConstraintBlock {
  using V = Vector<Scalar>;

 public:
  const Constraint<Scalar>& given;
  Range rows{};  // among all constraints, once the first values have shown their number
  Jacobian<Scalar> jacobian;
  OutputScales<Scalar> scales;

  ConstraintBlock(const Constraint<Scalar>& constraint, Index number, Index n)
      : given(constraint),
        function_(as_function(constraint, number)),
        evaluator_(*function_, spacing_, n) {
    jacobian.squares = 0;
    jacobian.advice =
        "give the constraint a jac that returns a sparse matrix, or write it as a "
        "NonlinearConstraint with a finite_diff_jac_sparsity";
    spacing_.trusts_flat_columns = scales.has_unlike_rows = true;
  }

  [[nodiscard]] bool is_constant() const { return is_constant_; }  // of the Jacobian
  [[nodiscard]] bool is_given() const { return !evaluator_.by_differences(); }
  /// Whether the Jacobian has the error of short differences.
  [[nodiscard]] bool is_estimated() const { return !is_given() && !is_constant_; }
  void refine() { evaluator_.refine(); }
  /// For when the sizes of the variables have changed.
  void forget_steps() { spacing_.forget(); }

  /// The error of the Jacobian as a share of a row, if that of the values is this share.
  [[nodiscard]] Scalar slope_error(Scalar noise) const {
    if (!is_estimated()) return is_given() ? 0 : rounding;
    return evaluator_.can_refine() ? std::sqrt(noise) : std::cbrt(noise * noise);
  }

  const V& values(const V& x) {
    evaluator_.request_values(x, values_);
    evaluator_.finish();
    rows.size = values_.size();
    scales.precision = function_->precision;
    return values_;
  }

  /// The limit on each row, from the caller's `lower` or `upper`.
  [[nodiscard]] V limits(const V& side, Scalar missing) const {
    if (side.size() == rows.size) return side;
    require(side.size() <= 1, function_->name, " has ", rows.size, " values, but ", side.size(),
            " limits");
    return V::Constant(rows.size, side.size() == 1 ? side[0] : missing);
  }

  /// `c` holds the values of all constraints at x.
  void linearize(const V& x, const V& c, Context<Scalar>& context) {
    if (rows.size == 0 || (is_constant_ && is_given())) return;
    const bool stays = is_constant_ && is_predicted(x, rows.of(c));
    anchor_ = x;
    anchor_values_ = rows.of(c);
    if (stays) return;
    is_constant_ = false;
    if (!is_given() && function_->differences.adapts() && tries_-- > 0 && is_straight(context))
      take_long_differences(context);
    if (is_constant_) return;
    take_jacobian(context);
    is_constant_ = given.linear && is_given();
  }

  /// Whether a Jacobian that was found constant fails near the last point, as at a kink. The next
  /// `linearize` then takes it again.
  bool is_outdated(const Context<Scalar>& context) {
    if (!is_constant_ || is_given()) return false;
    const V d = nearby(context, context.lengths.at(anchor_) / 100);
    is_constant_ = holds_at(anchor_ + d, context) && holds_at(anchor_ - d, context);
    return !is_constant_;
  }

 private:
  /// The share of its terms by which a long sum may be off, with room for the differences' errors.
  static constexpr auto rounding = static_cast<Scalar>(1e3 * epsilon<double>);

  static std::shared_ptr<Function<Scalar>> as_function(const Constraint<Scalar>& given,
                                                       Index number) {
    require(given.bound || given.function, "constraint ", number, " has no function");
    std::shared_ptr<Function<Scalar>> function = given.bound;
    if (!function)
      function = std::make_shared<Callables<Scalar>>(given.function, given.jacobian,
                                                     given.sparse_jacobian);
    function->name = text("constraint ", number);
    function->sparsity = given.sparsity.size() > 0 ? &given.sparsity : nullptr;
    function->counts_differences = false;  // Only the calls of f count.
    return function;
  }

  void take_jacobian(Context<Scalar>& context) {
    evaluator_.request_jacobian({&anchor_, &anchor_values_, &context, &jacobian});
    evaluator_.finish();
  }

  /// A move of every variable by about its length, which stays in the box.
  [[nodiscard]] V nearby(const Context<Scalar>& context, const V& lengths) const {
    return V::NullaryExpr(lengths.size(), [&](Index j) {
      return context.region.inward(j, anchor_[j], lengths[j] * jitter<Scalar>(j));
    });
  }

  [[nodiscard]] bool is_predicted(const V& x, const V& c) const {
    V predicted(c.size());
    jacobian.times(x - anchor_, predicted);
    V terms = c.cwiseAbs();
    jacobian.add_magnitudes(x.cwiseAbs() + anchor_.cwiseAbs(), terms);
    return ((c - anchor_values_ - predicted).array().abs() <= rounding * terms.array()).all();
  }

  bool holds_at(V x, const Context<Scalar>& context) {
    context.region.project(x);
    return is_predicted(x, values(x));
  }

  /// Whether the second difference along one line is rounding error. If not, it never will be.
  bool is_straight(const Context<Scalar>& context) {
    const V d = nearby(context, context.lengths.at(anchor_) / 100);
    const auto change = [&](V x) -> V {
      context.region.project(x);
      return values(x) - anchor_values_;
    };
    const V whole = change(anchor_ + d);
    const V bend = whole - 2 * change(anchor_ + d / 2);
    // The terms are not yet known, and their changes over so short a move partly cancel.
    const auto terms = anchor_values_.array().abs() + 1e4F * whole.array().abs();
    const bool is_straight = (bend.array().abs() <= rounding * terms).all();
    if (!is_straight) tries_ = 0;
    return is_straight;
  }

  /// So long that a variable near zero does not drown in the rounding of the others' sum.
  void take_long_differences(Context<Scalar>& context) {
    const V steps = V::NullaryExpr(
        anchor_.size(), [&](Index j) { return context.lengths.reach(j, anchor_[j]) / 4; });
    {
      const auto restore = [](V* given_steps) { given_steps->resize(0); };
      const std::unique_ptr<V, decltype(restore)> scope(
          &(function_->differences.absolute_steps = steps), restore);
      take_jacobian(context);
    }
    forget_steps();
    is_constant_ = holds_at(anchor_ + nearby(context, steps), context);
    is_outdated(context);
  }

  std::shared_ptr<Function<Scalar>> function_;
  ColumnSpacing<Scalar> spacing_{scales};
  Evaluator<Scalar> evaluator_;
  V values_;
  V anchor_;  // the last point linearized
  V anchor_values_;
  bool is_constant_ = false;
  int tries_ = 4;  // Long steps may have been too short for a variable that has since grown.
};

}  // namespace fastopt::detail
