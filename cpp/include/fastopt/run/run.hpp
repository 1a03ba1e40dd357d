// What the driver, a method and its judge share.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>

#include "fastopt/run/context.hpp"
#include "fastopt/run/options.hpp"
#include "fastopt/run/oracle.hpp"
#include "fastopt/run/orthant.hpp"
#include "fastopt/run/reason.hpp"

namespace fastopt::detail {

/// Whose preconditioner a method uses. The caller's always comes first. A textbook variant has no
/// other, so that its iterates are those of the textbook.
enum class Preconditioning : std::uint8_t { callers_only, automatic };

inline Preconditioning automatic_if(bool condition) {
  return condition ? Preconditioning::automatic : Preconditioning::callers_only;
}

/// What a method sees of f. If only values, every gradient is zero and NaN counts as infinity.
enum class Sight : std::uint8_t {
  slopes,
  values,
  values_from_anywhere,  ///< Even from a start where f is not finite.
};

/// Why a point is evaluated. A probe only checks something, and may lie far from the method's path.
enum class Purpose : std::uint8_t { step, probe };

template <class Scalar>
struct Run : Context<Scalar> {
  using Base = Context<Scalar>;
  using Base::region, Base::budget, Base::lengths, Base::noise;

  Point<Scalar> current;
  Point<Scalar> trial;
  Oracle<Scalar>* oracle;
  Options<Scalar> given;   // less what the context and the orthant have taken over
  Need need = Need::both;  // of the trial point; whoever places it may ask for less
  Scalar step = 0;         // the length of the last accepted step, set by the method
  Sight sight = Sight::slopes;
  bool may_solve_directly = false;  // whether the method lets the objective finish for it
  bool may_change_start = false;    // whether it lets the judge replace a poor x0
  bool has_walls = true;            // whether a great rise in f marks the edge of its domain
  bool is_stepped = true;           // whether the driver's owner evaluates, between calls of it
  Orthant<Scalar> orthant{};
  std::optional<double> certified_mu{};  // the caller's, or else the objective's
  Outcome outcome{};
  Index absorbed = 0;  // evaluations that have been kept, since the run was built or loaded

  [[nodiscard]] Index size() const { return current.x.size(); }

  /// Whether the caller asked for a number of iterations rather than for an answer.
  [[nodiscard]] bool is_fixed_length() const { return given.gtol == 0.0 && given.max_iterations; }

  [[nodiscard]] Need usual_need() const {
    return sight == Sight::slopes ? Need::both : Need::value;
  }

  /// The one way to the objective. Returns what was evaluated, which may be more than was wanted.
  Need evaluate(Point<Scalar>& point, Need wanted, Purpose purpose) {
    if (!oracle->can.estimated_gradient && !oracle->can.separate_value) wanted = usual_need();
    if (this->is_barred && wanted != Need::gradient && this->is_barred(point.x)) {
      point.g.setConstant(point.f = not_a_number<Scalar>);
      return wanted;
    }
    count(wanted);
    orthant.without_penalty(point, wanted, [&] { oracle->evaluate(point, wanted, *this); });
    clean(point, wanted, purpose);
    return wanted;
  }

  /// For a method or a judge that cannot wait for the driver. Throws Halt at a limit.
  Need probe(Point<Scalar>& point, Need wanted) {
    budget.check(limit_on(wanted));
    return evaluate(point, wanted, Purpose::probe);
  }

  /// Why this may not be evaluated, or `running`.
  Reason limit_on(Need wanted) {
    const bool takes_no_value = wanted == Need::gradient && oracle->can.separate_value;
    return takes_no_value ? budget.poll() : budget.poll_evaluation();
  }

  // What comes before and after any evaluation, whoever makes it.

  void count(Need evaluated) {
    budget.values += Index{evaluated != Need::gradient};
    budget.gradients += Index{evaluated != Need::value};
  }

