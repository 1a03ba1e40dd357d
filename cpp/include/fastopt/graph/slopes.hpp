// The derivative of each elementwise operation, and the algebra of such derivatives.
#pragma once

#include <numbers>

#include "fastopt/graph/graph.hpp"

namespace fastopt::detail::graph {

/// Exact derivatives are not to be had, or not to be trusted, and differences must serve.
struct NoSlope : Unfit {
  using Unfit::Unfit;
};

/// A number times an array. The two are kept apart for as long as they can be: numbers multiply
/// for nothing, and one that comes from a sum would make the arrays wait for the end of its loop.
struct Term {
  Id factor = Graph::zero;
  Id array = Graph::one;

  [[nodiscard]] bool is_zero() const { return factor == Graph::zero; }
};

/// Its products are those of Op::chain, so the unused side of a `select`, or the root of a time
/// that is zero, does not turn a derivative into NaN.
class Slopes {
 public:
  explicit Slopes(Graph& graph) : graph_(graph) {}

  [[nodiscard]] Term term(Id id) const {
    return graph_.size(id) == 1 ? Term{id} : Term{Graph::one, id};
  }

  /// It may be one number that stands for an array.
  Id value(Term t) { return chain(t.factor, t.array); }

  Term times(Term a, Term b) { return {chain(a.factor, b.factor), chain(a.array, b.array)}; }

  Term plus(Term a, Term b) {
    if (a.is_zero() || b.is_zero()) return a.is_zero() ? b : a;
    if (a.array == b.array) return {add(a.factor, b.factor), a.array};
    if (a.factor == b.factor) return {a.factor, add(a.array, b.array)};
    return term(add(value(a), value(b)));
  }

  /// Of the elementwise node y, by its operand k.
  Term partial(Id y, int k) {
    const Node node = graph_[y];
    const auto [a, b, c] = node.operands;
    const Id x = node.operands[k];
    constexpr Id one = Graph::one;
    // clang-format off
    switch (node.op) {
      case Op::copy:
      case Op::add: return {one};
      case Op::subtract: return {k == 0 ? one : Graph::minus_one};
      case Op::multiply:
      case Op::chain: return term(k == 0 ? b : a);
      case Op::divide: return k == 0 ? inverse(b) : times(scaled(-1, y), inverse(b));
      case Op::minimum:
      case Op::maximum: return term(k == 0 ? of(Op::equal, y, a) : negation(of(Op::equal, y, a)));
      case Op::select: return k == 0 ? Term{} : term(k == 1 ? a : negation(a));
      case Op::abs: return term(of(Op::subtract, of(Op::less, {}, a), of(Op::less, a, {})));
      case Op::sqrt: return times({number(0.5)}, inverse(y));
      case Op::exp: return term(y);
      case Op::expm1: return term(of(Op::exp, a));
      case Op::log: return inverse(a);
      case Op::log1p: return inverse(add(one, a));
      case Op::sin: return term(of(Op::cos, a));
      case Op::cos: return scaled(-1, of(Op::sin, a));
      case Op::tanh: return squared_secant(a);
      case Op::power: return k == 0 ? times(term(b), term(lower_power(y, a, b)))
                                    : term(chain(y, of(Op::log, a)));
      case Op::tan: return term(add(one, square(y)));
      case Op::asin: return inverse(of(Op::sqrt, one_minus_square(a)));
      case Op::acos: return scaled(-1, inverse_of(of(Op::sqrt, one_minus_square(a))));
      case Op::atan: return inverse(add(one, square(a)));
      case Op::atan2: return times(k == 0 ? term(b) : scaled(-1, a),
                                   inverse(add(square(a), square(b))));
      case Op::sinh: return term(of(Op::cosh, a));
      case Op::cosh: return term(of(Op::sinh, a));
      case Op::asinh: return inverse(of(Op::hypot, a, one));
      case Op::acosh: return inverse(of(Op::sinh, y));
      case Op::atanh: return inverse(one_minus_square(a));
      case Op::cbrt: return scaled(1 / 3.0, inverse_of(square(y)));
      case Op::hypot: return times(term(x), inverse(y));
      case Op::erf: return scaled(2 * std::numbers::inv_sqrtpi, bell(a));
      case Op::erfc: return scaled(-2 * std::numbers::inv_sqrtpi, bell(a));
      case Op::lgamma: return term(of(Op::polygamma, a));
      case Op::polygamma: return term(of(Op::polygamma, a, add(b, one)));
      case Op::faddeeva: return faddeeva(a, b, static_cast<int>(graph_[c].number()), k);
      case Op::foreign: return foreign(y, k);
      default: throw NoSlope("it rounds, and so has no slope that leads anywhere");
    }
    // clang-format on
  }

