// Nelder and Mead's simplex method (1965), in the form of Lagarias, Reeds, Wright and Wright
// (1998). The adaptive coefficients are Gao and Han's (2012). Points are clipped to the bounds.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "fastopt/methods/simplex/judge.hpp"
#include "fastopt/methods/simplex/restarts.hpp"

namespace fastopt {
namespace detail {

template <class Scalar>
class NelderMeadMethod final : public Method<Scalar> {
  using V = Vector<Scalar>;

 public:
  /// `first` has a vertex in each column, or is empty.
  NelderMeadMethod(Index n, bool adaptive, Matrix<Scalar> first, Restarts<Scalar> restarts)
      : simplex_(n),
        restarts_(std::move(restarts)),
        first_(std::move(first)),
        dimension_(adaptive ? static_cast<Scalar>(std::max<Index>(n, 2)) : 2),
        reflected_(V::Zero(n)) {}

  bool begin(Run<Scalar>& run) override {
    if (stage_ <= Stage::rebuilding) simplex_.set(0, run.current.x, run.current.f);
    vertex_ = 1;
    return true;
  }

  void place(Run<Scalar>& run) override {
    V& x = run.trial.x;
    const Scalar contraction = Scalar{0.75F} - 1 / (2 * dimension_);
    switch (stage_) {
      case Stage::building:
      case Stage::rebuilding:
        place_vertex(run, simplex_.point(0), vertex_, x);
        break;
      case Stage::shrinking:
        x = simplex_.point(0) +
            (1 - 1 / dimension_) * (simplex_.point(vertex_) - simplex_.point(0));
        break;
      case Stage::reflecting:
        simplex_.reflect(1, x);
        break;
      case Stage::expanding:
        simplex_.reflect(1 + 2 / dimension_, x);
        break;
      case Stage::outside:
      case Stage::inside:
        simplex_.reflect(stage_ == Stage::outside ? contraction : -contraction, x);
    }
    run.region.project(x);
  }

  Verdict observe(Run<Scalar>& run) override {
    const Scalar f = run.trial.f;
    const Index worst = simplex_.last();
    switch (stage_) {
      case Stage::reflecting:
        if (f >= simplex_.value(0) && f < simplex_.value(worst - 1))
          return keep(run, run.trial.x, f);
        reflected_ = run.trial.x;
        reflected_value_ = f;
        stage_ = f < simplex_.value(0)       ? Stage::expanding
                 : f < simplex_.value(worst) ? Stage::outside
                                             : Stage::inside;
        return Verdict::again;
      case Stage::expanding:
        return f < reflected_value_ ? keep(run, run.trial.x, f)
                                    : keep(run, reflected_, reflected_value_);
      case Stage::outside:
      case Stage::inside:
        if (stage_ == Stage::outside ? f <= reflected_value_ : f < simplex_.value(worst))
          return keep(run, run.trial.x, f);
        stage_ = Stage::shrinking;
        return Verdict::again;
      default:
        return observe_vertex(run);
    }
  }

  void jumped(Run<Scalar>& run) override {
    simplex_.set(0, run.current.x, run.current.f);
    restarts_.move_to(run);
    stage_ = Stage::rebuilding;
  }

  [[nodiscard]] const Restarts<Scalar>& restarts() const { return restarts_; }
  [[nodiscard]] const Simplex<Scalar>& simplex() const { return simplex_; }
  [[nodiscard]] bool is_whole() const { return stage_ == Stage::reflecting; }
  void adopt(Simplex<Scalar> better) { simplex_ = std::move(better); }

  Outcome test(Run<Scalar>& run, bool is_confirmed) {
    if (!is_whole()) return {};
    bool restarts = false;
    Outcome outcome = restarts_.judge(run, simplex_, is_confirmed, restarts);
    if (restarts) stage_ = Stage::rebuilding;
    return outcome;
  }

  /// As in SciPy, a vertex that has not been evaluated is in its place, with an infinite value.
  void report_simplex(const Run<Scalar>& run, const Point<Scalar>& answer,
                      Result<Scalar>& result) const {
    Simplex<Scalar> shown = simplex_;
    if (stage_ == Stage::building) {
      if (vertex_ == 1) shown.set(0, answer.x, answer.f);
      V x;
      for (Index rank = vertex_; rank <= shown.last(); ++rank) {
        place_vertex(run, shown.point(0), rank, x);
        run.region.project(x);
        shown.set(rank, x, infinity<Scalar>);
      }
    }
    shown.sort();
    result.simplex.resize(shown.last(), shown.last() + 1);
    result.simplex_values.resize(shown.last() + 1);
    for (Index rank = 0; rank <= shown.last(); ++rank) {
      result.simplex.col(rank) = shown.point(rank);
      result.simplex_values[rank] = shown.value(rank);
    }
  }

