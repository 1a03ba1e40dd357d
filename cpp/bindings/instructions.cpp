// Which instruction sets this processor has, and the switch between their kernels.
#include <string>
#include <vector>

#include "python.hpp"

// Each is kernels/install.cpp, compiled with other flags.
namespace fastopt::detail {
namespace baseline {
void install_kernels();
}
namespace avx2 {
void install_kernels();
}
namespace avx512 {
void install_kernels();
}
}  // namespace fastopt::detail

namespace fastopt::bindings {
namespace {

using InstructionSet = std::pair<std::string, void (*)()>;

/// The widest is the last.
std::vector<InstructionSet> usable_sets() {
  std::vector<InstructionSet> sets{{"baseline", detail::baseline::install_kernels}};
#ifdef FASTOPT_HAS_WIDE_KERNELS
  // This also checks that the operating system saves the wide registers.
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return sets;
  sets.emplace_back("avx2", detail::avx2::install_kernels);
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
      __builtin_cpu_supports("avx512dq"))
    sets.emplace_back("avx512", detail::avx512::install_kernels);
#endif
  return sets;
}

}  // namespace

void bind_instructions(py::module_& module) {
  detail::baseline::install_kernels();
  py::dict installers;
  for (const auto& [name, install] : usable_sets())
    installers[name.c_str()] = py::cpp_function(install);
  module.attr("instruction_sets") = installers;
}

}  // namespace fastopt::bindings
