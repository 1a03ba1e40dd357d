// The one inspection of a line: how noisy is each output, and do the derivatives match the values?
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <span>
#include <string>
#include <utility>

#include "fastopt/checks/probes.hpp"
#include "fastopt/linalg/jacobian.hpp"

namespace fastopt::detail {

/// Distances along a line, in units of the variables' sizes. Rounding to single precision shows
/// from the first, and the function is still smooth at the last.
inline constexpr std::array<double, 4> line_spacings{1e-6, 2e-5, 5e-4, 1e-2};
inline constexpr std::size_t table_size = 7;
inline constexpr auto longest_table = static_cast<float>(line_spacings.back() * table_size);

/// A direction that favours no variable, and along which a whole table stays in the box.
template <class Scalar>
Vector<Scalar> arbitrary_line(const Run<Scalar>& run, const auto& size) {
  Vector<Scalar> d(run.size());
  for (Index i = 0; i < d.size(); ++i)
    d[i] = run.region.inward(i, run.current.x[i], longest_table * size(i) * jitter<Scalar>(i));
  return d / Scalar{longest_table};
}

/// The outputs along x + t d. Its figures are norms over the outputs.
template <class Scalar>
struct ProbedLine {
  struct Sample {
    Vector<Scalar> change{};   ///< From x. Empty if it is not finite, or not yet known.
    Vector<Scalar> claimed{};  ///< What the derivatives make of that,
    Scalar slack = 0;          ///< and by how much they may miss it though they are right.
    Scalar noise = 0;          ///< What the rounding of x adds to that of the line.
  };

  std::function<Sample(Scalar t, bool with_slopes)> at;
  bool has_slopes;
  Scalar noise;           ///< A bound on the error in a change, from what is known.
  Scalar magnitude;       ///< Of the outputs' terms.
  Scalar enough = 0;      ///< So much noise would explain the run's trouble. Negative: it has none.
  Scalar harmless = 0;    ///< So little changes no verdict, and needs no second look.
  std::size_t first = 0;  ///< The spacings before this one have shown what they can.
  bool may_hide_kinks = false;  ///< The slack allows for none, and t may be negative.
};

/// `name` is that of the function whose slope along some line is wrong.
inline Outcome wrong_derivative(const char* kind, const std::string& name, double claimed,
                                double discrepancy,
                                const char* advice = "Correct it, or leave it out.") {
  return {Reason::bad_gradient,
          text("The ", kind, " of ", name, " does not match its values: it gives a slope of ",
               claimed, " where differences give ", claimed + discrepancy, ". ", advice)};
}

template <class Scalar>
class Inspection {
  using V = Vector<Scalar>;
  using Sample = typename ProbedLine<Scalar>::Sample;

 public:
  /// A standard deviation for each output. Empty if none was measured.
  V noise;
  /// The first spacing that was not needed.
  std::size_t next = 0;
  /// If the derivatives are wrong: the slopes that they claim, and what the true ones add.
  V claimed;
  V discrepancy;
  /// Whether that holds up to the longest distance, as the slope of a solver's error would not.
  bool is_certain = false;

  explicit Inspection(ProbedLine<Scalar> line) : line_(std::move(line)) {
    const std::size_t acquitted_at = line_.has_slopes ? compare_slopes() : 0;
    if (is_wrong() && line_.may_hide_kinks) look_behind();
    if (line_.enough >= 0 || acquitted_at > 0 || is_wrong())
      measure_noise(std::max(line_.first, acquitted_at));
    if (line_.has_slopes && !is_wrong() && (!has_agreed_ || level() > line_.harmless))
      compare_from_afar();
  }

  [[nodiscard]] bool is_wrong() const { return discrepancy.size() > 0; }
  [[nodiscard]] Scalar level() const { return safe_norm(noise); }

 private:
  /// An error that is smooth over short distances, like a solver's, shows only over longer ones.
  void measure_noise(std::size_t first) {
    for (next = first; next < line_spacings.size();) {
      const bool is_first = noise.size() == 0 && line_.first == 0;
      const V found = measure(static_cast<Scalar>(line_spacings[next++]));
      if (found.size() == 0 || (!is_first && safe_norm(found) > most_roughness * line_.magnitude))
        continue;
      noise = noise.size() > 0 ? V(noise.cwiseMax(found)) : found;
      const bool is_far_enough = line_.first == 0 && next + 1 == line_spacings.size();
      if (is_certain || (!is_wrong() && (level() >= line_.enough || is_far_enough))) break;
      // It also has a slope of its own, which is no fault of the derivatives.
      if (longest_table * safe_norm(discrepancy) <= 4 * level()) discrepancy.resize(0);
    }
  }

