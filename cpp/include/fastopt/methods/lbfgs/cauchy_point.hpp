// The generalized Cauchy point: the first minimizer of the quadratic model on the path
// clip(x - t g), t >= 0 (Byrd, Lu, Nocedal and Zhu, 1995, Algorithm CP).
#pragma once

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

#include "fastopt/run/run.hpp"

namespace fastopt::detail {

/// When variable i meets its bound on that path: 0 if it is blocked, infinity if never.
template <class Scalar>
Scalar breakpoint(Scalar x, Scalar g, Scalar lower, Scalar upper) {
  const Scalar room = g > 0 ? x - lower : upper - x;
  const Scalar time = room / std::abs(g);
  return room > 0 && (g != 0 || x > lower) ? time : 0;
}

/// The model's Hessian is B = theta I - W M W'. A `Model` has `theta()`, `row(i, out)` for a row of
/// W, and `middle(v, out)` for a product with M.
template <class Scalar>
class CauchyPoint {
 public:
  /// Before `find`: each variable's breakpoint. The caller fills this.
  Vector<Scalar> times;
  /// W'd, where d is -g on the variables still moving and 0 on the rest. The caller fills this for
  /// the start of the path, and `find` leaves it for the Cauchy point.
  Vector<Scalar> moving;
  /// After `find`: W'z, where z is the displacement of the variables that stopped on the way.
  Vector<Scalar> stopped = moving;

  CauchyPoint(Index n, Index rank)
      : times(Vector<Scalar>::Zero(n)), moving(Vector<Scalar>::Zero(rank)) {
    queue_.reserve(n);
  }

  /// Returns the Cauchy point's t, given d'd. Variables with times[i] <= t are on a bound there.
  template <class Model>
  Scalar find(const Model& model, const Vector<Scalar>& g, Scalar squared_speed) {
    stopped.setZero();
    queue_.clear();
    Scalar now = 0;
    Scalar horizon = 0;
    Scalar counted_speed = squared_speed;
    // While the same variables move, the model's slope is -d'd - moving' M stopped + t d'Bd.
    while (squared_speed > 0) {
      model.middle(moving, middle_moving_);
      const Scalar curvature = std::max(model.theta() * squared_speed - moving.dot(middle_moving_),
                                        epsilon<Scalar> * model.theta() * squared_speed);
      const Scalar minimizer = (squared_speed + stopped.dot(middle_moving_)) / curvature;
      if (!(minimizer > now)) break;
      if (queue_.empty() && minimizer > horizon) horizon = enqueue(horizon, 2 * minimizer);
      if (queue_.empty() || minimizer < queue_.front().first) return minimizer;

      now = queue_.front().first;
      while (!queue_.empty() && queue_.front().first == now) {
        const Index i = queue_.front().second;
        std::ranges::pop_heap(queue_, std::greater<>());
        queue_.pop_back();
        model.row(i, row_);
        stopped -= (now * g[i]) * row_;
        moving += g[i] * row_;
        squared_speed -= g[i] * g[i];
      }
      // Once the fast variables have stopped, what is left of these sums is mostly rounding error.
      if (squared_speed < std::sqrt(epsilon<Scalar>) * counted_speed)
        counted_speed = squared_speed = recount(model, g, now);
    }
    return now;
  }

 private:
  /// Queues the breakpoints up to a new horizon. Most lie beyond the minimizer, and stay unsorted.
  Scalar enqueue(Scalar from, Scalar to) {
    to = std::min(to, std::numeric_limits<Scalar>::max());
    for (Index i = 0; i < times.size(); ++i) {
      // One test, not two: whether a variable is blocked cannot be predicted.
      if (int{times[i] > from} + int{times[i] <= to} == 2) queue_.emplace_back(times[i], i);
    }
    std::ranges::make_heap(queue_, std::greater<>());
    return to;
  }

  template <class Model>
  Scalar recount(const Model& model, const Vector<Scalar>& g, Scalar now) {
    Scalar squared_speed = 0;
    moving.setZero();
    for (Index i = 0; i < times.size(); ++i) {
      if (times[i] <= now) continue;
      model.row(i, row_);
      moving -= g[i] * row_;
      squared_speed += g[i] * g[i];
    }
    return squared_speed;
  }

  std::vector<std::pair<Scalar, Index>> queue_;
  Vector<Scalar> row_ = moving;
  Vector<Scalar> middle_moving_ = moving;
};

}  // namespace fastopt::detail
