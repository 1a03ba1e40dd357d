// Error bars for a likelihood: the inverse of the Hessian at a minimum.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "fastopt/function/hessian_estimate.hpp"
#include "fastopt/function/objective.hpp"
#include "fastopt/linalg/eigenvectors.hpp"

namespace fastopt {

template <class Scalar>
struct Covariance {
  /// The inverse Hessian. The rows and columns of `held` variables are NaN, and those of
  /// `undetermined` ones are infinite. Those of a variable whose bounds are equal are zero.
  Matrix<Scalar> matrix;
  /// Variables at a bound. The rest of the matrix takes them to be fixed.
  std::vector<Index> held;
  /// Variables that move along a direction in which f is flat.
  std::vector<Index> undetermined;
  /// How many standard errors lie between x and the minimum of the quadratic model.
  Scalar distance = 0;
  /// The estimated relative error of the matrix, from the noise in f.
  Scalar error = 0;
};

namespace detail {

/// A variable that equal bounds fix is known exactly, and so is not among those that are held.
template <class Scalar>
void mark_held(Covariance<Scalar>& found, const Vector<Scalar>& lower,
               const Vector<Scalar>& upper) {
  const auto is_fixed = [&](Index j) {
    return j < lower.size() && j < upper.size() && lower[j] == upper[j];
  };
  Matrix<Scalar>& out = found.matrix;
  std::erase_if(found.held, is_fixed);
  std::erase_if(found.undetermined, is_fixed);
  for (const Index j : found.held) out.col(j) = out.row(j).setConstant(not_a_number<Scalar>);
  for (Index j = 0; j < out.cols(); ++j) {
    if (is_fixed(j)) out.col(j) = out.row(j).setZero();
  }
}

/// Inverting magnifies the errors of differences by the condition number. So where variables are
/// strongly correlated, the Hessian is measured again along its own eigenvectors, each with a step
/// of its own. In that basis it is nearly diagonal, and loses nothing by inversion.
template <class Scalar>
class HessianInverter final : Interface {
  using V = Vector<Scalar>;
  using M = Matrix<Scalar>;

 public:
  /// `hessian` is empty, or the true one.
  HessianInverter(Oracle<Scalar>& oracle, const V& x, Bounds<Scalar> bounds, M hessian)
      : near_{oracle, x, {{x.size(), std::move(bounds), {}}, {0, {}, {}, {}}}},
        given_(std::move(hessian)) {
    require(n_ > 0, "x is empty");
    require(near_.x.allFinite(), "x is not finite: it holds NaN or infinity");
    require(region_.box_holds(near_.x), "x lies outside the bounds");
    require(given_.allFinite(), "the Hessian is not finite at x");
    require_memory(6 * square_bytes<Scalar>(n_), "a covariance", n_, "hold some variables fixed");
    near_.f = near_.value(near_.x);
    require(std::isfinite(near_.f), "f is not finite at x");
  }

  Covariance<Scalar> invert() {
    measure_axes();
    if (!axes_.empty()) diagonalize();
    // The second pass finds the weak directions, and the third is for those that it mixed.
    constexpr auto tolerable = static_cast<Scalar>(1e-5);
    for (int pass = 0; pass < 2 && given_.size() == 0 && !axes_.empty(); ++pass) {
      if (is_definite_ && result_.error < std::max(tolerable, 10 * error_)) break;
      measure_eigenvectors();
      if (!axes_.empty()) diagonalize();
    }
    return assemble();
  }

 private:
  /// A step, and the bend d'Hd along it.
  struct Axis {
    V step;
    Scalar bend;
  };

  [[nodiscard]] Scalar room(Index i) const {
    return std::min(region_.room(i, near_.x[i], -1), region_.room(i, near_.x[i], 1));
  }

  void measure_axes() {
    units_.setZero(n_);
    for (Index i = 0; i < n_; ++i) {
      const Scalar size = std::abs(near_.x[i]);
      // A power of two keeps x + h exact.
      const V guess = V::Unit(n_, i) * std::ldexp(Scalar{1}, (size > 0 ? std::ilogb(size) : 0) - 6);
      const bool is_on_bound = room(i) <= 4 * epsilon<Scalar> * size;
      if (!is_on_bound && (given_.size() > 0 ? take_given(i) : measure(guess))) {
        units_[i] = std::sqrt(std::abs(axes_.back().bend)) / axes_.back().step[i];
        continue;
      }
      // A bound may also be too near for any curvature to show.
      const bool is_held =
          is_on_bound || (given_.size() == 0 && room(i) < infinity<Scalar> && !is_level(i));
      (is_held ? result_.held : result_.undetermined).push_back(i);
    }
  }

