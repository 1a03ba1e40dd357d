// A positive definite model of the Hessian of the Lagrangian: limited-memory BFGS with Powell's
// damping (Nocedal and Wright, 2006, Procedures 7.6 and 18.2), or the symmetric rank-one update
// where that adds curvature (Fletcher, 1970). It is built anew at each iterate, so that its first
// matrix can follow the sizes and the latest curvature.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/base/archive.hpp"
#include "fastopt/linalg/panel_ops.hpp"
#include "fastopt/scales/sizes.hpp"

namespace fastopt::detail {

/// In variables divided by their sizes, the model is diagonal + added added' - removed removed'.
template <class Scalar>
class SecantModel {
  using V = Vector<Scalar>;

 public:
  SecantModel(Index n, Index memory)
      : steps_(Matrix<Scalar>::Zero(n, memory)), changes_(steps_), terms_(n, 2 * memory) {}

  [[nodiscard]] bool is_empty() const { return count_ == 0; }
  [[nodiscard]] Scalar scale() const { return scale_; }
  [[nodiscard]] const V& diagonal() const { return diagonal_; }
  [[nodiscard]] Index rank() const { return 2 * built_; }
  /// Term 2k is added, and term 2k + 1 removed.
  [[nodiscard]] auto terms() const { return terms_.leftCols(rank()); }

  void forget() { count_ = measured_ = 0; }

  /// The pairs so far are true products with the Hessian, and are not to be damped.
  /// `scale` serves for all other directions.
  void trust(Scalar scale) {
    measured_ = count_;
    scale_ = scale;
  }

  void learn(const V& step, const V& change, const V& sizes) {
    const Scalar bend = step.dot(change);
    const Scalar squared_length = step.cwiseQuotient(sizes).squaredNorm();
    if (!std::isfinite(bend) || !(squared_length > 0)) return;
    steps_.col(count_ % steps_.cols()) = step;
    changes_.col(count_ % steps_.cols()) = change;
    // The first matrix is rather too soft, as terms of rank one can then add what it lacks.
    // Among many variables the pairs cannot, and a step that is too soft meets some bound early.
    const Scalar typical = is_large() && bend > 0 ? change.cwiseProduct(sizes).squaredNorm() / bend
                                                  : bend / squared_length / 2;
    // Where nothing curves up, the next step may be longer.
    scale_ = std::max(typical, scale_ / 100);
    ++count_;
  }

  /// `first_scale` serves until curvature has been seen. No direction gets less than `least`.
  void build(const V& sizes, Scalar first_scale, Scalar least) {
    scale_ = std::max(count_ == 0 ? first_scale : scale_, least);
    diagonal_.setConstant(sizes.size(), scale_);
    built_ = 0;
    if (measured_ == 0 && separates(sizes, least)) return;
    if (is_large() && measured_ == 0) {
      fit_diagonal(sizes, least);
      isolate_stiff_variables(sizes, least);
    }
    for (Index k = std::max<Index>(count_ - steps_.cols(), 0); k < count_; ++k) {
      step_ = scaled_step(k, sizes);
      auto added = terms_.col(rank());
      auto removed = terms_.col(rank() + 1);
      removed = diagonal_.cwiseProduct(step_);
      const Panel<Scalar> earlier{terms_.data(), step_.size(), rank(), step_.size()};
      add_dots(earlier, std::array<const Scalar*, 1>{step_.data()}, parts_.setZero().data());
      for (Index j = 1; j < rank(); j += 2) parts_[j] = -parts_[j];
      add_combination(earlier, parts_.data(), removed.data());
      const Scalar modelled = step_.dot(removed);
      if (!(modelled > least_share * scale_ * step_.squaredNorm())) continue;
      ++built_;
      added = scaled_change(k, sizes);
      Scalar bend = step_.dot(added);
      const bool is_measured = k < measured_;
      // The symmetric rank-one update keeps the earlier pairs, and is safe where it only adds.
      if (!is_measured &&
          bend - modelled > least_cosine * (added - removed).norm() * step_.norm()) {
        added = (added - removed) / std::sqrt(bend - modelled);
        removed.setZero();
        continue;
      }
      const Scalar damped = std::clamp(least * step_.squaredNorm(),
                                       (bend > 0 ? damping : bent_damping) * modelled, modelled);
      if (bend < damped && !(is_measured && bend > 0)) {
        const Scalar kept = (modelled - damped) / (modelled - bend);
        added = kept * added + (1 - kept) * removed;
        bend = damped;
      }
      added /= std::sqrt(bend);
      removed /= std::sqrt(modelled);
    }
  }

  void form(Matrix<Scalar>& out) const {
    const Index n = terms_.rows();
    using Alternate = Eigen::Map<const Matrix<Scalar>, 0, Eigen::OuterStride<>>;
    const Alternate added(terms_.data(), n, built_, Eigen::OuterStride<>(2 * n));
    const Alternate removed(terms_.data() + n, n, built_, Eigen::OuterStride<>(2 * n));
    out.noalias() = added * added.transpose();
    out.noalias() -= removed * removed.transpose();
    out.diagonal() += diagonal_;
  }

