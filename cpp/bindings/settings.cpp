#include "settings.hpp"

#include <string_view>
#include <utility>
#include <vector>

#include "fastopt/methods/adagrad.hpp"
#include "fastopt/methods/bfgs.hpp"
#include "fastopt/methods/gradient_descent.hpp"
#include "fastopt/methods/heavy_ball.hpp"
#include "fastopt/methods/lbfgs.hpp"
#include "fastopt/methods/nesterov.hpp"
#include "fastopt/methods/newton.hpp"
#include "fastopt/methods/newton_cg.hpp"
#include "fastopt/methods/nonlinear_cg.hpp"
#include "fastopt/methods/subgradient.hpp"
#include "matrices.hpp"

namespace fastopt::bindings {
namespace {

class Reader {
 public:
  /// Few options are set and many are sought, so a list of those that are beats hashing each name.
  explicit Reader(const py::dict& options) {
    options_.reserve(options.size());
    for (const auto& [name, value] : options) {
      const char* text = PyUnicode_AsUTF8(name.ptr());
      if (text == nullptr) throw py::error_already_set();
      options_.emplace_back(text, value);
    }
  }

  /// Null if the option is absent.
  [[nodiscard]] py::handle find(std::string_view name) const {
    for (const auto& [key, value] : options_) {
      if (key == name) return value;
    }
    return {};
  }

  template <class Value>
  [[nodiscard]] std::optional<Value> get(const char* name) const {
    const py::handle value = find(name);
    return value ? std::optional(value.cast<Value>()) : std::nullopt;
  }

  [[nodiscard]] std::optional<double> number(const char* name) const { return get<double>(name); }
  [[nodiscard]] bool flag(const char* name) const { return get<bool>(name).value_or(false); }

  [[nodiscard]] Step step() const {
    const py::handle step = find("step");
    if (!step) return {};
    if (py::isinstance<py::float_>(step)) return step.cast<double>();
    if (!py::isinstance<py::str>(step)) {
      return [step](Index iteration) {
        const PythonCall call;
        return read_value(step(iteration));
      };
    }
    const auto rule = step.cast<std::string>();
    if (rule == "1/L") return StepRule::inverse_lipschitz;
    if (rule == "optimal") return StepRule::optimal;
    if (rule == "exact") return StepRule::exact;
    return rule == "backtracking" ? StepRule::backtracking : StepRule::wolfe;
  }

  [[nodiscard]] LineSearch search() const {
    return {number("c1").value_or(LineSearch{}.c1), number("c2"), get<Index>("maxls")};
  }

  [[nodiscard]] std::optional<Beta> beta() const {
    const auto name = get<std::string>("beta");
    if (!name) return {};
    if (name == "fr") return Beta::fletcher_reeves;
    if (name == "pr+") return Beta::polak_ribiere_plus;
    if (name == "hs") return Beta::hestenes_stiefel;
    return name == "dy" ? Beta::dai_yuan : Beta::hager_zhang;
  }

  [[nodiscard]] Matrix<double> matrix(const char* name) const {
    const auto array = get<Array>(name);
    if (!array) return {};
    return Matrix<double>::Map(array->data(), array->shape(1), array->shape(0)).transpose();
  }

  template <class Settings>
  [[nodiscard]] Settings momentum() const {
    return {step(), number("momentum"), number("L"), number("mu"), get<bool>("restart")};
  }

 private:
  std::vector<std::pair<std::string_view, py::handle>> options_;
};

template <class Settings>
AnyMethod erase(Settings settings) {
  return {
      [settings = std::move(settings)](detail::Run<double>& run) { return settings.make(run); }};
}

}  // namespace

AnyMethod read_method(const std::string& name, const py::dict& options) {
  const Reader read(options);
  if (name == "l-bfgs") return erase(Lbfgs{read.get<Index>("maxcor"), read.step(), read.search()});
  if (name == "bfgs") return erase(Bfgs{read.matrix("hess_inv0"), read.step(), read.search()});
  if (name == "cg") return erase(NonlinearCg{read.beta(), read.step(), read.search()});
  if (name == "newton") return erase(Newton{read.step(), read.search()});
  if (name == "newton-cg") return erase(NewtonCg{read.step(), read.search()});
  if (name == "gd")
    return erase(GradientDescent{read.step(), read.number("L"), read.number("mu"), read.search()});
  if (name == "heavy-ball") return erase(read.momentum<HeavyBall>());
  if (name == "nesterov") return erase(read.momentum<Nesterov>());
  if (name == "adagrad") return erase(AdaGrad{read.step(), read.flag("full_matrix")});
  detail::require(name == "subgradient", "there is no method named ", name);
  return erase(Subgradient{read.step(), read.number("mu")});
}

Options<double> read_options(const py::dict& options) {
  const Reader read(options);
  Options<double> out{.gtol = read.number("gtol"),
                      .norm = read.number("norm").value_or(detail::infinity<double>),
                      .ftol = read.number("ftol").value_or(0),
                      .xtol = read.number("xtol").value_or(0),
                      .xrtol = read.number("xrtol").value_or(0),
                      .gap = read.number("gap"),
                      .mu = read.number(read.find("mu") ? "mu" : "known_mu"),
                      .max_iterations = read.get<Index>("maxiter"),
                      .max_evaluations = read.get<Index>("maxfun"),
                      .max_seconds = read.number("maxtime"),
                      .trace = read.flag("trace"),
                      .keep_iterates = read.flag("return_all"),
                      .threads = static_cast<int>(std::clamp<Index>(
                          read.get<Index>("threads").value_or(0), -1, detail::max_threads))};
  if (const auto bounds = read.get<std::pair<Array, Array>>("bounds"))
    out.bounds = {view(bounds->first), view(bounds->second)};
  if (const py::handle preconditioner = read.find("preconditioner"))
    out.preconditioner = read_preconditioner(preconditioner);
  if (const auto ball = read.get<std::pair<double, Array>>("ball"))
    out.project = Ball<double>{ball->first, view(ball->second)};
  if (const py::handle project = read.find("project")) {
    out.project = [hook = operator_hook(project, "the result of project")](Vec& x) { hook(x, x); };
  }
  if (const py::handle callback = read.find("callback")) {
    out.callback = [callback](const Iteration<double>& at) {
      const PythonCall call;
      return callback(at.number, copy_to_numpy(at.x), at.value, at.gradient_norm, at.step,
                      at.evaluations)
          .cast<bool>();
    };
  }
  return out;
}

py::object inverse_hessian(const detail::Method<double>& method, py::handle owner) {
  const auto* descent = dynamic_cast<const detail::Descent<double>*>(&method);
  const detail::Direction<double>* direction = descent != nullptr ? &descent->direction() : nullptr;
  if (const auto* bfgs = dynamic_cast<const detail::BfgsDirection<double>*>(direction))
    return move_to_numpy(bfgs->inverse_hessian());
  const auto* lbfgs = dynamic_cast<const detail::LimitedMemoryDirection<double>*>(direction);
  if (lbfgs == nullptr) return py::none();
  const auto& history = lbfgs->history();
  py::array_t<double> pairs({history.columns(), history.pairs().rows()}, history.pairs().data(),
                            owner);
  py::detail::array_proxy(pairs.ptr())->flags &= ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
  py::list slots;
  for (Index i = 0; i < history.size(); ++i) slots.append(history.slot(i));
  return py::make_tuple(pairs, slots, history.gamma());
}

}  // namespace fastopt::bindings
