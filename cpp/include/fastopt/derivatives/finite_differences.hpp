// An objective for a function that gives only its value.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "fastopt/derivatives/stencil.hpp"
#include "fastopt/run/oracle.hpp"

namespace fastopt {

template <class Scalar>
struct DifferenceOptions {
  /// Use central differences from the start.
  bool central = false;
  /// A step for each variable, absolute or as a share of max(1, |x|). Empty: they adapt.
  Vector<Scalar> absolute_steps{};
  Vector<Scalar> relative_steps{};
  /// The relative precision to which f rounds x.
  Scalar x_precision = detail::epsilon<Scalar>;
  Foresight<Scalar> foresee{};
};

/// Estimates the gradient of `value = f(x)`, with every evaluation counted and inside the bounds.
///
/// Each step is as long as it takes f to bend by a set multiple of its noise (Moré and Wild, 2012),
/// so it follows the features of f, and not the size of x. The first gradient is central, and so
/// measures the curvature. Forward differences then serve until their error matters.
template <class F, class Scalar = double>
class FiniteDifferences {
  using Point = detail::Point<Scalar>;
  using Context = detail::Context<Scalar>;
  using Stencil = detail::Stencil<F, Scalar>;
  using Need = detail::Need;

 public:
  explicit FiniteDifferences(F f, DifferenceOptions<Scalar> options = {})
      : f_(std::move(f)), options_(std::move(options)) {
    for (const Vector<Scalar>* steps : {&options_.absolute_steps, &options_.relative_steps}) {
      detail::require(steps->allFinite() && (steps->array() != 0).all(),
                      "difference steps must be finite and not zero");
    }
  }

  void estimate(Point& point, Need need, Context& context) {
    const Index n = point.x.size();
    if (steps_.size() != n) start(n);
    if (need != Need::gradient) point.f = static_cast<Scalar>(f_(std::as_const(point.x)));
    point.g.setConstant(detail::not_a_number<Scalar>);
    if (!std::isfinite(point.f) || need == Need::value) return;

    Stencil stencil(f_, point, context, x_);
    if (need == Need::nearby && options_.central && !steps_.isZero(0)) {
      // With the curvature known, one side is as good as two.
      for (Index i = 0; i < n; ++i) {
        foresee(stencil, i, context, false, [&](Index j) { return steps_[j]; });
        const auto secant = stencil.forward(i, steps_[i]);
        point.g[i] = secant.slope - secant.offset * curvature_[i] / 2;
      }
      return;
    }
    if (std::isnan(context.first_value)) context.noise.see(point.f);
    // A trial that is higher than the start, perhaps past a wall, is no guide to later steps.
    const bool is_high = point.f > context.first_value + context.noise.bound(point.f);
    const bool is_guide = !is_high || !adapts();
    if (is_guide && (options_.central || (adapts() && !context.lengths.knows_curvature())))
      return central(stencil, point, context);
    // The truncation error then equals a generous bound on the rounding error.
    const Scalar bend = 4 * context.noise.bound(point.f);
    for (Index i = 0; i < n; ++i) {
      foresee(stencil, i, context, false, [&](Index j) { return step(j, point, context, bend); });
      point.g[i] = stencil.forward(i, step(i, point, context, bend)).slope;
      // A difference that is lost in rounding would pass for a minimum.
      if (point.g[i] == 0 && adapts() && is_guide && !is_flat(i))
        point.g[i] = fit_step(stencil, i, point, context).slope;
    }
  }

  /// Moves on to central differences. False if they are in use already.
  bool refine() { return !std::exchange(options_.central, true); }

  void archive(detail::Archive& archive, Index n) {
    if (steps_.size() != n) start(n);
    if (archive.lacks("differences.central")) return;  // That run was given its gradient.
    archive("differences.central", options_.central);
    archive("differences.steps", steps_);
    archive("differences.curvature", curvature_);
    detail::Archive::check("differences.steps", (steps_.array() >= 0).all());
  }

 private:
  /// How much f should bend over the step of a central difference.
  struct Bends {
    Scalar noise;
    Scalar range;  // by how much f is known to vary
    Scalar wanted;
    Scalar least;
    Scalar most;

    Bends(Scalar f, const Context& context) : noise(context.noise.bound(f)) {
      const Scalar drop = context.drop(f);
      range = std::max(drop > 0 ? std::min(drop, std::abs(f)) : std::abs(f), 1000 * noise);
      // This balances the noise against the third derivative.
      wanted = noise > 0 ? noise * std::cbrt(range / noise) : 0;
      // A step within a factor of about thirty of that loses little, and a first one may be
      // rougher.
      least = std::max(3 * noise, wanted / 1000);
      const Scalar leeway = context.lengths.knows_curvature() ? 300 : 10'000;
      most = std::max(10 * wanted, std::min(leeway * wanted, range / 1000));
    }
  };

  void start(Index n) {
    for (const Vector<Scalar>* steps : {&options_.absolute_steps, &options_.relative_steps}) {
      detail::require(steps->size() == 0 || steps->size() == n, "there are ", steps->size(),
                      " difference steps, but x0 has ", n, " entries");
    }
    steps_.setZero(n);
    curvature_.setZero(n);
  }

