// A length for each variable, so that nothing in a run depends on the units of x.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "fastopt/base/vector_ops.hpp"
#include "fastopt/scales/sizes.hpp"

namespace fastopt::detail {

/// What the lengths are kept for. Each use includes those before it.
enum class Scaling : std::uint8_t {
  none,
  sizes,      ///< Only the sizes are read, as the method knows the curvature itself.
  measuring,  ///< Termination and differences read them.
  seldom,     ///< A method steps in their metric, and pays for each change of it.
  often,      ///< A method follows every change, if the variables are few.
};

/// Beside its size, each variable has a *curvature*. That estimates the Hessian's diagonal, and so
/// gives the length over which f bends by any amount.
///
/// The curvature comes from second differences, or else from the steps: for a step s and the change
/// y in the gradient, y_i^2 / s'y is at most H_ii, and its sum over n conjugate steps is H_ii.
template <class Scalar>
class Lengths : public Sizes<Scalar> {
  using V = Vector<Scalar>;
  using Base = Sizes<Scalar>;
  using Base::least, Base::origin_, Base::size_;

 public:
  using Base::Base, Base::has_started, Base::is_given, Base::is_guessed, Base::size;

  void use_for(Scaling use) { use_ = std::max(use_, use); }
  void use_only_sizes() { use_ = Scaling::sizes; }
  [[nodiscard]] bool is_used() const { return use_ != Scaling::none; }
  [[nodiscard]] bool scales_steps() const { return use_ >= Scaling::seldom; }
  [[nodiscard]] bool knows_curvature() const { return curvature_.size() > 0; }

  [[nodiscard]] const V& curvature() const { return curvature_; }
  /// How far variable i moves before f bends by `bend`.
  [[nodiscard]] Scalar length(Index i, Scalar bend) const {
    return std::sqrt(bend) / std::sqrt(curvature_[i]);
  }

  /// The squared lengths, up to a common factor, by which a method scales its steps. Empty: all 1.
  [[nodiscard]] const V& metric() const { return metric_; }
  /// Whether the last step changed the metric.
  [[nodiscard]] bool metric_changed() const { return metric_changed_; }

  /// Sets the first metric.
  void see_first_gradient(const Point<Scalar>& start) {
    if (use_ == Scaling::sizes) return;
    const bool is_telling = is_given() || start_tells_units(start);
    if (!is_given() && !knows_curvature()) guess_sizes(start, is_telling);
    if (is_given() || (scales_steps() && is_telling)) metric_ = size_.cwiseAbs2();
    if (!is_given()) refresh_metric();
  }

  /// For when the method starts afresh, and so has nothing to lose by a change of metric.
  void refresh_metric() {
    if (scales_steps() && knows_curvature()) adopt_curvature();
  }

  void forget_curvature() { curvature_.resize(0); }

  /// Takes in second differences.
  void set_curvature(const V& diagonal) {
    curvature_ = diagonal.cwiseAbs().cwiseMax(least).cwiseMin(1 / least);
  }

  /// Takes in what values far along one variable have shown.
  void enlarge(Index i, Scalar size, Scalar curvature) {
    size_[i] = size;
    if (knows_curvature()) curvature_[i] = std::max(curvature, least);
  }

