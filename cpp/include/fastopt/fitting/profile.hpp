// Profile intervals and contours (Venzon and Moolgavkar, 1988; James and Roos, 1975).
//
// Some variables are held, and f is minimized over the rest. The root z of its rise, in units of
// the rise that is wanted, is nearly linear along a line of held values. So secants soon find
// where z is 1.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "fastopt/base/vector_ops.hpp"
#include "fastopt/run/options.hpp"
#include "fastopt/run/reason.hpp"

namespace fastopt::detail {

enum class ProfileEnd : std::uint8_t {
  crossing,
  bound,   ///< Or the edge of the function's domain, which comes first.
  open,    ///< f never rises so far.
  lower,   ///< The point is a better minimum.
  failed,  ///< The fits near the end have failed, so it may lie further out.
};

template <class Scalar>
struct ProfilePoint {
  Vector<Scalar> x;
  Scalar f = not_a_number<Scalar>;
  ProfileEnd ending = ProfileEnd::crossing;
};

template <class Scalar>
struct ProfileProblem {
  ProfilePoint<Scalar> minimum;
  Bounds<Scalar> bounds;
  Scalar rise;
  /// The covariance, scaled so that its ellipsoid is where a parabola would have risen so far.
  Matrix<Scalar> ellipsoid;
  /// False if some of that is a mere guess.
  bool is_measured;
  /// A value for each variable that is not that of the minimum. Empty if f is convex.
  Vector<Scalar> elsewhere;
  /// One run, whose point has the ending `failed` unless it succeeds or the callback stops it.
  std::function<ProfilePoint<Scalar>(const Vector<Scalar>& start, Options<Scalar>)> refit;
  /// Returns f and fills in its gradient. It may be empty.
  std::function<Scalar(const Vector<Scalar>& x, Vector<Scalar>& gradient)> evaluate{};
};

template <class Scalar>
class Profile {
  using V = Vector<Scalar>;
  using Sample = ProfilePoint<Scalar>;

 public:
  /// Throws unless f is still what it was at the minimum.
  explicit Profile(ProfileProblem<Scalar> problem) : p_(std::move(problem)) {
    const Scalar f = p_.refit(p_.minimum.x, {.bounds = {p_.minimum.x, p_.minimum.x}}).f;
    require(std::abs(f - p_.minimum.f) <= slight() + 1000 * epsilon<Scalar> * std::abs(f),
            "the function or its data have changed since the fit, or it is too noisy: it was ",
            p_.minimum.f, " at the minimum, and now differs from that by ", f - p_.minimum.f);
  }

  /// The lower end, and the upper.
  std::vector<Sample> interval(Index j) { return {extreme(j, -1), extreme(j, 1)}; }

  /// Anticlockwise, in the plane of a and b. It stops at a point that is `open` or `lower`.
  std::vector<Sample> contour(Index a, Index b, Index count) {
    std::vector<Sample> points{extreme(a, 1), extreme(b, 1), extreme(a, -1), extreme(b, -1)};
    held_ = {a, b};
    // In the coordinates of this factor, the ellipse is a circle.
    const std::vector<V> axes = conditioned_axes();
    const auto chord = [&](std::size_t k) {
      const V& from = points[k].x;
      const V& to = points[(k + 1) % points.size()].x;
      const Scalar first = (to[a] - from[a]) / axes[0][a];
      return std::array{first, (to[b] - from[b] - axes[0][b] * first) / axes[1][b]};
    };
    const auto length = [&](std::size_t k) { return std::hypot(chord(k)[0], chord(k)[1]); };
    const auto is_last = [](const Sample& point) {
      return point.ending == ProfileEnd::open || point.ending == ProfileEnd::lower;
    };
    while (std::ssize(points) < count && std::ranges::none_of(points, is_last)) {
      std::size_t k = 0;
      for (std::size_t other = 1; other < points.size(); ++other)
        k = length(other) > length(k) ? other : k;
      const V outward = chord(k)[1] * axes[0] - chord(k)[0] * axes[1];
      const V middle = (points[k].x + points[(k + 1) % points.size()].x) / 2;
      Sample found = beside(middle, outward, length(k));
      points.insert(points.begin() + static_cast<Index>(k) + 1, std::move(found));
    }
    return points;
  }

 private:
  /// Of z. The last secant then leaves a far smaller error.
  static constexpr auto tolerance = static_cast<Scalar>(3e-3);

  /// A change in f that moves no end by a visible amount.
  [[nodiscard]] Scalar slight() const { return p_.rise / 200; }
  [[nodiscard]] bool is_lower(const Sample& at) const { return at.f < p_.minimum.f - slight(); }

