// What a model has yet to explain, as a guide to where a peak and a frequency should go.
#pragma once

#include <map>
#include <span>
#include <utility>
#include <vector>

#include "fastopt/search/periodogram.hpp"

namespace fastopt::detail::search {

class Guide {
 public:
  /// The misfit has an entry for each row of a fit, and none for a likelihood.
  Guide(V misfit, double thinning) : misfit_(std::move(misfit)), thinning_(thinning) {
    const double scale = misfit_.size() > 0 ? misfit_.cwiseAbs().maxCoeff() : 0;
    if (!(scale > 0 && std::isfinite(scale))) misfit_.resize(0);
    misfit_ /= scale;
    for (const double r : misfit_) sums_.push_back(sums_.back() + r * r);
  }

  /// One of `count` points that lie in the rows from `first` on. Half the draws go by the misfit.
  Index point(Index first, Index count, Random& random) const {
    if (!covers(first, count) || random.chance(0.5)) return random.below(count);
    return random.weighted(std::span(sums_).subspan(first, count + 1));
  }

  /// Against abscissas for the rows from `first` on, which must be the same for the same `key`.
  /// Null if nothing stands out.
  const Periodogram* spectrum(Index key, const V& t, Index first) {
    if (!covers(first, t.size())) return nullptr;
    auto found = spectra_.find(key);
    if (found == spectra_.end())
      found = spectra_.try_emplace(key, t, misfit_.segment(first, t.size()), thinning_).first;
    return found->second.has_peaks() ? &found->second : nullptr;
  }

 private:
  [[nodiscard]] bool covers(Index first, Index count) const {
    return count > 1 && first + count <= misfit_.size();
  }

  V misfit_;
  double thinning_;
  std::vector<double> sums_{0};
  std::map<Index, Periodogram> spectra_;
};

}  // namespace fastopt::detail::search
