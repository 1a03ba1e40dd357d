// Why has progress faltered? Either f is noisy, or its gradient is wrong, or neither.
#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <span>

#include "fastopt/minimum/probes.hpp"
#include "fastopt/minimum/tolerance.hpp"

namespace fastopt::detail {

template <class Scalar>
struct Diagnosis {
  Scalar noise = 0;  ///< A standard deviation.
  bool is_gradient_wrong = false;
  Scalar claimed_slope = 0;   ///< Along the line that was probed: by the gradient,
  Scalar measured_slope = 0;  ///< and by differences.
};

template <class Scalar>
class Diagnostician {
  /// Distances in units of the sizes. Rounding to single precision shows from the first, and f is
  /// still smooth at the last.
  static constexpr std::array<double, 4> spacings{1e-6, 2e-5, 5e-4, 1e-2};
  static constexpr std::size_t table_size = 7;

 public:
  /// The line is an arbitrary one, which stays in the box.
  Diagnostician(Run<Scalar>& run, Probes<Scalar>& probes)
      : run_(run), probes_(probes), d_(run.size()) {
    const Scalar range =
        std::abs(run.current.f) + std::min(run.drop(run.current.f), 100 * std::abs(run.current.f));
    for (Index i = 0; i < d_.size(); ++i) {
      const Scalar x = run.current.x[i];
      Scalar size = run.lengths.size(i, x);
      // The curvature may be mostly noise, so it only caps a size that is far out of scale.
      if (run.lengths.knows_curvature() && range > 0)
        size = std::min(size, 100 * run.lengths.length(i, range));
      d_[i] = size * jitter<Scalar>(i);
      if (!run.region.is_box()) continue;
      const Scalar above = run.region.upper()[i] - x;
      const Scalar below = x - run.region.lower()[i];
      const auto furthest = static_cast<Scalar>(spacings.back() * table_size);
      if (std::min(above, below) < furthest * size)
        d_[i] = std::copysign(std::min(std::abs(d_[i]), std::max(above, below) / furthest),
                              above - below);
    }
  }

  /// `unexplained` is the fall that the method expected and did not get.
  Diagnosis<Scalar> diagnose(Scalar unexplained) && {
    if (probes_.at(run_, d_, static_cast<Scalar>(spacings[0]), need()).change == infinity<Scalar>)
      d_ = -d_;
    if (!run_.oracle->can.estimated_gradient) {
      const Scalar spacing = compare_slopes();
      if (!found_.is_gradient_wrong) found_.noise = measure(spacing).value_or(0);
      return found_;
    }
    // An error that is smooth over short distances, like a solver's, shows only over longer ones.
    for (const double spacing : spacings) {
      const std::optional<Scalar> noise = measure(static_cast<Scalar>(spacing));
      if (!noise) continue;
      found_.noise = std::max(found_.noise, *noise);
      if (10 * found_.noise >= unexplained || run_.noise.is_news(found_.noise, run_.current.f) ||
          spacing >= spacings[2])
        break;
    }
    return found_;
  }

 private:
  [[nodiscard]] Need need() const {
    return run_.oracle->can.estimated_gradient ? Need::value : Need::both;
  }

  /// The error of a wrong gradient grows with the distance, and that of noise does not. Returns the
  /// first distance at which f does not contradict its gradient.
  Scalar compare_slopes() {
    Scalar suspect = 0;  // what the last distance left unexplained, over that distance
    Scalar t = 0;
    for (const double spacing : spacings) {
      t = static_cast<Scalar>(spacing);
      const auto& sample = probes_.at(run_, d_, t, Need::both);
      if (sample.g.size() == 0) break;
      const Scalar first = run_.current.g.dot(run_.trial.x - run_.current.x);
      const Scalar last = sample.g.dot(run_.trial.x - run_.current.x);
      const Scalar error = sample.change - (first + last) / 2;
      const Scalar noise = run_.noise_bound();
      if (sample.change == 0 || std::max(std::abs(sample.change), std::abs(first)) <= noise)
        continue;
      // Even across a kink, f changes by an amount between the slopes at the two ends.
      const bool is_contradicted = std::abs(error) > std::abs(last - first) / 2 + noise;
      if (suspect == 0 ? !is_contradicted : std::abs(error / t) < std::abs(suspect) / 4) {
        found_.is_gradient_wrong = false;
        break;
      }
      // A part of f that is rounded to single precision stays put over short distances.
      const bool is_telling = std::abs(error) > 10 * epsilon<float> * std::abs(run_.current.f) ||
                              spacing == spacings.back();
      if (!found_.is_gradient_wrong && is_telling &&
          std::abs(error / t - suspect) <= std::abs(suspect) / 4) {
        const Scalar distance = t * d_.norm();
        found_ = {0, true, first / distance, (first + error) / distance};
      }
      suspect = error / t;
    }
    return t;
  }

  /// Too high a figure would excuse any point. Noise is much the same at a quarter of the spacing,
  /// while a bend that is too sharp for the table all but vanishes.
  std::optional<Scalar> measure(Scalar spacing) {
    const std::optional<Scalar> noise = tabulate(spacing);
    const Scalar harmless = Tolerance<Scalar>(run_, run_.drop(run_.current.f)).accepted;
    if (!noise || *noise <= harmless) return noise;
    const std::optional<Scalar> finer = tabulate(spacing / 4);
    return !finer || *finer >= *noise / 8 ? noise : finer;
  }

  /// The noise at this spacing. Empty if f is rounded so coarsely that it hardly changes.
  std::optional<Scalar> tabulate(Scalar spacing) {
    std::array<Scalar, table_size> values{};
    std::size_t repeats = 0;
    for (std::size_t k = 1; k < table_size; ++k) {
      values[k] = probes_.at(run_, d_, static_cast<Scalar>(k) * spacing, Need::value).change;
      if (!std::isfinite(values[k])) return 0;
      repeats += values[k] == values[k - 1];
      if (2 * repeats >= table_size) return {};
    }
    const Scalar noise = noise_in(std::span(values));
    // Errors as large as all that the run has seen are the shape of f, or a jump in it.
    const Scalar range = std::abs(run_.current.f) + run_.drop(run_.current.f);
    return noise <= range / 20 || run_.budget.at_first_iterate() ? noise : 0;
  }

  Run<Scalar>& run_;
  Probes<Scalar>& probes_;
  Vector<Scalar> d_;
  Diagnosis<Scalar> found_;
};

}  // namespace fastopt::detail