  /// Takes in the step with this number, counted from 1.
  void learn(const Point<Scalar>& from, const Point<Scalar>& to, Index step) {
    metric_changed_ = false;
    if (use_ == Scaling::sizes) return;
    const Index n = to.x.size();
    // In many variables a pass over the vectors is a fair share of an iteration.
    constexpr Index sparingly = 8;
    if (n > 1000 && knows_curvature() && step % sparingly != 0) return;
    const Scalar* g = to.g.data();
    const Scalar* last_g = from.g.data();
    const Scalar s_y = (to.x - from.x).dot(to.g - from.g);
    const Scalar rho = 1 / s_y;
    if (!(s_y > 0 && std::isfinite(rho))) return;
    const auto seen = [&](Index i) { return (g[i] - last_g[i]) * ((g[i] - last_g[i]) * rho); };
    if (knows_curvature()) {
      // A step fades over the next ten, and at once if f now curves far less than it says.
      const auto y = (to.g - from.g).array();
      const Scalar share = (y * (y * rho) / curvature_.array()).sum();
      const Scalar least_kept = std::min<Scalar>(0.1F, std::abs(to.f / from.f));
      const Scalar kept = std::clamp<Scalar>(10 * share, least_kept, 0.9F);
      // A variable that took no part keeps what is known of it. Steps along a gradient leave most
      // variables nearly out, so there each forgets in proportion to its part.
      const auto s = (to.x - from.x).array();
      const Scalar mean_part = use_ == Scaling::seldom ? (curvature_.array() * s * s).mean() : 0;
      Scalar* __restrict curvature = curvature_.data();
      for (Index i = 0; i < n; ++i) {
        const Scalar part = curvature[i] * s[i] * s[i];
        const Scalar own =
            mean_part > 0 ? std::max(1 - (1 - kept) * part / mean_part, least_kept) : kept;
        const Scalar next = (g[i] == last_g[i] ? 1 : own) * curvature[i] + seen(i);
        const Scalar raised = next < least ? least : next;
        curvature[i] = raised > 1 / least ? 1 / least : raised;
      }
    } else {
      curvature_.resize(n);
      for (Index i = 0; i < n; ++i) curvature_[i] = seen(i);
      add_prior(from, to, s_y);
    }
    if (use_ < Scaling::seldom) return;
    if ((use_ == Scaling::often && n <= few_variables) || has_drifted(step)) adopt_curvature();
  }

  /// A guess at the step along -metric g, before a method has seen any curvature for itself.
  [[nodiscard]] Scalar first_step(const V& d) const {
    if (metric_is_curvature_) return 1;
    if (!scales_steps() && !is_given()) return unit_step(d);
    return trusted / 2 / d.cwiseQuotient(size_).cwiseAbs().maxCoeff();
  }

  /// The longest step along d that moves no variable by more than its size, or ten times a mere
  /// guess at that. A model fitted to a few steps says little beyond, where f may no longer depend
  /// on a variable at all. Among many variables some always go further, so there is no limit.
  [[nodiscard]] Scalar trusted_step(const V& x, const V& d) const {
    if (x.size() > few_variables) return infinity<Scalar>;
    return trusted *
           longest_step(d, [&](Index i) { return (is_guessed(i) ? 10 : 1) * size(i, x[i]); });
  }

  /// Of the entries that are positive: the lower one, or 0 if there is none.
  [[nodiscard]] Scalar median(const auto& entry) const {
    auto values = sample(entry);
    if (values.size() == 0) return 0;
    const auto middle = values.begin() + (values.size() - 1) / 2;
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
  }

  /// What f bends by between x and the origin, in a typical variable.
  [[nodiscard]] Scalar typical_term(const V& x) const {
    return median([&](Index i) { return curvature_[i] * x[i] * x[i]; });
  }

  void archive(Archive& archive, Index n) {
    for (const auto& [name, vector] : {std::pair{"lengths.origin", &origin_},
                                       {"lengths.size", &size_},
                                       {"lengths.curvature", &curvature_},
                                       {"lengths.metric", &metric_}}) {
      archive.empty_or(name, *vector, n);
      Archive::check(name, vector == &origin_ || (vector->array() >= 0).all());
    }
    Archive::check("lengths.size",
                   size_.size() == origin_.size() && (has_started() || !knows_curvature()));
    archive("lengths.metric_is_curvature", metric_is_curvature_);
    archive("lengths.next_review", next_review_);
  }

 private:
  /// The share of its size that a variable may move. Many formulas fail at exactly zero.
  static constexpr auto trusted = static_cast<Scalar>(0.9);

  /// Statistics over the variables are taken from the positive entries among about a thousand.
  [[nodiscard]] auto sample(const auto& entry) const {
    const Index n = size_.size();
    Eigen::Array<Scalar, Eigen::Dynamic, 1, Eigen::ColMajor, 2000> values(std::min<Index>(n, 2000));
    Index count = 0;
    for (Index i = 0; i < n; i += n <= 1000 ? 1 : (n / 1000) | 1) {
      if (const Scalar value = entry(i); value > 0) values[count++] = value;
    }
    values.conservativeResize(count);
    return values;
  }

