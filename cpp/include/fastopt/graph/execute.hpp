// What each operation computes, from operands that are at hand.
#pragma once

#include <algorithm>
#include <array>

#include "fastopt/graph/graph.hpp"
#include "fastopt/graph/matrices.hpp"

namespace fastopt::detail::graph {

/// So many entries of an elementwise node.
inline void execute_entries(const Graph& graph, const Node& node, Index n,
                            const std::array<Operand, 3>& in, double* out) {
  if (node.op <= Op::power)
    return kernels<ElementwiseKernels<double>>().apply(node.op, n, in.data(), out);
  if (node.op == Op::faddeeva)
    return Faddeeva::apply(n, in[0], in[1], static_cast<int>(*in[2].data), out);
  if (node.op != Op::foreign) {
    for (Index i = 0; i < n; ++i)
      out[i] = by_library(node.op, in[0].data[i * in[0].step], in[1].data[i * in[1].step]);
    return;
  }
  const ForeignLoop& loop = graph.loops[node.detail];
  std::array<char*, 4> arrays{};
  std::array<Index, 4> strides{};
  for (int k = 0; k <= loop.arity; ++k) {
    const Operand array = k < loop.arity ? in[k] : Operand{out, 1};
    arrays[k] = reinterpret_cast<char*>(const_cast<double*>(array.data));
    strides[k] = array.step * Index{sizeof(double)};
  }
  loop.call(arrays.data(), &n, strides.data(), loop.data);
}

inline void accumulate_rows(const double* a, Index size, Index length, bool is_backwards,
                            double* out) {
  for (Index first = 0; first < size; first += length) {
    double total = 0;
    for (Index k = 0; k < length; ++k) {
      const Index i = first + (is_backwards ? length - 1 - k : k);
      out[i] = total += a[i];
    }
  }
}

/// Any other node that has operands. `values(id)` points to those of a node.
inline void execute_whole(const Graph& graph, const Node& node, const auto& values, double* out) {
  const auto [first, second, third] = node.operands;
  const double* const a = values(first);
  const Index n = node.detail;
  switch (node.op) {
    case Op::sum:
      *out = kernels<ElementwiseKernels<double>>().sum(graph.size(first), a);
      return;
    case Op::slice:
      return void(std::copy_n(a + node.detail, node.size, out));
    case Op::overlay:
      std::fill_n(out, node.size, 0.0);
      for (const auto& [piece, start] : graph.overlays[node.detail]) {
        const double* const entries = values(piece);
        for (Index i = 0, length = graph.size(piece); i < length; ++i) out[start + i] += entries[i];
      }
      return;
    case Op::gather:
      for (const Index place : *graph.places[node.detail]) *out++ = a[place];
      return;
    case Op::scatter:
      std::fill_n(out, node.size, 0.0);
      for (Index i = 0; const Index place : *graph.places[node.detail]) out[place] += a[i++];
      return;
    case Op::largest:
      std::fill_n(out, node.size, -infinity<double>);
      for (Index i = 0; const Index place : *graph.places[node.detail])
        out[place] = apply(Op::maximum, out[place], a[i++], 0);
      return;
    case Op::cumsum:
      return accumulate_rows(a, node.size, n, node.flips[0], out);
    case Op::product:
      return multiply(a, values(second), graph.size(first) / n, n, graph.size(second) / n,
                      node.flips, out);
    case Op::correlate:
      return correlate(a, values(second), graph.size(second), node.size, out);
    case Op::lu:
      return factor_lu(a, n, out);
    case Op::solve:
      std::copy_n(values(second), node.size, out);
      return solve_factored(a, n, node.flips[0], node.flips[1], node.size / n, out);
    case Op::log_det:
      *out = 0;
      for (Index k = 0; k < n; ++k) *out += std::log(std::abs(a[k * n + k]));
      return;
    default:
      return factor_lower(a, n, out);
  }
}

}  // namespace fastopt::detail::graph
