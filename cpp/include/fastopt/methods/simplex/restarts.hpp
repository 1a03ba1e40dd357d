// When Nelder and Mead's method is done.
//
// A simplex can collapse where there is no minimum (McKinnon, 1998). So once it is small enough,
// it is replaced by a fresh one, which must settle at the same place, unless another check has
// confirmed it. Until then the steps are SciPy's.
#pragma once

#include <algorithm>
#include <optional>

#include "fastopt/methods/simplex/simplex.hpp"
#include "fastopt/run/run.hpp"

namespace fastopt::detail {

template <class Scalar>
class Restarts {
  using V = Vector<Scalar>;

 public:
  Restarts(Index n, std::optional<double> xatol, std::optional<double> fatol)
      : xatol_(xatol), fatol_(fatol), sizes_(V::Ones(n)), anchor_(V::Zero(n)), edges_(V::Zero(n)) {
    require_not_negative("xatol", xatol);
    require_not_negative("fatol", fatol);
  }

  /// Takes the scales from the first simplex.
  void start(const Run<Scalar>& run, const Simplex<Scalar>& simplex, const V& sizes) {
    sizes_ = sizes;
    for (Index rank = 1; rank <= simplex.last(); ++rank)
      see(simplex.value(rank) - simplex.value(0));
    see(run.drop(simplex.value(0)));
  }

  /// The offset of the fresh simplex's vertex for variable i.
  [[nodiscard]] Scalar edge(Index i) const { return edges_[i]; }

  /// A greater fall refutes a success.
  [[nodiscard]] Scalar tolerance(const Run<Scalar>& run) const { return rough_fatol(run); }

  /// For a point that was found in another way, and whose scales are known better.
  void move_to(const Run<Scalar>& run) {
    for (Index i = 0; i < edges_.size(); ++i) {
      edges_[i] = run.lengths.length(i, 10 * rough_fatol(run));
      sizes_[i] = std::max(sizes_[i], edges_[i]);
    }
    see(run.drop(run.current.f));
    count_ = 0;
  }

  /// Whether the simplex is at most so many times as large as is wanted.
  [[nodiscard]] bool is_within(const Run<Scalar>& run, const Simplex<Scalar>& simplex,
                               Scalar times) const {
    return simplex.spread() <= times * times * fatol(run) &&
           simplex.is_within([&](Index i) { return times * xatol(i, simplex.point(0)[i]); });
  }

  /// A simplex that is small because it has only just started spans much of the range of f.
  [[nodiscard]] bool is_closing_in(const Simplex<Scalar>& simplex) const {
    return simplex.spread() <= range_ / 1000;
  }

  /// Whether SciPy would end here, unless that is only because f varies so little anywhere.
  [[nodiscard]] bool meets_plain_test(const Run<Scalar>& run,
                                      const Simplex<Scalar>& simplex) const {
    return simplex.spread() <= fatol_.value_or(std::min(share, 100 * rough_fatol(run))) &&
           simplex.is_within([&](Index /*i*/) { return xatol_.value_or(share); });
  }

  /// Sets `restarts` if the run is to go on from a fresh simplex.
  Outcome judge(const Run<Scalar>& run, const Simplex<Scalar>& simplex, bool is_confirmed,
                bool& restarts) {
    const auto best = simplex.point(0);
    const Scalar spread = simplex.spread();
    see(run.drop(simplex.value(0)));
    const auto resolution = [&](Index i) {
      return 4 * epsilon<Scalar> * std::max(std::abs(best[i]), share * sizes_[i]);
    };
    const auto tolerance = [&](Index i) { return std::max(xatol(i, best[i]), resolution(i)); };
    const bool is_level = spread <= std::max(fatol(run), run.noise.level(run.current.f));
    const bool is_small = is_level ? simplex.is_within(tolerance) : simplex.is_within(resolution);
    // A flat simplex can also tumble along for ever, without shrinking or gaining much.
    level_steps_ = is_level ? level_steps_ + 1 : 0;
    const bool crawls = level_steps_ > 100 * best.size() &&
                        !simplex.is_within([&](Index i) { return 3 * rough_xatol(i, best[i]); });
    if (!is_small && !crawls) return {};
    level_steps_ = 0;

    const Scalar gain = anchor_value_ - simplex.value(0);
    const auto moved = (best - anchor_).array().abs();
    const bool has_returned =
        count_ > 0 && ((moved <= 2 * edges_.array().abs()).all() || gain <= rough_fatol(run) / 100);
    if (is_small && (is_confirmed || has_returned)) return verdict(is_level, spread);
    constexpr Index most_restarts = 1000;
    if (count_ >= most_restarts)
      return {Reason::stalled,
              "Each fresh simplex collapses again, a little further on. Try a method that uses "
              "slopes, such as bfgs."};
    for (Index i = 0; i < best.size(); ++i) {
      // Each restart looks the other way, and further if the last one had far to go.
      const Scalar length = std::max(
          {10 * rough_xatol(i, best[i]), 1000 * resolution(i), count_ > 0 ? moved[i] / 10 : 0});
      edges_[i] = count_ % 2 == 0 ? length : -length;
    }
    anchor_ = best;
    anchor_value_ = simplex.value(0);
    ++count_;
    restarts = true;
    return {};
  }

  void archive(Archive& archive) {
    archive("restarts.sizes", sizes_);
    archive("restarts.range", range_);
    archive("restarts.anchor", anchor_);
    archive("restarts.anchor_value", anchor_value_);
    archive("restarts.edges", edges_);
    archive("restarts.level_steps", level_steps_);
    archive("restarts.count", count_);
  }

 private:
  /// SciPy's tolerances. They shrink with a variable, or a range of f, that is well under 1.
  static constexpr auto share = static_cast<Scalar>(1e-4);

  void see(Scalar change) {
    if (std::isfinite(change)) range_ = std::max(range_, change);
  }

  [[nodiscard]] Scalar xatol(Index i, Scalar x) const {
    return static_cast<Scalar>(xatol_.value_or(rough_xatol(i, x)));
  }

  [[nodiscard]] Scalar fatol(const Run<Scalar>& run) const {
    return static_cast<Scalar>(fatol_.value_or(rough_fatol(run)));
  }

  // A restart is judged by these, since a simplex as small as a tight tolerance could not see far.

  [[nodiscard]] Scalar rough_xatol(Index i, Scalar x) const {
    const Scalar size = std::max(sizes_[i], std::abs(x));
    return std::clamp(static_cast<Scalar>(xatol_.value_or(0)),
                      share * std::min<Scalar>(10 * size, 1), std::max(size / 100, share));
  }

  [[nodiscard]] Scalar rough_fatol(const Run<Scalar>& run) const {
    return std::max({static_cast<Scalar>(fatol_.value_or(0)), share * std::min<Scalar>(range_, 1),
                     run.noise_bound()});
  }

  static Outcome verdict(bool is_level, Scalar spread) {
    return converged(is_level ? Reason::converged : Reason::precision_limit,
                     is_level ? "the simplex has settled, with values within "
                              : "x can be resolved no further, and f still varies by ",
                     spread, ".");
  }

  std::optional<double> xatol_;
  std::optional<double> fatol_;
  V sizes_;
  Scalar range_ = 0;  // by how much f is known to vary
  V anchor_;          // the best vertex at the last restart
  Scalar anchor_value_ = 0;
  V edges_;
  Index level_steps_ = 0;  // in a row
  Index count_ = 0;
};

}  // namespace fastopt::detail