  /// From here on f includes the penalty, a wall is infinitely high, and no slope at a bound is.
  void clean(Point<Scalar>& point, Need evaluated, Purpose purpose) {
    if (sight != Sight::slopes) {
      if (!std::isfinite(point.f)) point.f = infinity<Scalar>;
      for (Scalar& slope : point.g) slope = 0;
      return noise.see(point.f);
    }
    orthant.add_penalty(point, evaluated);
    region.clip_infinite_slopes(point);
    const Scalar rise = point.f - current.f;
    // Around a start where f is near zero, even noise would dwarf it.
    const bool may_be_noise = purpose == Purpose::probe && budget.at_first_iterate();
    if (has_walls && this->is_wall(current.f, rise, 0) && !may_be_noise && point.x != current.x) {
      const auto move = point.x - current.x;
      const Scalar last = evaluated == Need::value ? 0 : std::abs(point.g.dot(move));
      const Scalar bend = lengths.knows_curvature() ? lengths.curvature().dot(move.cwiseAbs2()) : 0;
      if (this->is_wall(current.f, rise, std::abs(current.g.dot(move)) + last + bend))
        point.f = infinity<Scalar>;
    }
    if (purpose == Purpose::step) noise.see(point.f);
  }

  /// Whether the point is a copy that the judge has kept.
  [[nodiscard]] bool is_set_aside(const Point<Scalar>& point) const {
    return &point != &current && &point != &trial;
  }

  /// What the caller is shown of a point's gradient.
  void present_gradient(const Point<Scalar>& point, Vector<Scalar>& g) const {
    g = point.g;
    region.restore_infinite_slopes(g);
    if (!is_set_aside(point)) orthant.to_least_subgradient(point.x, g);
    if (sight != Sight::slopes) g.setConstant(not_a_number<Scalar>);
  }

  /// Whether the caller gave any. Under an L1 penalty the region is a box even without them.
  [[nodiscard]] bool has_bounds() const { return penalty().has_bounds(); }

  [[nodiscard]] SeparablePenalty<Scalar> penalty() const { return orthant.penalty(region); }

  /// Changes in f up to this size may be noise.
  [[nodiscard]] Scalar noise_bound() const { return noise.bound(current.f); }

  /// A move in variable i that is short enough for f to be quadratic, and long enough for the
  /// change in the gradient to stand well clear of its error.
  [[nodiscard]] Scalar probe_length(Index i) const {
    const Scalar size = lengths.size(i, current.x[i]);
    const Scalar longest = size / 100;
    // An estimated gradient has the error of a difference of values.
    const Scalar clearance = oracle->can.estimated_gradient ? 1e4F : 1e2F;
    Scalar length = size * std::sqrt(std::sqrt(epsilon<Scalar>));
    if (lengths.knows_curvature()) {
      const Scalar range =
          std::min(this->drop(current.f), std::max<Scalar>(std::abs(current.f), 1));
      // Near a minimum of zero the noise in f vanishes, and that in its gradient does not.
      constexpr auto least_share = static_cast<Scalar>(1e-10);
      length = lengths.length(i, std::max(clearance * noise_bound(), least_share * range));
      if (range == 0) length = std::max(length, size * std::sqrt(epsilon<Scalar>));
    } else if (noise.is_precise()) {
      // A variable far from the origin is far smaller than its size, as a steep slope betrays.
      length = std::fmax(std::fmin(length, std::abs(current.f / current.g[i]) / 10),
                         size * std::sqrt(epsilon<Scalar>));
    }
    return std::max(std::min(length, longest), 1000 * epsilon<Scalar> * std::abs(current.x[i]));
  }

  /// Whether steps are scaled by a preconditioner, as against the lengths or nothing.
  [[nodiscard]] bool preconditioned(Preconditioning source) const {
    return given.preconditioner ||
           (source == Preconditioning::automatic && oracle->can.preconditioner &&
            !region.is_box() && !lengths.is_given());
  }

  /// A method calls this once. Without a preconditioner, an automatic one follows the lengths.
  void scale_steps(Preconditioning source, Scaling scaling) {
    may_change_start = source == Preconditioning::automatic;
    if (source == Preconditioning::automatic && !preconditioned(source)) lengths.use_for(scaling);
  }

