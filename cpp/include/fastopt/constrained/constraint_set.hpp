// All constraints as one vector: lower <= c(x) <= upper.
#pragma once

#include <algorithm>
#include <deque>
#include <string>
#include <vector>

#include "fastopt/constrained/constraint_block.hpp"

namespace fastopt::detail {

template <class Scalar>
class ConstraintSet {
  using V = Vector<Scalar>;
  using Block = ConstraintBlock<Scalar>;
  using Form = typename Jacobian<Scalar>::Form;

 public:
  V lower;
  V upper;
  /// At the last point linearized, in the form that the method asked for.
  Jacobian<Scalar> jacobian;
  /// For each row there, the sum of |x_j dc/dx_j|.
  V terms;
  RowNoise<Scalar> noise;

  ConstraintSet(const std::vector<Constraint<Scalar>>& given, Index n, bool is_sparse) : n_(n) {
    jacobian.form = is_sparse ? Form::sparse : Form::dense;
    jacobian.advice = "use trust-constr, and give the constraints sparse matrices";
    for (const auto& constraint : given) blocks_.emplace_back(constraint, std::ssize(blocks_), n);
  }

  [[nodiscard]] Index size() const { return lower.size(); }
  [[nodiscard]] const std::deque<Block>& blocks() const { return blocks_; }
  [[nodiscard]] bool is_equality(Index i) const { return lower[i] == upper[i]; }
  [[nodiscard]] bool is_estimated() const {
    return std::ranges::any_of(blocks_, &Block::is_estimated);
  }

  /// How far the value of row i may be off. Noise is seldom more than three of its deviations.
  [[nodiscard]] Scalar blur(Index i) const { return 3 * noise[i]; }

  /// The relative precision of the values.
  [[nodiscard]] Scalar precision() const {
    Scalar coarsest = epsilon<Scalar>;
    for (const Block& block : blocks_) coarsest = std::max(coarsest, block.scales.precision);
    return coarsest;
  }

  void values(const V& x, V& c) {
    if (!is_sized_) return first_values(x, c);
    c.resize(size());
    for (Block& block : blocks_) block.rows.of(c) = block.values(x);
  }

  /// By how much each row lies above its limits, or below them if negative.
  [[nodiscard]] auto excess(const V& c) const { return c - c.cwiseMax(lower).cwiseMin(upper); }

  void linearize(const V& x, const V& c, Context<Scalar>& context) {
    for (Block& block : blocks_) block.linearize(x, c, context);
    stack();
    terms.setZero(size());
    for_entries([&](Index i, Index j, Scalar entry) { terms[i] += std::abs(entry * x[j]); });
  }

  /// (J(x) - J)'y, for another point x with the values c. The Jacobian stays as it is.
  V change_in_pull(const V& x, const V& c, const V& y, Context<Scalar>& context) {
    V change = V::Zero(n_);
    V weights = V::Zero(size());
    V part(n_);
    for (Block& block : blocks_) {
      if (block.is_constant() || block.rows.of(y).isZero(0)) continue;
      block.linearize(x, c, context);
      block.jacobian.transpose_times(block.rows.of(weights) = block.rows.of(y), part);
      change += part;
    }
    jacobian.transpose_times(weights, part);
    return change - part;
  }

  /// The error in each row of the Jacobian, as a share of the row's size.
  [[nodiscard]] V slope_errors(const V& rows) const {
    V errors(size());
    for (const Block& block : blocks_) {
      for (Index i = block.rows.first; i < block.rows.end(); ++i)
        errors[i] = block.slope_error(std::max(noise[i] / rows[i], block.scales.precision));
    }
    return errors;
  }

  /// Whether a constraint that had seemed linear is not.
  bool is_outdated(const Context<Scalar>& context) {
    return std::ranges::count_if(blocks_,
                                 [&](Block& block) { return block.is_outdated(context); }) > 0;
  }

  void forget_steps() {
    for (Block& block : blocks_) block.forget_steps();
  }

  /// Calls take(i, j, entry) for the Jacobian's entries.
  void for_entries(const auto& take) const {
    for (Index j = 0; j < n_; ++j)
      jacobian.for_column(j, [&](Index i, Scalar entry) { take(i, j, entry); });
  }

  /// Takes in the noise that was measured in each row.
  void set_noise(const V& deviations) {
    noise.measured = deviations;
    for (Block& block : blocks_) block.scales.measure(block.rows.of(noise.measured));
  }

  /// At an iterate, where the values are c.
  void update_rounding(const V& c) {
    noise.rounding = c.cwiseAbs() + terms;
    for (const Block& block : blocks_) block.rows.of(noise.rounding) *= block.scales.precision;
  }

  /// Moves on to central differences.
  void refine() {
    for (Block& block : blocks_) block.refine();
  }

  /// In the caller's terms.
  [[nodiscard]] std::string name(Index i) const {
    const auto block =
        std::ranges::find_if(blocks_, [&](const Block& each) { return i < each.rows.end(); });
    const std::string whole = text("constraint ", block - blocks_.begin());
    return block->rows.size == 1 ? whole : text("row ", i - block->rows.first, " of ", whole);
  }

 private:
  void first_values(const V& x, V& c) {
    Index m = 0;
    c.resize(0);
    for (Block& block : blocks_) {
      const V& values = block.values(x);
      block.rows.first = std::exchange(m, m + values.size());
      c.conservativeResize(m);
      block.rows.of(c) = values;
    }
    lower.resize(m);
    upper.resize(m);
    for (const Block& block : blocks_) {
      block.rows.of(lower) = block.limits(block.given.lower, -infinity<Scalar>);
      block.rows.of(upper) = block.limits(block.given.upper, infinity<Scalar>);
    }
    for (Index i = 0; i < m; ++i) {
      if (lower[i] <= upper[i] && lower[i] < infinity<Scalar> && upper[i] > -infinity<Scalar>)
        continue;
      require(false, name(i), " has the limits ", lower[i], " and ", upper[i],
              ", between which no number lies");
    }
    is_sized_ = true;
  }

  void stack() {
    const bool is_sparse = jacobian.form == Form::sparse;
    is_sparse ? jacobian.sparse.resize(size(), n_)
              : void(jacobian.make_dense(size(), n_).setZero());
    for (Index j = 0; j < n_; ++j) {
      if (is_sparse) jacobian.sparse.startVec(j);
      for (const Block& block : blocks_) {
        block.jacobian.for_column(j, [&](Index i, Scalar entry) {
          const Index row = block.rows.first + i;
          (is_sparse ? jacobian.sparse.insertBack(row, j) : jacobian.dense(row, j)) = entry;
        });
      }
    }
    if (is_sparse) jacobian.sparse.finalize();
  }

  Index n_;
  std::deque<Block> blocks_;
  bool is_sized_ = false;
};

}  // namespace fastopt::detail
