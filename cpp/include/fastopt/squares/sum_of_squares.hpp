// The oracle of a least-squares problem. Beside the cost and its gradient, it keeps the residuals
// and the Jacobian from which they came.
#pragma once

#include <algorithm>
#include <memory>
#include <set>
#include <vector>

#include "fastopt/function/column_spacing.hpp"
#include "fastopt/function/function_oracle.hpp"
#include "fastopt/squares/counts.hpp"
#include "fastopt/squares/fit_options.hpp"

namespace fastopt::detail {

template <class Scalar>
class SumOfSquares final : public FunctionOracle<Scalar> {
 public:
  struct Linearization {
    WeighedResiduals<Scalar> residuals;
    Jacobian<Scalar> jacobian;
  };

  /// How a fit ended, kept while a second attempt has found nothing lower.
  struct Ending {
    Point<Scalar> point;
    Linearization linearization;
    std::vector<Index> idle;
    std::vector<Index> cancelled;
    Outcome outcome;
    Index iteration;
  };

  /// The method moves these along with the run's points.
  Linearization trial;
  Linearization current;
  OutputScales<Scalar> scales;
  ColumnSpacing<Scalar> spacing{scales};
  RobustLoss<Scalar> loss;
  Vector<Scalar> counts;
  /// The variables that the judge has found to have no effect at the answer.
  std::vector<Index> idle;
  /// Those whose effects have come to cancel each other.
  std::vector<Index> cancelled;
  std::unique_ptr<Ending> kept;

  SumOfSquares(Function<Scalar>& residuals, const FitOptions<Scalar>& options, Index n)
      : FunctionOracle<Scalar>(residuals, n, spacing, trial.residuals.r, trial.jacobian),
        loss(options.loss),
        counts(options.counts) {
    require(counts.size() == 0 || loss.is_linear(), "counts do not go with a robust loss");
    require_positive("f_scale", loss.scale);
    require_positive("the precision", options.precision);
    this->can.separate_value = true;
    scales.precision = std::max(scales.precision, options.precision);
  }

  [[nodiscard]] bool by_differences() const { return this->evaluator.by_differences(); }

  /// Whether the Jacobian is taken again after the last step, which leaves it almost as it was. The
  /// caller's own is. So is an exact one, unless it is so long that the fit would be much slower.
  [[nodiscard]] bool retakes_jacobian() const {
    constexpr Index many_rows = 10'000;
    const bool is_long =
        this->evaluator.function().is_exact && current.residuals.r.size() > many_rows;
    return !by_differences() && !is_long;
  }

  /// By the user's numbers.
  [[nodiscard]] std::vector<Index> undetermined() const {
    std::set<Index> both;
    for (const auto* list : {&idle, &cancelled}) {
      for (const Index j : *list) both.insert(this->evaluator.function().number_of(j));
    }
    return {both.lower_bound(0), both.end()};
  }

  [[nodiscard]] bool has_claimed_precision() const {
    return scales.precision > this->evaluator.function().precision;
  }

  void become_thorough() {
    this->evaluator.refine();
    spacing.become_thorough();
    scales.precision = this->evaluator.function().precision;
  }

  /// The standard deviation that the residuals' errors give the cost, to first order.
  [[nodiscard]] Scalar noise_in_cost() const {
    return safe_norm(scales.rows.all().cwiseProduct(current.residuals.slopes()));
  }

  /// The cost of residuals that are nothing but their errors, at their present weights.
  [[nodiscard]] Scalar cost_of_noise() const {
    const Matrix<Scalar>& rho = current.residuals.rho;
    if (rho.size() == 0) return scales.noise() * scales.noise() / 2;
    return scales.rows.all().cwiseProduct(rho.col(1).cwiseAbs().cwiseSqrt()).squaredNorm() / 2;
  }

  /// The trial becomes the iterate.
  void move_on(bool has_jacobian) {
    std::swap(current.residuals, trial.residuals);
    if (has_jacobian) current.jacobian.swap(trial.jacobian);
  }

 private:
  Scalar objective() override {
    require(trial.residuals.r.size() > 0, "there are no residuals");
    scales.precision = std::max(scales.precision, this->evaluator.function().precision);
    return counts.size() > 0 ? apply_counts(counts, trial.residuals) : trial.residuals.apply(loss);
  }

  void gradient(Vector<Scalar>& out) override {
    trial.jacobian.transpose_times(trial.residuals.slopes(), out);
  }
};

}  // namespace fastopt::detail
