// The frequencies that stand out in a signal, whether or not its points are evenly spaced.
#pragma once

#include <algorithm>
#include <bit>
#include <complex>
#include <unsupported/Eigen/FFT>
#include <utility>
#include <vector>

#include "fastopt/search/random.hpp"

namespace fastopt::detail::search {

/// A frequency is a number of cycles over the range of the abscissas.
class Periodogram {
 public:
  /// Nyquist's limit, beyond which a frequency is an alias of a lower one.
  double most_cycles = 0;

  /// The signal may be what is left of one with `thinning` times as many points.
  Periodogram(const V& t, const V& signal, double thinning) {
    const double first = t.minCoeff();
    const double range = t.maxCoeff() - first;
    if (!(range > 0 && std::isfinite(range) && signal.allFinite())) return;
    const V unit = (t.array() - first) / range;
    most_cycles = nyquist(unit, thinning);
    // Each point goes to the nearest cell, with four cells to the shortest cycle.
    const auto size = std::bit_ceil(static_cast<std::size_t>(4 * padding * most_cycles) + 16);
    std::vector<double> cells(size);
    const V wiggles = without_trend(unit, signal);
    for (Index i = 0; i < t.size(); ++i)
      cells[std::lround(unit[i] * static_cast<double>(size) / padding)] += wiggles[i];
    std::vector<std::complex<double>> spectrum;
    Eigen::FFT<double>({}, Eigen::FFT<double>::HalfSpectrum).fwd(spectrum, cells);
    keep_peaks(spectrum);
  }

  [[nodiscard]] bool has_peaks() const { return !cycles_.empty(); }

  /// A peak, with a chance in proportion to its power.
  double draw(Random& random) const {
    return cycles_[random.weighted(sums_)] + random.uniform(-0.5, 0.5) / padding;
  }

 private:
  /// The spectrum has so many bins to a cycle, which places a peak well within a fit's reach.
  static constexpr double padding = 4;

  /// Uneven points resolve what their short gaps do, but the chance of a false peak grows.
  static double nyquist(V unit, double thinning) {
    std::ranges::sort(unit);
    std::vector<double> gaps;
    for (Index i = 1; i < unit.size(); ++i) {
      if (unit[i] > unit[i - 1]) gaps.push_back(unit[i] - unit[i - 1]);
    }
    const auto count = static_cast<double>(gaps.size());
    const auto shorter = gaps.begin() + std::ssize(gaps) / 10;
    std::ranges::nth_element(gaps, shorter);
    constexpr double affordable = 16'000;  // The transform then takes some 5 ms.
    return std::min(std::max(std::min(0.5 / *shorter, 5 * count), count * thinning / 2),
                    affordable);
  }

  static V without_trend(const V& t, const V& signal) {
    const V centred = t.array() - t.mean();
    const V level = signal.array() - signal.mean();
    return level - centred.dot(level) / centred.squaredNorm() * centred;
  }

  void keep_peaks(const std::vector<std::complex<double>>& spectrum) {
    std::vector<std::pair<double, Index>> peaks;
    for (Index k = 1; static_cast<double>(k) <= padding * most_cycles; ++k) {
      const double power = std::norm(spectrum[k]);
      if (power > std::norm(spectrum[k - 1]) && power >= std::norm(spectrum[k + 1]))
        peaks.emplace_back(-power, k);
    }
    std::ranges::sort(peaks);
    // Weaker tones show in the residuals, once the strong ones have been fitted.
    constexpr std::size_t most_peaks = 12;
    peaks.resize(std::min(peaks.size(), most_peaks));
    for (const auto& [minus_power, k] : peaks) {
      cycles_.push_back(static_cast<double>(k) / padding);
      sums_.push_back(sums_.back() - minus_power);
    }
  }

  std::vector<double> cycles_;
  std::vector<double> sums_{0};
};

}  // namespace fastopt::detail::search
