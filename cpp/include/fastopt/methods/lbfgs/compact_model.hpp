// The L-BFGS model for L-BFGS-B, in the compact form of Byrd, Nocedal and Schnabel (1994):
//
//     B = theta I - W M W',   M^-1 = [S'S/theta  L/theta; L'/theta  -D],
//
// where W holds the history's columns, and D and L are the diagonal and the strict lower triangle
// of S'Y. Inner products are kept from one iteration to the next, split between the free variables
// and the rest, so an iteration reads the history twice.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "fastopt/linalg/data_matrix.hpp"
#include "fastopt/methods/lbfgs/cauchy_point.hpp"
#include "fastopt/methods/lbfgs/secant_history.hpp"

namespace fastopt::detail {

/// Solves with a matrix [A B; B' -C], where C and A + B C^-1 B' are positive definite. Vectors are
/// in the order of the history's columns, of which the s go with A and the y with C.
template <class Scalar>
class SaddleSystem {
 public:
  explicit SaddleSystem(const SecantHistory<Scalar>& history) : history_(history) {}

  /// Makes room for so many of the history's columns, and forgets the factor.
  void resize(Index columns) {
    factor_.resize(columns, columns);
    v_.resize(columns);
    size_ = 0;
  }

  /// L D L' with the y first, and so with no pivoting. False if a pivot has the wrong sign.
  bool factor(const auto& entry) {
    size_ = 2 * history_.size();
    for (Index j = 0; j < size_; ++j) {
      for (Index i = j; i < size_; ++i) factor_(i, j) = entry(place(i), place(j));
    }
    WorkMeter meter;
    for (Index j = 0; j < size_; ++j) {
      meter.add((size_ - j) * (size_ - j));
      const Scalar pivot = factor_(j, j);
      if (!(place(j).is_y ? pivot < 0 : pivot > 0)) return false;
      for (Index k = j + 1; k < size_; ++k) {
        const Scalar multiplier = factor_(k, j) / pivot;
        for (Index i = k; i < size_; ++i) factor_(i, k) -= multiplier * factor_(i, j);
        factor_(k, j) = multiplier;
      }
    }
    return true;
  }

  void solve(const Vector<Scalar>& right, Vector<Scalar>& out) const {
    for (Index i = 0; i < size_; ++i) v_[i] = right[place(i).column];
    auto v = v_.head(size_);
    const auto corner = factor_.topLeftCorner(size_, size_);
    corner.template triangularView<Eigen::UnitLower>().solveInPlace(v);
    v.array() /= corner.diagonal().array();
    corner.template triangularView<Eigen::UnitLower>().transpose().solveInPlace(v);
    out.setZero();
    for (Index i = 0; i < size_; ++i) out[place(i).column] = v_[i];
  }

  struct Place {
    bool is_y;
    Index position;  // among the pairs, from the oldest
    Index column;
  };

 private:
  [[nodiscard]] Place place(Index i) const {
    const bool is_y = 2 * i < size_;
    const Index position = is_y ? i : i - size_ / 2;
    return {is_y, position, 2 * history_.slot(position) + Index{is_y}};
  }

  const SecantHistory<Scalar>& history_;
  Matrix<Scalar> factor_;
  mutable Vector<Scalar> v_;
  Index size_ = 0;
};

template <class Scalar>
class CompactModel {
  using Place = typename SaddleSystem<Scalar>::Place;
  using Block = Eigen::Array<Scalar, Eigen::Dynamic, 1, Eigen::ColMajor, history_block>;

 public:
  static Index rank(Index /*n*/, Index memory) { return 2 * memory; }

  explicit CompactModel(const SecantHistory<Scalar>& history)
      : history_(history), is_free_(history.pairs().rows(), 1), dots_(10 * history.capacity() + 1) {
    make_room();
  }

  [[nodiscard]] Scalar theta() const { return 1 / history_.gamma(); }
  void middle(const Vector<Scalar>& v, Vector<Scalar>& out) const { system_.solve(v, out); }
  void row(Index i, Vector<Scalar>& out) const {
    out.setZero();
    out.head(history_.columns()) = history_.pairs().row(i).head(history_.columns());
  }

