// A primal-dual interior-point method with a line search: Algorithm 19.2 of Nocedal and Wright
// (2006), with the inertia correction of Wächter and Biegler (2006). Each inequality has a slack s,
// with c(x) = s, and the vector v holds x and then s. Missing Hessians come from secants.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>

#include "fastopt/constrained/barrier.hpp"
#include "fastopt/constrained/kkt_system.hpp"
#include "fastopt/constrained/lagrangian_hessian.hpp"
#include "fastopt/constrained/smoothed_l1.hpp"
#include "fastopt/constrained/sqp.hpp"

namespace fastopt {
namespace detail {

template <class Scalar>
class InteriorPointRule final : public ConstrainedRule<Scalar> {
  using V = Vector<Scalar>;
  using State = ConstrainedState<Scalar>;

 public:
  explicit InteriorPointRule(const Run<Scalar>& run) : hessian_(run) {}

  void admit(const Run<Scalar>& run, V& x) const override {
    if (!run.region.is_box()) return;
    const Scalar typical = x.isZero(0) ? 1 : std::min<Scalar>(max_norm(x), 1);
    for (Index j = 0; j < x.size(); ++j) {
      const Scalar margin = (x[j] != 0 ? std::abs(x[j]) : typical) / 100;
      x[j] = Barrier<Scalar>::inside(x[j], run.region.lower()[j], run.region.upper()[j], margin);
    }
  }

  void restart() override { mu_ = 0; }

  bool find_step(State& state, ConstrainedStep<Scalar>& step) override {
    n_ = state.run.size();
    m_ = state.c.size();
    if (lower_.size() == 0) set_limits(state);
    const bool is_fresh =
        !(mu_ > 0) || !barrier_.has_multipliers() || slacks_.size() != m_ || y_.size() != m_;
    if (is_fresh) start(state);
    v_.resize(n_ + m_);
    v_ << state.run.current.x, slacks_;
    if (is_fresh || state.scales.slopes > 10 * gain_) weigh_barrier(state);
    prepare(state);
    if (!factor(state, least_shift())) return false;
    for (;;) {
      solve(state, step);
      // The barrier problem is solved well enough once what is left is less than its own bias.
      const Scalar bias = mu_ * limits();
      const Scalar left = std::abs(step.slope) + step.multipliers.cwiseAbs().dot(step.violations);
      if (!(left <= bias && bias > state.tolerance / 10)) return rein_in(state, step);
      // Superlinearly, as Wächter and Biegler do, but not so fast that the steps lose the path.
      const Scalar share = std::clamp<Scalar>(std::sqrt(bias / scale_), 0.01F, 0.2F);
      mu_ *= std::max(share, state.tolerance / 20 / bias);
    }
  }

  Scalar assess(const State& state, const V& x, const V& c, Scalar share, const V& weights,
                V& violations) override {
    trial_.resize(n_ + m_);
    trial_ << x, slacks_ + share * d_.tail(m_);
    for (Index i = 0; i < m_; ++i) {
      // A slack follows its constraint if the barrier costs less than the penalty would, unless
      // that takes it much nearer to a limit.
      const auto room = [&](Scalar s) { return std::min(s - lower_[n_ + i], upper_[n_ + i] - s); };
      Scalar& slack = trial_[n_ + i];
      if (state.constraints.is_equality(i) || !(room(c[i]) >= room(slack) / 2)) continue;
      if (!(mu_ * std::log(room(slack) / room(c[i])) > weights[i] * std::abs(c[i] - slack)))
        slack = c[i];
    }
    violations = (c - trial_.tail(m_)).cwiseAbs();
    return barrier_.value(trial_, mu_) + penalty_.value(x, mu_);
  }

  void correct(const State& /*state*/, const V& errors, V& x) override {
    right_.setZero(n_ + m_).tail(m_) = -errors.cwiseProduct(units_.tail(m_));
    system_.solve(right_, solution_);
    V move = V::Zero(n_ + m_);
    move.head(n_) = solution_.head(n_).cwiseProduct(units_.head(n_));
    x += barrier_.longest(trial_, move, Barrier<Scalar>::least_reach) * move.head(n_);
  }

  void precondition(const State& /*state*/, const V& v, V& out) override {
    right_.setZero(n_ + m_).head(n_) = v.cwiseProduct(units_.head(n_));
    system_.solve(right_, solution_);
    out = solution_.head(n_).cwiseProduct(units_.head(n_));
  }

