// Least squares, trust regions and error bars.
#include "problems.hpp"

namespace test {
namespace {

struct Decay {
  static constexpr Index points = 20;
  Vector t = Vector::LinSpaced(points, 0, 4);
  Vector solution{{5, 0.75}};

  [[nodiscard]] Vector model(const Vector& p) const { return p[0] * (-p[1] * t).array().exp(); }
  void operator()(const Vector& p, Vector& r) const { r = model(p) - model(solution); }
  [[nodiscard]] Matrix slopes(const Vector& p) const {
    Matrix out(points, 2);
    out << model(p) / p[0], -t.cwiseProduct(model(p));
    return out;
  }
};

struct DenseDecay : Decay {
  void jacobian(const Vector& p, Matrix& out) const { out = slopes(p); }
};

struct SparseDecay : Decay {
  void jacobian(const Vector& p, Sparse& out) const { out = slopes(p).sparseView(); }
};

TEST(equal_bounds_fix_a_variable) {
  const Vector lower{{0, 0.75}};
  const Vector upper{{10, 0.75}};
  const auto fit =
      fastopt::least_squares(SparseDecay{}, Decay::points, Vector::Ones(2), {.covariance = true},
                             {.keep_iterates = true, .bounds = {lower, upper}});
  CHECK_SOLVED(fit, Decay{}.solution, root_epsilon / 16);
  CHECK(fit.covariance(0, 0) > 0 && fit.covariance.col(1).isZero(0));
  CHECK(fit.sparse_jacobian.cols() == 2 && (fit.iterates.row(1).array() == 0.75).all());
}

TEST(counts_are_fitted_by_their_deviance) {
  // The best constant rate is the mean count, and its variance is that over their number.
  const Vector counts{{0, 3, 1, 0, 2, 0}};
  const auto rate = [](const Vector& p, Vector& means) { means.setConstant(p[0]); };
  const auto fit =
      fastopt::least_squares(rate, 6, Vector{{20}}, {.covariance = true, .counts = counts});
  CHECK_SOLVED(fit, Vector::Ones(1), 10 * root_epsilon);
  CHECK(std::abs(6 * fit.covariance(0, 0) - 1) < 1e-2);
}

TEST(least_squares_takes_every_kind_of_jacobian) {
  const Decay decay;
  const Vector x0{{1, 2}};
  CHECK_SOLVED(fastopt::least_squares(decay, Decay::points, x0), decay.solution, root_epsilon);
  CHECK_SOLVED(fastopt::least_squares(SparseDecay{}, Decay::points, x0), decay.solution,
               root_epsilon);
  const auto fit = fastopt::least_squares(DenseDecay{}, Decay::points, x0, {.covariance = true});
  CHECK_SOLVED(fit, decay.solution, root_epsilon);
  const Matrix J = decay.slopes(decay.solution);
  CHECK(relative_error(fit.covariance * J.transpose() * J, Matrix::Identity(2, 2)) < 1e-3);
}

TEST(least_squares_honours_bounds) {
  const auto fit = fastopt::least_squares(Decay{}, Decay::points, Vector{{1, 2}}, {},
                                          {.bounds = {Vector{{0, 1}}, Vector{{9, 9}}}});
  CHECK(fit.success() && fit.x[1] == 1);
}

TEST(trust_regions_solve_a_curved_valley) {
  const auto valley = [](const Vector& x, Vector& g) {
    const Scalar across = x[1] - x[0] * x[0];
    g << -40 * across * x[0] + 2 * (x[0] - 1), 20 * across;
    return 10 * across * across + (x[0] - 1) * (x[0] - 1);
  };
  const Vector x0{{-1, 2}};
  const double tolerance = 100 * root_epsilon;
  CHECK_SOLVED(fastopt::minimize(valley, x0, fastopt::TrustExact{}), Vector::Ones(2), tolerance);
  CHECK_SOLVED(fastopt::minimize(valley, x0, fastopt::TrustKrylov{}), Vector::Ones(2), tolerance);
  CHECK_SOLVED(fastopt::minimize(valley, x0, fastopt::TrustNcg{}), Vector::Ones(2), tolerance);
  CHECK_SOLVED(fastopt::minimize(valley, x0, fastopt::Dogleg{}), Vector::Ones(2), tolerance);
}

TEST(covariance_inverts_the_hessian) {
  const Matrix H = tridiagonal(4, 2.5);
  const auto value = [&](const Vector& x) { return std::exp(x.dot(H * x) / 2); };
  const auto found = fastopt::covariance(value, Vector::Zero(4));
  CHECK(relative_error(found.matrix * H, Matrix::Identity(4, 4)) < 30 * root_epsilon);
  const auto given =
      fastopt::covariance(fastopt::Quadratic(H, Vector::Zero(4).eval()), Vector::Zero(4));
  CHECK(relative_error(given.matrix * H, Matrix::Identity(4, 4)) < root_epsilon);
}

}  // namespace
}  // namespace test