  /// Whether f stays as it is when variable i leaves its nearer bound.
  bool is_level(Index i) {
    V x = near_.x;
    const Scalar above = region_.upper()[i] - x[i];
    const Scalar below = x[i] - region_.lower()[i];
    const Scalar move = std::min(std::max(above, below) / 2, std::max<Scalar>(std::abs(x[i]), 1));
    x[i] += above > below ? move : -move;
    return near_.value(x) == near_.f;
  }

  bool take_given(Index i) {
    if (given_.col(i).isZero(0)) return false;
    require(given_(i, i) > 0, "x is no minimum: f does not curve up along variable ", i);
    axes_.push_back({V::Unit(n_, i), given_(i, i)});
    return true;
  }

  /// Adds an axis along d, unless no curvature can be made out.
  bool measure(const V& d) {
    const SecondDifference<Scalar> found = near_.second_difference(d);
    if (!found.is_resolved()) return false;
    axes_.push_back({found.step * d, found.value * found.step * found.step});
    error_ = std::max(error_, found.error);
    return true;
  }

  /// Replaces the axes by directions that are conjugate.
  void diagonalize() {
    const Index k = std::ssize(axes_);
    M steps(n_, k);
    V bends(k);
    V slopes(k);
    const V g = near_.has_gradient ? near_.gradient(near_.x) : V();
    for (Index j = 0; j < k; ++j) {
      steps.col(j) = axes_[j].step;
      bends[j] = axes_[j].bend;
      slopes[j] = g.size() > 0 ? g.dot(axes_[j].step) : slope_along(axes_[j]);
    }
    const V scale = bends.cwiseAbs().cwiseSqrt().cwiseInverse();
    const M h =
        given_.size() > 0 ? M(steps.transpose() * given_ * steps) : near_.hessian_in(steps, bends);
    require(h.allFinite(), "f is not finite at some points near x; give the bounds of its domain");
    const InterruptibleEigenSolver<Scalar> eigen(scale.asDiagonal() * h * scale.asDiagonal());
    const V& values = eigen.eigenvalues();
    steps = steps * scale.asDiagonal() * eigen.eigenvectors();
    slopes = eigen.eigenvectors().transpose() * slopes.cwiseProduct(scale);
    typical_bend_ = bends.cwiseAbs().minCoeff();
    gap_ = 0;
    for (Index j = 0; j < k; ++j) {
      axes_[j] = {steps.col(j), values[j]};
      if (values[j] > weak || (given_.size() > 0 && values[j] > given_error()))
        gap_ += slopes[j] * slopes[j] / values[j] / 2;
    }
    is_definite_ = values.minCoeff() > weak;
    result_.error = error_ / values.cwiseAbs().minCoeff();
  }

  Scalar slope_along(const Axis& axis) {
    if (given_.size() == 0) return near_.slope(axis.step);
    // A hundredth of a standard error, unless that leaves the domain.
    const Scalar share = 1 / (100 * std::sqrt(axis.bend));
    const Scalar slope = near_.slope(share * axis.step) / share;
    return std::isfinite(slope) ? slope : 0;
  }

  void measure_eigenvectors() {
    error_ = 0;
    for (const Axis& axis : std::exchange(axes_, {})) {
      const bool was_resolved = measure(axis.step * std::sqrt(typical_bend_));
      if (was_resolved && !is_spurious(axes_.back())) continue;
      if (was_resolved) axes_.pop_back();
      flat_.push_back(axis.step);
    }
  }

  /// Whether a weak curvature comes only of rounding, or of x lying just off the floor of a curved
  /// valley. Then it no longer holds where the bend would exceed what f still has to fall.
  bool is_spurious(const Axis& axis) {
    const Scalar share = strength(axis);
    if (share > weak) return false;
    if (share < 100 * epsilon<Scalar>) return true;
    const Scalar clear = 100 * gap_ + 1e4F * epsilon<Scalar> * std::abs(near_.f);
    const Scalar t = std::max<Scalar>(1, std::sqrt(clear / std::abs(axis.bend)));
    return std::abs(near_.bend(t * axis.step) / (t * t * axis.bend) - 1) > 1;
  }

