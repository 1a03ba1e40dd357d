// Computes some nodes of a graph, again and again, for new inputs.
#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <utility>
#include <vector>

#include "fastopt/graph/execute.hpp"
#include "fastopt/graph/schedule.hpp"

namespace fastopt::detail::graph {

struct Inputs {
  std::array<const double*, 3> arrays{};  ///< By Input.
  Index row = 0;
};

/// It holds its own workspace, so each thread needs its own. The graph must outlive it.
class Program : Interface {
  using Home = Schedule::Home;

 public:
  /// The `numbers` are nodes of one entry, which `operator[]` gives after a run. Those that are not
  /// NaN among the `known` ones are not computed again.
  Program(const Graph& graph, std::vector<Id> outputs, std::vector<Id> numbers,
          std::span<const double> known = {})
      : graph_(graph),
        outputs_(std::move(outputs)),
        numbers_(graph.count(), not_a_number<double>),
        arrays_(graph.count()),
        schedule_(graph, take_leaves(std::move(numbers), known), outputs_) {
    graph.require_room(schedule_.memory.length);
    memory_.resize(schedule_.memory.length);
    prefer_huge_pages(memory_);
    steps_.reserve(schedule_.order.size());
    for (const Id id : schedule_.order) {
      const auto [home, offset] = schedule_.places[id];
      if (home == Home::memory) arrays_[id] = &memory_[offset];
      const Node& node = graph[id];
      steps_.push_back({node.op, node.size == 1 && node.op < Op::foreign, id, node.operands});
    }
  }

  /// NaN unless it has been computed.
  [[nodiscard]] double operator[](Id number) const { return numbers_[number]; }

  /// Output k goes to the `length` numbers that start at out + k length.
  void run(const Inputs& inputs, double* out, Index length) {
    for (const Id id : given_) {
      const Node& node = graph_[id];
      arrays_[id] = node.op == Op::row ? graph_.arrays[node.detail] + inputs.row * node.size
                                       : inputs.arrays[node.detail];
      numbers_[id] = *arrays_[id];
    }
    for (Index k = 0; const Id id : outputs_) {
      if (schedule_.places[id].home == Home::output) arrays_[id] = out + k * length;
      ++k;
    }
    for (const auto& [nodes, loop_length] : schedule_.passes) {
      const auto steps = std::span(steps_).subspan(nodes.first, nodes.size);
      loop_length == 0 ? run_in_turn(steps) : run_by_blocks(steps, loop_length);
    }
    for (const Id id : outputs_) {
      if (graph_.size(id) == 1) {
        std::fill_n(out, length, numbers_[id]);
      } else if (arrays_[id] != out) {
        std::copy_n(arrays_[id], length, out);
      }
      out += length;
    }
  }

 private:
  /// What the loop over single numbers reads, in a fraction of a node's room.
  struct Step {
    Op op;
    bool is_scalar;
    Id id;
    std::array<Id, 3> operands;
  };

  /// Returns the other nodes, which have to be computed.
  std::vector<Id> take_leaves(std::vector<Id> roots, std::span<const double> known) {
    roots.insert(roots.end(), outputs_.begin(), outputs_.end());
    const auto is_known = [&](Id id) { return id < std::ssize(known) && !std::isnan(known[id]); };
    std::vector<Id> needed = graph_.ancestors(roots, is_known);
    std::erase_if(needed, [&](Id id) {
      const Node& node = graph_[id];
      if (node.size == 1) arrays_[id] = &numbers_[id];
      if (is_known(id) || node.is_number()) {
        numbers_[id] = node.is_number() ? node.number() : known[id];
        return true;
      }
      if (node.op == Op::constant) arrays_[id] = graph_.arrays[node.detail];
      if (node.op > Op::constant) given_.push_back(id);
      return node.op >= Op::constant;
    });
    return needed;
  }

