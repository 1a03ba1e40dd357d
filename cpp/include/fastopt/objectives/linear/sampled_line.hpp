// A function along a line, for when many steps cost hardly more than one, as on a cluster.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <utility>

#include "fastopt/base/types.hpp"

namespace fastopt::detail {

/// It samples a range of steps around the first that is asked for, and answers from Hermite's
/// cubics between them. It samples again outside that range, or where a cubic is in doubt.
template <class Scalar>
class SampledLine {
 public:
  /// Returns the values and the slopes at some steps, as two rows.
  using Sampler = std::function<Matrix<Scalar>(const Vector<Scalar>&)>;

  explicit SampledLine(Sampler sample = {}) : sample_(std::move(sample)) {}

  LineValue<Scalar> at(Scalar t) {
    if (const auto known = interpolate(t)) return *known;
    // A new range runs from a sixteenth of t to four times it. One that was too coarse is refined.
    const bool is_inside = steps_.size() > 0 && steps_[0] < t && t < steps_[count - 1];
    ratio_ = is_inside ? std::pow(ratio_, Scalar{0.25F}) : 2;
    steps_.resize(count);
    for (Index k = 0; k < count; ++k)
      steps_[k] = t * std::pow(ratio_, static_cast<Scalar>(k - middle));
    samples_ = sample_(steps_);
    return {samples_(0, middle), samples_(1, middle)};
  }

 private:
  static constexpr Index count = 7;
  static constexpr Index middle = 4;

  [[nodiscard]] std::optional<LineValue<Scalar>> interpolate(Scalar t) const {
    const Index k = std::ranges::lower_bound(steps_, t) - steps_.begin();
    if (k < steps_.size() && steps_[k] == t) return {{samples_(0, k), samples_(1, k)}};
    if (k == 0 || k == steps_.size()) return {};
    const Scalar width = steps_[k] - steps_[k - 1];
    const Scalar first = samples_(1, k - 1);
    const Scalar bend = samples_(1, k) - first;
    // What the values say beyond the parabola through the slopes. Near the end it is only rounding.
    Scalar excess = (samples_(0, k) - samples_(0, k - 1)) / width - first - bend / 2;
    if (std::abs(excess) * width <= 100 * epsilon<Scalar> * std::abs(samples_(0, k))) excess = 0;
    if (!(20 * std::abs(excess) <= std::abs(bend))) return {};
    const Scalar u = (t - steps_[k - 1]) / width;
    return {{samples_(0, k - 1) + width * u * (first + u * (bend / 2 + excess * (3 - 2 * u))),
             first + u * (bend + 6 * excess * (1 - u))}};
  }

  Sampler sample_;
  Vector<Scalar> steps_;
  Matrix<Scalar> samples_;
  Scalar ratio_ = 2;
};

}  // namespace fastopt::detail