  /// The bend along an axis, as a share of what it would be if its variables were independent.
  [[nodiscard]] Scalar strength(const Axis& axis) const {
    return std::abs(axis.bend) / axis.step.cwiseProduct(units_).squaredNorm();
  }

  /// What rounding leaves of a zero eigenvalue in a Hessian that is given.
  [[nodiscard]] Scalar given_error() const {
    return 100 * static_cast<Scalar>(n_) * epsilon<Scalar>;
  }

  Covariance<Scalar> assemble() {
    M& out = result_.matrix = M::Zero(n_, n_);
    for (const Axis& axis : axes_) {
      // Just off the floor of a curved valley, f may curve down a little.
      const bool is_flat = given_.size() > 0 && axis.bend <= given_error() && axis.bend > -weak;
      if (is_flat) {
        flat_.push_back(axis.step);
        continue;
      }
      Index chief = 0;
      axis.step.cwiseProduct(units_).cwiseAbs().maxCoeff(&chief);
      require(axis.bend > 0, "x is no minimum: f curves down, chiefly along variable ", chief);
      const V deviation = axis.step / std::sqrt(axis.bend);
      out.noalias() += deviation * deviation.transpose();
    }
    if (given_.size() > 0) result_.error = 0;
    result_.distance = std::sqrt(2 * gap_);

    for (Index i = 0; i < n_; ++i) {
      const auto moves = [&](const V& d) {
        // A smaller part may be only the error in the direction.
        return std::abs(d[i]) * units_[i] > max_norm(V(d.cwiseProduct(units_))) / 1000;
      };
      if (std::ranges::any_of(flat_, moves)) result_.undetermined.push_back(i);
    }
    std::ranges::sort(result_.undetermined);
    for (const Index i : result_.undetermined)
      out.col(i) = out.row(i).setConstant(infinity<Scalar>);
    mark_held(result_, region_.lower(), region_.upper());
    return std::move(result_);
  }

  /// An eigenvalue of the Hessian, scaled to a unit diagonal, that an inexact minimum could cause.
  static constexpr auto weak = static_cast<Scalar>(1e-4);

  Neighbourhood<Scalar> near_;
  Index n_ = near_.x.size();
  const Region<Scalar>& region_ = near_.context.region;
  M given_;

  V units_;  // the root of the Hessian's diagonal, or 0 for a variable that is left out
  std::vector<Axis> axes_;
  std::vector<V> flat_;
  Scalar error_ = 0;         // the largest relative one among the axes' bends
  Scalar typical_bend_ = 0;  // at the steps that were found best
  Scalar gap_ = 0;           // what f would fall by along the axes that are not weak
  bool is_definite_ = false;
  Covariance<Scalar> result_;
};

}  // namespace detail

/// The inverse Hessian of f at its minimum x, which is the covariance of x if f is minus the log of
/// a likelihood. f is an objective as for `minimize`, or a function of x alone. Its member
/// `hessian(x, Matrix& out)` is used if it has one. Throws if f curves down at x.
template <class F, class Start>
Covariance<typename Start::Scalar> covariance(F&& f, const Eigen::MatrixBase<Start>& x,
                                              Bounds<typename Start::Scalar> bounds = {}) {
  using Scalar = typename Start::Scalar;
  using V = Vector<Scalar>;
  V at = x;
  Matrix<Scalar> hessian;
  if constexpr (requires { f.hessian(at, hessian); })
    f.hessian(at, hessian.setZero(x.size(), x.size()));
  const auto invert = [&]<class Objective>(Objective objective) {
    detail::ObjectiveOracle<Objective&, Scalar> oracle(objective, x.size());
    return detail::HessianInverter<Scalar>(oracle, at, std::move(bounds), std::move(hessian))
        .invert();
  };
  if constexpr (requires { f(at, at); }) {
    return invert(std::ref(f));
  } else {
    return invert(FiniteDifferences<F&, Scalar>(f));
  }
}

}  // namespace fastopt
