// A linear model's Hessian among some variables, worked out from the columns of A as it is needed.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "fastopt/linalg/hessian.hpp"
#include "fastopt/objectives/linear/data.hpp"
#include "fastopt/objectives/linear/ridge.hpp"

namespace fastopt::detail {

/// Row i adds (diag(d) - q q') (x) a a' to the Hessian, where d and q are its rows of these. Each
/// has a column for each output. With one output, there is no q.
template <class Scalar>
struct RowCurvatures {
  Matrix<Scalar> diagonal;
  Matrix<Scalar> coupling{};
};

/// What it keeps of a step is its image in the rows: diag(d) z and then q'z, where z = [A 1] step.
template <class Scalar>
class ColumnHessian final : public PartialHessian<Scalar> {
  using V = Vector<Scalar>;

 public:
  /// Variable v belongs to column v / outputs of [A 1], and to output v % outputs. The work done is
  /// added to `sweeps`.
  ColumnHessian(Columns<Scalar>& columns, const ModelData<Scalar>& data, RowCurvatures<Scalar> rows,
                const Ridge<Scalar>& ridge, std::span<const Index> variables, double& sweeps)
      : columns_(columns),
        sweeps_(sweeps),
        rows_(std::move(rows)),
        centring_(data.centres.among(variables, rows_.diagonal.cols())),
        has_ridge_(ridge.most > 0) {
    const Index outputs = rows_.diagonal.cols();
    const Index cols = data.A->cols();
    std::vector<Index> wanted;
    for (const Index v : variables) {
      const Index j = v / outputs;
      places_.push_back({j < cols ? j : intercept, v % outputs, j < cols ? ridge.at(v) : 0});
      if (j < cols && (wanted.empty() || wanted.back() != j)) wanted.push_back(j);
      if (j < cols) entries_ += columns.entries(j);
    }
    columns.fetch(wanted);
    step_.setZero(std::ssize(variables));
    image_.setZero(height(), outputs + Index{is_coupled()});
  }

  [[nodiscard]] V diagonal() const override {
    const Matrix<Scalar> coupled = is_coupled()
                                       ? Matrix<Scalar>(rows_.diagonal - rows_.coupling.cwiseAbs2())
                                       : Matrix<Scalar>();
    const Matrix<Scalar>& weights = is_coupled() ? coupled : rows_.diagonal;
    V out(step_.size());
    for_variables(out.size(), [&](Index j) {
      const auto [column, k, ridge, mean] = places_[j];
      out[j] = ridge + (column == nothing     ? 0
                        : column == intercept ? weights.col(k).sum()
                        : mean != 0           ? squares_about(mean, column, weights.col(k))
                                              : columns_.squares(column, &weights(0, k)));
    });
    return out;
  }

  Centring<Scalar> centre() override {
    for (Index j = 0; j < centring_.shifts.cols(); ++j)
      places_[j].mean = centring_.shifts(places_[j].output, j);
    for (const Index j : centring_.constants) places_[j].column = nothing;
    return centring_;
  }

  [[nodiscard]] Scalar product(Index j) const override {
    return read(j, image_.data()) + places_[j].ridge * step_[j];
  }

  void move(Index j, Scalar amount) override {
    step_[j] += amount;
    sweeps_ += 1 / static_cast<double>(step_.size());
    write(j, amount, image_.data());
  }

  void multiply(std::span<const Index> rows, std::span<const Index> columns, const V& v,
                V& out) override {
    const Team team(std::min(v.size() * cost_of_move(),
                             v.size() * cost_of_move() / image_.size() * work_per_thread));
    sweeps_ += static_cast<double>(v.size()) / static_cast<double>(step_.size());
    scratch_.resize(image_.size());
    sums_.run(team, scratch_.data(), scratch_.size(), [&](int part, Scalar* image) {
      // Neighbours are often of a like length, so they are dealt out in turn.
      for (Index k = part; k < v.size(); k += team.size()) write(columns[k], v[k], image);
    });
    for_variables(out.size(), [&](Index k) { out[k] = read(rows[k], scratch_.data()); });
    for (Index k = 0; k < v.size() && has_ridge_; ++k) {
      const Index place = std::ranges::lower_bound(rows, columns[k]) - rows.begin();
      if (place < out.size() && rows[place] == columns[k])
        out[place] += places_[columns[k]].ridge * v[k];
    }
  }

  [[nodiscard]] Index cost_of_move() const override { return entries_ / step_.size() + 1; }

 private:
  static constexpr Index intercept = -1;
  static constexpr Index nothing = -2;  // what centring leaves of a constant column

  struct Place {
    Index column;
    Index output;
    Scalar ridge;
    Scalar mean = 0;  // that is taken off the column
  };

  [[nodiscard]] Index height() const { return rows_.diagonal.rows(); }
  [[nodiscard]] bool is_coupled() const { return rows_.coupling.size() > 0; }

  void for_variables(Index count, const auto& body) const {
    const Team team(count * cost_of_move());
    team.run([&](int part) {
      for_blocks({0, count}, 16, [&](Range some) {
        for (Index k = some.first; k < some.end() && some.first / 16 % team.size() == part; ++k)
          body(k);
      });
    });
  }

  [[nodiscard]] Scalar squares_about(Scalar mean, Index column, const auto& weights) const {
    V centred = V::Constant(height(), -mean);
    columns_.add(column, 1, nullptr, centred.data());
    return centred.cwiseAbs2().dot(weights);
  }

  Scalar read(Index j, const Scalar* image) const {
    const auto [column, k, ridge, mean] = places_[j];
    if (column == nothing) return 0;
    return read(column, k, image) - (mean != 0 ? mean * read(intercept, k, image) : 0);
  }

  Scalar read(Index column, Index k, const Scalar* image) const {
    const Scalar* own = image + k * height();
    const Scalar* shared = image + rows_.diagonal.size();
    if (column == intercept) {
      return V::Map(own, height()).sum() -
             (is_coupled() ? rows_.coupling.col(k).dot(V::Map(shared, height())) : 0);
    }
    return columns_.dot(column, nullptr, own) -
           (is_coupled() ? columns_.dot(column, &rows_.coupling(0, k), shared) : 0);
  }

  void write(Index j, Scalar amount, Scalar* image) const {
    const Place place = places_[j];
    if (place.column == nothing) return;
    const auto add = [&](const Matrix<Scalar>& weights, Scalar* to) {
      if (place.column != intercept)
        columns_.add(place.column, amount, &weights(0, place.output), to);
      const Scalar constant = place.column == intercept ? 1 : -place.mean;
      if (constant != 0) V::Map(to, height()) += constant * amount * weights.col(place.output);
    };
    add(rows_.diagonal, image + place.output * height());
    if (is_coupled()) add(rows_.coupling, image + rows_.diagonal.size());
  }

  const Columns<Scalar>& columns_;
  double& sweeps_;
  RowCurvatures<Scalar> rows_;
  Centring<Scalar> centring_;
  bool has_ridge_;
  std::vector<Place> places_;
  Index entries_ = 0;
  V step_;
  Matrix<Scalar> image_;
  V scratch_;
  PartialSums<Scalar> sums_;
};

}  // namespace fastopt::detail
