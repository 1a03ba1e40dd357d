// The methods, by their names.
#pragma once

#include <functional>
#include <string>

#include "fastopt/run/method.hpp"
#include "options.hpp"

namespace fastopt::bindings {

struct AnyMethod {
  std::function<detail::Algorithm<double>(detail::Run<double>&)> make;
};

template <class Method>
AnyMethod erase(Method method) {
  return {[method = std::move(method)](detail::Run<double>& run) { return method.make(run); }};
}

AnyMethod read_method(const std::string& name, const Settings& settings);

AnyMethod read_nelder_mead(const Settings& settings);
AnyMethod read_brent(const Settings& settings);
AnyMethod read_slsqp(const Settings& settings);
AnyMethod read_trust_constr(const Settings& settings);

/// A matrix for BFGS; for L-BFGS, a view of its pairs that keeps `owner` alive, with their slots
/// and the scale; otherwise None.
py::object inverse_hessian(const detail::Method<double>& method, py::handle owner);

}  // namespace fastopt::bindings
