// Newton's method for F(x) = 0: solve J d = -F, and halve the step until |F| falls.
#pragma once

#include <Eigen/LU>
#include <cstdint>
#include <functional>
#include <optional>
#include <utility>

#include "fastopt/equations/equations.hpp"
#include "fastopt/run/method.hpp"

namespace fastopt::detail {

/// J^-1 v. It may be anything, finite or not, if J is singular.
template <class Scalar>
using SparseSolver =
    std::function<Vector<Scalar>(const SparseMatrix<Scalar>&, const Vector<Scalar>&)>;

template <class Scalar>
class NewtonStep final : public Method<Scalar> {
  using V = Vector<Scalar>;

 public:
  enum class Trouble : std::uint8_t {
    none,
    tiny_step_failed,  ///< The likely cause is noise in F. The search goes on if it is asked to.
    no_step,
    jacobian_not_finite,
  };

  /// With a `fixed` share of each Newton step, |F| may rise.
  NewtonStep(Equations<Scalar>& equations, std::optional<double> fixed, SparseSolver<Scalar> sparse)
      : equations_(equations), fixed_(fixed), solve_sparse_(std::move(sparse)) {}

  [[nodiscard]] Trouble trouble() const { return trouble_; }

  bool begin(Run<Scalar>& run) override {
    // A Jacobian from before the noise was known is not worth a longer search.
    const bool goes_on = std::exchange(trouble_, Trouble::none) == Trouble::tiny_step_failed;
    if (goes_on && equations_.scales.noise() <= 2 * noise_) return true;
    if (!equations_.linearize(run)) {
      trouble_ = Trouble::jacobian_not_finite;
      return false;
    }
    noise_ = equations_.scales.noise();
    const V& f = equations_.current;
    // An equation that is solved has only noise to add, which a singular Jacobian would magnify.
    ignores_noise_ = !equations_.beyond_noise(f).isZero(0);
    aim(Direction::newton, -solve(ignores_noise_ ? equations_.beyond_noise(f) : f, run));
    share_ = static_cast<Scalar>(fixed_.value_or(1));
    is_tiny_ = (d_.array().abs() <= equations_.radius(run).array()).all();
    return true;
  }

  void place(Run<Scalar>& run) override {
    const V least = equations_.resolution(run) / 4;
    for (;; share_ /= 2) {
      while (!d_.allFinite() || !((share_ * d_).array().abs() > least.array()).any()) {
        if (change_direction(run)) continue;
        trouble_ = Trouble::no_step;
        run.need = Need::nothing;
        return;
      }
      run.trial.x = run.current.x + share_ * d_;
      if (run.trial.x.allFinite()) return;
    }
  }

  Verdict observe(Run<Scalar>& run) override {
    const bool is_fixed = fixed_ && direction_ == Direction::newton;
    if (std::isfinite(run.trial.f) && !is_on_plateau(run)) {
      constexpr auto armijo = static_cast<Scalar>(1e-4);
      const Scalar before = merit(equations_.current);
      const Scalar after = merit(equations_.trial);
      if (after < before && after <= (1 - armijo * share_ * rate_) * before) return Verdict::accept;
      if (std::exchange(is_tiny_, false)) trouble_ = Trouble::tiny_step_failed;
      if (is_fixed) return trouble_ == Trouble::none ? Verdict::accept : Verdict::stuck;
    }
    share_ /= 2;
    return trouble_ == Trouble::none ? Verdict::again : Verdict::stuck;
  }

  void advance(Run<Scalar>& run) override {
    run.step = direction_ == Direction::newton ? share_ : 0;
    equations_.current.swap(equations_.trial);
    // A whole step that gains less than a digit is the mark of a multiple root.
    // Under noise, differences shorten only once they are longer than the step itself.
    if (equations_.evaluator.by_differences() && run.step == 1 &&
        merit(equations_.current) > merit(equations_.trial) / 10)
      equations_.spacing.keep_within(equations_.noise.measured.isZero(0) ? V(d_ / 100) : d_);
  }

  void archive(Archive& /*archive*/) override { require(false, "a root search cannot be stored"); }

 private:
  enum class Direction : std::uint8_t { newton, arbitrary, last };

