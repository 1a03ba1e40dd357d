// A positive definite model of the Hessian of the Lagrangian: limited-memory BFGS with Powell's
// damping (Nocedal and Wright, 2006, Procedures 7.6 and 18.2). It is built anew at each iterate,
// so that its first matrix can follow the sizes and the latest curvature.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/base/archive.hpp"
#include "fastopt/linalg/panel_ops.hpp"

namespace fastopt::detail {

/// In variables divided by their sizes, the model is scale I + added added' - removed removed'.
template <class Scalar>
class SecantModel {
  using V = Vector<Scalar>;

 public:
  SecantModel(Index n, Index memory)
      : steps_(Matrix<Scalar>::Zero(n, memory)), changes_(steps_), terms_(n, 2 * memory) {}

  [[nodiscard]] bool is_empty() const { return count_ == 0; }
  [[nodiscard]] Scalar scale() const { return scale_; }
  [[nodiscard]] Index rank() const { return 2 * built_; }
  /// Term 2k is added, and term 2k + 1 removed.
  [[nodiscard]] auto terms() const { return terms_.leftCols(rank()); }

  void forget() { count_ = 0; }

  void learn(const V& step, const V& change, const V& sizes) {
    const Scalar bend = step.dot(change);
    const Scalar squared_length = step.cwiseQuotient(sizes).squaredNorm();
    if (!std::isfinite(bend) || !(squared_length > 0)) return;
    steps_.col(count_ % steps_.cols()) = step;
    changes_.col(count_ % steps_.cols()) = change;
    // Where nothing curves up, the next step may be longer.
    scale_ = std::max(bend / squared_length, scale_ / 100);
    ++count_;
  }

  /// `first_scale` serves until curvature has been seen.
  void build(const V& sizes, Scalar first_scale) {
    if (count_ == 0) scale_ = first_scale;
    built_ = 0;
    for (Index k = std::max<Index>(count_ - steps_.cols(), 0); k < count_; ++k) {
      step_ = steps_.col(k % steps_.cols()).cwiseQuotient(sizes);
      auto added = terms_.col(rank());
      auto removed = terms_.col(rank() + 1);
      removed = scale_ * step_;
      const Panel<Scalar> earlier{terms_.data(), step_.size(), rank(), step_.size()};
      add_dots(earlier, std::array<const Scalar*, 1>{step_.data()}, parts_.setZero().data());
      for (Index j = 1; j < rank(); j += 2) parts_[j] = -parts_[j];
      add_combination(earlier, parts_.data(), removed.data());
      const Scalar modelled = step_.dot(removed);
      if (!(modelled > least_share * scale_ * step_.squaredNorm())) continue;
      added = changes_.col(k % steps_.cols()).cwiseProduct(sizes);
      Scalar bend = step_.dot(added);
      if (bend < damping * modelled) {
        const Scalar kept = (1 - damping) * modelled / (modelled - bend);
        added = kept * added + (1 - kept) * removed;
        bend = damping * modelled;
      }
      added /= std::sqrt(bend);
      removed /= std::sqrt(modelled);
      ++built_;
    }
  }

  void form(Matrix<Scalar>& out) const {
    const Index n = terms_.rows();
    using Alternate = Eigen::Map<const Matrix<Scalar>, 0, Eigen::OuterStride<>>;
    const Alternate added(terms_.data(), n, built_, Eigen::OuterStride<>(2 * n));
    const Alternate removed(terms_.data() + n, n, built_, Eigen::OuterStride<>(2 * n));
    out.noalias() = added * added.transpose();
    out.noalias() -= removed * removed.transpose();
    out.diagonal().array() += scale_;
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
    archive("secants.scale", scale_);
  }

 private:
  /// Powell's: a pair may take away at most four fifths of the curvature along its step.
  static constexpr auto damping = static_cast<Scalar>(0.2);
  /// Less curvature than this share of the first matrix's is lost as the terms cancel.
  static constexpr Scalar least_share = 1e4F * epsilon<Scalar>;

  Matrix<Scalar> steps_;
  Matrix<Scalar> changes_;  // in the gradient of the Lagrangian
  Index count_ = 0;
  Scalar scale_ = 0;

  Matrix<Scalar> terms_;
  Index built_ = 0;
  V step_;
  V parts_ = V(terms_.cols());  // of the step along each term
};

}  // namespace fastopt::detail
