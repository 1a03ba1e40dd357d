// A first-order iteration allocates nothing. Eigen calls malloc itself, so that is what is counted.
#include <atomic>
#include <cstddef>

#include "problems.hpp"

namespace {
std::atomic<std::size_t> allocations{0};
}

// NOLINTBEGIN(bugprone-reserved-identifier)
#ifdef FASTOPT_SANITIZE
// AddressSanitizer owns malloc, and calls this from it.
extern "C" void __sanitizer_malloc_hook(const volatile void* /*block*/, std::size_t /*size*/) {
  ++allocations;
}
#elif defined(__GLIBC__)
extern "C" {
void* __libc_malloc(std::size_t size);
void* __libc_calloc(std::size_t count, std::size_t size);
void* __libc_realloc(void* block, std::size_t size);

void* malloc(std::size_t size) noexcept {
  ++allocations;
  return __libc_malloc(size);
}
void* calloc(std::size_t count, std::size_t size) noexcept {
  ++allocations;
  return __libc_calloc(count, size);
}
void* realloc(void* block, std::size_t size) noexcept {
  ++allocations;
  return __libc_realloc(block, size);
}
}
#endif
// NOLINTEND(bugprone-reserved-identifier)

#if defined(FASTOPT_SANITIZE) || defined(__GLIBC__)
namespace test {
namespace {

/// Counts from the end of the first iteration, by when the workspaces exist, to the twelfth.
template <class Objective>
void check_no_allocations(Objective& objective, Index n, const AnyMethod& method,
                          Options options = {}) {
  std::size_t first = 0;
  std::size_t last = 0;
  options.gtol = 0;
  options.max_iterations = 12;
  options.callback = [&](const fastopt::Iteration<Scalar>& iteration) {
    (iteration.number == 1 ? first : last) = allocations;
    return false;
  };
  const auto result = fastopt::minimize(objective, Vector(Vector::Zero(n)), method, options);
  CHECK(result.iterations == 12);
  check(last == first, __FILE__, __LINE__, last - first, " allocations with n = ", n);
}

TEST(the_counter_sees_eigen_and_new) {
  const std::size_t before = allocations;
  const Vector vector = random_matrix(3, 1, 1);
  const std::size_t between = allocations;
  suite().context.assign(1000, vector.sum() > 0 ? '+' : '-');
  CHECK(before < between && between < allocations);
}

TEST(first_order_iterations_allocate_nothing) {
  for (const Index n : {20, 50}) {
    const Bowl bowl(n, 1e4);
    for (const AnyMethod& method : first_order_methods()) check_no_allocations(bowl, n, method);
    check_no_allocations(bowl, n, {"l-bfgs-b", fastopt::Lbfgs{}}, {.bounds = box(n, 0.6F)});
  }
  const Bowl large(1100, 1e4);
  check_no_allocations(large, 1100, {"vector-free", fastopt::Lbfgs{.memory = 5}});
}

TEST(iterations_on_a_linear_model_allocate_nothing) {
  const Matrix dense = random_matrix(70, 30, 2) * random_matrix(30, 30, 3);
  const Sparse sparse = dense.sparseView();
  const Vector y = random_matrix(70, 1, 4).cwiseSign();
  for (auto objective :
       {fastopt::Logistic(dense, y, {.l2 = 1e-4}), fastopt::Logistic(sparse, y, {.l2 = 1e-4})}) {
    // By default L-BFGS rebuilds its preconditioner from a Hessian, which is second-order work.
    auto methods = first_order_methods();
    methods.back() = {"l-bfgs", fastopt::Lbfgs{.memory = 10}};
    for (const AnyMethod& method : methods) check_no_allocations(objective, 30, method);
  }
}

}  // namespace
}  // namespace test
#endif
