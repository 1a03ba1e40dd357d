// Exact derivatives of generic functions. They work in double, whatever the other tests do.
#include "problems.hpp"

namespace test {
namespace {

TEST(a_generic_function_has_its_gradient_and_hessian) {
  fastopt::Differentiated f(
      [](const auto& x) { return x[0] * x[0] * exp(x[1]) + x.squaredNorm() / 2; });
  const Eigen::VectorXd x{{3, 0}};
  Eigen::VectorXd out;
  CHECK(f(x, out) == 13.5 && out == Eigen::Vector2d(9, 9));
  Eigen::MatrixXd hessian;
  f.hessian(x, hessian);
  CHECK(hessian == Eigen::Matrix2d({{3, 6}, {6, 10}}));
  f.hessian_product(x, Eigen::Vector2d(1, 1), out);
  CHECK(out == Eigen::Vector2d(9, 16));
}

TEST(a_generic_function_is_called_once_for_each_path) {
  int calls = 0;
  fastopt::Differentiated f([&](const auto& x) {
    ++calls;
    return x[0] > 1 ? pow(x[0] - 3, 2) : 8 - 4 * x[0];
  });
  const auto result = fastopt::minimize(f, Eigen::VectorXd{{-5.0}}, fastopt::Bfgs{});
  CHECK(result.success() && std::abs(result.x[0] - 3) < 1e-9 && calls == 2);
}

TEST(generic_residuals_have_their_jacobian) {
  const Eigen::ArrayXd t = Eigen::ArrayXd::LinSpaced(600, 0, 4);
  const Eigen::ArrayXd y = 5 * (-0.75 * t).exp();
  fastopt::Differentiated f([&](const auto& p) { return (p[0] * (-p[1] * t).exp() - y).eval(); });
  const auto fit = fastopt::least_squares(f, t.size(), Eigen::VectorXd::Ones(2));
  CHECK(fit.success() && fit.x.isApprox(Eigen::Vector2d(5, 0.75), 1e-9));
  CHECK(fit.jacobian.col(0).isApprox((-fit.x[1] * t).exp().matrix(), 1e-15));
}

}  // namespace
}  // namespace test
