// Difference steps for an objective, whose slopes vanish at the end and so cannot give a length.
//
// Each step is as long as it takes f to bend by a set multiple of its noise (Moré and Wild, 2012),
// so it follows the features of f, and not the size of x. The first gradient is central, and so
// measures the curvature. Forward differences then serve until their error matters.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "fastopt/function/spacing.hpp"

namespace fastopt::detail {

template <class Scalar>
class CurvatureSpacing final : public Spacing<Scalar> {
  using V = Vector<Scalar>;
  using typename Spacing<Scalar>::Columns;

 public:
  /// Eight changes can lengthen a step by sixteen orders of magnitude, and four shorten it so.
  explicit CurvatureSpacing(Index n)
      : Spacing<Scalar>(13, 1), steps_(V::Zero(n)), curvature_(V::Zero(n)), tries_(n) {}

  void choose(const Site<Scalar>& site, Columns columns) override {
    site_ = &site;
    Context<Scalar>& context = *site.context;
    if (site.is_nearby && columns[0].is_central && !steps_.isZero(0)) {
      scheme_ = Scheme::corrected;
      for (Index i = 0; i < steps_.size(); ++i) columns[i] = {.step = steps_[i]};
      return;
    }
    if (std::isnan(context.first_value)) context.noise.see(f());
    // A trial that is higher than the start, perhaps past a wall, is no guide to later steps.
    const Scalar noise = context.noise.bound(f());
    is_guide_ = !(f() > context.first_value + noise) || !site.adapts();
    const bool is_first = site.adapts() && !context.lengths.knows_curvature();
    scheme_ = is_guide_ && (columns[0].is_central || is_first) ? Scheme::central : Scheme::forward;
    // The truncation error of a forward one then equals a generous bound on the rounding error.
    const Scalar bend = scheme_ == Scheme::central ? Bends(f(), context).wanted : 4 * noise;
    for (Index i = 0; i < steps_.size(); ++i) {
      columns[i] = {.step = step(i, bend), .is_central = scheme_ == Scheme::central};
      tries_[i] = {};
    }
  }

  void review(const Site<Scalar>& site, Columns columns, int rounds_left) override {
    if (scheme_ == Scheme::corrected) {
      for (Index i = 0; i < steps_.size(); ++i)
        site.out->dense(0, i) -= columns[i].near * curvature_[i] / 2;
      return;
    }
    const bool may_repeat = rounds_left > 0 && site.adapts();
    if (scheme_ == Scheme::central && may_repeat) look_for_noise(columns);
    bool repeats = false;
    for (Index i = 0; i < steps_.size() && may_repeat; ++i) {
      Column<Scalar>& column = columns[i];
      if (!column.is_fresh) continue;
      if (column.is_central) {
        column.is_due = change_step(i, column);
      } else if (column.norm == 0 && is_guide_ && !is_flat(i)) {
        // A difference that is lost in rounding would pass for a minimum.
        column.step = step(i, Bends(f(), *site.context).wanted);
        column.is_due = column.is_central = true;
      }
      repeats = repeats || column.is_due;
    }
    // Nothing is kept until all is known, as the budget may end this at any call.
    if (!repeats && scheme_ == Scheme::central) keep_curvature(columns);
  }

  void see(const Site<Scalar>& site, const V& values) override {
    if (!site.context->noise.is_precise() && !is_wall(site, values[0] - f(), 0))
      site.context->noise.see(values[0]);
  }

  [[nodiscard]] bool is_wall(const Site<Scalar>& site, Scalar rise,
                             Scalar explained) const override {
    return site.context->is_wall(f(), rise, explained);
  }

  void archive(Archive& archive) {
    archive("differences.steps", steps_);
    archive("differences.curvature", curvature_);
    Archive::check("differences.steps", (steps_.array() >= 0).all());
  }

 private:
  enum class Scheme : std::uint8_t {
    forward,
    central,
    corrected,  // With the curvature known, one side is as good as two.
  };

  /// How much f should bend over the step of a central difference.
  struct Bends {
    Scalar noise;
    Scalar range;  // by how much f is known to vary
    Scalar wanted;
    Scalar least;
    Scalar most;

    Bends(Scalar f, const Context<Scalar>& context) : noise(context.noise.bound(f)) {
      const Scalar drop = context.drop(f);
      range = std::max(drop > 0 ? std::min(drop, std::abs(f)) : std::abs(f), 1000 * noise);
      // This balances the noise against the third derivative.
      wanted = noise > 0 ? noise * std::cbrt(range / noise) : 0;
      // A step within a factor of thirty of that loses little, and a first one may be rougher.
      least = std::max(3 * noise, wanted / 1000);
      const Scalar leeway = context.lengths.knows_curvature() ? 300 : 10'000;
      most = std::max(10 * wanted, std::min(leeway * wanted, range / 1000));
    }
  };

  /// What a central difference shows.
  struct Parabola {
    Scalar step;
    Scalar curvature;
    Scalar bend;    // of f, over the step
    Scalar change;  // the larger of the two in f

    Parabola(const Column<Scalar>& column, Scalar slope)
        : step(std::abs(column.near)),
          curvature(step > 0 ? 2 * column.bend / column.near : 0),
          bend(std::abs(curvature) * step * step),
          change(std::max(std::abs(column.near * (slope + column.near * curvature / 2)),
                          std::abs(column.far * (slope + column.far * curvature / 2)))) {}
  };