  /// The first pass. `prepare(rows, d)` writes the newest pair to `slot`, unless that is negative,
  /// and the direction in which the Cauchy path starts to d. Returns d'd.
  Scalar scan(Index slot, const auto& prepare) {
    make_room();
    const Index columns = history_.columns();
    sum_over_history(
        history_, partial_, dots_.data(), 5 * columns + 1, [&](Range rows, Scalar* sum) {
          Block d(rows.size);
          prepare(rows, d.data());
          sum[5 * columns] += d.square().sum();
          if (slot < 0)
            return add_dots(history_.panel(rows), std::array<const Scalar*, 1>{d.data()}, sum);
          const Block mask = free_mask(rows);
          const Block s_free = mask * rows.of(history_.s(slot)).array();
          const Block y_free = mask * rows.of(history_.y(slot)).array();
          const Block s_fixed = rows.of(history_.s(slot)).array() - s_free;
          const Block y_fixed = rows.of(history_.y(slot)).array() - y_free;
          add_dots(history_.panel(rows),
                   std::array<const Scalar*, 5>{d.data(), s_free.data(), y_free.data(),
                                                s_fixed.data(), y_fixed.data()},
                   sum);
        });
    start_.head(columns) = dots_.head(columns);
    for (Index k = 0; k < 4 && slot >= 0; ++k) {
      Matrix<Scalar>& gram = k < 2 ? free_ : fixed_;
      const Index column = 2 * slot + k % 2;
      gram.col(column).head(columns) = dots_.segment((k + 1) * columns, columns);
      gram.row(column).head(columns) = dots_.segment((k + 1) * columns, columns);
    }
    return dots_[5 * columns];
  }

  /// Finds the inner products anew, after the history was rescaled.
  void recount() {
    const Index columns = history_.columns();
    free_.setZero();
    fixed_.setZero();
    for_blocks({0, history_.pairs().rows()}, history_block, [&](Range rows) {
      for (Index j = 0; j < columns; ++j) {
        const Block free = free_mask(rows) * rows.of(history_.pairs().col(j)).array();
        const Block fixed = rows.of(history_.pairs().col(j)).array() - free;
        add_dots(history_.panel(rows), std::array{free.data()}, &free_(0, j));
        add_dots(history_.panel(rows), std::array{fixed.data()}, &fixed_(0, j));
      }
    });
  }

  /// The inner product of two of the history's columns.
  [[nodiscard]] Scalar product(Index a, Index b) const { return free_(a, b) + fixed_(a, b); }

  /// Makes `middle` ready, and sets moving = W'd. False if rounding has left the model indefinite.
  bool factor(Vector<Scalar>& moving) {
    moving = start_;
    return system_.factor([&](Place a, Place b) { return inverse_middle(a, b); });
  }

  /// Prepares `write_free_step`: the model's minimizer with the variables that have stopped by time
  /// t held there. With q = M W'd that is d = (W q - g)/theta on the rest, where
  /// (M^-1 - W_F'W_F/theta) q = stopped + moving/theta.
  bool minimize(const Vector<Scalar>& /*g*/, const CauchyPoint<Scalar>& cauchy, Scalar t) {
    follow_free_set(cauchy.times, t);
    const Scalar gamma = history_.gamma();
    const bool factored = system_.factor([&](Place a, Place b) {
      // Where M^-1 has the whole product, the free part cancels and the fixed part is left.
      if (has_product(a, b)) return gamma * fixed_(a.column, b.column);
      return inverse_middle(a, b) - gamma * free_(a.column, b.column);
    });
    if (!factored) return false;
    right_ = cauchy.stopped + gamma * cauchy.moving;
    system_.solve(right_, q_);
    q_ *= gamma;
    return true;
  }

