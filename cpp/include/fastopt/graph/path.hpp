// One way through a function's branches, with the programs for its values and derivatives.
#pragma once

#include <array>
#include <memory>
#include <utility>
#include <vector>

#include "fastopt/graph/derivatives.hpp"
#include "fastopt/graph/tape.hpp"

namespace fastopt::detail::graph {

/// With J for the Jacobian, v for the direction and w for the weights.
enum class Job : std::uint8_t {
  values,
  jacobian,  ///< By columns.
  forward,   ///< J v
  reverse,   ///< J'w
  gradient,  ///< Of a function with one value.
  hessian,   ///< Its product with v.
};

/// Each program is built when it is first needed.
class Path {
 public:
  Path(Tape tape, Id output)
      : graph_(std::move(tape.graph)), guards_(std::move(tape.guards)), output_(output) {}
  /// For another thread.
  Path(const Path& other) : graph_(other.graph_), guards_(other.guards_), output_(other.output_) {}
  Path& operator=(const Path&) = delete;

  [[nodiscard]] const Graph& graph() const { return graph_; }
  [[nodiscard]] Id output() const { return output_; }
  [[nodiscard]] Index rows() const { return graph_.size(output_); }
  [[nodiscard]] Index cols() const { return graph_.size(Graph::variables); }
  [[nodiscard]] Index operations() const { return recorded_; }
  [[nodiscard]] bool has_branches() const { return !guards_.empty(); }

  /// Whether it has kinks or jumps at places that move across the data as the variables change.
  [[nodiscard]] bool has_edges() const {
    const auto is_edge = [&](Id id) {
      const Node& node = graph_[id];
      const bool is_clip = node.op == Op::minimum || node.op == Op::maximum;
      const bool is_test = node.op >= Op::less && node.op <= Op::abs && node.op != Op::select;
      return (is_clip || (is_test && node.size > 1)) &&
             (graph_[node.operands[0]].varies || graph_[node.operands[1]].varies);
    };
    return std::ranges::any_of(graph_.ancestors({output_}, [](Id) { return false; }), is_edge);
  }

  /// False if the function takes another path at this point.
  bool run(Job job, const Inputs& inputs, double* out) {
    auto& program = programs_[static_cast<int>(job)];
    if (!program) program = build(job);
    program->run(inputs, out, job <= Job::forward ? rows() : cols());
    last_ = program.get();
    return guards_held() == std::ssize(guards_);
  }

  /// In the last run, before the first that failed.
  [[nodiscard]] Index guards_held() const {
    return std::ranges::find_if(guards_, [&](Id id) { return (*last_)[id] != 1; }) -
           guards_.begin();
  }

  // After a run for a derivative.
  [[nodiscard]] double value() const { return (*last_)[output_]; }
  /// Whether the derivative is not finite, or the chain rule may have failed.
  [[nodiscard]] bool is_singular() const { return (*last_)[last_->trouble] != 0; }

 private:
  struct Checked : Program {
    using Program::Program;
    Id trouble = Graph::zero;
  };

  std::unique_ptr<Checked> build(Job job) {
    std::vector<Id> numbers = guards_;
    if (job == Job::values)
      return std::make_unique<Checked>(graph_, std::vector{output_}, std::move(numbers));
    Derivatives derivatives(graph_, output_);
    if (rows() == 1) numbers.push_back(output_);
    std::vector<Id> outputs;
    if (job == Job::jacobian) {
      // With a constant direction, whatever a variable does not reach drops out.
      const Index n = cols();
      std::vector<double> unit(2 * n - 1);
      unit[n - 1] = 1;
      const Id units = graph_.constant(std::move(unit));
      for (Index j = 0; j < n; ++j)
        outputs.push_back(derivatives.forward(graph_.slice(units, n - 1 - j, n)));
    } else if (job == Job::forward) {
      outputs = {derivatives.forward(graph_.input(Input::direction, cols()))};
    } else if (job == Job::reverse) {
      outputs = {derivatives.reverse(graph_.input(Input::weights, rows()))};
    } else {
      outputs = {derivatives.reverse(Graph::one)};
    }
    if (job == Job::hessian)
      outputs = {Derivatives(graph_, outputs[0]).forward(graph_.input(Input::direction, cols()))};
    // An entry that is not finite makes this NaN. It is summed while it is still in the cache.
    Id total = Graph::zero;
    for (const Id output : outputs) total = graph_.apply(Op::add, total, graph_.sum(output));
    const Id trouble = graph_.apply(Op::add, graph_.apply(Op::subtract, total, total),
                                    derivatives.singularities());
    numbers.push_back(trouble);
    auto program = std::make_unique<Checked>(graph_, std::move(outputs), std::move(numbers));
    program->trouble = trouble;
    return program;
  }

  Graph graph_;
  std::vector<Id> guards_;
  Id output_;
  Id recorded_ = graph_.count();
  std::array<std::unique_ptr<Checked>, 6> programs_;  // by Job
  const Checked* last_ = nullptr;
};

}  // namespace fastopt::detail::graph