  [[nodiscard]] bool is_quasi_newton() const override { return hessian_.is_all_secants; }

  void accept(Scalar share, const ConstrainedStep<Scalar>& step, V& y) override {
    barrier_.advance(v_, d_, mu_, reach());
    penalty_.advance(v_, d_, mu_, reach());
    if (trial_.size() == n_ + m_) slacks_ = trial_.tail(m_);
    y_ += share * (step.multipliers - y_);
    follow_barrier();
    y = y_;
    if (shift_ > least_shift()) last_shift_ = shift_;
    const bool was_cut = share < barrier_.longest(v_, d_, reach()) / 2;
    radius_ = std::clamp<Scalar>(was_cut ? 2 * share * reach_ : 4 * radius_, 0.01F,
                                 longest_reach<Scalar>);
  }

  bool unknown_gradient(const State& state, const V& y, V& out) const override {
    return hessian_.unknown_gradient(state, y, out);
  }

  void archive(Archive& archive, Index n, Index m) override {
    archive("interior.mu", mu_);
    archive("interior.gain", gain_);
    archive("interior.shift", last_shift_);
    archive("interior.radius", radius_);
    archive.empty_or("interior.slacks", slacks_, m);
    archive.empty_or("interior.multipliers", y_, m);
    archive.empty_or("interior.trial", trial_, n + m);
    barrier_.archive(archive);
    penalty_.archive(archive, n);
  }

 private:
  void set_limits(const State& state) {
    const Region<Scalar>& region = state.run.region;
    lower_.setConstant(n_ + m_, -infinity<Scalar>).tail(m_) = state.constraints.lower;
    upper_.setConstant(n_ + m_, infinity<Scalar>).tail(m_) = state.constraints.upper;
    if (region.is_box()) {
      lower_.head(n_) = region.lower();
      upper_.head(n_) = region.upper();
    }
    barrier_.set_limits(lower_, upper_);
    penalty_.set_weights(state.run.penalty().weights);
  }

  [[nodiscard]] Scalar limits() const {
    return static_cast<Scalar>(barrier_.size() + penalty_.size());
  }

  void start(const State& state) {
    slacks_.resize(m_);
    for (Index i = 0; i < m_; ++i) {
      const Scalar miss = std::abs(state.constraints.excess(state.c)[i]);
      slacks_[i] = Barrier<Scalar>::inside(state.c[i], lower_[n_ + i], upper_[n_ + i],
                                           std::max<Scalar>(state.scales.rows[i] / 100, miss));
    }
    y_.setZero(m_);
    last_shift_ = 0;
    radius_ = longest_reach<Scalar>;
  }

  /// At first the barrier weighs as much as f can gain. So it does again if that proves far more,
  /// or the iterates would cling to the first limits that they met.
  void weigh_barrier(const State& state) {
    gain_ = std::max(state.scales.slopes, state.first_curvature());
    mu_ = gain_ / std::max<Scalar>(limits(), 1);
    V lengths(n_ + m_);
    lengths << state.scales.sizes, state.scales.rows;
    barrier_.hold_within(v_, lengths);
    barrier_.centre_multipliers(v_, mu_);
    follow_barrier();
  }

  /// The multiplier of an inequality is that of its limits, and so has the right sign.
  void follow_barrier() {
    const V pull = barrier_.multipliers(n_ + m_);
    y_ = (lower_.array() < upper_.array()).tail(m_).select(pull.tail(m_), y_);
  }

  /// On the diagonals of the two blocks: small enough to leave most steps as they are, and large
  /// enough for the factors to keep some digits for refinement.
  static Scalar least_give() { return std::pow(epsilon<Scalar>, Scalar{0.75F}); }
  static Scalar least_shift() { return std::sqrt(epsilon<Scalar>) / 100; }

  [[nodiscard]] Scalar reach() const {
    return std::clamp<Scalar>(1 - mu_ * limits() / scale_, Barrier<Scalar>::least_reach,
                              1 - std::sqrt(epsilon<Scalar>));
  }

  /// That with the Hessian of f, in the scaled variables.
  V scaled_product(Run<Scalar>& run, const V& v) const {
    return LagrangianHessian<Scalar>::product(run, v.cwiseProduct(units_.head(n_)))
        .cwiseProduct(units_.head(n_));
  }

