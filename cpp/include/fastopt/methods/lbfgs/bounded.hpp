// The direction of L-BFGS-B (Byrd, Lu, Nocedal and Zhu, 1995): find the Cauchy point, minimize the
// model over the variables that are free there, and project (Morales and Nocedal, 2011).
#pragma once

#include <algorithm>

#include "fastopt/methods/lbfgs/cauchy_point.hpp"
#include "fastopt/methods/lbfgs/limited_memory.hpp"

namespace fastopt::detail {

template <class Scalar, class Model>
class BoundedDirection final : public LimitedMemoryDirection<Scalar> {
  using Base = LimitedMemoryDirection<Scalar>;
  using Base::history_;

 public:
  BoundedDirection(Index n, Index memory, LbfgsVariant variant)
      : Base(n, memory), variant_(variant), model_(history_), cauchy_(n, Model::rank(n, memory)) {}

  Proposal<Scalar> propose(Run<Scalar>& run, Vector<Scalar>& d) override {
    follow_lengths(run, false);
    const Vector<Scalar>& g = this->scale_gradient(run);
    if (stale_) scan(run, g, -1);
    if (history_.size() == 0) return propose_steepest(run, d);
    // A zero slope makes the caller restart.
    if (!model_.factor(cauchy_.moving)) return {0};
    const Scalar t = cauchy_.find(model_, g, squared_speed_);
    if (!model_.minimize(g, cauchy_, t)) return {0};

    const Proposal<Scalar> projected =
        project(run, d, [&](Range rows) { write_step(g, t, rows, d); });
    if (projected.slope < 0) return projected;

    // Projection has turned the step uphill. Go from the Cauchy point only up to the box.
    const auto at_cauchy = [&](Index i) {
      return -std::min(t, cauchy_.times[i]) * g[i] * (this->is_scaled() ? this->lengths()[i] : 1);
    };
    write_step(g, t, {0, d.size()}, d);
    Scalar share = 1;
    for (Index i = 0; i < d.size(); ++i) {
      const Scalar room =
          (d[i] > at_cauchy(i) ? run.region.upper() : run.region.lower())[i] - run.current.x[i];
      if (cauchy_.times[i] > t && d[i] != at_cauchy(i))
        share = std::min(share, (room - at_cauchy(i)) / (d[i] - at_cauchy(i)));
    }
    return project(run, d, [&](Range rows) {
      for (Index i = rows.first; i < rows.end(); ++i) {
        if (cauchy_.times[i] > t) d[i] = at_cauchy(i) + share * (d[i] - at_cauchy(i));
      }
    });
  }

  void update(Run<Scalar>& run) override {
    follow_lengths(run, run.lengths.metric_changed());
    const Index k = history_.open();
    scan(run, this->scale_gradient(run), k);
    history_.commit(model_.product(2 * k, 2 * k + 1), model_.product(2 * k + 1, 2 * k + 1));
  }

  void gradient_changed() override { stale_ = true; }

  void archive(Archive& archive) override {
    Base::archive(archive);
    model_.archive(archive);
    archive("bounded.times", cauchy_.times);
    archive("bounded.squared_speed", squared_speed_);
    archive("bounded.stale", stale_);
  }

 private:
  void follow_lengths(const Run<Scalar>& run, bool is_new) {
    if (!this->follow_metric(run, is_new)) return;
    model_.recount();
    stale_ = true;
  }

  /// Finds the breakpoints, and in the same pass writes the new pair, unless `slot` is negative.
  void scan(const Run<Scalar>& run, const Vector<Scalar>& gradient, Index slot) {
    const Scalar* x = run.current.x.data();
    const Scalar* g = gradient.data();
    const Scalar* lower = run.region.lower().data();
    const Scalar* upper = run.region.upper().data();
    Scalar* times = cauchy_.times.data();
    squared_speed_ = model_.scan(slot, [&](Range rows, Scalar* __restrict start) {
      for (Index i = rows.first; i < rows.end(); ++i)
        times[i] = breakpoint(x[i], g[i], lower[i], upper[i]);
      if (this->is_scaled()) rows.of(cauchy_.times).array() /= rows.of(this->lengths()).array();
      for (Index i = 0; i < rows.size; ++i) {
        const Scalar downhill = -g[rows.first + i];
        start[i] = times[rows.first + i] > 0 ? downhill : 0;
      }
      if (slot >= 0) write_pair(run, rows);
    });
    stale_ = false;
  }

