// A function as a list of operations on flat arrays, each of which comes after its operands.
//
// What depends on no variable is folded as it is added, and what is there already is shared.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <map>
#include <memory>
#include <stdexcept>
#include <tuple>
#include <utility>
#include <vector>

#include "fastopt/graph/elementary.hpp"

namespace fastopt::detail::graph {

/// The place of a node in the list.
using Id = std::int32_t;
using Places = std::vector<std::int32_t>;

/// The function cannot be run as a graph, and should be called instead.
struct Unfit : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// The direction of a derivative has an entry for each variable, and the weights one for each
/// value.
enum class Input : std::uint8_t { variables, direction, weights };

struct Node {
  Op op;
  /// Whether each factor of a product is transposed, whether a `cumsum` runs backwards, or whether
  /// the matrix of a `solve` is transposed and whether it is lower triangular.
  std::array<bool, 2> flips{};
  /// Whether it has a slope by the variables, which a comparison of them has not.
  bool varies = false;
  /// Whether it depends on an array of constants that is longer than x, and so is no mere scale.
  bool has_data = false;
  /// Those that are not used are the first node, which is zero.
  std::array<Id, 3> operands{};
  Index size = 1;
  /// The bits of a constant number, the start of a slice, the length of a row, the inner length of
  /// a product, the order of a matrix, an Input, or a place in one of the graph's tables.
  Index detail = 0;

  /// The rest follows from these. The default comparison would call memcmp for each array.
  bool operator==(const Node& other) const {
    const auto key = [](const Node& a) {
      return std::tie(a.operands[0], a.operands[1], a.operands[2], a.detail, a.op, a.size,
                      a.flips[0], a.flips[1]);
    };
    return key(*this) == key(other);
  }

  [[nodiscard]] bool is_elementwise() const { return op <= Op::foreign; }
  [[nodiscard]] bool is_number() const { return op == Op::constant && size == 1; }
  [[nodiscard]] double number() const { return std::bit_cast<double>(detail); }
};

struct Piece {
  Id node;
  Index start;
};

/// It has the form of the inner loop of a NumPy ufunc with one result.
struct ForeignLoop {
  void (*call)(char** operands, const Index* length, const Index* strides, void* data);
  void* data;
  int arity;

  bool operator==(const ForeignLoop&) const = default;
};

class Graph {
 public:
  static constexpr Id zero = 0;
  static constexpr Id one = 1;
  static constexpr Id minus_one = 2;
  static constexpr Id variables = 3;

  // Copies of a graph share the numbers and the places.
  std::vector<const double*> arrays;
  std::vector<std::shared_ptr<const Places>> places;
  std::vector<std::vector<Piece>> overlays;
  std::vector<ForeignLoop> loops;
  /// The derivatives of a foreign node by its operands. Negative: unknown.
  std::map<Id, std::array<Id, 3>> slopes;

  explicit Graph(Index n) : slots_(256, -1) {
    nodes_.reserve(slots_.size() / 2);
    number(0);
    number(1);
    number(-1);
    input(Input::variables, n);
  }

  [[nodiscard]] const Node& operator[](Id id) const { return nodes_[id]; }
  [[nodiscard]] Id count() const { return static_cast<Id>(nodes_.size()); }
  [[nodiscard]] Index size(Id id) const { return nodes_[id].size; }

  /// Throws unless so many more numbers, beside those that the graph holds, are few enough.
  void require_room(Index numbers) const {
    // NumPy itself holds several temporaries of the longest length. Below 128 MB nobody minds.
    if (held_ + numbers > std::max(Index{1} << 24, 16 * longest_))
      throw Unfit("it would keep too many arrays in memory");
  }

  void for_operands(Id id, const auto& visit) const {
    const Node& node = nodes_[id];
    if (node.op == Op::overlay) {
      for (const Piece& piece : overlays[node.detail]) visit(piece.node);
    }
    for (const Id operand : node.operands) {
      if (operand != zero) visit(operand);
    }
  }

