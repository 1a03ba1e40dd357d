// Online learners: each plays x, and is then told the gradient of that round's loss.
#pragma once

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "fastopt/linalg/gradient_sums.hpp"
#include "fastopt/run/region.hpp"

namespace fastopt::online {

/// An update that throws std::invalid_argument has changed nothing.
template <class Scalar>
class Learner {
 public:
  virtual ~Learner() = default;

  [[nodiscard]] const Vector<Scalar>& x() const { return x_; }

  void update(const VectorView<Scalar>& gradient) {
    detail::require(gradient.size() == x_.size(), "the gradient has ", gradient.size(),
                    " entries, but x has ", x_.size());
    entries_.clear();
    for (Index i = 0; i < gradient.size(); ++i) {
      if (gradient[i] != 0) entries_.push_back({i, gradient[i]});
    }
    apply();
  }

  /// A sparse gradient, at the cost of its entries. Those with the same index are summed.
  void update(std::span<const Index> indices, std::span<const Scalar> values) {
    detail::require(indices.size() == values.size(), "the gradient has ", indices.size(),
                    " indices, but ", values.size(), " values");
    entries_.clear();
    for (std::size_t k = 0; k < indices.size(); ++k) {
      detail::require(indices[k] >= 0 && indices[k] < x_.size(), "the gradient's index ",
                      indices[k], " is outside x, which has ", x_.size(), " entries");
      entries_.push_back({indices[k], values[k]});
    }
    sum_repeats();
    apply();
  }

  virtual void archive(detail::Archive& archive) { archive("online.x", x_); }

 protected:
  struct Entry {
    Index index;
    Scalar value;
  };

  Learner(Vector<Scalar> x0, Scalar step) : x_(std::move(x0)), step_(step) {
    detail::require(x_.size() > 0, "x0 is empty");
    detail::require(x_.allFinite(), "x0 must be finite");
    detail::require_positive("step", step);
  }

  /// The entries are finite, and no two share an index.
  virtual void learn(const std::vector<Entry>& gradient) = 0;

  Vector<Scalar> x_;
  Scalar step_;

 private:
  void sum_repeats() {
    if (entries_.empty()) return;
    std::ranges::sort(entries_, {}, &Entry::index);
    auto last = entries_.begin();
    for (const Entry& entry : std::span(entries_).subspan(1)) {
      if (entry.index == last->index) {
        last->value += entry.value;
      } else {
        *++last = entry;
      }
    }
    entries_.erase(last + 1, entries_.end());
  }

  void apply() {
    for (const auto& [i, g] : entries_)
      detail::require(std::isfinite(g), "the gradient must be finite, but entry ", i, " is ", g);
    learn(entries_);
  }

  std::vector<Entry> entries_;
};

/// x <- x - step H^-1 g, where H^2 is the sum of g g', or its diagonal.
template <class Scalar>
class AdaGrad final : public Learner<Scalar> {
 public:
  /// A start outside the bounds moves to the nearest point inside.
  AdaGrad(Vector<Scalar> x0, Scalar step, bool full_matrix = false, Bounds<Scalar> bounds = {})
      : Learner<Scalar>(std::move(x0), step),
        sums_(x_.size(), full_matrix),
        box_(x_.size(), std::move(bounds)) {
    detail::require(!full_matrix || !box_.is_box(),
                    "full-matrix adagrad takes no bounds; use the diagonal one");
    box_.project(x_);
  }

  void archive(detail::Archive& archive) override {
    Learner<Scalar>::archive(archive);
    sums_.archive(archive);
  }

 private:
  using Learner<Scalar>::x_;
  using Learner<Scalar>::step_;

  void learn(const std::vector<typename Learner<Scalar>::Entry>& gradient) override {
    if (!sums_.is_full()) {
      for (const auto& [i, g] : gradient) x_[i] = clip(i, x_[i] - step_ * sums_.add(i, g));
      return;
    }
    Vector<Scalar> dense = Vector<Scalar>::Zero(x_.size());
    for (const auto& [i, g] : gradient) dense[i] = g;
    // The margin leaves room for the sum over any number of rounds that can be counted.
    detail::require(std::isfinite(dense.squaredNorm() / detail::epsilon<Scalar>),
                    "the gradient is too large: the sum of its squares would overflow");
    Vector<Scalar> direction(x_.size());
    sums_.add(dense, direction);
    x_ -= step_ * direction;
  }

  [[nodiscard]] Scalar clip(Index i, Scalar value) const {
    return box_.is_box() ? std::clamp(value, box_.lower()[i], box_.upper()[i]) : value;
  }

  detail::GradientSums<Scalar> sums_;
  detail::Region<Scalar> box_;
};

/// Plays the minimizer of step (g_1 + ... + g_t)'x + |x - x0|^2.
template <class Scalar>
class FollowTheRegularizedLeader final : public Learner<Scalar> {
 public:
  FollowTheRegularizedLeader(Vector<Scalar> x0, Scalar step)
      : Learner<Scalar>(std::move(x0), step) {}

 private:
  using Learner<Scalar>::x_;
  using Learner<Scalar>::step_;

  void learn(const std::vector<typename Learner<Scalar>::Entry>& gradient) override {
    for (const auto& [i, g] : gradient) {
      detail::require(std::isfinite(x_[i] - step_ / 2 * g), "the gradient is too large: entry ", i,
                      " of x would overflow");
    }
    for (const auto& [i, g] : gradient) x_[i] -= step_ / 2 * g;
  }
};

}  // namespace fastopt::online
