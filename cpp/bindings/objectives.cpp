// The built-in objectives.
#include "fastopt/objectives/linear/model.hpp"
#include "fastopt/objectives/multinomial/model.hpp"
#include "fastopt/objectives/quadratic.hpp"
#include "losses.hpp"
#include "matrices.hpp"
#include "problem.hpp"

namespace fastopt::bindings {
namespace {

/// Keeps an objective that has never been used. Every use makes a copy, which shares its data.
template <class F>
class BuiltIn final : public Problem {
 public:
  explicit BuiltIn(F objective) : objective_(std::move(objective)) {}

  [[nodiscard]] std::unique_ptr<detail::Oracle<double>> make_oracle(Index n) const override {
    return std::make_unique<detail::ObjectiveOracle<F, double>>(objective_, n);
  }

 private:
  F objective_;
};

/// L or mu. An exception that has ended their search is raised here.
template <bool IsUpper>
std::optional<double> curvature_bound(const Problem& problem, Index n) {
  return consult(problem, n, [&](auto& oracle, auto& /*budget*/) {
    const auto bound = IsUpper ? oracle.lipschitz() : oracle.strong_convexity(detail::Effort::any);
    oracle.search.rethrow();
    return bound;
  });
}

/// The value, the gradient, and whether x proves that f, and f plus a penalty, have no minimum.
py::tuple evaluate(const Problem& problem, const Array& x) {
  detail::Point<double> point(x.size());
  point.x = view(x);
  const auto [without, despite] = consult(problem, x.size(), [&](auto& oracle, auto& budget) {
    detail::Context<double> context{{point.x.size(), {}}, budget};
    if (oracle.can.estimated_gradient) context.start_lengths(point.x);
    oracle.evaluate(point, detail::Need::both, context);
    point.f += detail::add_l1(oracle.l1, point.x, point.g);
    return std::pair(oracle.model->proof_of_no_minimum(false) != nullptr,
                     oracle.model->proof_of_no_minimum(true) != nullptr);
  });
  return py::make_tuple(point.f, move_to_numpy(std::move(point.g)), without, despite);
}

/// A dense array, or the three arrays of a CSC matrix.
py::object hessian_at(const Problem& problem, const Array& x) {
  detail::Hessian<double> h;
  const Vec point = view(x);
  consult(problem, x.size(), [&](auto& oracle, auto& budget) { oracle.hessian(point, h, budget); });
  if (!h.is_sparse) return move_to_numpy(std::move(h.dense));
  h.sparse.makeCompressed();
  return sparse_to_python(h.sparse);
}

py::array_t<double> hessian_product_at(const Problem& problem, const Array& x, const Array& v) {
  detail::require(v.size() == x.size(), "v has ", v.size(), " entries, but x has ", x.size());
  const Vec point = view(x);
  const Vec direction = view(v);
  Vec out(x.size());
  consult(problem, x.size(), [&](auto& oracle, auto& budget) {
    oracle.hessian_product(point, direction, out, budget);
  });
  return move_to_numpy(std::move(out));
}

std::unique_ptr<Problem> make_model(const AnyLoss& any, const MatrixHandle& a, const Array& y,
                                    double l2, const std::optional<Array>& weights, bool intercept,
                                    double l1, const std::optional<Array>& offset,
                                    const std::optional<Array>& penalty_weights) {
  Vec targets = view(y);
  ModelOptions<double> options{l2,
                               weights ? Vec(view(*weights)) : Vec(),
                               intercept,
                               l1,
                               offset ? Vec(view(*offset)) : Vec(),
                               penalty_weights ? Vec(view(*penalty_weights)) : Vec()};
  const WithoutGil release;
  return std::visit(
      [&]<class Loss>(const Loss& loss) -> std::unique_ptr<Problem> {
        const auto hold = []<class Model>(Model model) {
          return std::make_unique<BuiltIn<Model>>(std::move(model));
        };
        if constexpr (std::is_same_v<Loss, detail::MultinomialLoss>) {
          return hold(detail::MultinomialModel<double>(a.matrix, std::move(targets),
                                                       std::move(options), loss));
        } else {
          return hold(detail::LinearModel<double, Loss>(a.matrix, std::move(targets),
                                                        std::move(options), loss));
        }
      },
      any.loss);
}

std::unique_ptr<Problem> make_quadratic(const MatrixHandle& a, const Array& b) {
  Vec right_side = view(b);
  const WithoutGil release;
  return std::make_unique<BuiltIn<Quadratic<double>>>(
      Quadratic<double>(a.matrix, std::move(right_side)));
}

}  // namespace

void bind_objectives(py::module_& module) {
  module.def("quadratic", &make_quadratic, py::keep_alive<0, 1>());
  py::class_<AnyLoss>(module, "Loss", py::module_local())
      .def(py::init<const std::string&, double>())
      .def_readonly("quadratic", &AnyLoss::quadratic)
      .def_readonly("averaged", &AnyLoss::averaged)
      .def_readonly("is_convex", &AnyLoss::is_convex)
      .def_readonly("separated_rows", &AnyLoss::separated_rows)
      .def_readonly("outputs", &AnyLoss::outputs);
  module.def("linear_model", &make_model, py::keep_alive<0, 2>());
  module.def("method_for", [](const Problem& problem, Index n, bool is_nonsmooth) {
    const auto oracle = problem.make_oracle(n);
    const detail::MethodChoice choice =
        oracle->default_method(n, is_nonsmooth || oracle->l1.size() > 0);
    return py::make_tuple(choice.name, choice.memory);
  });
  module.def("null_model", [](const Problem& problem, Index n) {
    Vec x = Vec::Zero(n);
    consult(problem, n, [&](auto& oracle, auto& /*budget*/) { oracle.model->null_model(x); });
    return move_to_numpy(std::move(x));
  });

  module.def("evaluate", &evaluate);
  module.def("hessian", &hessian_at);
  module.def("hessian_product", &hessian_product_at);
  module.def("lipschitz", &curvature_bound<true>);
  module.def("strong_convexity", &curvature_bound<false>);
}

}  // namespace fastopt::bindings
