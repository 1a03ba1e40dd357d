// Whether the derivatives that the caller gives agree with the values.
#pragma once

#include <cmath>

#include "fastopt/constrained/probes.hpp"
#include "fastopt/constrained/verdicts.hpp"

namespace fastopt::detail {

/// Compares slopes with differences along one line. Entry 0 of each vector is f's, and the rest are
/// the constraints'. Unless a slope looks wrong, that takes one evaluation.
template <class Scalar>
class DerivativeCheck {
  using V = Vector<Scalar>;
  using Flags = Eigen::Array<bool, Eigen::Dynamic, 1>;

 public:
  DerivativeCheck(ConstrainedState<Scalar>& state, bool with_objective)
      : state_(state), run_(state.run), suspects_(Flags::Constant(1 + state.c.size(), false)) {
    suspects_[0] = with_objective && !run_.oracle->can.estimated_gradient;
    for (const auto& block : state.constraints.blocks()) {
      suspects_.segment(1 + block.rows.first, block.rows.size) =
          !block.is_estimated() && !block.given.linear;
    }
  }

  Outcome run() {
    const V spacing = noise_spacing(state_);
    // Noise, a kink or a bend can mislead at one length, but hardly at three.
    for (const Scalar stretch : {1.F, 0.1F, 3.F}) {
      if (!suspects_.any()) return {};
      compare(stretch * spacing);
    }
    for (Index k = 0; k < suspects_.size(); ++k) {
      if (suspects_[k])
        return constrained_outcomes::bad_gradient(k == 0 ? "f" : state_.constraints.name(k - 1),
                                                  claimed_[k], measured_[k]);
    }
    return {};
  }

 private:
  V change_at(const V& move, Scalar multiple) {
    Point<Scalar> probe = run_.current;
    run_.region.move(run_.current.x, multiple, move, probe.x);
    V c;
    state_.constraints.values(probe.x, c);
    V change(1 + c.size());
    change << (suspects_[0] ? probe_value(run_, probe) - run_.current.f : 0), c - state_.c;
    return change;
  }

  /// An error of a thousandth of the slopes hides about a millionth of f.
  void compare(const V& move) {
    claimed_.setZero(suspects_.size());
    V allowed = claimed_;
    claimed_[0] = run_.current.g.dot(move);
    allowed[0] =
        run_.current.g.cwiseProduct(move).template lpNorm<1>() / 1000 + 10 * run_.noise_bound();
    state_.constraints.for_entries([&](Index i, Index j, Scalar entry) {
      claimed_[1 + i] += entry * move[j];
      allowed[1 + i] += std::abs(entry * move[j]) / 1000;
    });
    for (Index i = 0; i < state_.c.size(); ++i) allowed[1 + i] += 100 * state_.constraints.noise[i];

    const V near = change_at(move, 1);
    suspects_ = suspects_ && (near - claimed_).array().abs() > allowed.array();
    if (!suspects_.any()) return;
    const V bend = change_at(move, 2) - 2 * near;
    measured_ = near - bend / 2;
    suspects_ = suspects_ &&
                (measured_ - claimed_).array().abs() > allowed.array() + 5 * bend.array().abs();
  }

  ConstrainedState<Scalar>& state_;
  Run<Scalar>& run_;
  Flags suspects_;
  V claimed_;
  V measured_;
};

}  // namespace fastopt::detail
