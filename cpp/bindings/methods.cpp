#include "methods.hpp"

#include <algorithm>
#include <array>

#include "fastopt/methods/adagrad.hpp"
#include "fastopt/methods/bfgs.hpp"
#include "fastopt/methods/gradient_descent.hpp"
#include "fastopt/methods/heavy_ball.hpp"
#include "fastopt/methods/lbfgs.hpp"
#include "fastopt/methods/nesterov.hpp"
#include "fastopt/methods/newton.hpp"
#include "fastopt/methods/newton_cg.hpp"
#include "fastopt/methods/nonlinear_cg.hpp"
#include "fastopt/methods/proximal_newton.hpp"
#include "fastopt/methods/subgradient.hpp"
#include "fastopt/methods/trust_newton.hpp"

namespace fastopt::bindings {
namespace {

template <class Method>
AnyMethod with_search(const Settings& s) {
  return erase(Method{s.step, s.search});
}

template <class Method>
AnyMethod with_momentum_settings(const Settings& s) {
  return erase(Method{s.step, s.momentum, s.L, s.shared.mu, s.restart});
}

template <class Method>
AnyMethod with_region(const Settings& s) {
  return erase(Method{{s.first_radius, s.max_radius, s.eta}});
}

/// What the Python package must know of a method before it builds one.
struct Traits {
  bool gradients = true;
  bool hessians = false;  // whether it uses the caller's
  bool bounds = false;
  bool constraints = false;
  bool needs_model = false;  // a built-in linear one
  const char* tol = "gtol";  // the options that the argument `tol` sets
};

struct NamedMethod {
  const char* name;
  AnyMethod (*read)(const Settings&);
  Traits traits{};
};

/// In the order in which they are considered when the options must decide.
constexpr auto named_methods = std::to_array<NamedMethod>({
    {"l-bfgs",
     [](const Settings& s) { return erase(Lbfgs{s.memory, s.step, s.search}); },
     {.bounds = true}},
    {"bfgs", [](const Settings& s) { return erase(Bfgs{s.inverse_hessian, s.step, s.search}); }},
    {"newton", with_search<Newton>, {.hessians = true}},
    {"newton-cg", with_search<NewtonCg>, {.hessians = true}},
    {"cg", [](const Settings& s) { return erase(NonlinearCg{s.beta, s.step, s.search}); }},
    {"nesterov", with_momentum_settings<Nesterov>},
    {"gd",
     [](const Settings& s) { return erase(GradientDescent{s.step, s.L, s.shared.mu, s.search}); }},
    {"heavy-ball", with_momentum_settings<HeavyBall>},
    {"adagrad",
     [](const Settings& s) { return erase(AdaGrad{s.step, s.full_matrix}); },
     {.bounds = true}},
    {"subgradient",
     [](const Settings& s) { return erase(Subgradient{s.step, s.shared.mu}); },
     {.bounds = true}},
    {"trust-exact", with_region<TrustExact>, {.hessians = true}},
    {"trust-krylov", with_region<TrustKrylov>, {.hessians = true}},
    {"trust-ncg", with_region<TrustNcg>, {.hessians = true}},
    {"dogleg", with_region<Dogleg>, {.hessians = true}},
    {"proximal-newton",
     [](const Settings& /*s*/) { return erase(ProximalNewton{}); },
     {.bounds = true, .needs_model = true}},
    {"nelder-mead", read_nelder_mead, {.gradients = false, .bounds = true, .tol = "xatol fatol"}},
    {"slsqp", read_slsqp, {.bounds = true, .constraints = true, .tol = "ftol"}},
    {"trust-constr", read_trust_constr, {.hessians = true, .bounds = true, .constraints = true}},
});

}  // namespace

AnyMethod read_method(const std::string& name, const Settings& settings) {
  if (name == "brent") return read_brent(settings);  // only minimize_scalar offers it
  const auto* method = std::ranges::find_if(
      named_methods, [&](const NamedMethod& each) { return name == each.name; });
  detail::require(method != named_methods.end(), "there is no method named ", name);
  return method->read(settings);
}

py::object inverse_hessian(const detail::Method<double>& method, py::handle owner) {
  const auto* descent = dynamic_cast<const detail::Descent<double>*>(&method);
  const detail::Direction<double>* direction = descent != nullptr ? &descent->direction() : nullptr;
  if (const auto* bfgs = dynamic_cast<const detail::BfgsDirection<double>*>(direction))
    return move_to_numpy(bfgs->inverse_hessian());
  if (const auto* bfgs = dynamic_cast<const detail::RescaledBfgsDirection<double>*>(direction))
    return move_to_numpy(bfgs->inverse_hessian());
  const auto* lbfgs = dynamic_cast<const detail::LimitedMemoryDirection<double>*>(direction);
  if (lbfgs == nullptr) return py::none();
  const auto& history = lbfgs->history();
  py::array_t<double> pairs({history.columns(), history.pairs().rows()}, history.pairs().data(),
                            owner);
  py::detail::array_proxy(pairs.ptr())->flags &= ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
  py::list slots;
  for (Index i = 0; i < history.size(); ++i) slots.append(history.slot(i));
  Vec diagonal = lbfgs->first_model();
  const py::object scale = diagonal.size() > 0 && history.size() > 0
                               ? py::object(copy_to_numpy(diagonal *= history.gamma()))
                               : py::float_(history.gamma());
  if (lbfgs->lengths().size() == 0) return py::make_tuple(pairs, slots, scale);
  return py::make_tuple(pairs, slots, scale, copy_to_numpy(lbfgs->lengths()));
}

void bind_methods(py::module_& module) {
  py::class_<Traits>(module, "Traits", py::module_local())
      .def_readonly("gradients", &Traits::gradients)
      .def_readonly("hessians", &Traits::hessians)
      .def_readonly("bounds", &Traits::bounds)
      .def_readonly("constraints", &Traits::constraints)
      .def_readonly("needs_model", &Traits::needs_model)
      .def_readonly("tol", &Traits::tol);
  const py::dict traits;
  for (const NamedMethod& method : named_methods) traits[method.name] = method.traits;
  module.attr("methods") = traits;
  module.def("default_constrained_method", [](Index n, Index rows, Index entries, bool has_hessian,
                                              bool has_gradient) {
    return detail::default_constrained_method({n, rows, entries, has_hessian, has_gradient}).name;
  });
  module.def("default_method", [](Index n, bool has_hessian, bool has_products) {
    return detail::default_method(n, has_hessian, has_products).name;
  });
}

}  // namespace fastopt::bindings
