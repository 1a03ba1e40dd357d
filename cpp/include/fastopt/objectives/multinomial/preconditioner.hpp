// An approximation to the multinomial Hessian.
#pragma once

#include <algorithm>

#include "fastopt/objectives/linear/column_scaling.hpp"
#include "fastopt/objectives/linear/sampled_gram.hpp"
#include "fastopt/objectives/losses/multinomial.hpp"
#include "fastopt/objectives/multinomial/pair_gram.hpp"

namespace fastopt::detail {

/// It starts by treating all classes alike. In a good fit, though, a row has doubts between only a
/// few. So where the variables are few, it becomes the Hessian of a sample of the rows and pairs of
/// classes, drawn in proportion to their weight, whenever the work done would have paid for that.
template <class Scalar>
class MultinomialPreconditioner {
  using Terms = ModelTerms<Scalar, MultinomialLoss>;
  using V = Vector<Scalar>;

 public:
  void count_pass() {
    ++passes_;
    ++all_passes_;
  }

  /// Only a fit that is slow itself pays for a new form.
  void begin_next_fit() { all_passes_ = passes_ = 0; }

  void apply(const Terms& terms, const V& v, V& out) {
    if (!is_built_) set_alike(terms);
    const Index classes = terms.loss.classes;
    const Index m = terms.data.size();
    const auto in = Matrix<Scalar>::Map(v.data(), classes, m);
    auto image = Matrix<Scalar>::Map(out.data(), classes, m);
    if (factor_.size() == 0) return scaling_.apply(v, out, classes);
    // Adding the same to every class changes no probability, so there only the penalty acts.
    const auto means = in.colwise().mean().eval();
    image = in.rowwise() - means;
    if (factor_.rows() > m) {
      solve_cholesky(factor_, out);
    } else {
      V row(m);
      for (Index k = 0; k < classes; ++k) {
        solve_cholesky(factor_, row = image.row(k));
        image.row(k) = row;
      }
    }
    image.rowwise() -= image.colwise().mean().eval();
    const Index cols = terms.A().cols();
    // The means are mostly rounding error, which a tiny l2 must not magnify.
    const auto curvature =
        (long_sum_error<Scalar> * terms.typical_weight()) * terms.data.moments.sums.col(1).array() +
        terms.penalty.diagonal();
    if (terms.penalty.most == 0) return;
    image.leftCols(cols).array().rowwise() +=
        (terms.penalty.diagonal() > 0)
            .transpose()
            .select(means.head(cols).array() / curvature.transpose(), 0);
  }

  /// `probabilities()` gives them with a column for each row.
  void adapt(const Terms& terms, const auto& probabilities) {
    if (!is_built_) return set_alike(terms);
    // A sample misses directions of very little curvature, and then the run is slow. Once it has
    // cost as much as the whole Hessian, that is used.
    const Index pairs = terms.loss.classes * (terms.loss.classes - 1) / 2;
    const bool is_exact = cost(terms, terms.A().rows() * pairs) <= all_passes_;
    if (!is_exact && !(cost(terms, samples(terms)) <= passes_)) return;
    passes_ = 0;
    const Matrix<Scalar> p = probabilities().transpose();
    const Index classes = terms.loss.classes;
    Scalar total = 0;
    for (Index i = 0; i < p.rows(); ++i)
      total += terms.data.weight(i) * (1 - p.row(i).squaredNorm()) / 2;
    const Scalar least = is_exact ? 0 : total / static_cast<Scalar>(samples(terms));
    V lots(p.rows() + classes * classes);
    for (Index i = 0; i < lots.size(); ++i) lots[i] = least * static_cast<Scalar>(scatter(i));
    // A light term is taken with the weight `least`, as often as keeps its expected value.
    const auto weigh = [&](Index k, Index l, Range rows, RowBlock<Scalar>& w) {
      w = rows.of(p.col(k)).array() * rows.of(p.col(l)).array();
      terms.data.weigh(rows, w);
      const Scalar* lot = &lots[rows.first + k * classes + l];
      for (Index i = 0; i < rows.size; ++i)
        w[i] = w[i] > lot[i] ? terms.scale * std::max(w[i], least) : 0;
    };
    Matrix<Scalar> h = pair_gram<Scalar>(terms.A(), classes, {}, weigh);
    // What the sample has missed is given the weight of one average term.
    const Scalar doubt =
        terms.scale * least / terms.data.moments.total / static_cast<Scalar>(classes);
    const Index cols = terms.A().cols();
    V added(cols + 1);
    added << doubt * terms.data.moments.variances() + terms.penalty.diagonal(),
        doubt * terms.data.moments.total;
    for (Index v = 0; v < h.rows(); ++v) h(v, v) += added[v / classes];
    if (factor_gram(h, terms.data.size() * classes)) factor_ = std::move(h);
  }

 private:
  /// A sample of k terms for each variable misjudges the curvature by about 2/sqrt(k).
  static Index samples(const Terms& terms) { return 30 * terms.data.size() * terms.loss.classes; }

  /// In evaluations, each of which takes about as long as a sweep for every four classes.
  static double cost(const Terms& terms, Index count) {
    const DataMatrix<Scalar>& A = terms.A();
    const Index classes = terms.loss.classes;
    const Index n = terms.data.size() * classes;
    constexpr Index always_kept = 1000;  // 8 MB
    if (n > always_kept && n * n > 8 * classes * A.rows()) return infinity<double>;
    const auto entries = static_cast<double>(A.entries());
    const auto share = static_cast<double>(count) / static_cast<double>(A.rows());
    const auto draws = static_cast<double>(A.rows() * classes * classes);
    return (share * entries * A.gram_cost() + draws + factorization_work(n)) /
           (entries * (1 + static_cast<double>(classes) / 4) + trivial_work);
  }

  void set_alike(const Terms& terms) {
    is_built_ = true;
    scaling_.set(terms.data.moments, terms.typical_weight(), terms.penalty, terms.data.intercept,
                 terms.is_wide());
    constexpr double credit = 8;  // Any run takes a few evaluations.
    if (!(sampled_hessian_cost(terms.A(), row_sampling(terms.data)) <=
          credit * static_cast<double>(terms.loss.classes) / 4))
      return;
    factor_sampled_gram(terms, terms.typical_weights(), row_sampling(terms.data), factor_);
  }

  Matrix<Scalar> factor_;  // for one class, or for all
  ColumnScaling<Scalar> scaling_;
  bool is_built_ = false;
  double all_passes_ = 0;
  double passes_ = 0;  // over A, since it was last adapted
};

}  // namespace fastopt::detail