  /// If the first point lies outside the domain, the line goes the other way.
  Sample at(Scalar t, bool with_slopes) {
    Sample sample = line_.at(way_ * t, with_slopes);
    if (!std::exchange(is_first_, false) || sample.change.size() > 0) return sample;
    return line_.at((way_ = -1) * t, with_slopes);
  }

  /// The error e in the claimed change is D t + C t^2 + noise, so e / t is the same at two
  /// distances only if D, the error in the derivatives, outweighs the rest. A longer distance at
  /// which e / t is far less acquits them. Returns the first distance that does so.
  std::size_t compare_slopes() {
    V last;                  // e / t
    bool was_clear = false;  // whether e was more than a right derivative allows
    std::size_t acquitted_at = 0;
    for (std::size_t k = 0; k < line_spacings.size(); ++k) {
      const auto t = static_cast<Scalar>(line_spacings[k]);
      const Sample sample = at(t, true);
      if (sample.change.size() == 0) break;
      if (sample.change.isZero(0) ||
          std::max(safe_norm(sample.change), safe_norm(sample.claimed)) <= line_.noise)
        continue;
      const V rate = (sample.change - sample.claimed) / (way_ * t);
      const Scalar error = t * safe_norm(rate);
      const Scalar blur = line_.noise + sample.noise;
      if (last.size() == 0 && error <= sample.slack + blur) {
        // An agreement counts if it is to two digits.
        if (100 * blur > safe_norm(sample.claimed)) continue;
        has_agreed_ = true;
        return 0;
      }
      if (last.size() > 0 && error / t < safe_norm(last) / 4) {
        discrepancy.resize(0);
        if (acquitted_at == 0) acquitted_at = k;
        // That may only have been noise on top of an error. Many outputs are safe to compare
        // further, as they cannot all agree by chance.
        if (rate.size() == 1 || error <= sample.slack) break;
      }
      has_agreed_ = k == 0 && look_closer(t, error / t);
      if (has_agreed_) return 0;
      if (!is_wrong() && was_clear && safe_norm(rate - last) <= safe_norm(last) / 4)
        blame(sample, t);
      is_certain = is_wrong() && k + 1 == line_spacings.size() &&
                   safe_norm(rate - discrepancy) <= safe_norm(discrepancy) / 4;
      last = rate;
      was_clear = error > sample.slack + blur;
    }
    return acquitted_at;
  }

  /// Noise that was not known, or is great, leaves only the longest distances to tell. So this
  /// comes in from there, until e is lost in the noise or e / t has settled.
  void compare_from_afar() {
    // Five deviations of a value are three and a half of a change.
    const Scalar blur = std::max(line_.noise, 5 * level());
    V last;
    for (Scalar t = longest_table; t > line_spacings[1] && !is_wrong(); t /= 3) {
      const Sample sample = at(t, true);
      if (sample.change.isZero(0)) return;
      const V rate = (sample.change - sample.claimed) / (way_ * t);
      const Scalar error = t * safe_norm(rate) - sample.noise;
      // The slopes of a solver's solution can be a few hundredths off those of the true one.
      if (error <= blur || (rate.size() > 1 && error <= safe_norm(sample.claimed) / 10)) return;
      if (last.size() > 0 && error > sample.slack + blur &&
          safe_norm(rate - last) <= safe_norm(last) / 4)
        blame(sample, t);
      last = rate;
    }
    is_certain = is_wrong();
    if (is_wrong() && line_.may_hide_kinks) look_behind();
  }

  void blame(const Sample& sample, Scalar t) {
    claimed = sample.claimed / (way_ * t);
    discrepancy = sample.change / (way_ * t) - claimed;
    blamed_at_ = t;
  }

  /// A variable far from the origin can bend even over the shortest distance, where e / t is
  /// `rate`. True if that all but vanishes closer in, which acquits the derivatives.
  bool look_closer(Scalar t, Scalar rate) {
    const auto step = static_cast<Scalar>(line_spacings[0] / line_spacings[1]);
    const Sample far = at(t *= step, true);
    const Sample near = at(t * step, true);
    if (far.change.size() == 0 || near.change.size() == 0 || near.change.isZero(0)) return false;
    if (safe_norm(near.change - near.claimed) < t * step * rate / 100) return true;
    const V error = far.change - far.claimed;
    if (safe_norm(error - (near.change - near.claimed) / step) < safe_norm(error) / 4)
      blame(far, t);
    return false;
  }

  /// At a kink in an output, a right derivative matches one side. A wrong one misses both alike.
  void look_behind() {
    const Sample behind = at(-blamed_at_, true);
    if (behind.change.size() == 0) return;
    const V rate = (behind.claimed - behind.change) / (way_ * blamed_at_);
    const V common = (rate.array() * discrepancy.array()).cwiseMax(0).sqrt();
    if (safe_norm(common) < safe_norm(discrepancy) / 4) discrepancy.resize(0);
    is_certain = is_certain && is_wrong();
  }

