// The noise in a vector of outputs and the length of each variable, as the Jacobian shows them.
#pragma once

#include <algorithm>
#include <cmath>

#include "fastopt/linalg/jacobian.hpp"
#include "fastopt/scales/noise.hpp"
#include "fastopt/scales/sizes.hpp"

namespace fastopt::detail {

/// A residual is the small difference of a model and its data, and has their rounding error. Their
/// size is seldom given, but each product of a variable and its column is a term of the model.
template <class Scalar>
class OutputScales {
  using V = Vector<Scalar>;

 public:
  Scalar precision = epsilon<Scalar>;  ///< Relative, of the function's arithmetic.
  RowNoise<Scalar> rows;
  Scalar data_norm = 0;  ///< Where it is known.
  /// Whether each output has units of its own, as equations have, and residuals do not.
  bool has_unlike_rows = false;

  [[nodiscard]] bool is_known() const { return norms_.size() > 0; }
  [[nodiscard]] Scalar column_norm(Index j) const { return norms_[j]; }

  /// The norm of the error in the vector of residuals.
  [[nodiscard]] Scalar noise() const { return std::max(rounding_, measured_); }
  [[nodiscard]] Scalar rounding() const { return rounding_; }
  /// The same over the rows of column j.
  [[nodiscard]] Scalar noise(Index j) const { return share(j) * noise(); }

  /// Of the largest terms in the outputs.
  [[nodiscard]] Scalar magnitude() const { return magnitude_; }

  /// Takes in a deviation for each output, or none. True if they are twice what was allowed for.
  bool measure(const V& deviations) {
    const Scalar before = noise();
    rows.measured = deviations;
    measured_ = safe_norm(deviations);
    return measured_ > 2 * before;
  }

  /// The move in variable j that changes the model by its own size.
  [[nodiscard]] Scalar span(Index j) const { return share(j) * variation_ / norms_[j]; }

  /// A guess at how far variable j can move before its column changes appreciably. That is its own
  /// value, unless it is passing through zero, or is a position far from the origin.
  [[nodiscard]] Scalar length(Index j, Scalar x, const Sizes<Scalar>& sizes) const {
    const Scalar own = std::max(std::abs(x), sizes.size(j, x) / 100);
    return is_known() && span(j) > 0 ? std::min(own, span(j)) : own;
  }

  /// The terms of equations, and so their rounding, can grow by any factor in one step. The last
  /// Jacobian shows that before the next is taken.
  void anticipate(const V& x, const V& r, const Jacobian<Scalar>& last,
                  const Sizes<Scalar>& sizes) {
    if (has_unlike_rows && is_known() && norms_.cwiseProduct(x).norm() > 2 * terms_.norm())
      update(x, r, norms_, last, sizes);
  }

  void update(const V& x, const V& r, const V& norms, const Jacobian<Scalar>& jacobian,
              const Sizes<Scalar>& sizes) {
    const Scalar residual = safe_norm(r);
    const bool is_first = !is_known();
    if (is_first) first_norm_ = residual;
    norms_ = norms;
    terms_ = norms.cwiseProduct(x.cwiseAbs());
    const bool is_shared_out = shares_out(jacobian);
    magnitude_ = std::max({residual, data_norm, safe_norm(terms_)});
    // One term may be inflated by an offset, such as a time stamp's, and the median is not.
    const auto median = terms_.begin() + (terms_.size() - 1) / 2;
    std::nth_element(terms_.begin(), median, terms_.end());
    variation_ = is_shared_out ? std::max(first_norm_, magnitude_)
                               : std::max({first_norm_, data_norm, *median});
    const Scalar typical = is_shared_out ? magnitude_ : std::max({residual, data_norm, *median});
    const Scalar last =
        std::exchange(rounding_, std::max(epsilon<Scalar> * magnitude_, precision * typical));
    // The rows' shares cost a pass over the Jacobian, and matter little until noise has shown.
    if (!is_first && !is_shared_out && rows.measured.size() == 0 && std::isnormal(rounding_ / last))
      return void(rows.rounding *= rounding_ / last);
    share_rounding(x, r, jacobian, sizes);
  }

  /// Gives each row a part of the rounding error, in proportion to its terms at x.
  void share_rounding(const V& x, const V& r, const Jacobian<Scalar>& jacobian,
                      const Sizes<Scalar>& sizes) {
    V& shares = rows.rounding = r.cwiseAbs();
    // A variable at zero still gives its rows a scale.
    jacobian.add_magnitudes(V::NullaryExpr(x.size(),
                                           [&](Index j) {
                                             return std::max(
                                                 std::abs(x[j]),
                                                 std::sqrt(epsilon<Scalar>) * sizes.size(j, x[j]));
                                           }),
                            shares);
    const Scalar total = safe_norm(shares);
    if (!(total > 0)) return;
    shares /= total;
    if (shares_out(jacobian)) share_out(shares, jacobian);
    // A short table can miss the noise in a row, so each has its share of what the others show.
    shares *= std::max(rounding_, measured_ / 10);
  }

 private:
  [[nodiscard]] Scalar share(Index j) const { return shares_.size() > 0 ? shares_[j] : 1; }

  [[nodiscard]] bool shares_out(const Jacobian<Scalar>& jacobian) const {
    return has_unlike_rows || jacobian.form == Jacobian<Scalar>::Form::sparse;
  }

  /// A sparse column meets only the noise in its own rows. A dense one weighs them by its entries.
  void share_out(const V& of_rows, const Jacobian<Scalar>& jacobian) {
    if (shares_.size() == 0) shares_.setOnes(norms_.size());
    const bool is_sparse = jacobian.form == Jacobian<Scalar>::Form::sparse;
    // A row whose terms all vanish may still hold a constant.
    const Scalar least = 1 / static_cast<Scalar>(of_rows.size()) / 100;
    for (Index j = 0; j < norms_.size(); ++j) {
      Scalar square = 0;
      jacobian.for_column(j, [&](Index i, Scalar entry) {
        const Scalar part = is_sparse ? of_rows[i] : entry / norms_[j] * of_rows[i];
        square += std::max(is_sparse ? least : 0, part * part);
      });
      if (square > 0) shares_[j] = std::sqrt(square);
    }
  }

  V norms_;
  V terms_;
  V shares_;
  Scalar first_norm_ = 0;
  Scalar magnitude_ = 0;
  Scalar rounding_ = 0;
  Scalar variation_ = 0;  // of the model
  Scalar measured_ = 0;
};

}  // namespace fastopt::detail
