// The order in which to draw the parameters of a recorded model, and the meeting for each.
#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <numbers>
#include <optional>
#include <utility>
#include <vector>

#include "fastopt/graph/path.hpp"
#include "fastopt/search/meeting.hpp"

namespace fastopt::detail::search {

struct Step {
  Index variable;
  /// Unset if the graph says nothing of it.
  std::optional<Meeting> meeting{};
  /// The later steps whose draws depend on this one, as a peak's width does on its centre.
  std::vector<Index> followers{};
};

/// Parameters that are still to be drawn count as zero, which leaves sums with the terms that are
/// known. The first balance in the graph that one more parameter can set is that one's meeting.
class Planner {
 public:
  /// It has the balances added to it.
  graph::Graph graph;

  explicit Planner(const graph::Path& path)
      : graph(path.graph()), output_(path.output()), rows_(path.rows()) {
    find_balances();
  }

  /// `x` has the values of the parameters that are not `open`. `guess` draws one without a meeting.
  std::vector<Step> plan(V x, std::vector<Index> open, const std::function<double(Index)>& guess) {
    std::vector<Step> steps;
    Random random(0, 0);
    Guide none({}, 1);
    while (!open.empty()) {
      Step& step = steps.emplace_back(Step{open.front()});
      step.meeting = next_meeting(x, open);
      double value = not_a_number<double>;
      if (step.meeting) {
        step.variable = step.meeting->variable;
        value = gauge(step.meeting->balance.z).draw(*step.meeting, x, none, random);
      }
      x[step.variable] = std::isfinite(value) ? value : guess(step.variable);
      std::erase(open, step.variable);
    }
    link(steps, x);
    gauges_.clear();
    return steps;
  }

 private:
  using Id = graph::Id;
  using Op = graph::Op;
  /// Bit j % 64 is set if a node may depend on variable j.
  using Mask = std::uint64_t;

  /// A loop that has been unrolled repeats its balances thousands of times.
  static constexpr std::size_t most_balances = 300;

  void find_balances() {
    std::vector<Mask> masks(graph.count());
    for (const Id id : graph.ancestors({output_}, [](Id) { return false; })) {
      const graph::Node node = graph[id];
      graph.for_operands(id, [&](Id operand) { masks[id] |= masks[operand]; });
      if (id == graph::Graph::variables) masks[id] = ~Mask{0};
      if (node.op == Op::slice && node.size == 1 && node.operands[0] == graph::Graph::variables)
        masks[id] = bit(node.detail);
      if (masks[id] != 0 && balances_.size() < most_balances) add_balances(node, masks);
    }
  }

  static Mask bit(Index j) { return Mask{1} << static_cast<Mask>(j % 64); }

  void add_balances(const graph::Node& node, const std::vector<Mask>& masks) {
    auto [a, b, unused] = node.operands;
    const auto add_argument = [&](Id z, double period) {
      if (masks[z] != 0) balances_.emplace_back(Balance{z, false, period, node.size > 1}, masks[z]);
    };
    constexpr std::array sums{Op::add,  Op::subtract,   Op::minimum, Op::maximum,
                              Op::less, Op::less_equal, Op::hypot,   Op::atan2};
    if (std::ranges::find(sums, node.op) != sums.end()) {
      if (graph.size(a) < graph.size(b)) std::swap(a, b);
      const Id z = graph.apply(Op::divide, a, b);
      balances_.emplace_back(Balance{z, true, 0, node.size > 1}, masks[a] | masks[b]);
    } else if (node.op == Op::sin || node.op == Op::cos || node.op == Op::tan) {
      add_argument(a, (node.op == Op::tan ? 1 : 2) * std::numbers::pi);
    } else if (node.op == Op::floor || node.op == Op::rint) {
      add_argument(a, 1);
    } else if (node.op == Op::power) {
      add_argument(b, 0);  // A power of any base is as good as that of another.
    } else if (node.op >= Op::exp && node.is_elementwise() && node.op != Op::cbrt) {
      for (const Id operand : node.operands) add_argument(operand, 0);
    }
  }

  Gauge& gauge(Id z) { return gauges_.try_emplace(z, graph, z).first->second; }

