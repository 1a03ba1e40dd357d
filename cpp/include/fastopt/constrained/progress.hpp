// Whether the steps of a constrained run still get anywhere.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/constrained/optimality.hpp"

namespace fastopt::detail {

template <class Scalar>
class ConstrainedProgress {
 public:
  void restart() { *this = {}; }

  /// Takes in a step from a point where f had this value. `share` is how much of it was taken, and
  /// `is_in_noise` whether all of it promised no more than the noise in the merit.
  void see(Scalar f, const Optimality<Scalar>& found, const ProblemScales<Scalar>& scales,
           Scalar share, bool is_in_noise) {
    short_steps_ = share < short_share ? short_steps_ + 1 : 0;
    noisy_steps_ = is_in_noise ? noisy_steps_ + 1 : 0;
    const Scalar overrun = std::max<Scalar>(found.overrun, 1);
    const bool is_nearer = !found.is_far_off() || overrun < least_overrun_ / 2;
    infeasible_steps_ = is_nearer ? 0 : infeasible_steps_ + 1;
    if (is_nearer) least_overrun_ = found.is_far_off() ? overrun : infinity<Scalar>;
    const Scalar slope = found.residual.cwiseAbs().dot(scales.sizes) + found.gap;
    const bool has_moved = !(std::abs(f - f_) <= scales.range() / 1e5F);
    const bool has_gained = has_moved || overrun < overrun_ / 2 || slope < slope_ / 2;
    idle_steps_ = has_gained ? 0 : idle_steps_ + 1;
    if (!has_gained) return;
    if (has_moved) f_ = f;
    overrun_ = has_moved ? overrun : std::min(overrun_, overrun);
    slope_ = has_moved ? slope : std::min(slope_, slope);
  }

  [[nodiscard]] bool was_short() const { return short_steps_ > 0; }

  /// A model may need a few short steps to mend itself, slopes can lead on for a while below the
  /// noise, and a quasi-Newton method can idle for long before it picks up. Steps may also
  /// follow a curved constraint from outside for a while.
  [[nodiscard]] bool has_faltered() const {
    return short_steps_ >= 5 || noisy_steps_ >= 5 || idle_steps_ >= 50 || infeasible_steps_ >= 30;
  }

  void archive(Archive& archive) {
    archive.numbered("progress", short_steps_, noisy_steps_, idle_steps_, infeasible_steps_,
                     least_overrun_, f_, overrun_, slope_);
  }

 private:
  static constexpr auto short_share = static_cast<Scalar>(1e-2);

  Index short_steps_ = 0;
  Index noisy_steps_ = 0;
  Index idle_steps_ = 0;
  Index infeasible_steps_ = 0;  // since the violation last halved
  Scalar least_overrun_ = infinity<Scalar>;
  // At the last gain.
  Scalar f_ = infinity<Scalar>;
  Scalar overrun_ = 0;
  Scalar slope_ = 0;
};

}  // namespace fastopt::detail
