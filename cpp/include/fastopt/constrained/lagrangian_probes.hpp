// Probes of the Lagrangian f - y'c around the iterate, with its multipliers y.
#pragma once

#include "fastopt/checks/probes.hpp"
#include "fastopt/constrained/iterate.hpp"

namespace fastopt::detail {

/// Continues an L1 penalty from x as a straight line, so that its kinks pass for no noise or bend.
template <class Scalar>
void straighten_penalty(const Run<Scalar>& run, typename Probes<Scalar>::Sample& sample) {
  const Vector<Scalar>& l1 = run.penalty().weights;
  if (l1.size() == 0) return;
  const Vector<Scalar> turn = l1.cwiseProduct(run.current.x.cwiseSign() - run.trial.x.cwiseSign());
  sample.change += turn.dot(run.trial.x);
  if (sample.g.size() > 0) sample.g += turn;
}

template <class Scalar>
class LagrangianProbes final : Interface {
  using V = Vector<Scalar>;
  using Sample = typename Probes<Scalar>::Sample;

 public:
  explicit LagrangianProbes(ConstrainedIterate<Scalar>& at)
      : at_(at), probes_([this](const Run<Scalar>& /*run*/, Sample& sample) { adjust(sample); }) {}

  /// The log, by which a check that was cut short goes on.
  Probes<Scalar>& log() { return probes_; }

  /// From x to x + d. It is infinite outside the domain.
  Scalar change(const V& d) { return at(d, Need::value).change; }
  /// The sum of the sizes of the changes in its terms, which may cancel in `change`. With `slopes`,
  /// it is no more than those allow, as values may have noise that is not yet known.
  Scalar change_in_terms(const V& d, bool slopes) {
    const Sample& sample = at(d, slopes ? Need::nearby : Need::value);
    if (!std::isfinite(sample.change)) return infinity<Scalar>;
    V c;
    at_.state.constraints.values(at_.state.run.trial.x, c);
    c = (c - at_.state.c).cwiseProduct(at_.found.multipliers);
    const Scalar by_values = std::abs(sample.change + c.sum()) + c.cwiseAbs().sum();
    if (!slopes) return by_values;
    return std::min(by_values, at_.found.terms.dot(d.cwiseAbs()) + std::abs(sample.g.dot(d)));
  }

  /// Empty outside the domain.
  V gradient_change(const V& d) { return at(d, Need::nearby).g; }

  /// For a search for lower points, to which one that has left the constraints is infinitely high.
  Probes<Scalar>& on_face() {
    stays_on_face_ = true;
    return probes_;
  }

  /// Whether x + d would count as having stayed on the constraints. It calls only those.
  bool stays_on_face(const V& d) {
    V x(d.size());
    at_.state.run.region.move(at_.state.run.current.x, 1, d, x);
    V c;
    at_.state.constraints.values(x, c);
    return x != at_.state.run.current.x && c.allFinite() && is_on_face(x, c);
  }

 private:
  const Sample& at(const V& d, Need need) {
    stays_on_face_ = false;
    return probes_.at(at_.state.run, d, 1, need);
  }

  void adjust(Sample& sample) {
    if (!std::isfinite(sample.change)) return;
    ConstrainedState<Scalar>& state = at_.state;
    const Point<Scalar>& point = state.run.trial;
    const V& y = at_.found.multipliers;
    V c;
    state.constraints.values(point.x, c);
    sample.change -= y.dot(c - state.c);
    if (!stays_on_face_) straighten_penalty(state.run, sample);
    if (sample.g.size() > 0 && c.allFinite())
      sample.g -= state.run.current.g + state.constraints.change_in_pull(point.x, c, y, state.run);
    if (c.allFinite() && sample.g.allFinite() && (!stays_on_face_ || is_on_face(point.x, c)))
      return;
    sample.change = infinity<Scalar>;
    sample.g.resize(0);
  }

  /// A row with a multiplier may curve away from its tangent, by a tenth of what the move's terms
  /// add up to. The Lagrangian allows for that. The others must hold.
  [[nodiscard]] bool is_on_face(const V& x, const V& c) const {
    const ConstrainedState<Scalar>& state = at_.state;
    const V move = x - state.run.current.x;
    V predicted(c.size());
    state.constraints.jacobian.times(move, predicted);
    const V tangent = state.constraints.excess(predicted += state.c);
    const Scalar reach = state.scales.reach(move);
    for (Index i = 0; i < c.size(); ++i) {
      const Scalar row = state.scales.rows[i];
      const Scalar allowed = state.scales.tolerance(i, 100) + reach * row / 1e4F;
      const bool pulls = std::abs(at_.found.multipliers[i]) * row > 100 * state.tolerance;
      const Scalar bent = pulls ? std::min<Scalar>(reach, 1) * row / 10 : 0;
      if (std::abs(tangent[i]) > allowed ||
          std::abs(state.constraints.excess(c)[i]) > allowed + bent)
        return false;
    }
    return true;
  }

  ConstrainedIterate<Scalar>& at_;
  Probes<Scalar> probes_;
  bool stays_on_face_ = false;
};

}  // namespace fastopt::detail