  [[nodiscard]] Scalar root(const Sample& at) const {
    if (!std::isfinite(at.f)) return infinity<Scalar>;
    return std::sqrt(std::max<Scalar>(at.f - p_.minimum.f, 0) / p_.rise);
  }

  [[nodiscard]] V in_box(const V& x) const {
    return x.cwiseMax(p_.bounds.lower).cwiseMin(p_.bounds.upper);
  }

  Sample extreme(Index j, Scalar way) {
    held_ = {j};
    return cross(p_.minimum, way * p_.ellipsoid.col(j) / std::sqrt(p_.ellipsoid(j, j)));
  }

  /// The point of the contour that is opposite the middle of a chord. `outward` is as long as that.
  Sample beside(const V& middle, const V& outward, Scalar length) {
    // Where the contour is hollow, the chord lies outside it.
    for (const Scalar depth : {0.0F, 0.1F, 0.3F}) {
      Sample from = solve(in_box(middle - depth * outward));
      const Scalar gap = 1 - root(from);
      if (std::abs(gap) <= tolerance) return from;
      if (gap > 0) return cross(from, (depth > 0 ? depth : gap / length) * outward);
    }
    return cross(p_.minimum, middle - p_.minimum.x);
  }

  /// Near the minimum its Hessian still tells what is left to gain, and few digits are needed.
  [[nodiscard]] bool is_near(const V& x) const {
    return p_.is_measured && ((x - p_.minimum.x).array().abs() <= 2 * lengths_.array()).all();
  }
  [[nodiscard]] Scalar negligible_fall() const { return tolerance / 30 * p_.rise; }

  /// Newton's steps with that Hessian, for as long as they converge fast and stay in the box.
  std::optional<Sample> by_chords(V x) {
    V g(x.size());
    for (Scalar last = infinity<Scalar>; p_.evaluate && is_near(x) && in_box(x) == x;) {
      const Scalar f = p_.evaluate(x, g);
      g(held_).setZero();
      V step = p_.ellipsoid * g / (-2 * p_.rise);
      for (const V& axis : conditioned_axes()) step += axis * (axis.dot(g) / (2 * p_.rise));
      step(held_).setZero();
      const Scalar fall = -g.dot(step) / 2;
      if (!(std::isfinite(f) && fall < last / 4)) break;
      x += step;
      if (fall <= negligible_fall() && in_box(x) == x) return Sample{x, f - fall};
      last = fall;
    }
    return std::nullopt;
  }

  /// For each held variable, a column of the ellipsoid's Cholesky factor, with those first.
  [[nodiscard]] std::vector<V> conditioned_axes() const {
    std::vector<V> axes;
    for (const Index j : held_) {
      V axis = p_.ellipsoid.col(j);
      for (const V& earlier : axes) axis -= earlier[j] * earlier;
      axes.push_back(axis / std::sqrt(std::max(axis[j], epsilon<Scalar> * p_.ellipsoid(j, j))));
    }
    return axes;
  }

  /// A variable that has not followed the held ones may rest where f is even in it, as at a width
  /// of zero. No slope would show that this has become a saddle, so it is started elsewhere too.
  Sample solve(const V& start) {
    Sample found = descend(start);
    if (p_.elsewhere.size() == 0 || !std::isfinite(found.f)) return found;
    const auto has_stayed = (found.x - p_.minimum.x).array().abs() < tolerance * lengths_.array();
    V other = has_stayed.select(p_.elsewhere, found.x);
    other(held_) = found.x(held_);
    if (other == found.x) return found;
    Sample second = p_.refit(other, holding(other));
    return second.f < found.f - 2 * negligible_fall() ? second : found;
  }

  [[nodiscard]] Options<Scalar> holding(const V& x) const {
    Options<Scalar> options{.bounds = p_.bounds};
    options.bounds.lower(held_) = options.bounds.upper(held_) = x(held_);
    options.x_scale = (lengths_.array() > 0).select(lengths_, 1);
    return options;
  }

  Sample descend(const V& start) {
    if (const auto found = by_chords(start)) return *found;
    Options<Scalar> options = holding(start);
    options.callback = [this, box = options.bounds](const Iteration<Scalar>& at) {
      if (!is_near(at.x)) return false;
      const auto g = at.gradient.array();
      const V free = ((g > 0).select(at.x - box.lower, box.upper - at.x).array() > 0).select(g, 0);
      const Scalar fall = free.dot(p_.ellipsoid * free) / (4 * p_.rise);
      return fall <= negligible_fall();
    };
    return p_.refit(start, std::move(options));
  }

