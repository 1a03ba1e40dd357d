// What the two searches for a root share.
#pragma once

#include <cstdint>

#include "fastopt/equations/root_model.hpp"
#include "fastopt/run/method.hpp"

namespace fastopt::detail {

/// Why a search is stuck.
enum class RootTrouble : std::uint8_t {
  none,
  tiny_step_failed,  ///< The likely cause is noise in F. The search goes on if it is asked to.
  no_step,
  crawling,
  jacobian_not_finite,
};

template <class Scalar>
class RootStep : public Method<Scalar> {
 public:
  RootTrouble trouble = RootTrouble::none;

  void archive(Archive& /*archive*/) final { require(false, "a root search cannot be stored"); }

 protected:
  /// A search crawls if so many steps do not take a fair share off |F|^2.
  static constexpr int most_slow_steps = 10;
  static constexpr auto fair_gain = static_cast<Scalar>(0.1);
};

}  // namespace fastopt::detail
