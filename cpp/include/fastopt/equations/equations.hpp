// The oracle of a square system F(x) = 0, and how finely x and F can be resolved.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "fastopt/function/column_spacing.hpp"
#include "fastopt/function/function_oracle.hpp"
#include "fastopt/run/run.hpp"

namespace fastopt::detail {

/// To the run, f is |F| and has no gradient.
template <class Scalar>
class Equations final : public FunctionOracle<Scalar> {
  using V = Vector<Scalar>;

 public:
  /// F at the last point evaluated, and at the iterate.
  V trial;
  V current;
  /// At the last iterate where it was taken.
  Jacobian<Scalar> jacobian;
  /// Whether secants have changed it since, and whether it has then been found to mislead.
  bool is_updated = false;
  bool is_outdated = false;
  OutputScales<Scalar> scales;
  ColumnSpacing<Scalar> spacing{scales};
  RowNoise<Scalar> noise;

  Equations(Function<Scalar>& function, Index n)
      : FunctionOracle<Scalar>(function, n, spacing, trial, jacobian),
        trial(V::Constant(n, not_a_number<Scalar>)),
        probe_(n) {
    this->can.separate_value = true;
    scales.has_unlike_rows = true;
    jacobian.squares = 0;
    jacobian.advice = "give a sparse one";
  }

  /// F(x), apart from any trial. The user's function never sees an x that is not finite.
  V at(Run<Scalar>& run, const V& x) {
    V values = trial;
    if (!x.allFinite()) return values.setConstant(not_a_number<Scalar>);
    probe_.x = x;
    run.probe(probe_, Need::value);
    values.swap(trial);
    return values;
  }

  /// At the iterate. False if the Jacobian is not finite.
  bool linearize(Run<Scalar>& run) {
    probe_ = run.current;
    trial = current;
    run.probe(probe_, Need::gradient);
    is_updated = is_outdated = false;
    // Secants fill in a band.
    if (jacobian.form == Jacobian<Scalar>::Form::products ||
        (jacobian.form == Jacobian<Scalar>::Form::sparse && this->evaluator.is_estimated()))
      jacobian = jacobian.densified(run.size(), run.size());
    update_rounding(run);
    return noise.rounding.allFinite();
  }

  /// A change in each variable that is small, yet far above rounding.
  [[nodiscard]] static V radius(const Run<Scalar>& run, Scalar looseness = 1) {
    return std::sqrt(eps) * run.current.x.array().abs() + looseness * std::cbrt(eps) * unit(run);
  }

  [[nodiscard]] static bool is_tiny(const Run<Scalar>& run, const V& step) {
    return (step.array().abs() <= radius(run).array()).all();
  }

  /// Whether F is zero at the trial and further along d too, as it is where a tail underflows.
  bool is_on_plateau(Run<Scalar>& run, const V& d) {
    if (run.trial.f != 0) return false;
    const Scalar distance = (run.lengths.extent() + max_norm(run.trial.x)) / 100;
    return at(run, run.trial.x + d / max_norm(d) * distance).isZero(0);
  }

  /// The least change that matters in each variable.
  [[nodiscard]] V resolution(const Run<Scalar>& run) const {
    return eps * (run.current.x.array().abs() + least_size(run));
  }

  /// Takes the rounding error in F to be what such changes do to it.
  void update_rounding(const Run<Scalar>& run) {
    jacobian.add_magnitudes(resolution(run), noise.rounding.setZero(run.size()));
  }

  /// F without the entries that are within so many times their error.
  [[nodiscard]] V beyond_noise(const V& f, Scalar times = 1) const {
    return V::NullaryExpr(f.size(),
                          [&](Index i) { return std::abs(f[i]) <= times * noise[i] ? 0 : f[i]; });
  }

  /// Lets variables near zero take shorter steps, as they may be in smaller units than was thought.
  /// False if there are none, or that has just been tried.
  bool zoom_in(const Run<Scalar>& run) {
    if ((run.current.x.array().abs() >= least_size(run)).all() ||
        std::exchange(zoomed_at_, run.budget.iterations) == run.budget.iterations)
      return false;
    zoom_ *= eps;
    return true;
  }

 private:
  static constexpr Scalar eps = epsilon<Scalar>;

  /// The scale of a variable that is itself near zero.
  static Scalar unit(const Run<Scalar>& run) { return std::min<Scalar>(run.lengths.extent(), 1); }

  /// A smaller variable is rounded as if it had this size.
  [[nodiscard]] Scalar least_size(const Run<Scalar>& run) const {
    return std::sqrt(eps) * zoom_ * unit(run);
  }

  Scalar objective() override {
    require(trial.size() == probe_.x.size(), "the residual has ", trial.size(),
            " entries, but x has ", probe_.x.size());
    scales.precision = std::max(scales.precision, this->evaluator.function().precision);
    return safe_norm(trial);
  }

  void gradient(V& /*out*/) override {}

  Point<Scalar> probe_;
  Scalar zoom_ = 1;
  Index zoomed_at_ = -1;
};

}  // namespace fastopt::detail
