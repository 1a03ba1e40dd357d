// The normal equations of a sparse or wide Jacobian, or an operator, by conjugate gradients. The
// diagonal preconditions them until that proves slow, and then a Cholesky factor, if one fits.
#pragma once

#include <cstdint>
#include <stdexcept>

#include "fastopt/linalg/cg_recurrence.hpp"
#include "fastopt/linalg/shifted_cholesky.hpp"
#include "fastopt/linalg/sparse_gram.hpp"
#include "fastopt/squares/normal_equations.hpp"

namespace fastopt::detail {

template <class Scalar>
class SparseEquations final : public NormalEquations<Scalar> {
  using V = Vector<Scalar>;
  using Base = NormalEquations<Scalar>;
  using Base::norms_;
  using Form = typename Jacobian<Scalar>::Form;

 public:
  using Base::free, Base::scale;

  explicit SparseEquations(Index n) : cg_(n) { norms_.resize(n); }

  void load(const Jacobian<Scalar>& jacobian, const V& root_weights,
            const RowNoise<Scalar>& /*noise*/, Index m) override {
    jacobian_ = &jacobian;
    weights_ = root_weights.cwiseAbs2();
    rows_.resize(m);
    gram_.resize(0, 0);
    if (jacobian.form == Form::products) return estimate_norms(root_weights);
    weights_.size() > 0 ? void(rows_ = weights_) : void(rows_.setOnes());
    for (Index j = 0; j < norms_.size(); ++j)
      norms_[j] =
          std::sqrt(jacobian.form == Form::dense ? jacobian.dense.col(j).cwiseAbs2().dot(rows_)
                                                 : jacobian.sparse.col(j).cwiseAbs2().dot(rows_));
  }

  Scalar multiply(const V& v, V& out) override {
    meter_.add(rows_.size() + v.size() + jacobian_->sparse.nonZeros() + jacobian_->dense.size());
    jacobian_->times(v, rows_);
    const Scalar form = weights_.size() > 0 ? rows_.cwiseAbs2().dot(weights_) : rows_.squaredNorm();
    if (weights_.size() > 0) rows_.array() *= weights_.array();
    jacobian_->transpose_times(rows_, out);
    return form;
  }

  bool factor(Scalar shift) override {
    damping_ = shift * scale.cwiseAbs2();
    const auto diagonal = norms_.array().square() + damping_.array();
    inverse_diagonal_ = (free && diagonal > 0).select(diagonal.inverse(), 0);
    is_factored_ = false;
    return damping_.allFinite();
  }

  void solve(V& v) override {
    right_side_ = v;
    // Ordering and factoring a band takes about as long as this many steps.
    constexpr Index steps_before_factoring = 60;
    if (factoring_ == Factoring::untried && jacobian_->form == Form::sparse) {
      if (iterate(v, steps_before_factoring)) return;
      factoring_ = Factoring::used;
    }
    if (factoring_ == Factoring::used && !is_factored_) find_factor();
    // With a factor, the steps only recover the few directions that its rounding has lost.
    iterate(v, is_factored_ ? 200 : 4 * std::min(v.size(), 4 * rows_.size()) + 100);
  }

  [[nodiscard]] bool was_solved() const override { return was_solved_; }

 private:
  enum class Factoring : std::uint8_t { untried, used, too_large };

  /// The square of a column's product with a random vector is, on average, that of its norm.
  void estimate_norms(const V& root_weights) {
    constexpr Index probes = 8;                                  // enough for a factor of two
    constexpr auto mean_square = static_cast<Scalar>(7.0 / 12);  // of `jitter`
    norms_.setZero();
    for (Index k = 0; k < probes; ++k) {
      fill_with_jitter(rows_, k);
      if (root_weights.size() > 0) rows_.array() *= root_weights.array();
      jacobian_->transpose_times(rows_, cg_.image);
      norms_ += cg_.image.cwiseAbs2();
    }
    norms_ = (norms_ / (probes * mean_square)).cwiseSqrt();
  }

  bool iterate(V& v, Index most_steps) {
    const Operator<Scalar> preconditioner = [this](const V& in, V& out) {
      if (is_factored_) return cholesky_.solve(out = in);
      out = in.cwiseProduct(inverse_diagonal_);
    };
    const auto moves = inverse_diagonal_.array() > 0;
    cg_.residual = moves.select(right_side_, 0);
    cg_.start(preconditioner);
    // The residual shrinks to the root of this, so that an ill-conditioned part is not overlooked.
    const Scalar target = 1000 * epsilon<Scalar> * cg_.energy();
    v.setZero();
    for (Index step = 0; step < most_steps && cg_.energy() > target; ++step) {
      const Scalar curvature =
          multiply(cg_.direction, cg_.image) + cg_.direction.cwiseAbs2().dot(damping_);
      cg_.image = moves.select(cg_.image + damping_.cwiseProduct(cg_.direction), 0);
      if (!(curvature > 0) || !cg_.advance(curvature, preconditioner, v)) break;
    }
    return was_solved_ = cg_.energy() <= target;
  }

  void find_factor() {
    try {
      if (gram_.size() == 0) {
        const SparseMatrix<Scalar>& matrix = jacobian_->sparse;
        require_sparse_gram(matrix);
        SparseMatrix<Scalar> weighted = matrix;
        if (weights_.size() > 0) weighted = weights_.asDiagonal() * matrix;
        gram_ = matrix.transpose() * weighted;
      }
      Hessian<Scalar>& damped = cholesky_.new_matrix();
      damped.is_sparse = true;
      const V moves = (inverse_diagonal_.array() > 0).template cast<Scalar>();
      const V added = (moves.array() > 0).select(damping_, 1);
      damped.sparse = moves.asDiagonal() * gram_ * moves.asDiagonal();
      damped.sparse += SparseMatrix<Scalar>(added.asDiagonal());
      cholesky_.load("");
    } catch (const std::invalid_argument&) {
      factoring_ = Factoring::too_large;
      return;
    }
    for (Scalar shift = 10 * epsilon<Scalar>; !is_factored_ && shift < 1; shift *= 100)
      is_factored_ = cholesky_.factor(shift);
  }

  const Jacobian<Scalar>* jacobian_ = nullptr;
  V weights_;
  V damping_;
  V inverse_diagonal_;  // zero for a variable that does not move
  V right_side_;
  V rows_;
  CgRecurrence<Scalar> cg_;
  bool was_solved_ = true;
  Factoring factoring_ = Factoring::untried;
  SparseMatrix<Scalar> gram_;
  ShiftedCholesky<Scalar> cholesky_;
  bool is_factored_ = false;
  WorkMeter meter_;
};

}  // namespace fastopt::detail
