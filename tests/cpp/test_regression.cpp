// The linear models and the penalties, through the C++ interface.
#include "check.hpp"

namespace test {
namespace {

/// One column marks the last three of six rows, so every loss has its fit in closed form.
Matrix two_groups() { return Vector{{0, 0, 0, 1, 1, 1}}; }

}  // namespace

TEST(a_constant_column_gets_no_weight) {
  Matrix a(6, 2);
  a << two_groups(), Vector::Constant(6, 1e6);
  const Vector y{{1, 2, 3, 4, 6, 8}};
  for (const Scalar origin : {Scalar{0}, Scalar{1e3}}) {
    const Matrix moved = a.array() + origin;
    fastopt::LeastSquares line(moved, y, {.intercept = true});
    fastopt::Poisson counts(moved, y, {.intercept = true});
    const auto by_qr = fastopt::minimize(line, Vector::Zero(3), fastopt::ProximalNewton{});
    const auto by_steps = fastopt::minimize(counts, Vector::Zero(3), fastopt::ProximalNewton{});
    CHECK(by_qr.success() && by_qr.x[1] == 0 && std::abs(by_qr.x[0] - 4) < 0.01);
    CHECK(by_steps.success() && by_steps.x[1] == 0 &&
          std::abs(by_steps.x[0] - std::log(3.0)) < 0.05);
  }
}

TEST(each_loss_fits_two_groups) {
  const Matrix a = two_groups();
  const Vector y{{1, 2, 3, 4, 6, 8}};
  const Vector logs{{std::log(Scalar{3}), std::log(Scalar{2})}};
  const Vector zero = Vector::Zero(2);
  fastopt::Poisson counts(a, y, {.intercept = true});
  CHECK_SOLVED(fastopt::minimize(counts, zero, fastopt::Newton{}), logs, 10 * root_epsilon);
  fastopt::Tweedie amounts(a, y, 2, {.intercept = true});
  CHECK_SOLVED(fastopt::minimize(amounts, zero, fastopt::ProximalNewton{}), logs,
               10 * root_epsilon);
  fastopt::Huber robust(a, Vector{{1, 2, 30, 4, 6, 80}}, 0.5, {.intercept = true});
  CHECK_SOLVED(fastopt::minimize(robust, zero, fastopt::ProximalNewton{}), (Vector{{4, 2}}),
               10 * root_epsilon);

  fastopt::Multinomial classes(a, Vector{{0, 0, 1, 0, 1, 1}}, {.intercept = true});
  const auto fit = fastopt::minimize(classes, Vector::Zero(4), fastopt::NewtonCg{});
  CHECK(fit.success() && std::abs(fit.x[1] - fit.x[0] - std::log(4.0)) < 10 * root_epsilon);
  CHECK(refuses("in row 1", [&] { fastopt::Multinomial(a, Vector{{0, 2, 0, 0, 2, 2}}); }));
}

TEST(an_l1_penalty_shrinks_to_exact_zeros) {
  const Matrix identity = Matrix::Identity(3, 3);
  const Vector y{{3, -2, 0.5}};
  const Vector shrunk{{2, -1, 0}};
  fastopt::LeastSquares lasso(identity, y, {.l1 = 1});
  const auto fit = fastopt::minimize(lasso, Vector::Ones(3), fastopt::ProximalNewton{});
  CHECK_SOLVED(fit, shrunk, root_epsilon);
  CHECK(fit.x[2] == 0 && fit.gap_bound.has_value());
  CHECK(fastopt::path(lasso).fits.front().x.isZero(0));

  fastopt::LeastSquares smooth(identity, y);
  const Options l1{.l1 = Vector::Ones(1)};
  CHECK_SOLVED(fastopt::minimize(smooth, Vector::Ones(3), fastopt::Lbfgs{}, l1), shrunk,
               root_epsilon);
  const Options positive{.prox = [](Vector& v, Scalar /*step*/) { v = v.cwiseMax(Scalar{0}); }};
  CHECK_SOLVED(fastopt::minimize(smooth, Vector::Ones(3), fastopt::Nesterov{}, positive),
               y.cwiseMax(Scalar{0}), 10 * root_epsilon);
}

}  // namespace test