  /// A model often fails on a bound, so a start goes only most of the way there.
  Sample solve_from(const V& known, const V& guess, const V& held) {
    constexpr auto most_of_the_way = static_cast<Scalar>(0.9);
    const V inside = in_box(guess);
    V start =
        (inside.array() == guess.array()).select(guess, known + most_of_the_way * (inside - known));
    start(held_) = held(held_);
    Sample found = solve(start);
    if (std::isfinite(found.f) || guess == known) return found;
    (start = known)(held_) = held(held_);
    return solve(start);
  }

  /// The step along d at which a held variable meets its bound.
  [[nodiscard]] Scalar room(const V& x, const V& d) const {
    Scalar least = infinity<Scalar>;
    for (const Index j : held_) {
      const Scalar bound = d[j] > 0 ? p_.bounds.upper[j] : p_.bounds.lower[j];
      if (d[j] != 0) least = std::min(least, (bound - x[j]) / d[j]);
    }
    return least;
  }

  struct Trial {
    Scalar t;
    Scalar z;
    Sample at;
  };

  /// From a point inside, along d, whose other entries predict how the free variables follow.
  Sample cross(const Sample& from, const V& d) {
    // So many times the parabola's distance count as no end at all.
    constexpr Scalar endless = 1e5;
    // A bracket this narrow that holds no crossing holds a jump.
    constexpr auto narrow = static_cast<Scalar>(1e-4);
    constexpr int most_trials = 80;
    const Scalar limit = room(from.x, d);
    Trial inside{0, root(from), from};
    Trial outside{infinity<Scalar>, infinity<Scalar>, {}};
    Trial last = inside;
    V drift = d;
    Scalar t = std::min<Scalar>(1, limit);
    for (int count = 1; count <= most_trials; ++count) {
      if (inside.t >= limit) return ended(std::move(inside.at), ProfileEnd::bound);
      if (inside.t >= endless && std::isinf(outside.t)) return ended(inside.at, ProfileEnd::open);
      // A fit that ends far above the level may have lost its way, and guides no other.
      const V slope =
          outside.z < 2 ? V((outside.at.x - inside.at.x) / (outside.t - inside.t)) : drift;
      // Rounding must not leave the end short of its bound.
      const V held = in_box(from.x + (t < limit ? t : t * (1 + 100 * epsilon<Scalar>)) * d);
      Trial trial{t, 0, solve_from(inside.at.x, inside.at.x + (t - inside.t) * slope, held)};
      if (is_lower(trial.at))
        return ended(p_.refit(trial.at.x, {.bounds = p_.bounds}), ProfileEnd::lower);
      trial.z = root(trial.at);
      const Scalar secant = t + (1 - trial.z) * (t - last.t) / (trial.z - last.z);
      const bool is_rising =
          (trial.z - last.z) * (t - last.t) > 0 && std::isfinite(last.z + trial.z);
      if (std::abs(trial.z - 1) <= tolerance && is_rising && secant <= limit &&
          std::abs(secant - t) <= 10 * tolerance * t) {
        trial.at.x = in_box(trial.at.x + (secant - t) * slope);
        return trial.at;
      }
      if (trial.z > 1) {
        if (t == outside.t) return ended(inside.at, jump_to(trial.at));
        outside = trial;
      } else {
        drift = (trial.at.x - inside.at.x) / (t - inside.t);
        inside = trial;
        if (t >= outside.t) outside = {infinity<Scalar>, infinity<Scalar>, {}};
      }
      const bool is_converging =
          is_rising && (count == 1 || std::abs(trial.z - 1) < std::abs(last.z - 1) / 2);
      last = std::move(trial);
      if (std::isinf(outside.t)) {
        // Each fit starts from the last, so the first steps stay short enough to follow a valley.
        t = std::min({is_rising ? secant : endless, (count < 5 ? 3 : 10) * t, limit});
      } else if (outside.t - inside.t <= narrow * outside.t) {
        // From so near, a fit shows whether the one that rose had only lost its way.
        t = outside.t;
        outside.z = infinity<Scalar>;
      } else if (is_converging && secant > inside.t && secant < outside.t) {
        t = secant;
      } else {
        t = inside.t > 0 ? std::sqrt(inside.t * outside.t) : outside.t / 4;
      }
    }
    // Even the shortest move has left the domain, or the trials have led nowhere.
    return ended(inside.at, inside.t == 0 ? jump_to(outside.at) : ProfileEnd::failed);
  }

  static ProfileEnd jump_to(const Sample& beyond) {
    return std::isfinite(beyond.f) ? beyond.ending : ProfileEnd::bound;
  }

  static Sample ended(Sample at, ProfileEnd ending) {
    at.ending = ending;
    return at;
  }

  ProfileProblem<Scalar> p_;
  V lengths_ = p_.ellipsoid.diagonal().cwiseSqrt();
  std::vector<Index> held_;
};

}  // namespace fastopt::detail
