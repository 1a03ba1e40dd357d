// Looks by values where the Jacobian of a fit shows nothing.
//
// Gauss-Newton takes a saddle or a plateau for a minimum. Steps slide off those, except along a
// direction that the Jacobian has lost, or where symmetry has kept a variable at its start.
#pragma once

#include <algorithm>
#include <vector>

#include "fastopt/minimum/plateau.hpp"
#include "fastopt/squares/fit_test.hpp"

namespace fastopt::detail {

/// `probes` keeps the changes in the residuals.
template <class Scalar>
class BlindSpots {
  using V = Vector<Scalar>;

 public:
  PlateauSearch<Scalar> plateau;
  std::vector<Index> idle;       ///< Variables that have no effect.
  std::vector<Index> cancelled;  ///< Those of terms that have come to cancel each other.

  /// A fall must be `enough`. `was_regular` is whether the Jacobian has had full rank at some
  /// point.
  BlindSpots(Run<Scalar>& run, const OutputScales<Scalar>& scales, GaussNewtonModel<Scalar>& model,
             const FitTest<Scalar>& test, Probes<Scalar>& probes, Scalar enough, bool was_regular)
      : plateau(run, probes, enough),
        idle(test.idle_variables()),
        run_(run),
        scales_(scales),
        model_(model),
        test_(test),
        probes_(probes),
        was_regular_(was_regular),
        valleys_(model.null_vectors(max_flat_variables)) {
    std::erase_if(valleys_, [](const V& d) { return (d.array() != 0).count() < 2; });
  }

  /// A variable may be so much larger than its start that its differences drown in the noise. The
  /// residuals then respond to a longer move, and in proportion. Empty if no size proves larger.
  V larger_sizes() {
    const Scalar noise = scales_.noise();
    const Scalar clear = 300 * noise;  // A difference needs two digits, over half a size.
    for (Index j = 0, count = 0; j < run_.size() && count < Index{max_flat_variables}; ++j) {
      if (norms_[j] * size(j) > clear && !test_.is_lost(j)) continue;
      ++count;
      const V d = V::Unit(run_.size(), j) * std::copysign(size(j), x_[j]);
      Scalar t = 1;
      V change;
      while (safe_norm(change) <= clear && t < furthest_look) {
        change = response(d * (t *= 3 * clear / std::max(safe_norm(change), noise)));
        if (change.size() == 0) return {};
      }
      const Scalar seen = safe_norm(change);
      if (!(seen > clear && distance(2 * response(d * (t / 2)), change) < seen / 4)) continue;
      // It may have to move until it has removed the residuals.
      V sizes = run_.lengths.sizes();
      sizes[j] = t * size(j) * std::max<Scalar>(10, std::sqrt(2 * run_.current.f) / seen);
      return sizes;
    }
    return {};
  }

  /// If so, `plateau.step` leads there. If not, the variables that do have an effect leave `idle`.
  bool finds_lower_point() {
    bool is_lower = nudge_unmoved();
    for (std::size_t k = 0; k < std::min(idle.size(), max_flat_variables); ++k)
      is_lower = is_lower || plateau.look_along(idle[k]);
    is_lower = is_lower || moves_idle_together();
    for (const V& d : valleys_)
      is_lower =
          is_lower || plateau.look_along(d) || (was_regular_ && plateau.look_beyond(whole(d)));
    if (is_lower || plateau.look_far()) return true;
    std::erase_if(idle, [&](Index j) {
      return !test_.is_lost(j) && std::ranges::count(plateau.flat, j) == 0;
    });
    return false;
  }

  /// A fit that has lost rank is at a singular point of its model. If a term can vanish at no cost
  /// there, the variables that only shape it are undetermined too, whatever their columns say.
  void name_undetermined() {
    // The share of a term that the errors in a null vector can leave.
    constexpr Scalar remnant = 0.03F;
    const Scalar noise = 3 * scales_.noise();  // in a difference of two values
    for (Index k = 0; k < std::ssize(valleys_) && was_regular_; ++k) {
      const V d = whole(valleys_[k]);
      const V parts = d.cwiseProduct(norms_).cwiseAbs();
      const V without = run_.size() <= few_variables ? response(-d) : V();
      const bool can_vanish =
          without.size() > 0 && safe_norm(without) <= remnant * parts.maxCoeff() + noise;
      const auto loses_effect = [&](Index j) {
        const V move = run_.region.inward(j, x_[j], size(j) / 2) * V::Unit(run_.size(), j);
        const Scalar left = distance(response(move - d), without) - noise;
        // The place of a narrow peak has far less effect over such a move than its slope says.
        return left < remnant * norms_[j] * std::abs(move[j]) &&
               left < remnant * safe_norm(response(move));
      };
      for (Index j = 0; j < run_.size(); ++j) {
        if (parts[j] > remnant * parts.maxCoeff() || (can_vanish && loses_effect(j)))
          cancelled.push_back(j);
      }
    }
  }

 private:
  [[nodiscard]] Scalar size(Index j) const { return run_.lengths.size(j, x_[j]); }

  /// Empty until it is known.
  V response(const V& move) { return probes_.at(run_, move, 1, Need::value).outputs; }

  static Scalar distance(const V& a, const V& b) {
    return a.size() == b.size() ? safe_norm(a - b) : not_a_number<Scalar>;
  }

  /// d, scaled to the value of the variable that has the largest part in it.
  [[nodiscard]] V whole(const V& d) const {
    Index chief = 0;
    d.cwiseProduct(norms_).cwiseAbs().maxCoeff(&chief);
    return d * (x_[chief] / d[chief]);
  }

  /// At zero, no factor of a product has an effect alone. Their signs may have to agree or differ.
  bool moves_idle_together() {
    if (idle.size() < 2) return false;
    V d = V::Zero(x_.size());
    for (const Index j : idle) d[j] = size(j) * std::abs(jitter<Scalar>(j));
    constexpr auto near = static_cast<Scalar>(0.01);  // f is still quadratic there.
    if (plateau.look(d, near, 0)) return true;
    d[idle[0]] = -d[idle[0]];
    return plateau.look(d, near, 0);
  }

  /// Many variables share a few probes.
  bool nudge_unmoved() {
    // As shares of a variable's size. Errors in differences move it by far less than the first, and
    // over the second, f is still quadratic.
    constexpr auto unmoved = static_cast<Scalar>(1e-6);
    constexpr auto near = static_cast<Scalar>(0.01);
    std::vector<V> steps;
    for (Index j = 0, count = 0; j < x_.size(); ++j) {
      if (!model_.is_free(j) || std::abs(x_[j] - run_.lengths.origin(j)) > unmoved * size(j))
        continue;
      if (steps.size() < max_flat_variables) steps.emplace_back(V::Zero(x_.size()));
      steps[count++ % max_flat_variables][j] =
          run_.region.inward(j, x_[j], near * size(j) * jitter<Scalar>(j));
    }
    return std::ranges::any_of(steps, [&](const V& d) { return plateau.look(d, 1, 0, 0); });
  }

  Run<Scalar>& run_;
  const OutputScales<Scalar>& scales_;
  const GaussNewtonModel<Scalar>& model_;
  const FitTest<Scalar>& test_;
  Probes<Scalar>& probes_;
  bool was_regular_;
  std::vector<V> valleys_;
  const V& x_ = run_.current.x;
  const V& norms_ = model_.column_norms();
};

}  // namespace fastopt::detail