  /// Another model from the same pairs, in the caller's units, for a part of the Hessian that may
  /// well be indefinite or zero: the symmetric rank-one update, from nothing.
  [[nodiscard]] Matrix<Scalar> rank_one_model(const V& sizes) const {
    Matrix<Scalar> model = Matrix<Scalar>::Zero(sizes.size(), sizes.size());
    for (Index k = std::max<Index>(count_ - steps_.cols(), 0); k < count_; ++k) {
      const auto step = steps_.col(k % steps_.cols());
      const V error = changes_.col(k % steps_.cols()) - model * step;
      const Scalar along = error.dot(step);
      // An error nearly at right angles to the step would make a huge term.
      if (std::abs(along) >
          error.cwiseProduct(sizes).norm() * step.cwiseQuotient(sizes).norm() / 100)
        model.noalias() += error * (error / along).transpose();
    }
    return model;
  }

  void archive(Archive& archive) {
    archive("secants.steps", steps_);
    archive("secants.changes", changes_);
    archive("secants.count", count_);
    archive("secants.measured", measured_);
    archive("secants.scale", scale_);
  }

 private:
  /// A pair must leave this share of the model's curvature along its step, and more if it curves
  /// down. Powell's fifth takes more steps to soften a model that is far too steep.
  static constexpr auto damping = static_cast<Scalar>(0.02);
  static constexpr auto bent_damping = static_cast<Scalar>(0.1);
  /// An error nearer to right angles with the step would make a huge term of rank one.
  static constexpr auto least_cosine = static_cast<Scalar>(0.05);
  /// Less curvature than this share of the first matrix's is lost as the terms cancel.
  static constexpr Scalar least_share = 1e4F * epsilon<Scalar>;

  [[nodiscard]] bool is_large() const { return steps_.rows() > few_variables; }

  /// Pair k, in variables divided by their sizes.
  [[nodiscard]] auto scaled_step(Index k, const V& sizes) const {
    return steps_.col(k % steps_.cols()).cwiseQuotient(sizes);
  }
  [[nodiscard]] auto scaled_change(Index k, const V& sizes) const {
    return changes_.col(k % steps_.cols()).cwiseProduct(sizes);
  }

  /// A large function is often a sum of convex terms in one variable each, such as roots or
  /// logarithms, whose curvature changes too fast for older pairs. Then every slope changes the
  /// way that its variable does. If two pairs running show that, the last quotients are the model.
  bool separates(const V& sizes, Scalar least) {
    constexpr Index fewest_variables = 10;  // Among fewer, the signs often agree by chance.
    if (count_ < 2 || sizes.size() < fewest_variables) return false;
    for (const Index k : {count_ - 2, count_ - 1}) {
      const auto bends =
          steps_.col(k % steps_.cols()).cwiseProduct(changes_.col(k % steps_.cols()));
      if (!(bends.minCoeff() > -std::sqrt(epsilon<Scalar>) * bends.mean())) return false;
    }
    const V s = scaled_step(count_ - 1, sizes);
    const V y = scaled_change(count_ - 1, sizes);
    const Scalar mean = s.dot(y) / s.squaredNorm();
    diagonal_ = (s.array() * y.array() > 0).select(y.cwiseQuotient(s), mean / 100).cwiseMax(least);
    return true;
  }

  /// A few variables may be far stiffer than the rest, as at the edge of a domain. They must not
  /// set the scale for all, so once that is ten times the median, each gets its own quotient.
  void isolate_stiff_variables(const V& sizes, Scalar least) {
    if (count_ == 0) return;
    const V s = scaled_step(count_ - 1, sizes);
    const V y = scaled_change(count_ - 1, sizes);
    const V quotients = (s.array() != 0).select(y.cwiseQuotient(s), scale_);
    V sorted = quotients.cwiseAbs();
    const auto middle = sorted.begin() + sorted.size() / 2;
    std::nth_element(sorted.begin(), middle, sorted.end());
    if (*middle > least && *middle < scale_ / 10) diagonal_ = quotients.cwiseMax(*middle);
  }

  /// Where the terms are weakly coupled, older pairs average that out. If a diagonal matrix
  /// explains nine tenths of what a multiple of the identity leaves of the last pairs, it is the
  /// first one.
  void fit_diagonal(const V& sizes, Scalar least) {
    constexpr Index pairs = 4;  // One number for each variable would fit fewer by chance.
    if (count_ < pairs) return;
    V ss = V::Zero(sizes.size());
    V sy = ss;
    Scalar yy = 0;
    for (Index k = count_ - pairs; k < count_; ++k) {
      const auto s = scaled_step(k, sizes);
      const auto y = scaled_change(k, sizes);
      const Scalar weight = 1 / s.squaredNorm();
      ss += weight * s.cwiseAbs2();
      sy += weight * s.cwiseProduct(y);
      yy += weight * y.squaredNorm();
    }
    const V fitted = (ss.array() > 0).select(sy.cwiseQuotient(ss), scale_);
    if (yy - fitted.dot(sy) < (yy - sy.sum() * sy.sum() / ss.sum()) / 10)
      diagonal_ = fitted.cwiseMax(std::max(least, scale_ / 1e4F));
  }

  Matrix<Scalar> steps_;
  Matrix<Scalar> changes_;  // in the gradient of the Lagrangian
  Index count_ = 0;
  Index measured_ = 0;
  Scalar scale_ = 0;

  V diagonal_;
  Matrix<Scalar> terms_;
  Index built_ = 0;
  V step_;
  V parts_ = V(terms_.cols());  // of the step along each term
};

}  // namespace fastopt::detail
