// A linear model whose rows are in blocks, which the Model of fastopt.dask sums over.
#pragma once

#include <string>
#include <vector>

#include "fastopt/linalg/cholesky.hpp"
#include "fastopt/objectives/linear/costs.hpp"
#include "fastopt/objectives/linear/sampled_gram.hpp"
#include "fastopt/objectives/linear/sampled_line.hpp"
#include "fastopt/run/oracle.hpp"
#include "matrices.hpp"

namespace fastopt::bindings {

/// Adds what the model knows to an oracle for its Python functions.
template <class Base>
class BlockOracle final : public Base, detail::Insight<double> {
 public:
  BlockOracle(py::handle reader, py::handle model, Index n)
      : Base(reader, n),
        model_(model),
        n_(n),
        scaling_(read_preconditioner(model_.attr("scaling"))),
        centres_(get<detail::ColumnCentres<double>>("centres")) {
    detail::Abilities& able = this->can;
    able.free_products = false;
    able.preconditioner = able.line = able.partial_hessian = true;
    able.convex = get<bool>("is_convex");
    able.quadratic = get<bool>("quadratic");
    this->model = this;
    this->intercepts = get<Index>("intercepts");
    this->l1 = view(get<Array>("l1"));
  }

  void precondition(const Vec& v, Vec& out) override {
    if (factor_.size() == 0) return scaling_(v, out);
    detail::solve_cholesky(factor_, out = v);
  }

  void adapt_preconditioner(const Vec& x) override {
    if (!detail::resamples_blocks(++adaptations_, this->can.quadratic)) return;
    const PythonCall call;
    const auto h = ask<std::optional<Array>>("sampled_hessian", copy_to_numpy(x));
    if (!h) return;
    Matrix<double> next = Matrix<double>::Map(h->data(), n_, n_);
    if (detail::factor_gram(next, n_)) factor_.swap(next);
  }

  void restrict_to_line(const Vec& x, const Vec& d) override {
    line_ = detail::SampledLine<double>([this, x, d](const Vec& steps) -> Matrix<double> {
      const PythonCall call;
      const auto samples =
          ask<Array>("along_line", copy_to_numpy(x), copy_to_numpy(d), copy_to_numpy(steps));
      return Matrix<double>::Map(samples.data(), 2, steps.size());
    });
  }

  LineValue<double> along_line(double t) override { return line_.at(t); }

  std::optional<double> null_model(Vec& x) const override {
    const PythonCall call;
    const py::object start = model_.attr("null_model");
    if (start.is_none()) return {};
    const auto [point, value] = start.cast<std::pair<Array, double>>();
    x = view(point);
    return value;
  }

  [[nodiscard]] Vec typical_curvature() const override {
    const PythonCall call;
    return view(get<Array>("diagonal"));
  }

  std::unique_ptr<detail::PartialHessian<double>> partial_hessian(const Vec& x,
                                                                  std::span<const Index> variables,
                                                                  double caution,
                                                                  bool /*as_matrix*/) override {
    const Index n = std::ssize(variables);
    detail::require_memory(detail::square_bytes<double>(n, 4), "the Hessian of the working set", n,
                           "use l-bfgs");
    const auto sum = [=, this,
                      chosen = std::vector(variables.begin(), variables.end())](bool is_centred) {
      const PythonCall call;
      const auto h = ask<Array>("partial_hessian", copy_to_numpy(x), chosen, caution, is_centred);
      return Matrix<double>(Matrix<double>::Map(h.data(), n, n));
    };
    const auto centre = [sum, centring =
                                  centres_.among(variables, this->intercepts)](Matrix<double>& h) {
      if (centring.shifts.size() > 0) h = sum(true);
      return centring;
    };
    return std::make_unique<detail::MatrixHessian<double>>(sum(false), centre);
  }

  std::optional<double> lipschitz() override {
    const PythonCall call;
    return ask<double>("lipschitz");
  }

  std::optional<double> strong_convexity(detail::Effort effort) override {
    const PythonCall call;
    const bool may_compute = effort == detail::Effort::any || n_ <= detail::cheap_spectrum_size;
    return ask<std::optional<double>>("strong_convexity", may_compute);
  }

  detail::GradientError gradient_error() override {
    const PythonCall call;
    const auto factors = get<std::pair<Array, double>>("gradient_error");
    return {view(factors.first), factors.second};
  }

  detail::Outcome objection(const detail::Point<double>& /*point*/, bool /*claims_minimum*/,
                            detail::Budget& /*budget*/) override {
    const PythonCall call;
    return {Reason::unbounded, ask<std::string>("partly_separated")};
  }

  [[nodiscard]] detail::MethodChoice default_method(Index n, bool is_nonsmooth) const override {
    const WithGil gil;
    return detail::cheapest_method_for_blocks(n, get<Index>("most_rows"), this->can.quadratic,
                                              is_nonsmooth || get<bool>("needs_centring"));
  }

  [[nodiscard]] const char* proof_of_no_minimum(bool has_l1) const override {
    const WithGil gil;
    if (ask<bool>("has_no_minimum", true)) return detail::runaway_intercept;
    return ask<bool>("has_no_minimum", has_l1) ? detail::separable_data : nullptr;
  }

 private:
  template <class Value>
  [[nodiscard]] Value get(const char* name) const {
    return model_.attr(name).template cast<Value>();
  }

  template <class Value, class... Arguments>
  Value ask(const char* name, const Arguments&... arguments) const {
    return call_python(model_.attr(name), arguments...).template cast<Value>();
  }

  py::handle model_;
  Index n_;
  Operator<double> scaling_;
  detail::ColumnCentres<double> centres_;
  Matrix<double> factor_;
  unsigned adaptations_ = 0;
  detail::SampledLine<double> line_;
};

}  // namespace fastopt::bindings
