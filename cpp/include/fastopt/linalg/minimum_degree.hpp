// An order of elimination that keeps a Cholesky factor sparse: the approximate minimum degree
// method of Amestoy, Davis and Duff (1996).
//
// Eigen's version cannot be interrupted, and takes longest on just those matrices whose factors are
// hopeless. This one goes a pivot at a time, and knows the fill so far.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "fastopt/base/interrupt.hpp"
#include "fastopt/linalg/graph.hpp"

namespace fastopt::detail {

/// Eliminating a variable joins all its neighbours. That clique is kept as an *element*, a list of
/// its members under the pivot's number. A variable lists its elements, then its other neighbours.
/// Variables with the same list are merged into one, whose weight counts them.
class MinimumDegree {
 public:
  explicit MinimumDegree(const Graph& graph)
      : links_(graph.links),
        variables_(graph.size()),
        weights_(graph.size(), 1),
        elements_(graph.size()),
        members_(graph.size()),
        by_degree_(graph.size() + 1, none),
        by_hash_(graph.size(), none),
        seen_(graph.size()) {
    // A row this full (the authors' limit) would be visited at most steps, and goes last anyway.
    const double dense = std::max(16.0, 10 * std::sqrt(graph.size()));
    order_.reserve(graph.size());
    for (int i = 0; i < graph.size(); ++i) {
      variables_[i] = {.start = graph.starts[i], .length = graph.degree(i), .last_merged = i};
      if (graph.degree(i) > dense) {
        weights_[i] = 0;
        postponed_.push_back(i);
      } else {
        ++remaining_;
        enlist(i, graph.degree(i));
      }
    }
  }

  [[nodiscard]] bool done() const { return remaining_ == 0; }

  /// The factor will have at least this many entries.
  [[nodiscard]] double least_entries() const { return least_entries_; }

  void eliminate_next() {
    while (by_degree_[lowest_] == none) ++lowest_;
    const int pivot = by_degree_[lowest_];
    const int before = remaining_;
    delist(pivot);
    retire(pivot);
    gather_clique(pivot);
    measure_overlaps();
    for (const int i : clique_) update_list(i, pivot);
    for (const int i : clique_) merge_twins(i);
    const double size = close_clique(pivot);
    const double eliminated = before - remaining_;
    entries_ += eliminated * (size + (eliminated + 1) / 2);
    least_entries_ = std::max(least_entries_, entries_ + size * (size + 1) / 2);
  }

  /// Call once, when done.
  std::vector<int> take_order() {
    order_.insert(order_.end(), postponed_.begin(), postponed_.end());
    return std::move(order_);
  }

 private:
  static constexpr int none = -1;

  struct Variable {
    Index start = 0;  // of its list
    int length = 0;
    int element_count = 0;
    int degree = 0;       // an upper bound on the weight of its neighbours
    int next = none;      // with the same degree; in the clique, with the same hash
    int previous = none;  // with the same degree
    int hash = 0;
    int next_merged = none;
    int last_merged = none;
  };

  struct Element {
    int weight = 0;       // of its members; 0 once another element has absorbed it
    int outside = 0;      // the weight of those that are not in the clique
    int measured = none;  // the step at which `outside` was found
  };

  std::span<int> list(int i) {
    return std::span(links_).subspan(variables_[i].start, variables_[i].length);
  }

  void enlist(int i, int degree) {
    Variable& v = variables_[i];
    v.degree = degree;
    v.previous = none;
    v.next = std::exchange(by_degree_[degree], i);
    if (v.next != none) variables_[v.next].previous = i;
    lowest_ = std::min(lowest_, degree);
  }

  void delist(int i) {
    const Variable& v = variables_[i];
    if (v.next != none) variables_[v.next].previous = v.previous;
    (v.previous != none ? variables_[v.previous].next : by_degree_[v.degree]) = v.next;
  }

  /// Puts a variable next in the order, with all that were merged into it.
  void retire(int i) {
    remaining_ -= std::abs(std::exchange(weights_[i], 0));
    for (int k = i; k != none; k = variables_[k].next_merged) order_.push_back(k);
  }

  void absorb(int element) {
    elements_[element].weight = 0;
    members_[element] = std::vector<int>();
  }