  /// Now and then, for variable i and those after it.
  template <class Step>
  void foresee(const Stencil& stencil, Index i, const Context& context, bool is_central,
               const Step& step) const {
    if (!options_.foresee || i % detail::foreseen_variables != 0) return;
    const detail::Range some{i, std::min(detail::foreseen_variables, steps_.size() - i)};
    if (context.budget.can_foresee(some.size))
      options_.foresee(stencil.first_points(some, is_central, step));
  }

  [[nodiscard]] bool adapts() const {
    return options_.absolute_steps.size() + options_.relative_steps.size() == 0;
  }

  /// Whether the last central difference found no curvature, however long its step.
  [[nodiscard]] bool is_flat(Index i) const { return steps_[i] > 0 && curvature_[i] == 0; }

  /// A shorter step would be spoilt by the rounding of x inside f.
  [[nodiscard]] Scalar shortest_step(Scalar x) const {
    // In a coarser type, 100 units in the last place could span the features of f.
    return std::max(100 * detail::epsilon<Scalar>, 16 * options_.x_precision) * std::abs(x);
  }

  [[nodiscard]] Scalar step(Index i, const Point& point, const Context& context,
                            Scalar bend) const {
    const Scalar x = point.x[i];
    if (options_.relative_steps.size() > 0)
      return std::abs(options_.relative_steps[i]) * std::max(Scalar{1}, std::abs(x));
    if (!adapts()) return std::max(std::abs(options_.absolute_steps[i]), shortest_step(x));
    const Scalar size = context.lengths.size(i, x);
    // The factor keeps the step from being a round number, with which exact values may fit a float.
    constexpr auto first_share = static_cast<Scalar>(sizeof(Scalar) > 4 ? 0.9e-5 : 0.9e-2);
    if (!context.lengths.knows_curvature()) return std::max(first_share * size, shortest_step(x));
    const Scalar longest = std::max(size / 100, steps_[i]);
    return std::max({std::min(context.lengths.length(i, bend), longest), shortest_step(x),
                     detail::epsilon<Scalar> * size});
  }

  void central(Stencil& stencil, Point& point, Context& context) {
    // Nothing is kept until all is known, as the budget may end this at any call.
    const Index n = point.x.size();
    measured_.resize(n, 3);
    for (Index i = 0; i < n; ++i) {
      foresee(stencil, i, context, true,
              [&](Index j) { return step(j, point, context, Bends(point.f, context).wanted); });
      const auto parabola = fit_step(stencil, i, point, context);
      const Scalar bend = std::abs(parabola.curvature) * parabola.step * parabola.step;
      const Scalar lost =
          std::max(context.noise.bound(point.f), detail::epsilon<Scalar> * parabola.change);
      point.g[i] = parabola.slope;
      const bool is_resolved = bend > lost;
      Scalar estimate = std::max(bend, lost) / parabola.step / parabola.step;
      if (!std::isfinite(estimate)) estimate = 1;  // a fixed variable has no step
      measured_.row(i) << parabola.step, is_resolved ? parabola.curvature : 0, estimate;
    }
    if (!point.g.allFinite()) return;
    steps_ = measured_.col(0);
    curvature_ = measured_.col(1);
    if (adapts()) context.lengths.set_curvature(measured_.col(2));
  }

  /// A central difference, whose step is changed until f bends over it by about the right amount.
  typename Stencil::Parabola fit_step(Stencil& stencil, Index i, const Point& point,
                                      const Context& context) {
    Scalar h = step(i, point, context, Bends(point.f, context).wanted);
    auto parabola = stencil.central(i, h);
    constexpr int max_rounds = 8;
    Scalar last_factor = 1;
    for (int round = 0; round < max_rounds && adapts() && parabola.step > 0; ++round) {
      // The last values may have shown that f is in single precision.
      const auto [noise, range, wanted, least, most] = Bends(point.f, context);
      const Scalar bend = std::abs(parabola.curvature) * parabola.step * parabola.step;
      Scalar factor = std::clamp<Scalar>(std::sqrt(wanted / bend), 1e-4F, 100);
      if (!std::isfinite(bend)) {
        factor = Scalar{1} / 100;
      } else if (bend <= least) {
        // A variable to which f does not respond is never sent far. One in which f is linear needs
        // no longer step, nor is there any where the box sets it.
        const Scalar size = context.lengths.size(i, point.x[i]);
        const Scalar longest =
            parabola.change > noise ? detail::infinity<Scalar> : std::max<Scalar>(size, 1) / 10;
        if (parabola.change > range / 100 || parabola.step < h / 2 ||
            (is_flat(i) && h >= steps_[i]))
          break;
        factor = std::min(bend > 0 ? factor : 100, longest / h);
        if (factor < 2 || last_factor < 1) break;
      } else if (bend <= most || (last_factor > 1 && bend < 1000 * most)) {
        break;
      }
      const Scalar next = std::max(factor * std::min(h, parabola.step), shortest_step(point.x[i]));
      if (next == h) break;
      const auto previous = std::exchange(parabola, stencil.central(i, next));
      last_factor = next / h;
      h = next;
      // A curvature that does not depend on the step is the true one.
      if (bend > most && std::abs(parabola.curvature / previous.curvature - 1) < Scalar{0.01F})
        break;
    }
    return parabola;
  }

  F f_;
  DifferenceOptions<Scalar> options_;
  Vector<Scalar> steps_;      // of the last central differences,
  Vector<Scalar> curvature_;  // and what they showed; zero where that was lost in noise
  Matrix<Scalar> measured_;
  Vector<Scalar> x_;
};

}  // namespace fastopt