  /// Only what is given is constant, and that is never computed.
  double* target(Id id) { return const_cast<double*>(arrays_[id]); }

  void run_in_turn(std::span<const Step> steps) {
    double* const numbers = numbers_.data();
    for (const auto& [op, is_scalar, id, operands] : steps) {
      const auto [a, b, c] = operands;
      is_scalar ? void(numbers[id] = apply(op, numbers[a], numbers[b], numbers[c])) : run_alone(id);
    }
    meter_.add(std::ssize(steps));
  }

  void run_alone(Id id) {
    const Node& node = graph_[id];
    const auto operand = [&](int k) {
      return Operand{arrays_[node.operands[k]], Index{graph_.size(node.operands[k]) > 1}};
    };
    if (node.is_elementwise()) {
      execute_entries(graph_, node, node.size, {operand(0), operand(1), operand(2)}, target(id));
    } else {
      execute_whole(graph_, node, [&](Id other) { return arrays_[other]; }, target(id));
    }
    meter_.add(node.size);
  }

  void run_by_blocks(std::span<const Step> steps, Index length) {
    const Index count = std::ssize(steps);
    // An operation in the first-level cache takes about a third as long as reading a number.
    const Team team(length * count / 3);
    // Each part has its blocks, and then a sum and its rounding error for each step.
    const Index each = schedule_.blocks.length + (2 * count / block_length + 1) * block_length;
    if (scratch_.size() < team.size() * each) scratch_.resize(team.size() * each);
    team.run([&](int part) { run_share(steps, team.share(length, part), &scratch_[part * each]); });
    for (Index k = 0; k < count; ++k) {
      if (steps[k].op != Op::sum) continue;
      double& total = numbers_[steps[k].id] = 0;
      for (int part = 0; part < team.size(); ++part) {
        const double* const sum = &scratch_[part * each + schedule_.blocks.length + 2 * k];
        total += std::isfinite(sum[0]) ? sum[0] + sum[1] : sum[0];
      }
    }
    meter_.add(length * count);
  }

  void run_share(std::span<const Step> steps, Range share, double* scratch) {
    double* const sums = scratch + schedule_.blocks.length;
    std::fill_n(sums, 2 * steps.size(), 0.0);
    WorkMeter meter;
    for (Index first = share.first; first < share.end(); first += block_length) {
      const Index n = std::min(block_length, share.end() - first);
      const auto operand = [&](Id id) -> Operand {
        const auto [home, offset] = schedule_.places[id];
        if (home == Home::block) return {scratch + offset, 1};
        return graph_.size(id) > 1 ? Operand{arrays_[id] + first, 1} : Operand{arrays_[id], 0};
      };
      for (double* sum = sums; const auto& [op, is_scalar, id, operands] : steps) {
        const auto [a, b, c] = operands;
        if (op == Op::sum) {
          add_compensated(kernels<ElementwiseKernels<double>>().sum(n, operand(a).data), sum);
        } else {
          execute_entries(graph_, graph_[id], n, {operand(a), operand(b), operand(c)},
                          const_cast<double*>(operand(id).data));
        }
        sum += 2;
      }
      meter.add(n * std::ssize(steps));
    }
  }

  /// Knuth's two-sum, which keeps a long sum as accurate as NumPy's pairwise one.
  static void add_compensated(double term, double* sum) {
    const double total = sum[0] + term;
    const double taken = total - sum[0];
    sum[1] += (sum[0] - (total - taken)) + (term - taken);
    sum[0] = total;
  }

  const Graph& graph_;
  std::vector<Id> outputs_;
  std::vector<Id> given_;
  std::vector<double> numbers_;        // by node
  std::vector<const double*> arrays_;  // by node, and into the numbers for one of a single entry
  Schedule schedule_;
  std::vector<Step> steps_;
  Vector<double> memory_;
  Vector<double> scratch_;
  WorkMeter meter_;
};

}  // namespace fastopt::detail::graph
