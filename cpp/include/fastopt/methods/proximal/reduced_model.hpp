// A quadratic model g'd + d'Hd / 2 in which the intercepts always take their best values.
//
// A column that is far from centred is nearly parallel to the intercept's, and coordinate descent
// would crawl between the two. Eliminating the intercepts centres each column implicitly.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "fastopt/base/checks.hpp"
#include "fastopt/linalg/cholesky.hpp"
#include "fastopt/linalg/hessian.hpp"

namespace fastopt::detail {

/// H may be singular, so its diagonal is raised by this share: just clear of its rounding error.
template <class Scalar>
inline constexpr Scalar damping = 1000 * epsilon<Scalar>;

/// With L L' the intercepts' block of H, the rest becomes H - C'C, for C = L^-1 H(intercepts, :).
template <class Scalar>
class ReducedModel {
  using V = Vector<Scalar>;

 public:
  /// The last `eliminated` variables are the intercepts. H has been centred by `centring`.
  ReducedModel(PartialHessian<Scalar>& h, const V& g, Index eliminated,
               const Centring<Scalar>& centring)
      : h_(h), size_(g.size() - eliminated), g_(g.head(size_)), d_(V::Zero(size_)) {
    // Many classes make the intercepts' rows of H large, and they are held twice.
    require_memory(vector_bytes<Scalar>(g.size(), 2 * static_cast<double>(eliminated)),
                   "proximal-newton", g.size(), "use l-bfgs, or fewer classes");
    const V diagonal = h.diagonal();
    const Scalar share = damping<Scalar> + centring_error(centring, diagonal);
    std::vector<Index> all(g.size());
    std::iota(all.begin(), all.end(), 0);
    Matrix<Scalar> border(eliminated, g.size());
    V row(g.size());
    for (Index k = 0; k < eliminated; ++k) {
      h.multiply(all, std::span(all).subspan(size_ + k, 1), V::Ones(1), row);
      border.row(k) = row;
    }
    factor_ = border.rightCols(eliminated);
    // The intercepts of several classes can all shift together, so this block is often singular.
    factor_.diagonal().array() += share * factor_.trace() + tiny;
    factor_cholesky(factor_);
    coupling_ = border.leftCols(size_);
    for (Index j = 0; j < size_; ++j) solve_lower(factor_, coupling_.col(j).data());
    shift_ = g.tail(eliminated);
    solve_lower(factor_, shift_.data());
    first_fall_ = shift_.squaredNorm() / 2;
    added_ = (share * diagonal.head(size_)).array() + tiny;
    diagonal_ =
        (diagonal.head(size_) - coupling_.colwise().squaredNorm().transpose()).cwiseMax(Scalar{0}) +
        added_;
  }

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] const V& diagonal() const { return diagonal_; }
  [[nodiscard]] bool has_matrix() const { return h_.matrix() != nullptr; }
  [[nodiscard]] Index cost_of_move() const { return h_.cost_of_move(); }
  /// What the intercepts gain by themselves.
  [[nodiscard]] Scalar first_fall() const { return first_fall_; }

  [[nodiscard]] Scalar slope(Index j) const {
    return g_[j] + h_.product(j) + added_[j] * d_[j] - coupling_.col(j).dot(shift_);
  }

  void move(Index j, Scalar amount) {
    h_.move(j, amount);
    d_[j] += amount;
    shift_ += amount * coupling_.col(j);
  }

  /// The product with the Hessian among some variables.
  void multiply(std::span<const Index> some, const V& v, V& out) {
    h_.multiply(some, some, v, out);
    V shift = V::Zero(shift_.size());
    for (Index k = 0; k < v.size(); ++k) shift += v[k] * coupling_.col(some[k]);
    for (Index k = 0; k < v.size(); ++k)
      out[k] += added_[some[k]] * v[k] - coupling_.col(some[k]).dot(shift);
  }

  /// Its lower triangle, if `has_matrix`.
  [[nodiscard]] Matrix<Scalar> matrix(std::span<const Index> some) const {
    const Index n = std::ssize(some);
    Matrix<Scalar> out(n, n);
    for (Index j = 0; j < n; ++j) {
      out(j, j) = diagonal_[some[j]];
      for (Index i = j + 1; i < n; ++i) {
        out(i, j) =
            (*h_.matrix())(some[i], some[j]) - coupling_.col(some[i]).dot(coupling_.col(some[j]));
      }
    }
    return out;
  }

  [[nodiscard]] V intercept_step() const {
    V step = -shift_;
    solve_lower_transposed(factor_, step.data());
    return step;
  }

 private:
  /// The curvature of a column of zeros. Dividing a slope by it does not overflow.
  static constexpr auto tiny = static_cast<Scalar>(sizeof(Scalar) > 4 ? 1e-250 : 1e-30);

  /// Slopes and products are rounded to a few units in the last place of a column as it was. This
  /// is their share of what is left after centring, at most.
  static Scalar centring_error(const Centring<Scalar>& centring, const V& diagonal) {
    const Matrix<Scalar>& shifts = centring.shifts;
    if (shifts.size() == 0) return 0;
    V ratios = shifts.cwiseAbs2().transpose() * diagonal.tail(shifts.rows());
    ratios.array() /= diagonal.array() + tiny;
    ratios(centring.constants).setZero();
    constexpr auto most = static_cast<Scalar>(0.01);  // More would slow the other variables.
    return std::min(most, 30 * epsilon<Scalar> * std::sqrt(ratios.maxCoeff()));
  }

  PartialHessian<Scalar>& h_;
  Index size_;
  V g_;
  V d_;
  Matrix<Scalar> factor_;
  Matrix<Scalar> coupling_;  // C
  V shift_;                  // L^-1 times the intercepts' slopes at d
  V added_;
  V diagonal_;
  Scalar first_fall_ = 0;
};

}  // namespace fastopt::detail
