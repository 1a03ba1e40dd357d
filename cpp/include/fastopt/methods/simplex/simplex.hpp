// n + 1 points with their values, in order from the best.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "fastopt/base/archive.hpp"

namespace fastopt::detail {

/// The vertices stay where they are written, and their sum is kept, so a step costs O(n).
template <class Scalar>
class Simplex {
 public:
  explicit Simplex(Index n) : order_(n + 1) {
    require_memory(square_bytes<Scalar>(n), "nelder-mead", n, "use l-bfgs");
    points_.setZero(n, n + 1);
    values_.setConstant(n + 1, infinity<Scalar>);
    sort();
  }

  [[nodiscard]] Index last() const { return points_.rows(); }
  [[nodiscard]] auto point(Index rank) const { return points_.col(order_[rank]); }
  [[nodiscard]] Scalar value(Index rank) const { return values_[order_[rank]]; }
  [[nodiscard]] Scalar spread() const { return value(last()) - value(0); }

  /// Leaves the order to a later `sort`.
  void set(Index rank, const Vector<Scalar>& x, Scalar f) {
    points_.col(order_[rank]) = x;
    values_[order_[rank]] = f;
  }

  /// Of equal vertices, the best so far stays first.
  void sort() {
    if (order_[0] == order_[1]) std::iota(order_.begin(), order_.end(), 0);
    for (Index rank = 1; rank <= last(); ++rank) insert(rank);
    recount();
  }

  void replace_worst(const Vector<Scalar>& x, Scalar f) {
    const Index worst = order_[last()];
    for (Index i = 0; i < last(); ++i) offsets_[i] += x[i] - points_(i, worst);
    set(last(), x, f);
    insert(last());
    if (++updates_ > 4 * last()) recount();
  }

  /// out = c + step (c - worst), where c is the centre of the other vertices.
  void reflect(Scalar step, Vector<Scalar>& out) const {
    const Index worst = order_[last()];
    const Scalar share = 1 / static_cast<Scalar>(last());
    for (Index i = 0; i < last(); ++i) {
      const Scalar away = points_(i, worst) - origin_[i];
      const Scalar centre = (offsets_[i] - away) * share;
      out[i] = origin_[i] + (centre + step * (centre - away));
    }
  }

  /// Whether every vertex is within tolerance(i) of the best in each variable i.
  [[nodiscard]] bool is_within(const auto& tolerance) const {
    for (Index i = 0; i < last(); ++i) {
      const Scalar allowed = tolerance(i);
      for (Index rank = last(); rank > 0; --rank) {
        if (!(std::abs(point(rank)[i] - point(0)[i]) <= allowed)) return false;
      }
    }
    return true;
  }

  void archive(Archive& archive) {
    archive("simplex.points", points_);
    archive("simplex.values", values_);
    archive("simplex.origin", origin_);
    archive("simplex.offsets", offsets_);
    archive("simplex.updates", updates_);
    std::vector<double> ranks(order_.begin(), order_.end());
    archive("simplex.order", ranks);
    Archive::check("simplex.order", std::ranges::is_permutation(
                                        ranks, std::vector<double>(order_.begin(), order_.end())));
    std::ranges::transform(ranks, order_.begin(), [](double k) { return static_cast<Index>(k); });
  }

 private:
  void insert(Index rank) {
    for (; rank > 0 && value(rank) < value(rank - 1); --rank)
      std::swap(order_[rank], order_[rank - 1]);
  }

  /// The sum is of offsets from a point nearby, so its rounding error shrinks with the simplex.
  void recount() {
    origin_ = point(0);
    offsets_ = (points_.colwise() - origin_).rowwise().sum();
    updates_ = 0;
  }

  Matrix<Scalar> points_;
  Vector<Scalar> values_;
  std::vector<Index> order_;
  Vector<Scalar> origin_;
  Vector<Scalar> offsets_;
  Index updates_ = 0;
};

}  // namespace fastopt::detail
