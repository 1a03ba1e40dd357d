// Compiled once for each instruction set. Nothing else in the module is.
#ifndef FASTOPT_CHOOSES_KERNELS
#define FASTOPT_CHOOSES_KERNELS
#endif

#include <cstdint>

#include "fastopt/kernels/tables.hpp"

namespace fastopt::detail::FASTOPT_INSTRUCTIONS {
namespace {

template <class... Tables>
void install_tables() {
  ((kernel_table<Tables> = filled<FASTOPT_REGISTER_BYTES>(Tables{})), ...);
}

}  // namespace

void install_kernels() {  // NOLINT(misc-use-internal-linkage): instructions.cpp calls it
  install_tables<ScalarKernels<double>, ElementwiseKernels<double>, DenseKernels<double>,
                 DenseKernels<double, float>, SparseKernels<double, double, std::int32_t>,
                 SparseKernels<double, double, std::int64_t>,
                 SparseKernels<double, float, std::int32_t>,
                 SparseKernels<double, float, std::int64_t>>();
}

}  // namespace fastopt::detail::FASTOPT_INSTRUCTIONS