  /// The second pass, a block at a time. The entries of fixed variables mean nothing.
  void write_free_step(const Vector<Scalar>& g, Range rows, Vector<Scalar>& d) const {
    rows.of(d) = -history_.gamma() * rows.of(g);
    add_combination(history_.panel(rows), q_.data(), &d[rows.first]);
  }

  void archive(Archive& archive) {
    Vector<Scalar> mask = free_flags({0, std::ssize(is_free_)}).template cast<Scalar>();
    archive("compact.is_free", mask);
    std::ranges::transform(mask, is_free_.begin(), [](Scalar flag) { return flag != 0; });
    archive("compact.start", start_);
    make_room();
    archive.corner_of("compact.free", free_, 2 * history_.capacity());
    archive.corner_of("compact.fixed", fixed_, 2 * history_.capacity());
  }

 private:
  /// The square matrices follow the pairs in use, which may be far fewer than those allowed.
  void make_room() {
    const Index held = free_.rows();
    if (held > 0 && held >= history_.columns()) return;
    constexpr Index first_columns = 80;  // no default memory needs more, so none allocates later
    const Index size =
        std::min(2 * history_.capacity(), std::max({first_columns, 2 * held, history_.columns()}));
    require_memory(square_bytes<Scalar>(size, 4), "l-bfgs-b", history_.pairs().rows(),
                   "lower maxcor");
    free_.conservativeResizeLike(Matrix<Scalar>::Zero(size, size));
    fixed_.conservativeResizeLike(Matrix<Scalar>::Zero(size, size));
    moved_.resize(size, size);
    system_.resize(size);
  }

  [[nodiscard]] auto free_flags(Range rows) const {
    return Vector<std::uint8_t>::Map(&is_free_[rows.first], rows.size);
  }
  [[nodiscard]] auto free_mask(Range rows) const {
    return free_flags(rows).array().template cast<Scalar>();
  }

  /// Whether an entry in the lower triangle of M^-1 belongs to S'S or L.
  static bool has_product(Place a, Place b) {
    return !a.is_y && (!b.is_y || a.position > b.position);
  }

  [[nodiscard]] Scalar inverse_middle(Place a, Place b) const {
    if (has_product(a, b)) return history_.gamma() * product(a.column, b.column);
    return a.column == b.column ? -1 / history_.rho(a.column / 2) : 0;
  }

  /// Moves the share of each variable that has joined or left the free set to the other side.
  void follow_free_set(const Vector<Scalar>& times, Scalar t) {
    const Index columns = history_.columns();
    sum_over_history(history_, partial_, moved_.data(), moved_.size(),
                     [&](Range rows, Scalar* sum) {
                       Index changes = 0;
                       for (Index i = rows.first; i < rows.end(); ++i)
                         changes += Index{times[i] > t} ^ is_free_[i];
                       for (Index i = rows.first; changes > 0; ++i) {
                         if (Index{times[i] > t} == is_free_[i]) continue;
                         --changes;
                         is_free_[i] ^= 1U;
                         const auto w = history_.pairs().row(i);
                         for (Index a = 0; a < columns; ++a) {
                           const Scalar scaled = is_free_[i] != 0 ? w[a] : -w[a];
                           for (Index b = a; b < columns; ++b)
                             sum[a * moved_.rows() + b] += scaled * w[b];
                         }
                       }
                     });
    mirror_lower(moved_);
    free_ += moved_;
    fixed_ -= moved_;
  }

  const SecantHistory<Scalar>& history_;
  std::vector<std::uint8_t> is_free_;
  Matrix<Scalar> free_;   // W_F'W_F
  Matrix<Scalar> fixed_;  // W'W less that
  Matrix<Scalar> moved_;
  SaddleSystem<Scalar> system_{history_};
  Vector<Scalar> dots_;
  Vector<Scalar> start_ = Vector<Scalar>::Zero(2 * history_.capacity());  // W'd
  Vector<Scalar> q_ = start_;
  Vector<Scalar> right_ = start_;
  PartialSums<Scalar> partial_;
};

}  // namespace fastopt::detail