  /// J^-1 f, with no equation so large that its error hides the rest.
  V solve(const V& f, const Run<Scalar>& run) {
    const Jacobian<Scalar>& jacobian = equations_.jacobian;
    V terms = V::Zero(f.size());
    jacobian.add_magnitudes(epsilon<Scalar> * run.lengths.sizes(), terms);
    if (equations_.noise.measured.size() > 0) terms = terms.cwiseMax(equations_.noise.measured);
    // Equations within this factor of the smallest are taken to be in like units. Measured
    // noise is no such guess, and gives each its own.
    const Scalar alike = equations_.noise.measured.isZero(0) ? 1000 : 1;
    const Scalar most = alike * (terms.array() > 0).select(terms, infinity<Scalar>).minCoeff();
    weights_ = (terms.array() > most).select(most / terms.array(), 1);
    if (jacobian.form == Jacobian<Scalar>::Form::sparse) return solve_sparse_(jacobian.sparse, f);
    Matrix<Scalar> scaled = weights_.asDiagonal() * jacobian.dense;
    V d = scaled.partialPivLu().solve(weights_.cwiseProduct(f));
    if (d.allFinite()) return d;
    // A singular matrix with a little error gives a step along its null vector, off a saddle.
    for (Index k = 0; k < scaled.size(); ++k)
      scaled(k) *= 1 + std::sqrt(epsilon<Scalar>) * jitter<Scalar>(k);
    return scaled.partialPivLu().solve(weights_.cwiseProduct(f));
  }

  /// Along d, |F| should fall at the relative `rate`.
  void aim(Direction direction, V d, Scalar rate = 1) {
    direction_ = direction;
    d_ = std::move(d);
    rate_ = rate;
    share_ = 1;
    is_tiny_ = false;
  }

  /// After Newton's step comes the minimum of |F + J d| along the gradient of |F|^2. Where that
  /// gradient vanishes, x may be a maximum of |F|, so any direction is tried both ways.
  bool change_direction(const Run<Scalar>& run) {
    if (direction_ == Direction::last) return false;
    if (direction_ == Direction::arbitrary) {
      aim(Direction::last, -d_);
      return true;
    }
    const V f = weights_.cwiseProduct(equations_.current);
    const Scalar size = safe_norm(f);
    const V& sizes = run.lengths.sizes();
    V d(d_.size());
    equations_.jacobian.transpose_times(weights_.cwiseProduct(f / -size), d);
    if (const Scalar slope = safe_norm(d.cwiseProduct(sizes)); slope > 0) {
      V image(d.size());
      equations_.jacobian.times(d = (d.cwiseProduct(sizes) / slope).cwiseProduct(sizes), image);
      const Scalar stretch = safe_norm(weights_.cwiseProduct(image));
      const Scalar cosine = slope / stretch;
      aim(Direction::last, d * (size * cosine / stretch), cosine * cosine);
    } else {
      fill_with_jitter(d);
      aim(Direction::arbitrary, std::move(d));
    }
    return true;
  }

  /// Whether F is zero at the trial and further along too, as it is where a tail underflows.
  bool is_on_plateau(Run<Scalar>& run) {
    if (run.trial.f != 0) return false;
    const Scalar distance = (run.lengths.extent() + max_norm(run.trial.x)) / 100;
    return equations_.at(run, run.trial.x + d_ / max_norm(d_) * distance).isZero(0);
  }

  /// |F| without the equations that are solved, whose rounding could hide progress in the rest.
  [[nodiscard]] Scalar merit(const V& f) const {
    return safe_norm(weights_.cwiseProduct(ignores_noise_ ? equations_.beyond_noise(f) : f));
  }

  Equations<Scalar>& equations_;
  std::optional<double> fixed_;
  SparseSolver<Scalar> solve_sparse_;
  bool ignores_noise_ = false;
  Scalar noise_ = 0;  // that the Jacobian allowed for
  Trouble trouble_ = Trouble::none;

  Direction direction_ = Direction::newton;
  V weights_;
  V d_;
  Scalar rate_ = 1;
  Scalar share_ = 1;
  bool is_tiny_ = false;
};

}  // namespace fastopt::detail
