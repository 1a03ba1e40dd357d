// What the work on a linear model costs, and the choices that follow from it.
#pragma once

#include <algorithm>
#include <bit>

#include "fastopt/linalg/hessian.hpp"
#include "fastopt/objectives/linear/terms.hpp"
#include "fastopt/run/default_method.hpp"

namespace fastopt::detail {

// Work is counted in entries of A swept.

/// So much takes about as long as a call from Python, and is never worth saving.
inline constexpr double trivial_work = 2e4;
inline constexpr double a_millisecond = 1e6;

/// A Cholesky factorization's n^3/3 operations run from the cache, twenty to an entry swept.
inline double factorization_work(Index n) { return std::pow(static_cast<double>(n), 3) / 60; }

/// The preconditioner's matrix comes from one row in so many.
inline Index row_sampling(Index rows, Index columns) {
  // A sample of k rows for each column misjudges the curvature by about 2/sqrt(k).
  constexpr Index rows_per_column = 50;
  constexpr Index least_rows = 4000;  // fewer would save no time worth having
  return std::max<Index>(1, rows / std::max(rows_per_column * columns, least_rows));
}

template <class Scalar>
Index row_sampling(const ModelData<Scalar>& data) {
  return data.A->is_sparse() ? 1 : row_sampling(data.used_rows, data.A->cols());
}

/// The same for a run that has built so many such matrices already. Sparse rows are drawn by their
/// importance, so that few will do at first. A sample can still miss what sets two columns apart,
/// and so each is twice the last.
template <class Scalar>
Index row_sampling(const ModelData<Scalar>& data, int earlier) {
  const DataMatrix<Scalar>& A = *data.A;
  if (!A.has_sparse_rows()) return row_sampling(data);
  constexpr Index rows_per_column = 16;
  const Index first = std::max<Index>(rows_per_column * A.cols(), 2000);
  return std::max<Index>(1, A.rows() / first >> std::min(earlier, 30));
}

/// The time to build that matrix, in evaluations; infinite if it is too large to keep. A run that
/// `is_slow` may keep one of 32 MB in any case.
template <class Scalar>
double sampled_hessian_cost(const DataMatrix<Scalar>& A, Index every, bool is_slow = false) {
  const auto n = static_cast<double>(A.cols());
  // The matrix may add a twentieth to the memory that dense data take, and a sixth to sparse.
  const double entries_for_each = A.is_sparse() ? 4 : 20;
  const auto entries = static_cast<double>(A.entries());
  if (n * n > entries / entries_for_each + trivial_work &&
      !(is_slow && A.cols() <= quick_cholesky_size))
    return infinity<double>;
  const double passes = A.gram_cost() / static_cast<double>(every);
  // A draw by importance reads the weight of every row, and favours the long ones.
  const bool is_drawn = A.is_sparse() && every > 1;
  return (entries * (is_drawn ? 2 + 3 * passes : passes) + factorization_work(A.cols())) /
         (entries + trivial_work);
}

/// Whether the exact curvature bounds take no more than about a millisecond.
template <class Scalar>
bool affords_spectrum(const DataMatrix<Scalar>& A, Index n) {
  constexpr Index most_products = 10'000'000;
  return n <= cheap_spectrum_size && A.entries() * n <= most_products;
}

/// Whether coordinate descent on some variables, which belong to so many columns, should have their
/// Hessian as a matrix. It can then factor it, and needs no copy of A. Without it, the last solve
/// took so many `sweeps`.
template <class Scalar>
bool prefers_gram(const DataMatrix<Scalar>& A, Index columns, Index variables, Index outputs,
                  double sweeps) {
  constexpr Index most = 1000;  // 8 MB
  const Index size = columns * outputs;
  if (size > most || (size > small_hessian && variables > A.entries() / A.cols())) return false;
  // Ten sweeps may do for wide data. A copy of tall data is worth avoiding.
  sweeps = std::max(sweeps, A.rows() > 10 * size ? 50.0 : 10.0);
  const double share = static_cast<double>(columns) / static_cast<double>(A.cols());
  const double entries = share * static_cast<double>(A.entries());
  const auto pairs = static_cast<double>(std::max<Index>(outputs * (outputs - 1) / 2, 1));
  return pairs * entries * (1 + share * (A.gram_cost() - 1)) <=
         sweeps * entries * static_cast<double>(outputs) + 2 * a_millisecond;
}

/// Only proximal Newton centres the columns first.
template <class Scalar, class Loss>
bool needs_centring(const ModelTerms<Scalar, Loss>& terms) {
  return terms.data.centres.are_needed(terms.typical_weight(), terms.penalty.least);
}

/// Such data are nearly separable, and their curvature changes too fast for Newton's model. Most
/// of it is that of the penalty, which scaling the columns would only disturb.
template <class Scalar, class Loss>
bool is_wide_and_in_scale(const ModelTerms<Scalar, Loss>& terms) {
  constexpr Scalar tolerable_condition = 1e6;  // a thousand iterations of L-BFGS, at the worst
  return !Loss::quadratic && terms.is_wide() &&
         terms.data.moments.sums.col(1).maxCoeff() * terms.max_curvature() <=
             tolerable_condition * terms.penalty.least;
}

template <class Scalar, class Loss>
MethodChoice cheapest_method(const ModelTerms<Scalar, Loss>& terms) {
  const DataMatrix<Scalar>& A = terms.A();
  if (needs_centring(terms)) return {"proximal-newton"};
  const Index n = terms.data.size();
  MethodChoice choice{A.is_sparse() ? "newton-cg" : "l-bfgs"};
  if (is_wide_and_in_scale(terms)) {
    // More pairs save passes over A, and pay until reading them takes as long as a pass.
    choice.memory = std::clamp<Index>(A.entries() / n, 10, 30);
    // With CSR rows, Newton-CG starts from a fit by the dual, near which its model holds.
    if (!A.has_sparse_rows()) choice.name = "l-bfgs";
  }
  // Newton needs the fewest passes over A, if the Hessian costs only a few. On tall data L-BFGS
  // gets much the same from a sample of the rows, so there it must cost less.
  const auto entries = static_cast<double>(A.entries());
  double affordable = (A.is_sparse() ? 6 : 1) * entries + a_millisecond;
  if (const Index every = row_sampling(terms.data, 0);
      A.is_sparse() && !Loss::quadratic && every > 2 &&
      std::isfinite(sampled_hessian_cost(A, every))) {
    choice.name = "l-bfgs";
    affordable = entries;
  }
  if (entries * (A.gram_cost() - 1) + factorization_work(n) <= affordable) choice.name = "newton";
  return choice;
}

/// Each block's Hessian then takes 32 MB.
inline constexpr Index max_size_for_block_hessians = 2000;

/// The preconditioner for blocks comes from one row in so many. Zero if it would cost too much.
inline Index row_sampling_for_blocks(Index n, Index rows, Index entries) {
  const Index every = row_sampling(rows, n);
  const double per_row = static_cast<double>(entries) / static_cast<double>(rows);
  constexpr double affordable_passes = 4;
  const bool is_cheap =
      1 + per_row / dense_gram_columns <= affordable_passes * static_cast<double>(every);
  return n <= max_size_for_block_hessians / 2 && is_cheap ? every : 0;
}

/// Whether that sample is taken anew at the k-th chance, from 1. It takes a round, so it is done at
/// the start, and then less and less often.
inline bool resamples_blocks(unsigned k, bool quadratic) {
  return k == 1 || (!quadratic && k > 2 && std::has_single_bit(k));
}

/// For rows in blocks on other machines, where each round of evaluations is dear. Newton needs the
/// fewest rounds, so it is best if its Hessians take no longer than a round. Otherwise L-BFGS gets
/// much the same from a sample of the rows. Newton-CG spends a round on every inner step.
inline MethodChoice cheapest_method_for_blocks(Index n, Index rows_in_a_block, bool quadratic,
                                               bool is_nonsmooth) {
  constexpr double a_round = 3e7;  // about 30 ms
  // A quadratic needs only one Hessian. Sending one costs like a thousand rows more.
  const double affordable = quadratic ? 10 * a_round : a_round;
  const auto size = static_cast<double>(n);
  const bool quick =
      size * size / dense_gram_columns * static_cast<double>(rows_in_a_block + 1000) <= affordable;
  if (is_nonsmooth) return {n <= max_size_for_block_hessians ? "proximal-newton" : "l-bfgs"};
  return {n <= max_size_for_block_hessians && quick ? "newton" : "l-bfgs"};
}

}  // namespace fastopt::detail