  void archive(Archive& archive) override {
    archive.bounded("simplex.stage", stage_, Stage::shrinking);
    archive.bounded("simplex.vertex", vertex_, simplex_.last());
    Archive::check("simplex.vertex", vertex_ > 0);
    archive("simplex.reflected", reflected_);
    archive("simplex.reflected_value", reflected_value_);
    simplex_.archive(archive);
    restarts_.archive(archive);
  }

 private:
  enum class Stage : std::uint8_t {
    building,
    rebuilding,
    reflecting,
    expanding,
    outside,
    inside,
    shrinking
  };

  /// The first edges are SciPy's: a twentieth of each variable, or 0.00025 for one at zero.
  void place_vertex(const Run<Scalar>& run, const auto& corner, Index rank, V& x) const {
    if (stage_ == Stage::building && first_.size() > 0) return void(x = first_.col(rank));
    const Index i = rank - 1;
    x = corner;
    Scalar edge = restarts_.edge(i);
    if (stage_ == Stage::building)
      edge = run.lengths.is_given() ? run.lengths.size(i, x[i]) / 20
             : x[i] != 0            ? x[i] / 20
                                    : static_cast<Scalar>(0.00025);
    x[i] += run.region.inward(i, x[i], edge);
  }

  Verdict observe_vertex(Run<Scalar>& run) {
    simplex_.set(vertex_, run.trial.x, run.trial.f);
    if (vertex_ < simplex_.last()) {
      ++vertex_;
      return Verdict::again;
    }
    simplex_.sort();
    if (stage_ == Stage::building) restarts_.start(run, simplex_, run.lengths.at(run.current.x));
    return finish(run);
  }

  Verdict keep(Run<Scalar>& run, const V& x, Scalar f) {
    simplex_.replace_worst(x, f);
    return finish(run);
  }

  /// The iterate is the best vertex.
  Verdict finish(Run<Scalar>& run) {
    stage_ = Stage::reflecting;
    for (Index i = 0; i < run.size(); ++i) run.trial.x[i] = simplex_.point(0)[i];
    run.trial.f = simplex_.value(0);
    return Verdict::accept;
  }

  Simplex<Scalar> simplex_;
  Restarts<Scalar> restarts_;
  Matrix<Scalar> first_;
  Scalar dimension_;  // for which the coefficients are made; the classic ones are those of 2
  Stage stage_ = Stage::building;
  Index vertex_ = 1;
  V reflected_;
  Scalar reflected_value_ = 0;
};

}  // namespace detail

/// It uses only values of f. Wrap a function that gives no gradient in FiniteDifferences.
struct NelderMead {
  /// How far the vertices, and their values, may differ from the best at the end. Unset: 1e-4, or
  /// less for a small variable or a small range of f.
  std::optional<double> xatol{};
  std::optional<double> fatol{};
  /// Suit the coefficients to the number of variables, which helps if there are many.
  bool adaptive = false;
  /// A vertex in each of n + 1 rows. The first takes the place of x0.
  Matrix<double> initial_simplex{};

  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const {
    using namespace detail;
    const Index n = run.size();
    require_support(run, "nelder-mead", {.bounds = true});
    require(!run.given.gtol && !run.given.gap,
            "nelder-mead sees no gradient, so it takes xatol and fatol, not gtol or gap");
    if (initial_simplex.size() > 0) {
      require(initial_simplex.rows() == n + 1 && initial_simplex.cols() == n,
              "initial_simplex has shape ", initial_simplex.rows(), " x ", initial_simplex.cols(),
              ", but must be ", n + 1, " x ", n);
      require(initial_simplex.allFinite(),
              "initial_simplex is not finite: it holds NaN or infinity");
      run.trial.x = initial_simplex.row(0).cast<Scalar>();
    }
    run.sight = Sight::values_from_anywhere;
    run.lengths.use_only_sizes();
    auto method = std::make_unique<NelderMeadMethod<Scalar>>(
        n, adaptive, initial_simplex.transpose().cast<Scalar>(), Restarts<Scalar>(n, xatol, fatol));
    auto judge = std::make_unique<SimplexJudge<Scalar, NelderMeadMethod<Scalar>>>(run, *method);
    return {std::move(method), std::move(judge)};
  }
};

}  // namespace fastopt
