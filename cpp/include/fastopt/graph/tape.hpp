// A graph while it is being recorded at one point, with the branches that the function took there.
#pragma once

#include <utility>
#include <vector>

#include "fastopt/base/checks.hpp"
#include "fastopt/graph/program.hpp"

namespace fastopt::detail::graph {

/// Recording so many takes some 50 ms, and their derivatives 100 MB.
inline constexpr Id most_operations = 500'000;

class Tape {
 public:
  Graph graph;
  /// The graph is the function wherever all of these are 1.
  std::vector<Id> guards;

  explicit Tape(Vector<double> x) : graph(x.size()), x_(std::move(x)) {}

  void check_length() const {
    if (graph.count() > most_operations)
      throw Unfit(text("it takes more than ", most_operations, " operations"));
  }

  /// Whether a number is true at the point, as it must then be wherever the graph is used.
  bool decide(Id number) {
    const Id is_false = graph.apply(Op::equal, number, Graph::zero);
    const bool holds = values(is_false)[0] == 0;
    guard(holds ? graph.apply(Op::equal, is_false, Graph::zero) : is_false);
    return holds;
  }

  /// The same for each entry of an array of truths.
  std::vector<double> decide_all(Id truths) {
    std::vector<double> found = values(truths);
    const Id agreeing = graph.sum(graph.apply(Op::equal, truths, graph.constant(found)));
    guard(graph.apply(Op::equal, agreeing, graph.number(static_cast<double>(found.size()))));
    return found;
  }

  /// At the point. Whatever depends on them must be guarded.
  std::vector<double> values(Id id) {
    catch_up();
    if (!std::isnan(known_[id])) return {known_[id]};
    // Each such look goes through the whole graph, so a loop of them takes quadratic time.
    searched_ += graph.count();
    if (searched_ > 20 * Index{most_operations}) throw Unfit("it branches on too many arrays");
    Program program(graph, {id}, {}, known_);
    std::vector<double> found(graph.size(id));
    program.run({{x_.data()}}, found.data(), graph.size(id));
    for (Id other = 0; other <= id; ++other) {
      if (graph.size(other) == 1 && std::isnan(known_[other])) known_[other] = program[other];
    }
    return found;
  }

 private:
  void guard(Id truth) {
    if (truth != Graph::one) guards.push_back(truth);
  }

  /// Computes the new numbers that need no array.
  void catch_up() {
    for (auto id = static_cast<Id>(known_.size()); id < graph.count(); ++id) {
      const Node& node = graph[id];
      const auto [a, b, c] = node.operands;
      double value = not_a_number<double>;
      if (node.is_number()) {
        value = node.number();
      } else if (node.size == 1 && (node.op == Op::slice ? a : id) == Graph::variables) {
        value = x_[node.detail];
      } else if (node.size == 1 && node.op < Op::foreign &&
                 !std::isnan(known_[a] + known_[b] + known_[c])) {
        value = apply(node.op, known_[a], known_[b], known_[c]);
      }
      known_.push_back(value);
    }
  }

  Vector<double> x_;
  std::vector<double> known_;  // by node, or NaN
  Index searched_ = 0;
};

}  // namespace fastopt::detail::graph
