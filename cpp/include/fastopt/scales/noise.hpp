// The error in the values of a function: how it is measured, and what is known of it.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <optional>
#include <span>

#include "fastopt/base/archive.hpp"

namespace fastopt::detail {

/// The standard deviation of the noise in equally spaced values, by the difference table of Moré
/// and Wild (2011). Differencing removes what is smooth, so the level at which the columns stop
/// shrinking is noise. Zero if there is no such level. The values are overwritten.
template <class Scalar, std::size_t Size>
Scalar noise_in(std::span<Scalar, Size> values) {
  std::array<double, Size> levels{};
  std::array<bool, Size> changes_sign{};
  double gamma = 1;
  for (std::size_t order = 1; order < Size; ++order) {
    const auto column = values.first(Size - order);
    double norm = 0;
    for (std::size_t i = 0; i < column.size(); ++i) {
      column[i] = values[i + 1] - values[i];
      norm = std::hypot(norm, column[i]);
    }
    gamma *= static_cast<double>(order) / static_cast<double>(4 * order - 2);
    levels[order] = norm * std::sqrt(gamma / static_cast<double>(column.size()));
    changes_sign[order] = std::ranges::min(column) < 0 && std::ranges::max(column) > 0;
  }
  for (std::size_t order = 1; order + 2 < Size; ++order) {
    // The last columns are short, so one of them may well be far too low.
    const double next = std::max(levels[order + 1], levels[order + 2]);
    // A parabola has two like levels around its vertex, but no third.
    if (changes_sign[order] && levels[order] <= std::min(4 * next, 20 * levels[order + 2]))
      return static_cast<Scalar>(levels[order]);
  }
  return 0;
}

/// The error of an inner solver leaves two digits of a function. More is a feature of it.
inline constexpr float most_roughness = 0.01F;

/// Accepted once no step gains. A difference spans a thousand roundings, and places a double root
/// or a kink at zero no better.
inline constexpr float many_roundings = 4096;

/// It is taken to be rounding error, unless the caller gives more or the run measures more.
template <class Scalar>
class Noise {
 public:
  explicit Noise(std::optional<double> given = {})
      : given_(static_cast<Scalar>(given.value_or(0))) {}

  /// The typical error in the difference of two values near f.
  [[nodiscard]] Scalar level(Scalar f) const {
    return std::max({given_, measured(f), rounding(f)});
  }

  [[nodiscard]] bool exceeds_rounding(Scalar f) const { return level(f) > 2 * rounding(f); }

  /// The error in a sum of squares shrinks with the residuals. One that does not is measured anew.
  [[nodiscard]] Scalar measured(Scalar f) const {
    return std::abs(f) < measured_at_ ? measured_ * std::sqrt(std::abs(f) / measured_at_)
                                      : measured_;
  }

  void forget() { measured_ = 0; }

  /// A difference beyond this is not noise. It allows for the rounding of a long sum.
  [[nodiscard]] Scalar bound(Scalar f) const {
    return std::max(outlier * level(f), 100 * epsilon<Scalar> * std::abs(f));
  }

  [[nodiscard]] bool is_precise() const { return precision_ == Digits::full; }

  /// Values that all fit in a float were computed in one, unless they are just round numbers.
  void see(Scalar f) {
    if (is_precise() || !std::isfinite(f)) return;
    constexpr std::uint32_t last_bits = 0xff;
    if (!fits_float(f)) {
      precision_ = Digits::full;
    } else if ((std::bit_cast<std::uint32_t>(static_cast<float>(f)) & last_bits) != 0) {
      // One such value may still be a large constant.
      const Scalar last = std::exchange(last_, f);
      if (last != 0 && last != f) precision_ = Digits::single;
    }
  }

  /// Whether a standard deviation that was measured near f is more than was allowed for.
  [[nodiscard]] bool is_news(Scalar deviation, Scalar f) const {
    return outlier * deviation > bound(f);
  }

  void measure(Scalar deviation, Scalar f) {
    if (2 * deviation > level(f)) {
      // Noise that has outlasted a fall in f does not depend on f.
      measured_at_ = 4 * deviation > measured_ && measured_ > 0 ? 0 : std::abs(f);
      measured_ = 2 * deviation;
    }
  }

  void archive(Archive& archive) {
    archive.bounded("noise.precision", precision_, Digits::full);
    archive("noise.last", last_);
    archive("noise.measured", measured_);
    archive("noise.measured_at", measured_at_);
  }

 private:
  enum class Digits : std::uint8_t { unknown, single, full };

  [[nodiscard]] Scalar rounding(Scalar f) const {
    return (precision_ == Digits::single ? epsilon<float> : 2 * epsilon<Scalar>)*std::abs(f);
  }

  /// A level from a few values may be half the true one, and a difference may be twice the level.
  static constexpr Scalar outlier = 4;

  Scalar given_;
  Digits precision_ = Digits::unknown;
  Scalar last_ = 0;  // the last value that spoke for single precision
  Scalar measured_ = 0;
  Scalar measured_at_ = 0;
};

/// The same for each of several outputs. One that is the small difference of large terms has their
/// rounding error, and each product of a variable and its derivative is such a term.
template <class Scalar>
struct RowNoise {
  Vector<Scalar> rounding{};
  Vector<Scalar> measured{};  ///< Empty unless some has been.

  [[nodiscard]] Scalar operator[](Index i) const {
    return measured.size() == rounding.size() ? std::max(rounding[i], measured[i]) : rounding[i];
  }
  [[nodiscard]] auto all() const {
    return rounding.cwiseMax(measured.size() == rounding.size() ? measured : rounding);
  }
};

}  // namespace fastopt::detail
