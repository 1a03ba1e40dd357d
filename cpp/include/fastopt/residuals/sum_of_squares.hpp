// The oracle of a least-squares problem. Beside the cost and its gradient, it keeps the residuals
// and the Jacobian from which they came.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>

#include "fastopt/residuals/differences.hpp"
#include "fastopt/residuals/fit_options.hpp"
#include "fastopt/run/oracle.hpp"

namespace fastopt::detail {

/// A subclass calls the user's functions. Or else its owner does: after `begin`, it supplies what
/// `wanted` names at `point()`, for as long as anything is.
template <class Scalar>
class SumOfSquares : public Oracle<Scalar> {
  using V = Vector<Scalar>;

 public:
  enum class Wanted : std::uint8_t { nothing, residuals, jacobian };

  struct Linearization {
    WeighedResiduals<Scalar> residuals;
    ResidualJacobian<Scalar> jacobian;
  };

  /// The method moves these along with the run's points.
  Linearization trial;
  Linearization current;
  ResidualScales<Scalar> scales;
  std::optional<JacobianDifferences<Scalar>> differences;
  RobustLoss<Scalar> loss;
  Index calls = 0;

  SumOfSquares(const FitOptions<Scalar>& options, Index n, bool has_jacobian)
      : loss(options.loss),
        counts_differences_(options.counts_differences),
        foresee_(options.foresee) {
    require_positive("f_scale", loss.scale);
    require_positive("the precision", options.precision);
    const V& steps = options.relative_steps;
    require(steps.size() == 0 || steps.size() == n, "there are ", steps.size(),
            " difference steps, but x0 has ", n, " entries");
    require(steps.allFinite() && (steps.array() != 0).all(),
            "difference steps must be finite and not zero");
    this->can.separate_value = true;
    scales.precision = std::max(options.precision, epsilon<Scalar>);
    if (!has_jacobian) differences.emplace(options.central, steps, options.sparsity);
  }

  void evaluate(Point<Scalar>& point, Need need, Context<Scalar>& context) final {
    const InterruptScope watched = context.budget.watch();
    for (begin(point, need, context); wanted_ != Wanted::nothing; take()) {
      if (wanted_ == Wanted::jacobian) {
        call_jacobian(point.x, trial.jacobian, context);
      } else {
        if (is_differencing_ && foresee_ &&
            (!counts_differences_ || context.budget.can_foresee(point.x.size())))
          differences->foresee(foresee_);
        call_residuals(this->point(), inbox());
      }
    }
  }

  void begin(Point<Scalar>& point, Need need, Context<Scalar>& context) {
    point_ = &point;
    context_ = &context;
    need_ = need;
    is_differencing_ = false;
    wanted_ = Wanted::residuals;
    if (need == Need::gradient) begin_jacobian();
  }

  [[nodiscard]] Wanted wanted() const { return wanted_; }
  [[nodiscard]] const V& point() const {
    return is_differencing_ ? differences->point() : point_->x;
  }

  /// Where the residuals go. It has the size of the first ones. A Jacobian goes to `trial`.
  V& inbox() {
    V& r = is_differencing_ ? nearby_ : trial.residuals.r;
    if (rows_ > 0) r.resize(rows_);
    return r;
  }

  void take() {
    if (wanted_ == Wanted::jacobian) return finish();
    const V& r = is_differencing_ ? nearby_ : trial.residuals.r;
    if (calls++ == 0) rows_ = r.size();
    require(rows_ > 0, "there are no residuals");
    require(r.size() == rows_, "there are ", r.size(), " residuals, but there were ", rows_,
            " at x0");
    if (is_differencing_) {
      differences->take(r);
      return go_on_differencing();
    }
    point_->f = trial.residuals.apply(loss);
    point_->g.setConstant(not_a_number<Scalar>);
    wanted_ = Wanted::nothing;
    if (need_ != Need::value && std::isfinite(point_->f)) begin_jacobian();
  }

 protected:
  virtual void call_residuals(const V& /*x*/, V& /*r*/) {}
  virtual void call_jacobian(const V& /*x*/, ResidualJacobian<Scalar>& /*out*/,
                             Context<Scalar>& /*context*/) {}

  [[nodiscard]] Index rows() const { return rows_; }

  /// For each call beyond the one at the point itself.
  void charge(Budget& budget) const {
    counts_differences_ ? budget.spend_evaluation() : budget.check();
  }

 private:
  void begin_jacobian() {
    wanted_ = Wanted::jacobian;
    if (!differences) return;
    is_differencing_ = true;
    differences->start(point_->x, trial.residuals.r, *context_, scales, trial.jacobian);
    go_on_differencing();
  }

  void go_on_differencing() {
    if (!differences->is_waiting()) return finish();
    wanted_ = Wanted::residuals;
    charge(context_->budget);
  }

  void finish() {
    trial.jacobian.transpose_times(trial.residuals.slopes(), point_->g);
    wanted_ = Wanted::nothing;
  }

  bool counts_differences_;
  Foresight<Scalar> foresee_;
  Point<Scalar>* point_ = nullptr;
  Context<Scalar>* context_ = nullptr;
  Need need_ = Need::both;
  Wanted wanted_ = Wanted::nothing;
  bool is_differencing_ = false;
  Index rows_ = 0;
  V nearby_;
};

}  // namespace fastopt::detail
