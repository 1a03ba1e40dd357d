// The search for a root, by a trust region or along Newton's steps. The first settles in minima of
// |F| that the second leaps over, and the second crawls where J is nearly singular. So one takes
// over when the other is stuck.
#pragma once

#include <optional>
#include <utility>

#include "fastopt/equations/dogleg_step.hpp"
#include "fastopt/equations/newton_step.hpp"

namespace fastopt::detail {

template <class Scalar>
class RootSearch final : public Method<Scalar> {
 public:
  RootSearch(Equations<Scalar>& equations, bool begins_by_dogleg, std::optional<double> fixed,
             SparseSolver<Scalar> sparse)
      : equations_(equations),
        model_(equations, std::move(sparse)),
        newton_(equations, model_, fixed),
        dogleg_(equations, model_),
        active_(begins_by_dogleg ? static_cast<RootStep<Scalar>*>(&dogleg_) : &newton_),
        has_spare_(!fixed) {}

  [[nodiscard]] RootTrouble stuck_for() const { return active_->trouble; }
  [[nodiscard]] bool is_by_dogleg() const { return active_ == &dogleg_; }

  /// Changes to the other search. False if that has had its turn.
  bool hand_over() {
    if (!std::exchange(has_spare_, false)) return false;
    active_ = is_by_dogleg() ? static_cast<RootStep<Scalar>*>(&newton_) : &dogleg_;
    return true;
  }

  bool begin(Run<Scalar>& run) override { return active_->begin(run); }
  void place(Run<Scalar>& run) override { active_->place(run); }
  Verdict observe(Run<Scalar>& run) override { return active_->observe(run); }
  void advance(Run<Scalar>& run) override { active_->advance(run); }
  void jumped(Run<Scalar>& /*run*/) override {
    equations_.current.swap(equations_.trial);
    active_->trouble = RootTrouble::none;
  }
  void archive(Archive& archive) override { active_->archive(archive); }

 private:
  Equations<Scalar>& equations_;
  RootModel<Scalar> model_;
  NewtonStep<Scalar> newton_;
  DoglegStep<Scalar> dogleg_;
  RootStep<Scalar>* active_;
  bool has_spare_;
};

}  // namespace fastopt::detail
