// Variable projection (Golub and Pereyra, 1973): residuals as a function of the parameters in which
// they are not linear, with the others always at their best.
#pragma once

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

#include "fastopt/function/function.hpp"
#include "fastopt/run/options.hpp"
#include "fastopt/search/random.hpp"

namespace fastopt::detail::search {

using Indices = std::vector<Index>;

/// Where a linear parameter's column is measured: from the point of its range that is nearest to
/// zero, and so far that the change dwarfs the data in any units.
struct Lever {
  static constexpr double longest = 1e50;

  double base;
  double step;

  Lever(const Bounds<double>& box, Index j)
      : base(std::clamp(0.0, box.lower[j], box.upper[j])),
        step(box.upper[j] - base >= base - box.lower[j] ? std::min(box.upper[j] - base, longest)
                                                        : std::max(box.lower[j] - base, -longest)) {
  }
};

class Projection final : public Function<double> {
 public:
  /// The variables of this function. Those that the box fixes are in neither list.
  Indices nonlinear;
  Indices linear;

  /// `whole` has m values, and must outlive this. The box has both of its sides.
  Projection(Function<double>& whole, Index m, Bounds<double> box, Indices linear_ones)
      : linear(std::move(linear_ones)),
        whole_(whole),
        box_(std::move(box)),
        x_(box_.lower),
        column_(m),
        columns_(m, std::ssize(linear)),
        basis_(m, std::ssize(linear)),
        triangle_(std::ssize(linear), std::ssize(linear)) {
    for (Index j = 0; j < x_.size(); ++j) {
      if (box_.lower[j] < box_.upper[j] && std::ranges::find(linear, j) == linear.end())
        nonlinear.push_back(j);
    }
    is_exact = whole.is_exact && whole.derivative == Derivative::given;
    if (is_exact) derivative = Derivative::given;
  }

  [[nodiscard]] Bounds<double> box() const {
    return {box_.lower(nonlinear), box_.upper(nonlinear)};
  }

  /// All the parameters, at the last values.
  [[nodiscard]] const V& parameters() const { return x_; }

  void values(const V& z, V& r) override {
    x_(nonlinear) = z;
    for (const Index j : linear) x_[j] = Lever(box_, j).base;
    r.resize(column_.size());
    whole_.values(x_, r);
    precision = whole_.precision;
    rank_ = 0;
    if (linear.empty() || !r.allFinite()) return;
    if (!measure_columns(r)) return void(r.setConstant(not_a_number<double>));
    // A parameter that wants to leave its range stays at the end of it, and the rest try again.
    for (Index beyond = solve(r); beyond >= 0; beyond = solve(r)) {
      const Index j = linear[beyond];
      x_[j] = std::clamp(x_[j], box_.lower[j], box_.upper[j]);
      r += (x_[j] - Lever(box_, j).base) * columns_.col(beyond);
      std::erase(free_, beyond);
    }
    r = column_;
  }

  /// Kaufman's (1975): the whole function's, less what the linear parameters can absorb.
  void jacobian(const V& z, Index m, Jacobian<double>& out) override {
    if (z != x_(nonlinear)) values(z, spare_);
    whole_.jacobian(x_, m, all_);
    Matrix<double>& J = out.make_dense(m, z.size());
    for (Index k = 0; k < z.size(); ++k) {
      auto column = J.col(k);
      column = all_.dense.col(nonlinear[k]);
      if (!std::isfinite(column.sum())) column = column.array().isFinite().select(column, 0);
      for (Index l = 0; l < rank_; ++l) column -= basis_.col(l).dot(column) * basis_.col(l);
    }
  }

 private:
  /// False if any is not finite.
  bool measure_columns(const V& r) {
    // A change that is smaller than this has lost most of its digits to the data.
    const double least = std::sqrt(precision) * r.norm();
    free_.clear();
    for (Index k = 0; const Index j : linear) {
      const Lever lever(box_, j);
      x_[j] = std::clamp(lever.base + lever.step, box_.lower[j], box_.upper[j]);
      whole_.values(x_, column_);
      x_[j] = lever.base;
      const double change = (column_ -= r).norm();
      if (!std::isfinite(change)) return false;
      columns_.col(k) = column_ / lever.step;
      if (change > least) free_.push_back(k);
      ++k;
    }
    return true;
  }

  /// Least squares in the free columns by modified Gram-Schmidt, which is as stable as reflections
  /// are if r is treated as one more column (Björck, 1967). The residuals go to `column_`. Returns
  /// the number of a parameter that is out of its range, or -1.
  Index solve(const V& r) {
    // What is left of a column that the others almost make up is mostly rounding.
    const double dependent = std::pow(precision, 2.0 / 3);
    used_.clear();
    rank_ = 0;
    column_ = r;
    steps_.resize(std::ssize(free_));
    for (const Index k : free_) {
      x_[linear[k]] = Lever(box_, linear[k]).base;
      auto q = basis_.col(rank_);
      q = columns_.col(k);
      const double length = q.norm();
      for (Index l = 0; l < rank_; ++l)
        q -= (triangle_(l, rank_) = basis_.col(l).dot(q)) * basis_.col(l);
      const double rest = triangle_(rank_, rank_) = q.norm();
      if (!(rest > dependent * length)) continue;
      q /= rest;
      column_ += (steps_[rank_++] = -q.dot(column_)) * q;
      used_.push_back(k);
    }
    Index beyond = -1;
    for (Index l = rank_ - 1; l >= 0; --l) {
      steps_[l] /= triangle_(l, l);
      steps_.head(l) -= steps_[l] * triangle_.col(l).head(l);
      const Index j = linear[used_[l]];
      x_[j] += steps_[l];
      if (x_[j] < box_.lower[j] || x_[j] > box_.upper[j]) beyond = used_[l];
    }
    return beyond;
  }

  Function<double>& whole_;
  Bounds<double> box_;
  V x_;
  V column_;
  V spare_;
  V steps_;
  Matrix<double> columns_;
  Matrix<double> basis_;
  Matrix<double> triangle_;
  Index rank_ = 0;
  Indices free_;  // the numbers of the columns that are to be solved for
  Indices used_;  // and of those that are in the basis
  Jacobian<double> all_;
};

}  // namespace fastopt::detail::search