  /// Collects the pivot's neighbours, and marks them by negating their weights.
  void gather_clique(int pivot) {
    clique_.clear();
    const auto take = [&](std::span<const int> candidates) {
      meter_.add(std::ssize(candidates) + 1);
      for (const int i : candidates) {
        if (weights_[i] <= 0) continue;
        weights_[i] = -weights_[i];
        delist(i);
        clique_.push_back(i);
      }
    };
    const int count = variables_[pivot].element_count;
    for (const int element : list(pivot).first(count)) {
      take(members_[element]);
      absorb(element);
    }
    take(list(pivot).subspan(count));
  }

  /// Algorithm 2 of the paper.
  void measure_overlaps() {
    ++step_;
    for (const int i : clique_) {
      meter_.add(variables_[i].length);
      for (const int e : list(i).first(variables_[i].element_count)) {
        Element& element = elements_[e];
        if (std::exchange(element.measured, step_) != step_) element.outside = element.weight;
        element.outside += weights_[i];
      }
    }
  }

  /// Drops from a member's list what the new element covers, and bounds its degree outside that.
  void update_list(int i, int pivot) {
    Variable& v = variables_[i];
    const std::span<int> entries = list(i);
    Index degree = 0;
    std::uint32_t sum = 0;
    int kept = 0;
    const auto keep = [&](int entry, int weight) {
      degree += weight;
      sum += static_cast<std::uint32_t>(entry);
      entries[kept++] = entry;
    };
    for (const int e : entries.first(v.element_count)) {
      if (elements_[e].outside > 0) {
        keep(e, elements_[e].outside);
      } else if (elements_[e].weight > 0) {
        absorb(e);
      }
    }
    const int element_count = kept;
    for (const int j : entries.subspan(v.element_count)) {
      if (weights_[j] > 0) keep(j, weights_[j]);
    }
    // With no neighbour outside the clique, it can follow the pivot at no further fill.
    if (kept == 0) return retire(i);

    // There is room, as the pivot or one of its elements has left the list. The new element goes
    // first, and what it displaces goes to the end of its own part.
    entries[kept] = entries[element_count];
    entries[element_count] = entries[0];
    entries[0] = pivot;
    v.length = kept + 1;
    v.element_count = element_count + 1;
    v.degree = static_cast<int>(std::min<Index>(v.degree, degree));
    v.hash = static_cast<int>(sum % static_cast<std::uint32_t>(by_hash_.size()));
    v.next = std::exchange(by_hash_[v.hash], i);
  }

  /// Compares all the members that share this one's hash, unless that has been done.
  void merge_twins(int member) {
    if (weights_[member] == 0) return;
    int i = std::exchange(by_hash_[variables_[member].hash], none);
    for (; i != none && variables_[i].next != none; i = variables_[i].next) {
      if (weights_[i] == 0) continue;
      Variable& v = variables_[i];
      ++comparison_;
      for (const int entry : list(i)) seen_[entry] = comparison_;
      for (int j = v.next; j != none; j = variables_[j].next) {
        meter_.add(1);
        if (weights_[j] == 0 || variables_[j].length != v.length ||
            !std::ranges::all_of(list(j), [&](int entry) { return seen_[entry] == comparison_; }))
          continue;
        weights_[i] += std::exchange(weights_[j], 0);
        variables_[v.last_merged].next_merged = j;
        v.last_merged = variables_[j].last_merged;
      }
    }
  }

  /// Makes the clique an element, and gives its members their degrees. Returns its weight.
  int close_clique(int pivot) {
    std::erase_if(clique_, [&](int i) { return weights_[i] == 0; });
    int weight = 0;
    for (const int i : clique_) weight += weights_[i] = -weights_[i];
    for (const int i : clique_) {
      const Index bound = std::min<Index>(Index{variables_[i].degree} + weight, remaining_);
      enlist(i, static_cast<int>(bound) - weights_[i]);
    }
    members_[pivot] = clique_;
    return elements_[pivot].weight = weight;
  }

  std::vector<int> links_;
  std::vector<Variable> variables_;
  std::vector<int> weights_;  // 0 for a variable that is gone
  std::vector<Element> elements_;
  std::vector<std::vector<int>> members_;
  std::vector<int> by_degree_;
  std::vector<int> by_hash_;
  std::vector<Index> seen_;
  std::vector<int> clique_;
  std::vector<int> postponed_;
  std::vector<int> order_;
  int remaining_ = 0;
  int lowest_ = 0;
  int step_ = 0;
  Index comparison_ = 0;
  double entries_ = 0;  // in the columns eliminated
  double least_entries_ = 0;
  WorkMeter meter_;
};

}  // namespace fastopt::detail
