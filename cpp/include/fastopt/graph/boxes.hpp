// Entries of nodes, disguised as numbers.
//
// An entry's address is the payload of a NaN. So any code that only moves numbers about, such as
// NumPy's indexing, stacking and assignment, can work on an array that mixes entries with
// constants. What it has done is read off its result.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <map>
#include <span>
#include <utility>
#include <vector>

#include "fastopt/graph/graph.hpp"

namespace fastopt::detail::graph {

class Boxes {
 public:
  static bool is_box(double number) { return std::bit_cast<std::uint64_t>(number) >> 48U == tag; }

  /// Writes a box for each entry.
  void pack(const Graph& graph, Id node, double* out) {
    if (std::ssize(addresses_) <= node) addresses_.resize(2 * Index{node} + 1, -1);
    if (addresses_[node] < 0) {
      addresses_[node] = std::exchange(next_, next_ + graph.size(node));
      packed_.push_back(node);
    }
    for (Index i = 0; i < graph.size(node); ++i)
      out[i] = std::bit_cast<double>(tag << 48U | (addresses_[node] + i));
  }

  /// The node that has these entries.
  Id unpack(Graph& graph, std::span<const double> numbers) const {
    const Index size = std::ssize(numbers);
    std::vector<Run> runs;
    for (Index i = 0; i < size; ++i) {
      if (!is_box(numbers[i])) continue;
      const auto address =
          static_cast<Index>(std::bit_cast<std::uint64_t>(numbers[i]) & ~(tag << 48U));
      const Id node = owner(graph, address, runs.empty() ? packed_.back() : runs.back().node);
      const Index entry = address - addresses_[node];
      if (runs.empty() || !runs.back().goes_on(node, entry, i))
        runs.push_back({node, entry, {i, 0}});
      ++runs.back().place.size;
    }
    std::vector<Piece> pieces;
    // Many short runs, as in a transpose, are faster by one gather than by a slice each.
    constexpr Index few = 4;
    const auto is_part = [&](const Run& run) { return run.place.size < graph.size(run.node); };
    if (std::ranges::count_if(runs, is_part) > few) {
      pieces.push_back({gathered(graph, runs, size), 0});
    } else {
      for (const auto& [node, entry, place] : runs)
        pieces.push_back({graph.slice(node, entry, place.size), place.first});
    }
    if (std::ranges::any_of(numbers,
                            [](double number) { return number != 0 && !is_box(number); })) {
      std::vector<double> constants(numbers.begin(), numbers.end());
      std::ranges::replace_if(constants, is_box, 0.0);
      pieces.push_back({graph.constant(std::move(constants)), 0});
    }
    return graph.overlay(std::move(pieces), size);
  }

 private:
  /// A quiet NaN that no arithmetic makes, with 48 bits to spare.
  static constexpr std::uint64_t tag = 0x7ffd;

  /// Adjacent entries of a node, from `entry` on, and where they lie in the array.
  struct Run {
    Id node;
    Index entry;
    Range place;

    [[nodiscard]] bool goes_on(Id other, Index other_entry, Index i) const {
      return other == node && other_entry == entry + place.size && i == place.end();
    }
  };

  [[nodiscard]] Id owner(const Graph& graph, Index address, Id guess) const {
    if (address >= addresses_[guess] && address < addresses_[guess] + graph.size(guess))
      return guess;
    if (address >= next_) throw Unfit("its data hold an unusual NaN");
    return *--std::ranges::upper_bound(packed_, address, {}, [&](Id id) { return addresses_[id]; });
  }

  /// From the runs' nodes laid end to end, and a zero after them for the gaps.
  static Id gathered(Graph& graph, const std::vector<Run>& runs, Index size) {
    std::map<Id, Index> starts;
    std::vector<Piece> sources;
    Index length = 0;
    Index covered = 0;
    for (const Run& run : runs) {
      covered += run.place.size;
      if (!starts.try_emplace(run.node, length).second) continue;
      sources.push_back({run.node, length});
      length += graph.size(run.node);
    }
    Places places(size, static_cast<std::int32_t>(length));
    for (const auto& [node, entry, place] : runs) {
      for (Index k = 0, first = starts[node] + entry; k < place.size; ++k)
        places[place.first + k] = static_cast<std::int32_t>(first + k);
    }
    const Id all = graph.overlay(std::move(sources), length + Index{covered < size});
    return graph.gather(all, graph.enter(std::move(places)));
  }

  std::vector<Index> addresses_;  // by node, or negative
  std::vector<Id> packed_;        // in the order of their addresses
  Index next_ = 0;
};

}  // namespace fastopt::detail::graph