  /// Loads the system, in variables and rows that are scaled so that both blocks are of order 1.
  void prepare(State& state) {
    const ProblemScales<Scalar>& scales = state.scales;
    const Scalar curvature = state.first_curvature();
    scale_ = std::max({scales.range(), scales.slopes, curvature});
    // Scaled so, a curvature of 1 is that typical of f. A fixed variable drops out.
    unit_ = std::max(curvature, scale_ / static_cast<Scalar>(n_));
    units_.resize(n_ + m_);
    units_ << scales.sizes / std::sqrt(unit_), std::sqrt(unit_) * scales.rows.cwiseInverse();
    units_.head(n_) = (lower_.array() < upper_.array()).head(n_).select(units_.head(n_), 0);
    system_.load(hessian_.matrix(state, y_), state.constraints.jacobian.sparse, units_);

    stiffness_.setZero(n_ + m_);
    barrier_.add_curvature(v_, stiffness_);
    penalty_.add_curvature(v_, mu_, stiffness_);
    const Scalar least = least_give();
    V& diagonal = diagonal_ = stiffness_.cwiseProduct(units_.cwiseAbs2());
    for (Index i = n_; i < n_ + m_; ++i) {
      // A row without limits has no multiplier.
      const Scalar give = std::min(units_[i] * units_[i] / stiffness_[i], 1 / least / least);
      diagonal[i] = -least - (lower_[i] == upper_[i] ? 0 : give);
    }
    if (hessian_.has_only_products) {
      // A multiple of the identity stands in for the Hessian in the factors.
      V v(n_);
      fill_with_jitter(v);
      stand_in_ = std::max(scaled_product(state.run, v).norm() / v.norm(), least_shift());
      diagonal.head(n_).array() += stand_in_;
    }
    if (hessian_.uses_bfgs()) {
      state.secants.build(scales.sizes, hessian_.knows_objective ? curvature / 10 : curvature,
                          state.least_curvature);
      diagonal.head(n_) += state.secants.diagonal() / unit_;
    }
  }

  /// Factors with the first shift from `least` up that gives the right inertia.
  bool factor(const State& state, Scalar least) {
    V shifted = diagonal_;
    // The last shift that was needed is the best guess at the next.
    const Scalar resumed = last_shift_ > 0 ? last_shift_ / 3 : 1e-4F;
    for (shift_ = least;; shift_ = std::max(8 * shift_, resumed)) {
      if (shift_ > 1 / epsilon<Scalar>) return false;
      shifted.head(n_) = diagonal_.head(n_).array() + shift_;
      if (system_.factor(shifted)) break;
    }
    if (hessian_.uses_bfgs()) {
      const V is_free = (units_.head(n_).array() > 0).template cast<Scalar>() / std::sqrt(unit_);
      system_.add_terms(is_free.asDiagonal() * state.secants.terms());
    }
    return true;
  }

  /// Where W is nearly singular, a larger shift turns the step as a trust region would. That does
  /// not help if it is the constraints that make the step long.
  bool rein_in(const State& state, ConstrainedStep<Scalar>& step) {
    for (Scalar last = infinity<Scalar>;;) {
      reach_ = state.scales.reach(step.d);
      if (!(reach_ > radius_ && reach_ < 0.9F * last)) return true;
      last = reach_;
      // The curvature along the step must grow as much as the step is to shrink.
      const Scalar bend =
          std::abs(step.slope) / unit_ / step.d.cwiseQuotient(state.scales.sizes).squaredNorm();
      const Scalar wanted = std::max(shift_, bend) * 2 * reach_ / radius_;
      if (!factor(state, wanted)) return false;
      solve(state, step);
    }
  }

  /// The step must remove all but a thousandth of the violation, or all that matters.
  void deregularize(const State& state) {
    V excess = V::Zero(n_ + m_);
    excess.tail(m_).setConstant(-least_give());
    V allowed(m_);
    for (Index i = 0; i < m_; ++i)
      allowed[i] =
          std::max(std::abs(slacks_[i] - state.c[i]) / 1000, state.scales.tolerance(i) / 10);
    system_.deregularize(excess, allowed.cwiseProduct(units_.tail(m_)).norm(), solution_);
  }