  /// The change in the slope of a variable that stays blocked says nothing of the curvature among
  /// the others, yet would set the model's scale. Nor does an infinite slope say anything.
  void write_pair(const Run<Scalar>& run, Range rows) {
    history_.write(rows, run.trial, run.current);
    Scalar* y = history_.open_y().data();
    const Scalar* x = run.current.x.data();
    const Scalar* last_x = run.trial.x.data();
    const Scalar* times = cauchy_.times.data();
    const Scalar blocked_limit = variant_.ignores_blocked ? 0 : Region<Scalar>::clipped_slope / 2;
    for (Index i = rows.first; i < rows.end(); ++i) {
      const Scalar limit = std::max(times[i], std::abs(x[i] - last_x[i])) > 0
                               ? Region<Scalar>::clipped_slope / 2
                               : blocked_limit;
      const Scalar change = y[i];
      y[i] = std::abs(change) < limit ? change : 0;
    }
    if (this->is_scaled()) history_.scale_open(rows, this->lengths());
  }

  /// With no pairs B is a multiple of I, and the Cauchy point is the model's minimizer in the box.
  Proposal<Scalar> propose_steepest(Run<Scalar>& run, Vector<Scalar>& d) {
    if (run.lengths.scales_steps() || run.lengths.is_given()) {
      run.precondition(Preconditioning::callers_only, run.region.projected_gradient(run.current),
                       d);
      // A finite box may hold the answer in a corner, the more so if f has only curved down so far.
      const bool is_concave = !run.budget.at_first_iterate() && !run.lengths.knows_curvature();
      const Scalar boldness = is_concave ? 100 : run.region.is_finite_box() ? 10 : 1;
      const Scalar step = boldness * run.lengths.first_step(d);
      return project(run, d, [&](Range rows) { rows.of(d) *= -step; });
    }
    Proposal<Scalar> proposal =
        project(run, d, [&](Range rows) { rows.of(d) = -rows.of(run.current.g); });
    // A finite box gives a scale of its own, and may hold the answer in a corner.
    if (!run.region.is_finite_box()) proposal.guess = unit_step(d);
    return proposal;
  }

  /// Variables that have stopped by time t are sent past their bounds, for `project` to clip.
  void write_step(const Vector<Scalar>& gradient, Scalar t, Range rows, Vector<Scalar>& d) const {
    model_.write_free_step(gradient, rows, d);
    const Scalar* times = cauchy_.times.data();
    const Scalar* g = gradient.data();
    Scalar* step = d.data();
    for (Index i = rows.first; i < rows.end(); ++i) {
      const Scalar free = step[i];
      const Scalar stopped = -2 * times[i] * g[i];
      step[i] = times[i] > t ? free : stopped;
    }
    this->unscale(rows, d);
  }

  /// Clips the step that `write(rows)` puts in d to the box, and finds how far it can be extended.
  Proposal<Scalar> project(const Run<Scalar>& run, Vector<Scalar>& d, const auto& write) const {
    const auto fold = [](const Proposal<Scalar>& a, const Proposal<Scalar>& b) {
      return Proposal<Scalar>{a.slope + b.slope, 1, std::min(a.max_step, b.max_step)};
    };
    const auto project_share = [&](Range share) {
      Proposal<Scalar> total{0};
      for_blocks(share, history_block, [&](Range rows) {
        write(rows);
        const auto below = (rows.of(run.region.lower()) - rows.of(run.current.x)).array();
        const auto above = (rows.of(run.region.upper()) - rows.of(run.current.x)).array();
        auto step = rows.of(d).array();
        step = step.max(below).min(above);
        // The share of its room that each variable uses. `tiny` keeps 0/0 out.
        constexpr Scalar tiny = std::numeric_limits<Scalar>::min();
        const Scalar used = (step / above.max(tiny)).max(step / below.min(-tiny)).maxCoeff();
        total = fold(total, {rows.of(d).dot(rows.of(run.current.g)), 1, 1 / std::abs(used)});
      });
      return total;
    };
    return reduce_shares(d.size(), history_.columns() + 6, project_share, fold);
  }

  LbfgsVariant variant_;
  Model model_;
  CauchyPoint<Scalar> cauchy_;
  Scalar squared_speed_ = 0;
  bool stale_ = true;
};

}  // namespace fastopt::detail