  /// out = P^-1 v, where P^-1 is the metric of the lengths if there is no preconditioner.
  void precondition(Preconditioning source, const Vector<Scalar>& v, Vector<Scalar>& out) const {
    if (given.preconditioner) {
      given.preconditioner(v, out);
      const Scalar form = dot(v, out);
      require(form > 0 || !std::isnormal(dot(v, v)),
              "the preconditioner is not positive definite: v' P^-1 v = ", form,
              " for a nonzero v");
    } else if (preconditioned(source)) {
      oracle->precondition(v, out);
    } else if (lengths.metric().size() > 0) {
      out = v.cwiseProduct(lengths.metric());
    } else {
      out = v;
    }
  }

  /// A guess at the step along d = -P^-1 g, before any curvature has been seen.
  [[nodiscard]] Scalar first_step(Preconditioning source, const Vector<Scalar>& d) const {
    return preconditioned(source) ? 1 : lengths.first_step(d);
  }

  /// For methods that can use a different preconditioner in each iteration.
  void adapt_preconditioner(Preconditioning source) const {
    if (preconditioned(source) && !given.preconditioner) oracle->adapt_preconditioner(current.x);
  }

  [[nodiscard]] const char* proof_of_no_minimum() const {
    if (has_bounds() || region.has_projection() || given.prox) return nullptr;
    return oracle->model->proof_of_no_minimum(orthant.is_used());
  }

  void archive(Archive& archive) {
    archive("current", current);
    archive("trial", trial);
    archive("step", step);
    archive.bounded("need", need, Need::nothing);
    archive("first_value", this->first_value);
    archive.bounded("reason", outcome.reason, Reason::infeasible);
    archive("explanation", outcome.explanation);
    noise.archive(archive);
    lengths.archive(archive, size());
    budget.archive(archive);
    orthant.archive(archive, region);
    // The stored run may have had no use for lengths, or be older than they are.
    if (archive.loading() && lengths.is_used() && !lengths.has_started())
      this->start_lengths(std::isnan(current.f) ? trial.x : current.x);
  }
};

/// The caller's weights, of which one may stand for all, plus the objective's own.
template <class Scalar>
Vector<Scalar> total_l1(Index n, Vector<Scalar> given, const Vector<Scalar>& own) {
  if (given.size() == 0) return own;
  if (given.size() == 1) given.setConstant(n, Scalar{given[0]});
  require(given.size() == n, "l1 has ", given.size(), " entries, but x0 has ", n);
  if (own.size() > 0) given += own;
  return given;
}

/// Checks the start and the options.
template <class Scalar>
Run<Scalar> make_run(const VectorView<Scalar>& x0, Options<Scalar>&& options,
                     Oracle<Scalar>& oracle) {
  const Index n = x0.size();
  validate(options);
  require(n > 0, "x0 is empty");
  require(x0.allFinite(), "x0 is not finite: it holds NaN or infinity");
  if (options.x_scale.size() == 1) options.x_scale.setConstant(n, Scalar{options.x_scale[0]});
  require(options.x_scale.size() == 0 || options.x_scale.size() == n, "x_scale has ",
          options.x_scale.size(), " entries, but x0 has ", n);
  require(options.constraints.empty() || !options.gap, "gap cannot be proved under constraints");
  // High enough for gradient descent on a hard problem; faster methods end long before.
  constexpr Index default_iterations = 100'000;
  Run<Scalar> run{
      {Region<Scalar>(n, std::move(options.bounds), std::move(options.project)),
       Budget(options.max_iterations.value_or(default_iterations), options.max_evaluations,
              options.max_seconds, std::move(options.interrupt)),
       Lengths<Scalar>(std::move(options.x_scale)), Noise<Scalar>(options.noise)},
      Point<Scalar>(n),
      Point<Scalar>(n),
      &oracle,
      std::move(options)};
  if (oracle.can.estimated_gradient || (run.lengths.is_given() && !oracle.can.separate_value))
    run.lengths.use_for(Scaling::measuring);
  run.orthant = Orthant<Scalar>(total_l1(n, std::move(run.given.l1), oracle.l1), run.region);
  require(!(run.given.prox && run.orthant.is_used()), "give either l1 or prox, not both");
  run.current.x.setZero();
  run.current.g.setZero();
  run.trial.x = x0;
  run.trial.g.setConstant(not_a_number<Scalar>);
  return run;
}

}  // namespace fastopt::detail