  /// The slacks are eliminated: stiffness ds = -(gradient + y), and J dx - ds = s - c.
  void solve(const State& state, ConstrainedStep<Scalar>& step) {
    gradient_.setZero(n_ + m_).head(n_) = state.run.current.g;
    barrier_.add_gradient(v_, mu_, gradient_);
    penalty_.add_gradient(v_, mu_, gradient_);
    right_.resize(n_ + m_);
    V pull(n_);
    state.constraints.jacobian.transpose_times(y_, pull);
    right_ << pull - gradient_.head(n_), slacks_ - state.c;
    for (Index i = 0; i < m_; ++i) {
      if (stiffness_[n_ + i] > 0)
        right_[n_ + i] -= (gradient_[n_ + i] + y_[i]) / stiffness_[n_ + i];
    }
    right_.array() *= units_.array();
    system_.solve(right_, solution_);
    if (hessian_.has_only_products)
      system_.correct_for(
          [&](const V& v) -> V { return stand_in_ * v - scaled_product(state.run, v); }, solution_);
    deregularize(state);
    d_ = solution_.cwiseProduct(units_);
    step.d = d_.head(n_);
    step.multipliers = y_ - d_.tail(m_);
    V change(m_);
    state.constraints.jacobian.times(step.d, change);
    for (Index i = 0; i < m_; ++i) {
      const Scalar stiffness = stiffness_[n_ + i];
      // Each form loses its digits where the other keeps them.
      d_[n_ + i] = stiffness > units_[n_ + i] * units_[n_ + i]
                       ? -(gradient_[n_ + i] + step.multipliers[i]) / stiffness
                       : change[i] + state.c[i] - slacks_[i];
      if (lower_[n_ + i] == upper_[n_ + i]) d_[n_ + i] = 0;
    }
    step.violations = (state.c - slacks_).cwiseAbs();
    step.slope = gradient_.dot(d_);
    step.barrier = barrier_.value(v_, mu_) + penalty_.value(v_, mu_);
    step.longest = barrier_.longest(v_, d_, reach());
  }

  Scalar mu_ = 0;    // 0 if the method is to start afresh
  Scalar gain_ = 0;  // what f could gain, as it seemed when mu was set
  Scalar last_shift_ = 0;
  Scalar radius_ = 0;  // for the step, in sizes of the variables
  V slacks_;
  V y_;
  V trial_;
  Barrier<Scalar> barrier_;
  SmoothedL1<Scalar> penalty_;

  Index n_ = 0;
  Index m_ = 0;
  V lower_;
  V upper_;
  Scalar scale_ = 1;     // of f
  Scalar unit_ = 1;      // of curvature
  Scalar stand_in_ = 0;  // for a Hessian that is known by its products
  Scalar shift_ = 0;
  Scalar reach_ = 0;
  V diagonal_;
  V units_;
  V v_;
  V d_;
  V stiffness_;
  V gradient_;
  V right_;
  V solution_;
  LagrangianHessian<Scalar> hessian_;
  KktSystem<Scalar> system_;
};

}  // namespace detail

/// An interior-point method, for large or sparse constrained problems. It uses the Hessians that
/// the objective and the constraints have.
struct TrustConstr {
  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const {
    using namespace detail;
    require_support(run, "trust-constr", {.bounds = true, .constraints = true, .l1 = true});
    const Index n = run.size();
    // Each pair costs two solves an iteration.
    const Index memory = n <= few_variables ? std::clamp<Index>(2 * n, 10, 40) : 8;
    require_memory(vector_bytes<Scalar>(n, 8 * static_cast<double>(memory) + 40), "trust-constr", n,
                   "use fewer variables");
    // Where it falters, as it does if the constraints leave no interior, an active set can finish
    // the run. Up to this size that takes a fraction of a second.
    constexpr Index most_for_active_set = 300;
    const bool can_cross_over = n <= most_for_active_set;
    // Its last steps converge fast, and x is no nearer to an active limit than mu lets it be.
    return make_merit_descent<Scalar>(
        run, {.rule = std::make_unique<InteriorPointRule<Scalar>>(run),
              .second_rule = can_cross_over ? std::make_unique<SqpRule<Scalar>>() : nullptr,
              .is_sparse = true,
              .memory = memory,
              .share = 1e-10,
              .polishing_steps = 5});
  }
};

}  // namespace fastopt
