// The order in which the nodes of a graph are computed, and where each is kept.
//
// Elementwise nodes that are longer than a block join loops, which take one block at a time
// through all of their nodes. What only its own loop reads never leaves the cache.
#pragma once

#include <algorithm>
#include <tuple>
#include <utility>
#include <vector>

#include "fastopt/graph/graph.hpp"

namespace fastopt::detail::graph {

/// A dozen such arrays fit in the first-level cache, and a kernel's start is a few percent of one.
inline constexpr Index block_length = 256;

/// Hands out stretches of an array, and the same again once they are free.
class Arena {
 public:
  Index length = 0;

  Index take(Index size) {
    for (auto stretch = free_.rbegin(); stretch != free_.rend(); ++stretch) {
      if (stretch->size != size) continue;
      const Index first = stretch->first;
      free_.erase(std::next(stretch).base());
      return first;
    }
    constexpr Index cache_line = 8;
    return std::exchange(length, length + (size + cache_line - 1) / cache_line * cache_line);
  }

  void give_back(Range stretch) {
    // Arrays of ever new lengths would make the search quadratic.
    constexpr Index most_remembered = 256;
    if (std::ssize(free_) == most_remembered) free_.erase(free_.begin());
    free_.push_back(stretch);
  }

 private:
  std::vector<Range> free_;
};

struct Schedule {
  enum class Home : std::uint8_t { none, memory, block, output };

  struct Place {
    Home home = Home::none;  ///< None for a number, and for what is given.
    Index offset = 0;
  };

  /// Some of the `order`. Unless the `length` is 0, they make a loop over arrays that long.
  struct Pass {
    Range nodes;
    Index length;
  };

  std::vector<Id> order;
  std::vector<Pass> passes;
  std::vector<Place> places;  ///< By node.
  Arena memory;
  Arena blocks;

  /// An output that is an array is computed where the caller wants it.
  Schedule(const Graph& graph, std::vector<Id> computed, const std::vector<Id>& outputs)
      : order(std::move(computed)), places(graph.count()) {
    make_passes(graph);
    for (const Id id : outputs) {
      if (graph.size(id) > 1 && graph[id].op < Op::constant) places[id].home = Home::output;
    }
    find_homes(graph);
  }

 private:
  /// Of the loop that the node joins, or 0.
  static Index loop_length(const Graph& graph, Id id) {
    const Node& node = graph[id];
    const Index length = node.op == Op::sum ? graph.size(node.operands[0]) : node.size;
    return node.op <= Op::sum && length > block_length ? length : 0;
  }

  /// In each stage the other nodes come before the loops.
  void make_passes(const Graph& graph) {
    const auto length = [&](Id id) { return loop_length(graph, id); };
    if (std::ranges::none_of(order, length)) return passes.push_back({{0, std::ssize(order)}, 0});
    std::vector<int> stages(graph.count());
    const auto delay = [&](Id operand, Id id) {
      return int{length(operand) > 0 && (length(id) == 0 || graph[operand].op == Op::sum)};
    };
    for (const Id id : order) {
      graph.for_operands(id, [&](Id operand) {
        stages[id] = std::max(stages[id], stages[operand] + delay(operand, id));
      });
    }
    // An array that is made no sooner than it is needed may not have to be stored.
    std::vector<int> deadlines(graph.count(), std::numeric_limits<int>::max());
    for (auto id = order.rbegin(); id != order.rend(); ++id) {
      const bool has_reader = deadlines[*id] < std::numeric_limits<int>::max();
      if (has_reader && length(*id) > 0 && graph[*id].op != Op::sum) stages[*id] = deadlines[*id];
      graph.for_operands(*id, [&](Id operand) {
        deadlines[operand] = std::min(deadlines[operand], stages[*id] - delay(operand, *id));
      });
    }
    std::ranges::sort(order, {}, [&](Id id) { return std::tuple(stages[id], length(id), id); });
    for (Index k = 0; k < std::ssize(order); ++k) {
      const Id id = order[k];
      if (k == 0 || length(id) != passes.back().length || stages[id] != stages[order[k - 1]])
        passes.push_back({{k, 0}, length(id)});
      ++passes.back().nodes.size;
    }
  }

  void find_homes(const Graph& graph) {
    std::vector<Index> last_read(graph.count(), -1);
    for (Index k = 0; k < std::ssize(order); ++k)
      graph.for_operands(order[k], [&](Id operand) { last_read[operand] = k; });
    for (const auto& [nodes, length] : passes) {
      for (Index k = nodes.first; k < nodes.end(); ++k) {
        const Id id = order[k];
        if (graph.size(id) > 1 && places[id].home == Home::none) {
          places[id] = length > 0 && last_read[id] < nodes.end()
                           ? Place{Home::block, blocks.take(block_length)}
                           : Place{Home::memory, memory.take(graph.size(id))};
        }
        graph.for_operands(id, [&](Id operand) {
          if (last_read[operand] != k) return;
          last_read[operand] = -1;
          const auto [home, offset] = places[operand];
          if (home == Home::block) blocks.give_back({offset, block_length});
          // Each entry is read before its place is written, so even a loop may use it again.
          if (home == Home::memory) memory.give_back({offset, graph.size(operand)});
        });
      }
    }
  }
};

}  // namespace fastopt::detail::graph