  /// These nodes and all that they need, in order. The operands of a leaf are not followed.
  [[nodiscard]] std::vector<Id> ancestors(const std::vector<Id>& roots, const auto& is_leaf) const {
    std::vector<char> is_needed(nodes_.size());
    for (const Id root : roots) is_needed[root] = 1;
    is_needed[zero] = 1;
    std::vector<Id> found;
    found.reserve(std::min<std::size_t>(nodes_.size(), 1024));
    for (Id id = std::ranges::max(roots); id >= 0; --id) {
      if (is_needed[id] == 0) continue;
      found.push_back(id);
      if (!is_leaf(id)) for_operands(id, [&](Id operand) { is_needed[operand] = 1; });
    }
    std::ranges::reverse(found);
    return found;
  }

  Id number(double value) {
    return add({.op = Op::constant, .detail = std::bit_cast<Index>(value)});
  }

  /// The numbers are read in place, and must outlive the graph.
  Id borrow(const double* numbers, Index size) {
    if (size == 1) return number(*numbers);
    const bool is_data = size > nodes_[variables].size;
    return add({.op = Op::constant, .has_data = is_data, .size = size, .detail = enter(numbers)});
  }

  Id constant(std::vector<double> numbers) {
    if (numbers.size() == 1) return number(numbers[0]);
    held_ += std::ssize(numbers);
    const auto& kept =
        *owned_.emplace_back(std::make_shared<const std::vector<double>>(std::move(numbers)));
    return borrow(kept.data(), std::ssize(kept));
  }

  Id row(const double* table, Index size) {
    return add({.op = Op::row, .has_data = true, .size = size, .detail = enter(table)});
  }

  Id input(Input which, Index size) {
    return add({.op = Op::input,
                .varies = which == Input::variables,
                .size = size,
                .detail = static_cast<Index>(which)});
  }

  /// Entry by entry.
  Id apply(Op op, Id a, Id b = zero, Id c = zero) {
    if (nodes_[a].is_number() && nodes_[b].is_number() && nodes_[c].is_number())
      return number(graph::apply(op, nodes_[a].number(), nodes_[b].number(), nodes_[c].number()));
    const bool is_product = op == Op::multiply || op == Op::chain;
    if ((is_product || op == Op::add) && a < b) std::swap(a, b);
    if (b == one && (is_product || op == Op::divide)) return a;
    if (b == zero && (op == Op::add || op == Op::subtract)) return a;
    if (b == zero && op == Op::chain) return zero;
    if (op == Op::power && nodes_[b].is_number()) {
      const double exponent = nodes_[b].number();
      if (exponent == 0.5) return apply(Op::sqrt, a);
      // Up to here a few products are faster than a logarithm, and as accurate.
      if (exponent != 0 && std::abs(exponent) <= 8 && exponent == std::rint(exponent))
        return whole_power(a, static_cast<int>(exponent));
    }
    return add({.op = op, .operands = {a, b, c}, .size = std::max({size(a), size(b), size(c)})});
  }

  Id foreign(ForeignLoop loop, Id a, Id b, Id c) {
    if (std::ranges::find(loops, loop) == loops.end()) loops.push_back(loop);
    return add({.op = Op::foreign,
                .operands = {a, b, c},
                .size = std::max({size(a), size(b), size(c)}),
                .detail = std::ranges::find(loops, loop) - loops.begin()});
  }

  /// So many copies of a number, or else the array itself.
  Id spread(Id a, Index length) {
    return size(a) == length ? a : add({.op = Op::copy, .operands = {a}, .size = length});
  }

  Id sum(Id a) { return size(a) == 1 ? a : add({.op = Op::sum, .operands = {a}}); }

  Id slice(Id a, Index start, Index length) {
    const Node& whole = nodes_[a];
    if (length == whole.size) return a;
    if (whole.op == Op::constant) return borrow(arrays[whole.detail] + start, length);
    return add({.op = Op::slice, .operands = {a}, .size = length, .detail = start});
  }

  Id overlay(std::vector<Piece> pieces, Index length) {
    if (pieces.size() == 1 && size(pieces[0].node) == length) return pieces[0].node;
    held_ += 2 * std::ssize(pieces);
    overlays.push_back(std::move(pieces));
    return add({.op = Op::overlay, .size = length, .detail = std::ssize(overlays) - 1});
  }