  /// How many of these nodes stand where their slope jumps or is infinite, so that the chain rule
  /// may fail: the square of sqrt(x) has the slope 1 at 0. A zero that lies in the data is there
  /// for any variables, and does no harm.
  Id singularities(const std::vector<Id>& nodes) {
    Id count = Graph::zero;
    for (const Id id : nodes) {
      const Node node = graph_[id];
      if (!node.varies || node.has_data) continue;
      const auto [a, b, c] = node.operands;
      const auto watch = [&](Id p, Id q) { count = add(count, graph_.sum(of(Op::equal, p, q))); };
      if (node.op == Op::minimum || node.op == Op::maximum) watch(a, b);
      if (node.op == Op::hypot) watch(id, Graph::zero);
      if (node.op == Op::abs || node.op == Op::sqrt || node.op == Op::cbrt ||
          node.op == Op::power) {
        if (graph_[a].varies) watch(a, Graph::zero);
      }
    }
    return count;
  }

 protected:
  Id number(double value) { return graph_.number(value); }
  Id of(Op op, Id a, Id b = Graph::zero) { return graph_.apply(op, a, b); }
  Id add(Id a, Id b) { return of(Op::add, a, b); }
  Id chain(Id a, Id b) { return a == Graph::one ? b : b == Graph::one ? a : of(Op::chain, a, b); }
  Term scaled(double factor, Id a) { return times({number(factor)}, term(a)); }

  Graph& graph_;

 private:
  Id square(Id a) { return of(Op::multiply, a, a); }
  Id negation(Id truth) { return of(Op::equal, truth, Graph::zero); }
  Id inverse_of(Id a) { return of(Op::divide, Graph::one, a); }
  Term inverse(Id a) { return term(inverse_of(a)); }
  Id bell(Id a) { return of(Op::exp, of(Op::multiply, Graph::minus_one, square(a))); }

  Id one_minus_square(Id a) {
    return of(Op::multiply, of(Op::subtract, Graph::one, a), add(Graph::one, a));
  }

  /// a^(b - 1), from y = a^b. A second power would cost as much as the first.
  Id lower_power(Id y, Id a, Id b) {
    const Id at_zero = graph_.apply(Op::select, of(Op::less, b, Graph::one),
                                    number(infinity<double>), of(Op::equal, b, Graph::one));
    return graph_.apply(Op::select, negation(a), at_zero, of(Op::divide, y, a));
  }

  /// 1 - tanh^2 would lose all of its digits in the tails.
  Term squared_secant(Id a) {
    const Id rise = of(Op::exp, a);
    return scaled(4, inverse_of(square(add(rise, inverse_of(rise)))));
  }

  /// Each part is that of g, where g' is i times the next g.
  Term faddeeva(Id a, Id b, int part, int k) {
    if (part / 2 + 1 == Faddeeva::orders) throw NoSlope("a third derivative is not known");
    const bool is_real = part % 2 == 0;
    const int next = k == 1 ? part + 2 : part + (is_real ? 3 : 1);
    return scaled(k == 0 && !is_real ? 1 : -1, graph_.apply(Op::faddeeva, a, b, number(next)));
  }

  Term foreign(Id y, int k) {
    const auto found = graph_.slopes.find(y);
    if (found == graph_.slopes.end() || found->second[k] < 0)
      throw NoSlope("the derivative of a special function is not known");
    return term(found->second[k]);
  }
};

}  // namespace fastopt::detail::graph
