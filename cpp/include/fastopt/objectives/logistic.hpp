// f(x) = sum of w log(1 + exp(-y a'x)) / sum of w + l2 |x|^2 / 2
#pragma once

#include <utility>

#include "fastopt/objectives/linear_model.hpp"

namespace fastopt {
namespace detail {

/// Only exp(-|margin|) is ever formed, so nothing overflows.
struct LogisticLoss {
  static constexpr bool quadratic = false;
  static constexpr bool averaged = true;
  static constexpr double max_curvature = 0.25;

  template <class Block, class Labels>
  static void evaluate(Block& z, const Labels& y, Block& losses, Block& anchors) {
    using Scalar = typename Block::Scalar;
    const Block margin = y * z;
    const Block e = decay(margin);
    const Block sum = 1 + e;
    const Block inverse = sum.inverse();
    // The second term restores what forming 1 + e rounded away: Eigen has no vectorized log1p.
    losses = sum.log() + (e - (sum - 1)) * inverse - margin.min(Scalar{0});
    for (Index i = 0; i < z.size(); ++i) anchors[i] = margin[i] > 0 ? Scalar{0} : Scalar{1};
    z = -y * e.max(anchors) * inverse;
  }

  template <class Block>
  static void curvature(Block& z) {
    const Block e = decay(z);
    z = e / (1 + e).square();
  }

  /// exp(-|z|). The floor is far below any rounding error, and keeps products with it clear of the
  /// subnormal numbers, on which processors crawl.
  template <class Block>
  static Block decay(const Block& z) {
    constexpr typename Block::Scalar floor = sizeof(z[0]) > 4 ? -300 : -40;
    return (-z.abs()).max(floor).exp();
  }
};

template <class Scalar>
Vector<Scalar> signed_labels(Vector<Scalar> y) {
  const auto positive = y.array() == 1;
  require((positive || y.array() == -1).all() || (positive || y.array() == 0).all(),
          "the labels y must be -1 and 1, or 0 and 1");
  y = positive.select(y, -1);
  return y;
}

}  // namespace detail

/// The labels are -1 and 1, or 0 and 1. A is an Eigen matrix, dense or sparse. It is read in place
/// and must outlive this. Copies share the data, and each thread needs its own.
template <class Scalar = double>
class Logistic : public detail::LinearModel<Scalar, detail::LogisticLoss> {
 public:
  template <class Source>
  Logistic(Source&& A, Vector<Scalar> y, ModelOptions<Scalar> options = {})
      : detail::LinearModel<Scalar, detail::LogisticLoss>(
            detail::view<Scalar>(std::forward<Source>(A)), detail::signed_labels(std::move(y)),
            std::move(options)) {}
};

template <class Source, class Labels>
Logistic(Source&&, const Labels&, ModelOptions<typename Labels::Scalar> = {})
    -> Logistic<typename Labels::Scalar>;

}  // namespace fastopt
