// Exact derivatives for a function that is written for any type of number.
#pragma once

#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "fastopt/graph/number.hpp"
#include "fastopt/graph/recording.hpp"

namespace fastopt {

/// `f(const Vector<Traced>& x)` returns a number or a vector. With a number this is an objective,
/// with its gradient and Hessian. With a vector it is residuals or equations, with their Jacobian.
///
/// f is called once, and again whenever one of its comparisons would come out otherwise. So it must
/// depend on nothing else that changes. Each thread needs its own copy.
template <class F>
class Differentiated {
  using V = Vector<double>;
  static constexpr bool is_scalar =
      std::is_same_v<std::invoke_result_t<F&, const Vector<Traced>&>, Traced>;

 public:
  explicit Differentiated(F f) : f_(std::move(f)) {}
  Differentiated(const Differentiated& other) : f_(other.f_) {}
  Differentiated& operator=(const Differentiated&) = delete;

  /// Returns the value and fills the gradient, or else fills the values.
  auto operator()(const V& x, V& out) {
    detail::graph::Recording& recording = at(x);
    out.resize(is_scalar ? x.size() : recording.path().rows());
    if constexpr (is_scalar) {
      return recording.gradient(x, out);
    } else {
      recording.values(x, out.data());
    }
  }

  void jacobian(const V& x, Matrix<double>& out)
    requires(!is_scalar)
  {
    out.resize(at(x).path().rows(), x.size());
    at(x).jacobian(x, out);
  }

  void hessian(const V& x, Matrix<double>& out)
    requires is_scalar
  {
    out.resize(x.size(), x.size());
    at(x).hessian(x, out);
  }

  void hessian_product(const V& x, const V& v, V& out)
    requires is_scalar
  {
    detail::require(v.size() == x.size(), "v has ", v.size(), " entries, but x has ", x.size());
    out.resize(x.size());
    at(x).product(detail::graph::Job::hessian, x, v, out);
  }

 private:
  detail::graph::Recording& at(const V& x) {
    detail::require(x.size() > 0, "x is empty");
    if (!recording_ || recording_->path().cols() != x.size()) {
      recording_.emplace(record(x), [this](const V& point) { return record(point); });
      recording_->may_give_up = false;
      recording_->on_singularity = nullptr;
    }
    return *recording_;
  }

  std::unique_ptr<detail::graph::Path> record(const V& x) {
    using namespace detail::graph;
    Tape tape(x);
    Vector<Traced> variables(x.size());
    for (Index j = 0; j < x.size(); ++j)
      variables[j] = {tape, tape.graph.slice(detail::graph::Graph::variables, j, 1)};
    std::vector<Piece> values;
    if constexpr (is_scalar) {
      values.push_back({f_(std::as_const(variables)).node(tape), 0});
    } else {
      for (const Traced& value : Vector<Traced>(f_(std::as_const(variables))))
        values.push_back({value.node(tape), std::ssize(values)});
    }
    const Index m = std::ssize(values);
    detail::require(m > 0, "the function has no values");
    const Id output = tape.graph.overlay(std::move(values), m);
    return std::make_unique<detail::graph::Path>(std::move(tape), output);
  }

  F f_;
  std::optional<detail::graph::Recording> recording_;
};

}  // namespace fastopt
