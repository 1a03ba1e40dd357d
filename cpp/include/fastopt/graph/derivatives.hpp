// Forward and reverse differentiation (Griewank and Walther, 2008), which add nodes to the graph.
// The rules for matrices are those of Giles (2008) and, for Cholesky's factor, of Murray (2016).
#pragma once

#include <map>
#include <numeric>
#include <utility>
#include <vector>

#include "fastopt/graph/slopes.hpp"

namespace fastopt::detail::graph {

/// Of one node, by the variables.
class Derivatives : Slopes {
 public:
  Derivatives(Graph& graph, Id output)
      : Slopes(graph),
        output_(output),
        nodes_(graph.ancestors({output}, [&](Id id) { return !graph[id].varies; })) {
    std::erase_if(nodes_, [&](Id id) {
      return !graph[id].varies || id == Graph::variables || graph[id].op == Op::lu;
    });
  }

  Id singularities() { return Slopes::singularities(nodes_); }

  /// J v. It may be one number that stands for all entries.
  Id forward(Id direction) {
    terms_.assign(output_ + Graph::variables + 1, {});
    terms_[Graph::variables] = term(direction);
    for (const Id id : nodes_) {
      bool moves = false;
      graph_.for_operands(id, [&](Id operand) { moves = moves || !terms_[operand].is_zero(); });
      if (moves) terms_[id] = tangent(id);
    }
    return value(terms_[output_]);
  }

  /// J'w, and likewise.
  Id reverse(Id weights) {
    terms_.assign(output_ + Graph::variables + 1, {});
    terms_[output_] = term(weights);
    for (auto id = nodes_.rbegin(); id != nodes_.rend(); ++id) {
      if (const Term adjoint = collect(*id); !adjoint.is_zero()) pass_back(*id, adjoint);
    }
    return value(collect(Graph::variables));
  }

 private:
  /// The linear map of a term, which has this many entries. Its factor stays outside.
  Term mapped(Term t, Index size, const auto& map) {
    return t.is_zero() ? t : times({t.factor}, term(map(graph_.spread(t.array, size))));
  }

  Term total(Term t, Index size) {
    if (graph_.size(t.array) == 1) return times(t, {number(static_cast<double>(size))});
    return times({t.factor}, {graph_.sum(t.array)});
  }

  Term part(Term t, Index start, Index length) {
    if (graph_.size(t.array) == 1) return t;
    return times({t.factor}, term(graph_.slice(t.array, start, length)));
  }

  Term tangent(Id id) {
    const Node node = graph_[id];
    const Id a = node.operands[0];
    const Id b = node.operands[1];
    const Index n = node.detail;
    const auto same_with = [&](int k, Id operand) {
      std::array<Id, 3> operands = node.operands;
      operands[k] = operand;
      return graph_.whole(node.op, operands, node.size, node.detail, node.flips);
    };
    const auto through = [&](int k, Term t) {
      return mapped(t, graph_.size(node.operands[k]), [&](Id v) { return same_with(k, v); });
    };
    Term sum;
    switch (node.op) {
      case Op::sum:
        return total(terms_[a], graph_.size(a));
      case Op::slice:
        return part(terms_[a], node.detail, node.size);
      case Op::overlay:
        return overlay_tangent(node);
      case Op::gather:
        return graph_.size(terms_[a].array) == 1 ? terms_[a] : through(0, terms_[a]);
      case Op::scatter:
      case Op::cumsum:
        return through(0, terms_[a]);
      case Op::largest:
        return mapped(times(terms_[a], winners(id)), graph_.size(a),
                      [&](Id v) { return graph_.whole(Op::scatter, {v}, node.size, n); });
      case Op::product:
      case Op::correlate:
        return plus(through(0, terms_[a]), through(1, terms_[b]));
      case Op::solve:
        sum = mapped(terms_[node.operands[2]], n * n,
                     [&](Id dA) { return product(dA, id, n, {node.flips[0]}); });
        return through(1, plus(terms_[b], times(sum, {Graph::minus_one})));
      case Op::log_det:
        return total(times(terms_[node.operands[2]], inverse_transpose(node)), n * n);
      case Op::cholesky:
        return mapped(terms_[a], n * n, [&](Id dA) {
          const Id half = lower_half(dA, n);
          const Id inner = graph_.solve(id, add(half, transposed(half, n)), n);
          return product(id, lower_half(graph_.solve(id, transposed(inner, n), n), n), n);
        });
      default:
        for (int k = 0; k < 3; ++k) {
          const Term moved = terms_[node.operands[k]];
          if (!moved.is_zero()) sum = plus(sum, times(moved, partial(id, k)));
        }
        return sum;
    }
  }

  Term overlay_tangent(const Node& node) {
    std::vector<Piece> moved;
    for (const auto& [piece, start] : std::vector(graph_.overlays[node.detail])) {
      if (!terms_[piece].is_zero())
        moved.push_back({graph_.spread(value(terms_[piece]), graph_.size(piece)), start});
    }
    return term(graph_.overlay(std::move(moved), node.size));
  }

  /// The adjoint of a node, once all that read it have passed theirs back.
  Term collect(Id id) {
    const auto slices = pieces_.extract(id);
    if (slices.empty()) return terms_[id];
    return plus(terms_[id], term(graph_.overlay(std::move(slices.mapped()), graph_.size(id))));
  }