  /// Balances that vary from point to point say the most, and those of single numbers the least. A
  /// factor that is zero hides its partners, so the last resort is to fill in ones.
  std::optional<Meeting> next_meeting(V& x, const std::vector<Index>& open) {
    for (const auto& [filler, must_vary] :
         {std::pair(0, true), {1, true}, {0, false}, {1, false}}) {
      for (const auto& [balance, mask] : balances_) {
        for (const Index j : open) {
          if ((mask & bit(j)) == 0 || (must_vary && !balance.is_pointwise)) continue;
          x(open).setConstant(filler);
          Meeting meeting{j, balance, Form::power, 1, static_cast<double>(filler)};
          if (find_form(meeting, x, must_vary)) return meeting;
        }
      }
    }
    return {};
  }

  /// A sum under a root is a power of p only where p dwarfs the other term, or is dwarfed by it.
  bool find_form(Meeting& meeting, V& x, bool must_vary) {
    Gauge& own = gauge(meeting.balance.z);
    V z4;
    for (const double probe : {1.0, 1e30, 1e-30}) {
      x[meeting.variable] = 4 * probe;
      own.measure(x, z4);
      const std::vector<Index>& moved = own.respond(x, meeting.variable, probe);
      const auto is_like_first = [&](Index i) { return own.z2[i] == own.z2[moved[0]]; };
      if (moved.empty() ||
          (must_vary && z4.size() > 1 && std::ranges::all_of(moved, is_like_first)))
        continue;
      for (const Form form : {Form::power, Form::exponential, Form::logarithm}) {
        if ((probe != 1 && form != Form::power) || !has_form(form, moved, own, z4)) continue;
        meeting.form = form;
        meeting.probe = probe;
        if (meeting.balance.period > 0) meeting.phases = own.z1(moved);
        return true;
      }
    }
    return false;
  }

  /// Whether the second change is as the first foretells, at most of a few entries.
  static bool has_form(Form form, const std::vector<Index>& moved, const Gauge& own, const V& z4) {
    constexpr std::size_t tried = 8;
    std::size_t agreeing = 0;
    for (std::size_t k = 0; k < tried; ++k) {
      const Index i = moved[(2 * k + 1) * moved.size() / (2 * tried)];
      const bool is_log = form == Form::logarithm;
      const double first = is_log ? own.z2[i] - own.z1[i] : std::log(own.z2[i] / own.z1[i]);
      const double second = is_log ? z4[i] - own.z2[i] : std::log(z4[i] / own.z2[i]);
      const double foretold = form == Form::exponential ? 2 * first : first;
      // A sum with a far larger term changes too little to show its form.
      const bool is_clear = is_log || std::abs(first) > 0.01;
      agreeing += is_clear && std::abs(second - foretold) < 1e-3 * std::abs(first) ? 1 : 0;
    }
    return 4 * agreeing >= 3 * tried;
  }

  /// What depends on a parameter is NaN where that is.
  void link(std::vector<Step>& steps, const V& x) {
    V z;
    for (auto step = steps.begin(); step != steps.end(); ++step) {
      V spoilt = x;
      spoilt[step->variable] = not_a_number<double>;
      for (auto later = step + 1; later != steps.end(); ++later) {
        if (!later->meeting) continue;
        Gauge& own = gauge(later->meeting->balance.z);
        V point = x;
        const std::vector<Index>& moved = own.respond(point, later->variable, x[later->variable]);
        own.measure(spoilt, z);
        if (!moved.empty() && std::isnan(z[moved[0]]))
          step->followers.push_back(later - steps.begin());
      }
      if (!step->meeting) continue;
      Meeting& meeting = *step->meeting;
      gauge(output_).measure(spoilt, z);
      const Index first =
          std::ranges::find_if(z, [](double r) { return std::isnan(r); }) - z.begin();
      meeting.first_row = first + graph.size(meeting.balance.z) <= rows_ ? first : 0;
      meeting.rows = rows_;
    }
  }

  Id output_;
  Index rows_;
  std::vector<std::pair<Balance, Mask>> balances_;
  std::map<Id, Gauge> gauges_;
};

}  // namespace fastopt::detail::search