  /// The last change of a variable's step, within one gradient.
  struct Try {
    Scalar factor = 1;
    // What the step before showed, if f bent too much over it.
    Scalar steep_curvature = 0;
    Scalar steep_bend = 0;
  };

  [[nodiscard]] Scalar f() const { return (*site_->values)[0]; }

  /// Whether the last central difference found no curvature, however long its step.
  [[nodiscard]] bool is_flat(Index i) const {
    return curvature_[i] == 0 && steps_[i] > site_->context->lengths.size(i, (*site_->x)[i]) / 100;
  }

  [[nodiscard]] Scalar step(Index i, Scalar bend) const {
    const Lengths<Scalar>& lengths = site_->context->lengths;
    const Scalar size = lengths.size(i, (*site_->x)[i]);
    const Scalar shortest = site_->shortest_step(i);
    // The factor keeps the step from being a round number, with which exact values may fit a float.
    constexpr auto first_share = static_cast<Scalar>(sizeof(Scalar) > 4 ? 0.9e-5 : 0.9e-2);
    if (!lengths.knows_curvature()) return std::max(first_share * size, shortest);
    const Scalar longest = std::max(size / 100, steps_[i]);
    return std::max({std::min(lengths.length(i, bend), longest), shortest, epsilon<Scalar> * size});
  }

  /// The step of a central difference is changed until f bends over it by about the right amount.
  bool change_step(Index i, Column<Scalar>& column) {
    const Parabola found(column, site_->out->dense(0, i));
    const Try last = tries_[i];
    // A curvature that does not depend on the step is the true one.
    if (found.step == 0 || std::abs(found.curvature / last.steep_curvature - 1) < Scalar{0.01F})
      return false;
    // The last values may have shown that f is in single precision.
    const auto [noise, range, wanted, least, most] = Bends(f(), *site_->context);
    const Scalar h = column.step;
    Scalar factor = std::clamp<Scalar>(std::sqrt(wanted / found.bend), 1e-4F, 100);
    if (found.bend <= least) {
      // A variable to which f does not respond is never sent far. One in which f is linear needs
      // no longer step, nor is there any where the box sets it.
      const Scalar size = site_->context->lengths.size(i, (*site_->x)[i]);
      const Scalar longest =
          found.change > noise ? infinity<Scalar> : std::max<Scalar>(size, 1) / 10;
      if (found.change > range / 100 || found.step < h / 2 || (is_flat(i) && h >= steps_[i]))
        return false;
      factor = std::min(found.bend > 0 ? factor : 100, longest / h);
      if (factor < 2 || last.factor < 1 || column.has_left_domain) return false;
    } else if (found.bend <= most || (last.factor > 1 && found.bend < 1000 * most)) {
      return false;
    }
    column.step = std::max(factor * std::min(h, found.step), site_->shortest_step(i));
    // Under noise that has been measured, a step far too short would grow too slowly.
    if (factor > 1 && site_->context->noise.measured(f()) > 0) {
      const Scalar share = std::min(std::cbrt(noise / range), Scalar{0.1F});
      column.step =
          std::max(column.step, share * site_->context->lengths.size(i, (*site_->x)[i]) / 10);
    }
    tries_[i] = found.bend > most ? Try{column.step / h, found.curvature, found.bend}
                                  : Try{column.step / h};
    return column.step != h;
  }

  /// A bend falls with the square of the step, or at a kink in proportion. One that has not fallen
  /// even by the root, down to the rounding of x, is noise. Every step is then judged again.
  void look_for_noise(Columns columns) {
    Scalar bend = 0;
    for (Index i = 0; i < steps_.size(); ++i) {
      const Try& last = tries_[i];
      if (!columns[i].is_fresh || last.steep_bend == 0) continue;
      const Parabola found(columns[i], site_->out->dense(0, i));
      const Scalar size = site_->context->lengths.size(i, (*site_->x)[i]);
      if (found.step <= 2 * std::max(site_->shortest_step(i), epsilon<Scalar> * size) &&
          found.bend > std::sqrt(last.factor) * last.steep_bend)
        bend = std::max({bend, found.bend, last.steep_bend});
    }
    if (bend == 0) return;
    // A second difference has six times the variance of a value.
    site_->context->noise.measure(bend / std::sqrt(Scalar{6}), f());
    for (Index i = 0; i < steps_.size(); ++i) {
      tries_[i] = {};
      columns[i].is_fresh = true;
    }
  }

  void keep_curvature(Columns columns) {
    const Scalar noise = site_->context->noise.bound(f());
    estimates_.resize(steps_.size());
    for (Index i = 0; i < steps_.size(); ++i) {
      const Parabola found(columns[i], site_->out->dense(0, i));
      const Scalar lost = std::max(noise, epsilon<Scalar> * found.change);
      steps_[i] = found.step;
      curvature_[i] = found.bend > lost ? found.curvature : 0;
      estimates_[i] = std::max(found.bend, lost) / found.step / found.step;
      if (!std::isfinite(estimates_[i])) estimates_[i] = 1;  // A fixed variable has no step.
    }
    if (site_->adapts()) site_->context->lengths.set_curvature(estimates_);
  }

  V steps_;      // of the last central differences,
  V curvature_;  // and what they showed; zero where that was lost in noise

  // Of the gradient under way.
  const Site<Scalar>* site_ = nullptr;
  Scheme scheme_ = Scheme::forward;
  bool is_guide_ = true;
  std::vector<Try> tries_;
  V estimates_;
};

}  // namespace fastopt::detail
