// What makes a type an objective, and how its optional abilities are found.
#pragma once

#include <concepts>
#include <optional>
#include <type_traits>
#include <utility>

#include "fastopt/function/estimated_gradient.hpp"

namespace fastopt {

/// `value = f(x, gradient)` returns f(x) and fills the gradient, which is already sized.
///
/// These members are used where they exist, with x, v, d and out of type Vector<Scalar>:
///   hessian(x, Matrix<Scalar>& h)       fills both triangles of h, which is already sized
///   hessian(x, SparseMatrix<Scalar>& h) the same, for a sparse Hessian
///   hessian_product(x, v, out)          out = H(x) v
///   rough_hessian_product(x, v, out)    the same with a faster matrix, close to H(x)
///   precondition(v, out)                out = P^-1 v, with P positive definite and close to H
///   adapt_preconditioner(x)             lets P follow H(x)
///   restrict_to_line(x, d), along_line(t)   LineValue of f(x + t d), when that is cheap
///   lipschitz(), strong_convexity()     true bounds on the curvature; the second may be optional
///   static constexpr bool convex, quadratic
template <class F, class Point>
concept Objective = requires(F& f, const Point& x, Point& gradient) {
  { f(x, gradient) } -> std::convertible_to<typename Point::Scalar>;
};

namespace detail {

/// An objective that gives only its value, such as FiniteDifferences.
template <class F, class Scalar>
concept EstimatesGradient = std::derived_from<F, Function<Scalar>>;

/// Presents an objective as an oracle. `Held` is the objective's type, or a reference to it, and
/// `Argument` is the vector type that it is called with.
template <class Held, class Scalar, class Argument = Vector<Scalar>>
class ObjectiveOracle final : public Oracle<Scalar> {
  using F = std::remove_reference_t<Held>;
  using V = Vector<Scalar>;

  static constexpr bool sized = requires(F& f) { f.size(); };
  static constexpr bool chooses_form = requires(F& f) { f.has_sparse_hessian(); };
  static constexpr bool dense = requires(F& f, const V& x, Matrix<Scalar>& h) { f.hessian(x, h); };
  static constexpr bool sparse = [] {
    // A generic `hessian` is taken to be dense, and is not instantiated for a sparse matrix.
    if constexpr (dense && !chooses_form) {
      return false;
    } else {
      return requires(F& f, const V& x, SparseMatrix<Scalar>& h) { f.hessian(x, h); };
    }
  }();
  static constexpr bool product =
      requires(F& f, const V& x, V& out) { f.hessian_product(x, x, out); };
  static constexpr bool scaled = requires(F& f, const V& v, V& out) { f.precondition(v, out); };
  static constexpr bool line = requires(F& f, const V& x) { f.restrict_to_line(x, x); };
  static constexpr bool is_model = std::derived_from<F, Insight<Scalar>>;
  static constexpr bool is_built_in = requires(F& f) { f.strong_convexity(Effort::any); };
  static constexpr bool estimated = EstimatesGradient<F, Scalar>;

 public:
  ObjectiveOracle(Held objective, Index n) : f_(std::forward<Held>(objective)) {
    if constexpr (sized) {
      require(f_.size() == n, "x0 has ", n, " entries, but the objective has ", f_.size(),
              " variables");
    }
    this->can = {.hessian = dense || sparse,
                 .hessian_product = product,
                 .free_products = (dense || sparse) && !product,
                 .preconditioner = scaled,
                 .line = line,
                 .estimated_gradient = estimated};
    if constexpr (estimated) this->estimate_ = std::make_unique<EstimatedGradient<Scalar>>(f_, n);
    if constexpr (requires { F::convex; }) this->can.convex = F::convex;
    if constexpr (requires { F::quadratic; }) this->can.quadratic = F::quadratic;
    if constexpr (is_model) {
      this->can.convex = this->can.duality_gap = f_.is_convex();
      this->can.partial_hessian = true;
      this->model = &f_;
      this->intercepts = f_.intercepts();
      this->l1 = f_.l1_weights();
    }
  }

