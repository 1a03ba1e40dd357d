// One of the caller's constraints, as a Function with its own evaluator and scales.
#pragma once

#include <memory>

#include "fastopt/function/column_spacing.hpp"
#include "fastopt/function/evaluator.hpp"
#include "fastopt/run/constraint.hpp"

namespace fastopt::detail {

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
    jacobian.advice = "give a sparse one, or the pattern of its entries";
    spacing_.trusts_flat_columns = scales.has_unlike_rows = true;
  }

  [[nodiscard]] bool is_estimated() const { return evaluator_.by_differences(); }
  void refine() { evaluator_.refine(); }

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
    if (rows.size == 0 || is_constant_) return;
    values_ = rows.of(c);
    evaluator_.request_jacobian({&x, &values_, &context, &jacobian});
    evaluator_.finish();
    is_constant_ = given.linear && !is_estimated();
  }

 private:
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

  std::shared_ptr<Function<Scalar>> function_;
  ColumnSpacing<Scalar> spacing_{scales};
  Evaluator<Scalar> evaluator_;
  V values_;
  bool is_constant_ = false;  // of the Jacobian
};

}  // namespace fastopt::detail