  [[nodiscard]] Scalar log_variance(const auto& entry) const {
    const auto logarithms = sample(entry).log().eval();
    return logarithms.size() > 0 ? (logarithms - logarithms.mean()).square().mean() : 0;
  }

  /// Where the entries of x0 are in the units of their variables, the gradient's are in the inverse
  /// units, and the products are more alike than the gradient's entries. For a random start they
  /// vary twice as much. A start in few variables gets the benefit of the doubt.
  [[nodiscard]] bool start_tells_units(const Point<Scalar>& start) const {
    constexpr Index too_few_to_tell = 8;
    if ((start.x.array() != 0).count() < too_few_to_tell) return start.x.size() <= few_variables;
    const double plain =
        log_variance([&](Index i) { return start.x[i] != 0 ? std::abs(start.g[i]) : 0; });
    const double scaled = log_variance([&](Index i) { return std::abs(start.g[i] * start.x[i]); });
    return start.x.size() <= few_variables ? scaled <= 1.2 * plain + 0.1 : scaled < plain / 2;
  }

  /// A variable that starts at zero is taken to be of size 1, unless it would then change f twenty
  /// times more than the others do, or than f itself.
  void guess_sizes(const Point<Scalar>& start, bool is_telling) {
    if (!is_telling) size_ = size_.cwiseMax(median([&](Index i) { return size_[i]; }));
    if ((start.x.array() != 0).all()) return;
    const Scalar typical = median([&](Index i) { return std::abs(start.g[i]) * size_[i]; });
    const Scalar most = 20 * std::max(typical, std::abs(start.f));
    for (Index i = 0; i < size_.size() && most > 0; ++i) {
      if (start.x[i] == 0) size_[i] = std::min(size_[i], most / std::abs(start.g[i]));
    }
  }

  /// One step may show next to nothing of a variable, so the sizes keep a small say. But a start of
  /// 1e-10 often just means zero, and must not make a variable with a real slope look stiff.
  void add_prior(const Point<Scalar>& from, const Point<Scalar>& to, Scalar s_y) {
    const Index n = size_.size();
    const auto square = [&](Index i) { return metric_.size() > 0 ? metric_[i] : 1; };
    // Among many variables, one step often leaves most untouched.
    Scalar typical =
        n <= few_variables ? median([&](Index i) { return curvature_[i] * square(i); }) : 0;
    for (Index i = 0; i < n && n > few_variables; ++i)
      typical += curvature_[i] * square(i) / static_cast<Scalar>(n);
    for (Index i = 0; i < n; ++i) {
      const Scalar slope = std::max(std::abs(from.g[i]), std::abs(to.g[i]));
      const Scalar most = std::max(slope * (slope / s_y), slope / std::max(size_[i], Scalar{1}));
      const Scalar prior = typical / 10 / square(i);
      curvature_[i] += slope > 0 && n <= few_variables ? std::min(prior, most) : prior;
    }
    set_curvature(curvature_);
  }

  /// Whether the curvature has moved far enough from the metric to repay a change. It is asked less
  /// and less often, so that a method has time to build on each metric.
  bool has_drifted(Index step) {
    if (step < next_review_) return false;
    next_review_ = step + step / 2 + 2;
    // In many variables the estimates are rougher, and a method does well with a few stray ones.
    const double tolerated = size_.size() <= few_variables ? 1.5 : 3;
    return log_variance([&](Index i) {
             return curvature_[i] * (metric_.size() > 0 ? metric_[i] : 1);
           }) > tolerated * tolerated;
  }

  void adopt_curvature() {
    metric_ = curvature_.cwiseInverse();
    metric_changed_ = metric_is_curvature_ = true;
  }

  Scaling use_ = Scaling::none;
  V curvature_;
  V metric_;
  bool metric_is_curvature_ = false;
  bool metric_changed_ = false;
  Index next_review_ = 2;
};

}  // namespace fastopt::detail
