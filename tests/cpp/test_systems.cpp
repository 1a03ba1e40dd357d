// Linear and nonlinear systems of equations.
#include "problems.hpp"

namespace test {
namespace {

TEST(cg_solves_with_every_operator_and_preconditioner) {
  const Sparse sparse = tridiagonal(60, 2.5);
  const Matrix dense = sparse;
  const Vector solution = random_matrix(60, 1, 8);
  const Vector b = dense * solution;
  const auto product = [&](const Vector& v, Vector& out) { out = dense * v; };
  fastopt::CgOptions<Scalar> options{.rtol = root_epsilon};
  const double tolerance = 20 * root_epsilon;
  CHECK_SOLVED(fastopt::cg(sparse, b, options), solution, tolerance);
  CHECK_SOLVED(fastopt::cg(dense, b, options), solution, tolerance);
  CHECK_SOLVED(fastopt::cg(product, b, options), solution, tolerance);

  options.preconditioner = fastopt::diagonal_preconditioner<Scalar>(dense.diagonal());
  CHECK_SOLVED(fastopt::cg(sparse, b, options), solution, tolerance);
  // A tridiagonal matrix has no fill, so even its incomplete factor is exact.
  for (const auto& exact : {fastopt::cholesky_preconditioner<Scalar>(dense),
                            fastopt::cholesky_preconditioner<Scalar>(sparse),
                            fastopt::incomplete_cholesky_preconditioner<Scalar>(sparse)}) {
    options.preconditioner = exact;
    const auto result = fastopt::cg(sparse, b, options);
    CHECK_SOLVED(result, solution, tolerance);
    CHECK(result.iterations == 1);
  }
}

TEST(cg_takes_fixed_sizes) {
  const Eigen::Matrix<Scalar, 2, 2> A{{2, 1}, {1, 3}};
  CHECK_SOLVED(fastopt::cg(A, Eigen::Matrix<Scalar, 2, 1>(3, 4)), Vector::Ones(2), 1e-4);
}

TEST(cg_fails_on_a_system_without_a_solution) {
  const Matrix A = Matrix::Ones(2, 2);
  CHECK(!fastopt::cg(A, Vector{{1, 0}}).success());
}

TEST(root_solves_with_every_kind_of_jacobian) {
  const Matrix A = tridiagonal(6, 3);
  const Vector solution = random_matrix(6, 1, 9);
  const auto image = [&](const Vector& x) -> Vector { return A * x + x.array().cube().matrix(); };
  const Vector b = image(solution);
  const auto residual = [&](const Vector& x, Vector& f) { f = image(x) - b; };
  const auto dense = [&](const Vector& x) {
    Matrix jacobian = A;
    for (Index i = 0; i < x.size(); ++i) jacobian(i, i) += 3 * x[i] * x[i];
    return jacobian;
  };
  const auto sparse = [&](const Vector& x) -> Sparse { return dense(x).sparseView(); };
  const auto x0 = Eigen::Matrix<Scalar, 6, 1>::Zero();
  CHECK_SOLVED(fastopt::root(residual, dense, x0), solution, root_epsilon);
  CHECK_SOLVED(fastopt::root(residual, sparse, x0), solution, root_epsilon);
  CHECK_SOLVED(fastopt::root(residual, nullptr, x0), solution, root_epsilon);
}

TEST(root_fails_where_there_is_none) {
  const auto residual = [](const Vector& x, Vector& f) { f[0] = x[0] * x[0] + 1; };
  CHECK(!fastopt::root(residual, nullptr, Vector{{2}}).success());
}

}  // namespace
}  // namespace test
