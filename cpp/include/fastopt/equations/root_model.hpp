// The model F + J d of a square system, from which every step comes.
#pragma once

#include <Eigen/LU>
#include <functional>
#include <utility>
#include <vector>

#include "fastopt/equations/equations.hpp"

namespace fastopt::detail {

/// J^-1 v. It may be anything, finite or not, if J is singular.
template <class Scalar>
using SparseSolver =
    std::function<Vector<Scalar>(const SparseMatrix<Scalar>&, const Vector<Scalar>&)>;

template <class Scalar>
class RootModel {
  using V = Vector<Scalar>;

 public:
  RootModel(Equations<Scalar>& equations, SparseSolver<Scalar> sparse)
      : equations_(equations), solve_sparse_(std::move(sparse)) {}

  /// Takes J afresh at the iterate, and returns whether it is finite. The equations are weighed so
  /// that none is so large that its error hides the rest.
  bool renew(Run<Scalar>& run) {
    forget_factors();
    if (!equations_.linearize(run)) return false;
    if (run.budget.at_first_iterate()) shrink_guessed_sizes(run);
    V terms = V::Zero(run.size());
    equations_.jacobian.add_magnitudes(epsilon<Scalar> * run.lengths.sizes(), terms);
    if (equations_.noise.measured.size() > 0) terms = terms.cwiseMax(equations_.noise.measured);
    // Equations within this factor of the smallest are taken to be in like units. Measured
    // noise is no such guess, and gives each its own.
    const Scalar alike = equations_.noise.measured.isZero(0) ? 1000 : 1;
    const Scalar most = alike * (terms.array() > 0).select(terms, infinity<Scalar>).minCoeff();
    weights_ = (terms.array() > most).select(most / terms.array(), 1);
    return true;
  }

  /// Sets aside the equations that are solved at the iterate, unless all are. They have only noise
  /// to add, which could hide progress in the rest, and which a singular Jacobian would magnify.
  void focus() { ignores_noise_ = !equations_.beyond_noise(equations_.current).isZero(0); }

  /// |F|, by which steps are judged.
  [[nodiscard]] Scalar merit(const V& f) const { return norm(signal(f)); }
  V newton_step() { return -solve(signal(equations_.current)); }

  [[nodiscard]] V times(const V& d) const {
    V image(d.size());
    equations_.jacobian.times(d, image);
    return image;
  }

  /// The minimum of the model along the steepest descent of |F|, where each variable is measured
  /// by its size. `cosine` is that of the angle between J d and -F. Empty where |F| is level.
  V cauchy_step(const V& sizes, Scalar& cosine) const {
    const V f = weights_.cwiseProduct(equations_.current);
    const Scalar size = safe_norm(f);
    V d(f.size());
    equations_.jacobian.transpose_times(weights_.cwiseProduct(f / -size), d);
    const Scalar slope = safe_norm(d.cwiseProduct(sizes));
    if (!(slope > 0)) return {};
    d = (d.cwiseProduct(sizes) / slope).cwiseProduct(sizes);
    const Scalar stretch = norm(times(d));
    cosine = slope / stretch;
    return d * (size * cosine / stretch);
  }

  /// Broyden's rule: the least change to a dense J, in those sizes, that makes J s = y.
  void update(const V& s, const V& y, const V& sizes) {
    Matrix<Scalar>& J = equations_.jacobian.dense;
    const V scaled = s.cwiseQuotient(sizes);
    const Scalar length = safe_norm(scaled);
    const V unit = scaled / length;
    const V miss = y - times(s);
    equations_.is_updated = true;
    // Schubert's (1970) form keeps the zeros, so that no equation is blamed on a variable that it
    // lacks. That needs fresh factors, which in few variables cost less than a call.
    if (s.size() <= few_variables && (J.array() == 0).any()) {
      for (Index i = 0; i < s.size(); ++i) {
        V v = (J.row(i).transpose().array() != 0).select(unit, 0);
        // If none of its variables has moved, the zeros of a row that has changed were chance.
        if (v.squaredNorm() < epsilon<Scalar>) v = unit;
        J.row(i) += miss[i] / length / v.squaredNorm() * v.cwiseQuotient(sizes);
      }
      return forget_factors();
    }
    // The factors stay, and the formula of Sherman and Morrison corrects each solution.
    V v = unit.cwiseQuotient(sizes) / length;
    const V u = solve(y);
    J.noalias() += miss * v.transpose();
    updates_.emplace_back((u - s) / v.dot(u), v);
  }

 private:
  void forget_factors() {
    updates_.clear();
    is_factored_ = false;
  }

  /// A start of zero says nothing of a variable's size, which is then taken to be 1. That is far
  /// too much if a tenth of it would outweigh all the other terms, in every equation that has it.
  void shrink_guessed_sizes(Run<Scalar>& run) const {
    V terms = equations_.current.cwiseAbs();
    equations_.jacobian.add_magnitudes(run.current.x.cwiseAbs(), terms);
    V sizes = run.lengths.sizes();
    for (Index j = 0; j < run.size(); ++j) {
      if (!run.lengths.is_guessed(j)) continue;
      Scalar most = 0;
      equations_.jacobian.for_column(j, [&](Index i, Scalar entry) {
        if (entry != 0) most = std::max(most, terms[i] / std::abs(entry));
      });
      if (most > 0) sizes[j] = std::min<Scalar>(1, 10 * most);
    }
    run.lengths.resize(std::move(sizes));
  }

  [[nodiscard]] V signal(const V& f) const {
    return ignores_noise_ ? equations_.beyond_noise(f) : f;
  }
  [[nodiscard]] Scalar norm(const V& f) const { return safe_norm(weights_.cwiseProduct(f)); }

  /// J^-1 f
  V solve(const V& f) {
    const Jacobian<Scalar>& jacobian = equations_.jacobian;
    if (jacobian.form == Jacobian<Scalar>::Form::sparse) return solve_sparse_(jacobian.sparse, f);
    const bool is_first = !std::exchange(is_factored_, true);
    if (is_first) factors_.compute(weights_.asDiagonal() * jacobian.dense);
    V d = factors_.solve(weights_.cwiseProduct(f));
    for (const auto& [u, v] : updates_) d -= u * v.dot(d);
    if (!is_first || d.allFinite()) return d;
    // A singular matrix with a little error gives a step along its null vector, off a saddle.
    Matrix<Scalar> scaled = weights_.asDiagonal() * jacobian.dense;
    for (Index k = 0; k < scaled.size(); ++k)
      scaled(k) *= 1 + std::sqrt(epsilon<Scalar>) * jitter<Scalar>(k);
    return factors_.compute(scaled).solve(weights_.cwiseProduct(f));
  }

  Equations<Scalar>& equations_;
  SparseSolver<Scalar> solve_sparse_;
  V weights_;
  Eigen::PartialPivLU<Matrix<Scalar>> factors_;
  bool is_factored_ = false;
  bool ignores_noise_ = false;
  std::vector<std::pair<V, V>> updates_;
};

}  // namespace fastopt::detail