  void pass_back(Id id, Term adjoint) {
    const Node node = graph_[id];
    const Id a = node.operands[0];
    const Id b = node.operands[1];
    const Id c = node.operands[2];
    const Index n = node.detail;
    const auto give = [&](Id operand, Term t) { terms_[operand] = plus(terms_[operand], t); };
    const auto give_mapped = [&](Id operand, const auto& map) {
      if (graph_[operand].varies) give(operand, mapped(adjoint, node.size, map));
    };
    const auto gathered = [&](Id w) { return graph_.gather(w, n); };
    switch (node.op) {
      case Op::sum:
        return give(a, adjoint);
      case Op::slice:
        return pieces_[a].push_back({graph_.spread(value(adjoint), node.size), node.detail});
      case Op::overlay:
        for (const auto& [piece, start] : std::vector(graph_.overlays[node.detail])) {
          if (graph_[piece].varies) give(piece, part(adjoint, start, graph_.size(piece)));
        }
        return;
      case Op::gather:
        return give_mapped(a,
                           [&](Id w) { return graph_.whole(Op::scatter, {w}, graph_.size(a), n); });
      case Op::scatter:
        return graph_.size(adjoint.array) == 1 ? give(a, adjoint) : give_mapped(a, gathered);
      case Op::largest:
        return give(a, times(mapped(adjoint, node.size, gathered), winners(id)));
      case Op::cumsum:
        return give_mapped(
            a, [&](Id w) { return graph_.whole(Op::cumsum, {w}, node.size, n, {!node.flips[0]}); });
      case Op::product:
        give_mapped(a, [&](Id w) {
          const Index cols = graph_.size(b) / n;
          return node.flips[0] ? product(b, w, cols, {node.flips[1], true})
                               : product(w, b, cols, {false, !node.flips[1]});
        });
        return give_mapped(b, [&](Id w) {
          const Index rows = graph_.size(a) / n;
          return node.flips[1] ? product(w, a, rows, {true, node.flips[0]})
                               : product(a, w, rows, {!node.flips[0], false});
        });
      case Op::correlate:
        give_mapped(b,
                    [&](Id w) { return graph_.whole(Op::correlate, {a, w}, graph_.size(b), 0); });
        return give_mapped(a, [&](Id w) { return convolution(w, b); });
      case Op::solve:
        give_mapped(b, [&](Id w) { return graph_.solve(c, w, n, !node.flips[0]); });
        return give_mapped(c, [&](Id w) {
          const Id back = chain(Graph::minus_one, graph_.solve(c, w, n, !node.flips[0]));
          return node.flips[0] ? product(id, back, node.size / n, {false, true})
                               : product(back, id, node.size / n, {false, true});
        });
      case Op::log_det:
        return give(c, times(adjoint, inverse_transpose(node)));
      case Op::cholesky:
        return give_mapped(a, [&](Id w) {
          const Id inner = graph_.solve(id, lower_half(product(id, w, n, {true}), n), n, true);
          const Id outer = graph_.solve(id, transposed(inner, n), n, true);
          return lower_half(add(outer, transposed(outer, n)), n);
        });
      default:
        for (int k = 0; k < 3; ++k) {
          const Id operand = node.operands[k];
          if (!graph_[operand].varies) continue;
          const Term t = times(adjoint, partial(id, k));
          if (!t.is_zero())
            give(operand, graph_.size(operand) < node.size ? total(t, node.size) : t);
        }
    }
  }

  /// The share of each entry in the largest of its group. Equal ones share alike.
  Term winners(Id id) {
    const Node node = graph_[id];
    const Id wins = of(Op::equal, node.operands[0], graph_.gather(id, node.detail));
    const Id counts = graph_.whole(Op::scatter, {wins}, node.size, node.detail);
    return term(of(Op::divide, wins, graph_.gather(counts, node.detail)));
  }

  Id product(Id A, Id B, Index depth, std::array<bool, 2> flips = {}) {
    const Index size = graph_.size(A) / depth * (graph_.size(B) / depth);
    return graph_.whole(Op::product, {A, B}, size, depth, flips);
  }

  Id convolution(Id a, Id b) {
    const Index k = graph_.size(b);
    Places backwards(k);
    std::iota(backwards.rbegin(), backwards.rend(), 0);
    const Id padded = graph_.overlay({{a, k - 1}}, graph_.size(a) + 2 * (k - 1));
    const Id reversed = graph_.gather(b, graph_.enter(std::move(backwards)));
    return graph_.whole(Op::correlate, {padded, reversed}, graph_.size(a) + k - 1, 0);
  }

  Id transposed(Id A, Index n) {
    Places places(n * n);
    for (Index k = 0; k < n * n; ++k) places[k] = static_cast<std::int32_t>(k % n * n + k / n);
    return graph_.gather(A, graph_.enter(std::move(places)));
  }

  /// The part below the diagonal, and half of the diagonal.
  Id lower_half(Id A, Index n) {
    std::vector<double> shares(n * n);
    for (Index k = 0; k < n * n; ++k) shares[k] = k % n < k / n ? 1 : k % n == k / n ? 0.5 : 0;
    return of(Op::multiply, A, graph_.constant(std::move(shares)));
  }

  Term inverse_transpose(const Node& log_det) {
    const Index n = log_det.detail;
    std::vector<double> identity(n * n);
    for (Index k = 0; k < n; ++k) identity[k * n + k] = 1;
    return term(graph_.solve(log_det.operands[2], graph_.constant(std::move(identity)), n, true));
  }

  Id output_;
  std::vector<Id> nodes_;    // that vary and lead to the output
  std::vector<Term> terms_;  // by node
  // The adjoints of a node's slices, which are put together once rather than padded one by one.
  std::map<Id, std::vector<Piece>> pieces_;
};

}  // namespace fastopt::detail::graph
