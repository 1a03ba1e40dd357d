// Starts for parameters that have no box: drawn from the data, and improved a few at a time.
#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "fastopt/search/clues.hpp"
#include "fastopt/search/explorer.hpp"
#include "fastopt/search/plan.hpp"

namespace fastopt::detail::search {

/// How to draw the parameters. All threads share it.
struct Recipe {
  const Clues& clues;
  BlindGuesses blind;
  /// Null for a model that has not been recorded.
  std::unique_ptr<Planner> planner{};
  std::vector<Step> steps{};
  /// These are solved for, and count as zero in a meeting.
  std::vector<Index> linear{};
  /// Before one local run.
  Index most_trials = 0;

  explicit Recipe(const Clues& given) : clues(given), blind(given) {}

  /// The data less their median.
  [[nodiscard]] Guide first_guide() const {
    V y = clues.y;
    if (y.size() > 0) std::ranges::nth_element(y, y.begin() + y.size() / 2);
    return {y.size() > 0 ? V(clues.y.array() - y[y.size() / 2]) : y, clues.thinning};
  }

  [[nodiscard]] bool is_held(Index j) const {
    return clues.box.lower[j] == clues.box.upper[j] || (clues.is_given[j] && !clues.doubts_start);
  }

  /// `path` may be null.
  void prepare(const graph::Path* path, std::vector<Index> linear_ones) {
    linear = std::move(linear_ones);
    std::vector<Index> open;
    for (Index j = 0; j < clues.start.size(); ++j) {
      if (!is_held(j) && std::ranges::find(linear, j) == linear.end()) open.push_back(j);
    }
    // So many cost about as much as the local run that follows, which is dearer by differences.
    most_trials = path != nullptr ? 256 : 128;
    if (path == nullptr) {
      for (const Index j : open) steps.push_back({j});
      return;
    }
    planner = std::make_unique<Planner>(*path);
    V x = clues.start;
    x(linear).setZero();
    Random random(0, 0);
    Guide guide = first_guide();
    steps = planner->plan(x, open, [&](Index j) { return blind.draw(j, guide, random); });
  }

  /// Starts cost a tenth as much on a recording.
  [[nodiscard]] Index patience() const {
    return steps.empty() ? 0 : (planner ? 2 : 1) * (32 + 24 * std::ssize(steps));
  }
};

class Guesses final : public Moves {
 public:
  explicit Guesses(const Recipe& recipe)
      : recipe_(recipe),
        clues_(recipe.clues),
        fresh_(recipe.first_guide()),
        all_(recipe.steps.size()) {
    std::iota(all_.begin(), all_.end(), 0);
    for (const Step& step : recipe.steps) {
      if (step.meeting)
        gauges_.try_emplace(step.variable, recipe.planner->graph, step.meeting->balance.z);
    }
  }

  /// Half the starts are new. The others move a few parameters of a known minimum to where that
  /// fits worst, as a spare peak should move to one that was missed.
  V choose(Index number, const Minima& known, Explorer& explorer, Random& random) override {
    V best = clues_.start;
    if (number == 0 || all_.empty()) return std::isfinite(explorer.rank(best)) ? best : V();
    const bool is_move = !known.empty() && number % 2 == 1 && all_.size() > 1;
    const Minimum* parent = is_move ? &known[random.rank(std::ssize(known))] : nullptr;
    Guide& guide = is_move ? guide_at(*parent, explorer) : fresh_;
    if (is_move) best = parent->x;
    const std::vector<Index> chosen = is_move ? some(random) : all_;
    // Few trials keep the starts varied, and many find a narrow basin.
    const auto trials =
        static_cast<Index>(random.log_uniform(4, static_cast<double>(recipe_.most_trials)));
    double least = infinity<double>;
    for (Index k = 0; k < (std::isfinite(least) ? trials : recipe_.most_trials); ++k) {
      V x = best;
      const bool is_whole = is_move || !std::isfinite(least) || 4 * k < trials;
      redraw(x, is_whole ? chosen : some(random), guide, random);
      if (const double value = explorer.rank(x); value < least) {
        least = value;
        best.swap(x);
      }
    }
    return std::isfinite(least) ? best : V();
  }

 private:
  /// One step, often with those that follow it. Without a graph, any other may be one.
  std::vector<Index> some(Random& random) const {
    const Index first = random.below(std::ssize(all_));
    std::vector<Index> chosen{first};
    const Step& step = recipe_.steps[first];
    if (random.chance(0.7))
      chosen.insert(chosen.end(), step.followers.begin(), step.followers.end());
    while (random.chance(step.meeting ? 0.2 : 0.5))
      chosen.push_back(random.below(std::ssize(all_)));
    std::ranges::sort(chosen);
    return chosen;
  }

  void redraw(V& x, const std::vector<Index>& chosen, Guide& guide, Random& random) {
    for (const Index k : chosen) {
      const Index j = recipe_.steps[k].variable;
      const double value = informed(k, x, guide, random);
      x[j] = clues_.admits(j, value) ? value : recipe_.blind.draw(j, guide, random);
    }
  }

  /// NaN, or any value out of the box, asks for a blind guess. Some are blind in any case, since a
  /// meeting can mislead.
  double informed(Index k, const V& x, Guide& guide, Random& random) {
    const Step& step = recipe_.steps[k];
    const Index j = step.variable;
    if (clues_.is_given[j] && random.chance(0.25))
      return clues_.start[j] * (random.chance(0.5) ? 1 : random.factor());
    if (random.chance(step.meeting ? 0.05 : 0.2)) return x[j] * random.factor();
    if (!step.meeting || random.chance(0.15)) return not_a_number<double>;
    V earlier = x;
    earlier(recipe_.linear).setZero();
    for (Index later = k + 1; later < std::ssize(all_); ++later)
      earlier[recipe_.steps[later].variable] = step.meeting->filler;
    return gauges_.at(j).draw(*step.meeting, std::move(earlier), guide, random);
  }

  Guide& guide_at(const Minimum& parent, Explorer& explorer) {
    const auto is_its = [&](const auto& kept) { return kept.first == parent.x; };
    if (const auto found = std::ranges::find_if(guides_, is_its); found != guides_.end())
      return found->second;
    constexpr std::size_t most_kept = 8;  // The best few are most of the parents.
    if (guides_.size() == most_kept) guides_.erase(guides_.begin());
    return guides_.emplace_back(parent.x, Guide(explorer.misfit(parent.x), clues_.thinning)).second;
  }

  const Recipe& recipe_;
  const Clues& clues_;
  Guide fresh_;
  std::vector<Index> all_;  // the numbers of the steps
  std::map<Index, Gauge> gauges_;
  std::vector<std::pair<V, Guide>> guides_;
};

}  // namespace fastopt::detail::search
