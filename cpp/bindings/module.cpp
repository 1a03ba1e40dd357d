// The extension module.
#include <string>

#include "python.hpp"

namespace fastopt::bindings {

namespace {

py::dict build_facts() {
  py::dict facts;
#ifdef _OPENMP
  facts["openmp"] = true;
#else
  facts["openmp"] = false;
#endif
  facts["threads"] = detail::thread_count();
  facts["eigen"] =
      detail::text(EIGEN_WORLD_VERSION, ".", EIGEN_MAJOR_VERSION, ".", EIGEN_MINOR_VERSION);
#ifdef __clang__
  facts["compiler"] = __VERSION__;
#else
  facts["compiler"] = "GCC " __VERSION__;
#endif
  return facts;
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  bind_instructions(module);
  module.def("build_facts", &build_facts);
  module.def("require_room", [](double bytes, const std::string& what, const std::string& advice) {
    detail::require_room(bytes, advice.c_str(), what);
  });
  bind_matrices(module);
  bind_cg(module);
  bind_functions(module);
  bind_objectives(module);
  bind_blocks(module);
  bind_options(module);
  bind_methods(module);
  bind_solver(module);
  bind_batch(module);
  bind_fitting(module);
  bind_covariance(module);
  bind_fit_batch(module);
  bind_profiles(module);
  bind_search(module);
  bind_paths(module);
  bind_root(module);
  bind_online(module);
  bind_tracing(module);
}

}  // namespace fastopt::bindings