  /// Returns their place in the table.
  Index enter(Places list) {
    // Each operation on a broadcast array names the same places again.
    constexpr Index remembered = 8;
    for (Index k = std::ssize(places) - 1; k >= 0 && k >= std::ssize(places) - remembered; --k) {
      if (*places[k] == list) return k;
    }
    held_ += std::ssize(list) / 2;
    places.push_back(std::make_shared<const Places>(std::move(list)));
    return std::ssize(places) - 1;
  }

  Id gather(Id a, Index list) {
    const Index length = std::ssize(*places[list]);
    if (size(a) == 1) return spread(a, length);
    return add({.op = Op::gather, .operands = {a}, .size = length, .detail = list});
  }

  /// Any operation on whole arrays. See Node for the meaning of `detail` and `flips`.
  Id whole(Op op, std::array<Id, 3> operands, Index length, Index detail,
           std::array<bool, 2> flips = {}) {
    return add({.op = op, .flips = flips, .operands = operands, .size = length, .detail = detail});
  }

  /// The solution of A X = B for a matrix of this order, or that with the transpose of A.
  Id solve(Id A, Id B, Index order, bool is_transposed = false) {
    const bool is_lower = nodes_[A].op == Op::cholesky;
    return whole(Op::solve, {is_lower ? A : factors(A, order), B, A}, size(B), order,
                 {is_transposed, is_lower});
  }

  Id log_det(Id A, Index order) {
    return whole(Op::log_det, {factors(A, order), zero, A}, 1, order);
  }

 private:
  Index enter(const double* numbers) {
    arrays.push_back(numbers);
    return std::ssize(arrays) - 1;
  }

  Id factors(Id A, Index order) { return whole(Op::lu, {A}, order * (order + 1), order); }

  Id whole_power(Id a, int exponent) {
    if (exponent < 0) return apply(Op::divide, one, whole_power(a, -exponent));
    if (exponent == 1) return a;
    return apply(Op::multiply, whole_power(a, exponent / 2), whole_power(a, (exponent + 1) / 2));
  }

  /// The slot of the hash table that holds this node, or is free for it.
  Id& slot_of(const Node& node) {
    auto hash = static_cast<std::uint64_t>(node.op);
    constexpr std::uint64_t golden = 0x9e3779b97f4a7c15;
    for (const Id operand : node.operands) hash = (hash + operand) * golden;
    // The bits of a round number are all at its top.
    const auto detail = static_cast<std::uint64_t>(node.detail);
    hash = (hash + (detail ^ (detail >> 32U))) * golden;
    for (hash >>= 32U;; ++hash) {
      Id& slot = slots_[hash & (slots_.size() - 1)];
      if (slot < 0 || nodes_[slot] == node) return slot;
    }
  }

  Id add(Node node) {
    const auto inherit = [&](Id operand) {
      node.varies = node.varies || nodes_[operand].varies;
      node.has_data = node.has_data || nodes_[operand].has_data;
    };
    if (node.op < Op::constant) std::ranges::for_each(node.operands, inherit);
    if (node.op == Op::overlay) {
      for (const Piece& piece : overlays[node.detail]) inherit(piece.node);
    }
    node.varies = node.varies && !(node.op >= Op::less && node.op <= Op::equal);
    Id& slot = slot_of(node);
    if (slot >= 0) return slot;
    slot = count();
    nodes_.push_back(node);
    longest_ = std::max(longest_, node.size);
    if (longest_ > std::numeric_limits<Places::value_type>::max())
      throw Unfit("an array is too long");
    require_room(0);
    if (2 * nodes_.size() > slots_.size()) {
      slots_.assign(4 * slots_.size(), -1);
      for (Id id = 0; id < count(); ++id) slot_of(nodes_[id]) = id;
    }
    return count() - 1;
  }

  std::vector<Node> nodes_;
  std::vector<Id> slots_;
  std::vector<std::shared_ptr<const std::vector<double>>> owned_;
  Index held_ = 0;  // in units of a double
  Index longest_ = 0;
};

}  // namespace fastopt::detail::graph