  /// Too high a figure would excuse any point. Noise is much the same at a quarter of the spacing,
  /// while a bend that is too sharp for the table all but vanishes, and a jump is missed. Only
  /// as a last resort do jumps count, as a solver makes them when it changes its steps.
  V measure(Scalar spacing) {
    V coarse = tabulate(spacing);
    const bool is_last_resort = next == line_spacings.size() && (line_.first > 0 || is_wrong());
    if (safe_norm(coarse) <= line_.harmless || is_last_resort) return coarse;
    const V fine = tabulate(spacing / 4);
    if (fine.size() == 0) return coarse;
    return (fine.array() >= coarse.array() / 8).select(coarse.cwiseMax(fine), 0);
  }

  /// Empty if the outputs are rounded so coarsely that they hardly change. The table leaves out x,
  /// as a run may be stuck at a jump, or at a point that its noise has made low.
  V tabulate(Scalar spacing) {
    Matrix<Scalar> table;
    std::size_t repeats = 0;
    for (Index k = 0; k < Index{table_size}; ++k) {
      const V change = at(static_cast<Scalar>(k + 1) * spacing, false).change;
      if (change.size() == 0) return V::Zero(table.cols());
      if (k == 0) table.resize(table_size, change.size());
      table.row(k) = change;
      repeats += k == 0 ? change.isZero(0) : table.row(k) == table.row(k - 1);
      if (2 * repeats >= table_size) return {};
    }
    V found(table.cols());
    for (Index i = 0; i < found.size(); ++i) {
      // The rounding of values that are far larger than those at x says nothing of those.
      const Scalar rounding = 1000 * epsilon<Scalar> * table.col(i).cwiseAbs().maxCoeff();
      const Scalar deviation = noise_in(std::span<Scalar, table_size>(&table(0, i), table_size));
      found[i] = deviation > rounding ? deviation : 0;
    }
    return found;
  }

  ProbedLine<Scalar> line_;
  Scalar way_ = 1;
  Scalar blamed_at_ = 0;
  bool is_first_ = true;
  bool has_agreed_ = false;  // whether the derivatives have matched the values, to two digits
};

/// f along a line through run.current. A gradient may be off by the share `leeway` of its terms.
template <class Scalar>
ProbedLine<Scalar> objective_along(Run<Scalar>& run, Probes<Scalar>& probes,
                                   const Vector<Scalar>& d, Scalar leeway = 0) {
  using V = Vector<Scalar>;
  const auto at = [&, leeway](Scalar t, bool with_slopes) -> typename ProbedLine<Scalar>::Sample {
    const auto& sample = probes.at(run, d, t, with_slopes ? Need::both : Need::value);
    if (!std::isfinite(sample.change)) return {};
    if (!with_slopes) return {V::Constant(1, sample.change)};
    // Even across a kink, f changes by an amount between the slopes at the two ends.
    const V move = run.trial.x - run.current.x;
    const Scalar first = run.current.g.dot(move);
    const Scalar last = sample.g.dot(move);
    const bool is_precise = run.noise.is_precise() || !fits_float(run.current.f + sample.change);
    const Scalar unit = is_precise ? epsilon<Scalar> : epsilon<float>;
    return {V::Constant(1, sample.change), V::Constant(1, (first + last) / 2),
            std::abs(last - first) / 2 + leeway * run.current.g.cwiseAbs().dot(move.cwiseAbs()),
            unit * sample.g.cwiseAbs().dot(run.trial.x.cwiseAbs())};
  };
  return {at, !run.oracle->can.estimated_gradient, run.noise_bound(),
          std::abs(run.current.f) + run.drop(run.current.f)};
}

/// The same for many outputs, whose changes `probes` keeps. An estimated Jacobian is null.
template <class Scalar>
ProbedLine<Scalar> outputs_along(Run<Scalar>& run, Probes<Scalar>& probes, const Vector<Scalar>& d,
                                 const Jacobian<Scalar>* jacobian, Scalar leeway) {
  const auto at = [&, jacobian, leeway](Scalar t, bool with_slopes) {
    typename ProbedLine<Scalar>::Sample sample{probes.at(run, d, t, Need::value).outputs};
    if (!sample.change.allFinite()) sample.change.resize(0);
    if (!with_slopes || sample.change.size() == 0) return sample;
    jacobian->times(run.trial.x - run.current.x, sample.claimed = sample.change);
    sample.slack = leeway * safe_norm(sample.claimed);
    return sample;
  };
  ProbedLine<Scalar> line{at, jacobian != nullptr, 0, 0};
  line.may_hide_kinks =
      run.region.box_holds(run.current.x - static_cast<Scalar>(line_spacings.back()) * d);
  return line;
}

}  // namespace fastopt::detail