  void evaluate(Point<Scalar>& point, Need need, Context<Scalar>& context) override {
    const Index n = point.x.size();
    if constexpr (estimated) {
      this->estimate_->evaluate(point, need, context);
    } else if constexpr (is_model) {
      point.f = f_.smooth_part(point.x, point.g);
    } else if constexpr (std::is_same_v<Argument, V>) {
      point.f = static_cast<Scalar>(f_(std::as_const(point.x), point.g));
    } else {
      const Argument x = point.x;
      Argument gradient(x);
      point.f = static_cast<Scalar>(f_(x, gradient));
      point.g = gradient;
    }
    require(point.g.size() == n, "the gradient has ", point.g.size(), " entries, but x has ", n);
  }

  void hessian(const V& x, Hessian<Scalar>& out, Budget& budget) override {
    const Index n = x.size();
    ++budget.hessians;
    out.is_sparse = sparse;
    if constexpr (chooses_form) out.is_sparse = f_.has_sparse_hessian();
    if (out.is_sparse) {
      out.sparse.resize(n, n);
      if constexpr (sparse) f_.hessian(x, out.sparse);
    } else {
      if (out.dense.rows() != n)
        require_memory(square_bytes<Scalar>(n), "a dense Hessian", n, "use newton-cg or l-bfgs");
      out.dense.resize(n, n);
      prefer_huge_pages(out.dense);
      if constexpr (dense) f_.hessian(x, out.dense);
    }
  }

  void hessian_product(const V& x, const V& v, V& out, Budget& budget) override {
    ++budget.hessians;
    if constexpr (product) f_.hessian_product(x, v, out);
  }

  void rough_hessian_product(const V& x, const V& v, V& out, Budget& budget) override {
    if constexpr (requires { f_.rough_hessian_product(x, v, out); }) {
      ++budget.hessians;
      f_.rough_hessian_product(x, v, out);
    } else {
      hessian_product(x, v, out, budget);
    }
  }

  void precondition(const V& v, V& out) override {
    if constexpr (scaled) f_.precondition(v, out);
  }

  void adapt_preconditioner(const V& x) override {
    if constexpr (requires { f_.adapt_preconditioner(x); }) f_.adapt_preconditioner(x);
  }

  void restrict_to_line(const V& x, const V& d) override {
    if constexpr (line) f_.restrict_to_line(x, d);
  }

  LineValue<Scalar> along_line(Scalar t) override {
    if constexpr (line) return f_.along_line(t);
    return {};
  }

  std::optional<double> lipschitz() override {
    if constexpr (requires { f_.lipschitz(); }) {
      const auto find = [&] { return f_.lipschitz(); };
      return is_built_in ? this->search.attempt(find, std::numeric_limits<float>::max()) : find();
    }
    return {};
  }

  std::optional<double> strong_convexity(Effort effort) override {
    if constexpr (is_built_in) {
      const auto find = [&] { return f_.strong_convexity(effort); };
      if (effort == Effort::negligible) return find();
      return this->search.attempt(find, std::numeric_limits<float>::min());
    } else if constexpr (requires { f_.strong_convexity(); }) {
      if (effort == Effort::any) return f_.strong_convexity();
    }
    return {};
  }

  GradientError gradient_error() override {
    if constexpr (requires { f_.gradient_error(); }) return f_.gradient_error();
    return {};
  }

  [[nodiscard]] MethodChoice default_method(Index n, bool is_nonsmooth) const override {
    if (is_model && is_nonsmooth) return {"proximal-newton"};
    if constexpr (requires { f_.default_method(); }) return f_.default_method();
    return Oracle<Scalar>::default_method(n, is_nonsmooth);
  }

 private:
  Held f_;
};

}  // namespace detail
}  // namespace fastopt
