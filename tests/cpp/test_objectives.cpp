// The built-in objectives against their formulas, in every layout and under every method.
#include "problems.hpp"

namespace test {
namespace {

/// Calls `body` with `dense` in each of the four layouts.
template <class Body>
void for_layouts(const Matrix& dense, const Body& body) {
  const Sparse columns = dense.sparseView();
  body(dense);
  body(Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>(dense));
  body(columns);
  body(Eigen::SparseMatrix<Scalar, Eigen::RowMajor>(columns));
}

struct Regression {
  static constexpr Scalar l2 = 0.125;
  // Sizes that leave a remainder after the kernels' blocks.
  Index rows = 45;
  Matrix A =
      random_matrix(rows, 7, 2).unaryExpr([](Scalar a) { return std::abs(a) < 0.3 ? 0 : a; });
  Vector y = random_matrix(rows, 1, 3).unaryExpr([](Scalar a) -> Scalar { return a < 0 ? -1 : 1; });
  Vector weights = random_matrix(rows, 1, 4).cwiseAbs();

  [[nodiscard]] fastopt::ModelOptions<Scalar> options() const {
    return {.l2 = l2, .weights = weights, .intercept = true};
  }
};

/// A loss with its first two derivatives.
using Loss = std::array<Scalar, 3> (*)(Scalar prediction, Scalar y);

template <class Model>
void check_formulas(Model model, const Regression& data, Scalar scale, Loss loss) {
  const Index n = model.size();
  const Vector x = random_matrix(n, 1, 5);
  Vector row = Vector::Constant(n, Regression::l2);
  row[n - 1] = 0;
  Matrix hessian = row.asDiagonal();
  Vector gradient = hessian * x;
  Scalar value = gradient.dot(x) / 2;
  for (Index i = 0; i < data.A.rows(); ++i) {
    for (Index j = 0; j < n; ++j) row[j] = j < n - 1 ? data.A(i, j) : 1;
    const auto [f, slope, curvature] = loss(row.dot(x), data.y[i]);
    const Scalar weight = scale * data.weights[i];
    value += weight * f;
    gradient += weight * slope * row;
    for (Index j = 0; j < n; ++j) hessian.col(j) += weight * curvature * row[j] * row;
  }

  const double tolerance = 100 * root_epsilon * root_epsilon;
  Vector out(n);
  CHECK(std::abs(model(x, out) - value) <= tolerance * value);
  CHECK_CLOSE(out, gradient, tolerance);
  model.hessian_product(x, gradient, out);
  CHECK_CLOSE(out, hessian * gradient, tolerance);
  Matrix dense(n, n);
  model.hessian(x, dense);
  CHECK_CLOSE(dense, hessian, tolerance);
  Sparse sparse(n, n);
  model.hessian(x, sparse);
  CHECK_CLOSE(Matrix(sparse), hessian, tolerance);
  CHECK(model.lipschitz() >= hessian.diagonal().maxCoeff());
}

/// The objective is strongly convex, so a small gradient proves that the minimum is near.
template <class Objective>
void check_every_method(Objective objective) {
  const Vector x0 = Vector::Zero(objective.size());
  Vector gradient = x0;
  objective(x0, gradient);
  const Scalar at_start = gradient.norm();
  for (const AnyMethod& method : all_methods()) {
    const auto result = fastopt::minimize(objective, x0, method);
    objective(result.x, gradient);
    CHECK(result.success());
    CHECK(gradient.norm() <= 2e-3 * at_start);
  }
}

TEST(least_squares_follows_its_formula_and_is_solved) {
  const Regression data;
  for_layouts(data.A, [&](const auto& A) {
    check_formulas(
        fastopt::LeastSquares(A, data.y, data.options()), data, 1,
        [](Scalar z, Scalar y) { return std::array<Scalar, 3>{(z - y) * (z - y) / 2, z - y, 1}; });
  });
  check_every_method(fastopt::LeastSquares(data.A, data.y, data.options()));
}

TEST(logistic_follows_its_formula_and_is_solved) {
  const Regression data;
  for_layouts(data.A, [&](const auto& A) {
    check_formulas(fastopt::Logistic(A, data.y, data.options()), data, 1 / data.weights.sum(),
                   [](Scalar z, Scalar y) {
                     const Scalar wrong = 1 / (1 + std::exp(y * z));
                     return std::array{std::log1p(std::exp(-y * z)), -y * wrong,
                                       wrong * (1 - wrong)};
                   });
  });
  check_every_method(fastopt::Logistic(data.A, data.y, data.options()));
}

/// width^2 (sqrt(1 + ((z - y)/width)^2) - 1), with no more than any loss must have.
struct PseudoHuberLoss : fastopt::detail::LossDefaults {
  using Block = fastopt::detail::RowBlock<Scalar>;
  using Rows = fastopt::detail::RowData<Scalar>;

  Scalar width = 1;

  static double max_curvature() { return 1; }
  static Vector targets(Vector y) { return y; }

  fastopt::detail::RowSums<Scalar> evaluate(Block& z, Rows rows) const {
    const Block r = z - Vector::Map(rows.y, z.size()).array();
    const Block root = (width * width + r.square()).sqrt();
    z = width * r / root;
    return rows.sum(width * (root - width), z);
  }

  void curvature(Block& z, Rows rows) const {
    z = (1 + ((z - Vector::Map(rows.y, z.size()).array()) / width).square()).rsqrt().cube();
  }

  /// Always true, and so proves nothing.
  static Scalar conjugate_gap(const fastopt::detail::RowState<Scalar>& /*row*/, Scalar /*change*/) {
    return std::numeric_limits<Scalar>::infinity();
  }
};

TEST(a_linear_model_takes_a_loss_with_a_parameter) {
  // Each block of rows must get its own targets.
  const Regression data{.rows = fastopt::detail::row_block + 45};
  const auto model = [&](const auto& A) {
    return fastopt::detail::LinearModel<Scalar, PseudoHuberLoss>(fastopt::detail::view<Scalar>(A),
                                                                 data.y, data.options(), {{}, 2});
  };
  for_layouts(data.A, [&](const auto& A) {
    check_formulas(model(A), data, 1 / data.weights.sum(), [](Scalar z, Scalar y) {
      const Scalar root = std::sqrt(1 + (z - y) * (z - y) / 4);
      return std::array<Scalar, 3>{4 * (root - 1), (z - y) / root, 1 / (root * root * root)};
    });
  });
  check_every_method(model(data.A));
}

template <class Objective>
void check_gap_bound(Objective objective) {
  const Vector x0 = Vector::Ones(objective.size());
  const auto solved = fastopt::minimize(objective, x0, fastopt::Newton{});
  CHECK(solved.gap_bound.value_or(1) <= root_epsilon * solved.value);
  const auto start = fastopt::minimize(objective, x0, fastopt::Newton{}, {.max_iterations = 0});
  CHECK(start.gap_bound.value_or(0) >= start.value - solved.value);
  CHECK(start.gap_bound <= 1.001 * start.gradient.squaredNorm() / (2 * Regression::l2));
}

TEST(a_penalty_bounds_the_gap_with_no_option_set) {
  const Regression data;
  check_gap_bound(fastopt::LeastSquares(data.A, data.y, {.l2 = Regression::l2}));
  check_gap_bound(fastopt::Logistic(data.A, data.y, {.l2 = Regression::l2}));
  // The intercept is not penalized.
  fastopt::Logistic partly(data.A, data.y, data.options());
  CHECK(!fastopt::minimize(partly, Vector(Vector::Zero(8)), fastopt::Newton{}).gap_bound);
}

TEST(wide_logistic_data_are_nearly_fitted_by_the_first_step) {
  const Matrix dense =
      random_matrix(40, 300, 8).unaryExpr([](Scalar a) { return std::abs(a) < 0.8 ? 0 : a; });
  const Eigen::SparseMatrix<Scalar, Eigen::RowMajor> A = dense.sparseView();
  const Vector y = random_matrix(40, 1, 9).cwiseSign();
  for (const bool intercept : {false, true}) {
    fastopt::Logistic objective(A, y, {.l2 = Scalar{1} / 100, .intercept = intercept});
    const Vector x0 = Vector::Zero(objective.size());
    const auto exact = fastopt::minimize(objective, x0, fastopt::Newton{});
    const auto first = fastopt::minimize(objective, x0, fastopt::NewtonCg{}, {.max_iterations = 1});
    CHECK(exact.success());
    CHECK(first.value <= 1.01 * exact.value);
    CHECK(fastopt::minimize(objective, x0, fastopt::NewtonCg{}).success());
  }
}

TEST(logistic_does_not_overflow_at_large_margins) {
  const Matrix A = Matrix::Ones(2, 1);
  fastopt::Logistic objective(A, Vector{{1, -1}});
  Vector gradient(1);
  CHECK(objective(Vector{{1e4}}, gradient) == 5000);
  CHECK(gradient[0] == 0.5);
}

TEST(logistic_does_not_overflow_on_many_undecided_rows) {
  const Index rows = 1023;
  fastopt::Logistic objective(Matrix(Matrix::Ones(rows, 1)), random_matrix(rows, 1, 3).cwiseSign());
  Vector gradient(1);
  CHECK(std::abs(objective(Vector{{0}}, gradient) - std::log(2.0)) <= root_epsilon / 100);
}

TEST(quadratic_is_solved_in_every_layout) {
  const Matrix dense = tridiagonal(9, 3);
  const Vector solution = random_matrix(9, 1, 6);
  const Vector b = dense * solution;
  for_layouts(dense, [&](const auto& A) {
    const auto result =
        fastopt::minimize(fastopt::Quadratic(A, b), Vector(Vector::Zero(9)), fastopt::Newton{});
    CHECK_SOLVED(result, solution, root_epsilon);
    CHECK(std::abs(result.value + b.dot(solution) / 2) <= root_epsilon);
  });
  check_every_method(fastopt::Quadratic(dense, b));
}

TEST(an_objective_keeps_a_temporary_matrix_alive) {
  const fastopt::Quadratic objective(tridiagonal(3, 2), Vector{{0, 0, 0}});
  Vector gradient(3);
  CHECK(objective(Vector{{1, 1, 1}}, gradient) == 1);
}

TEST(finite_differences_count_every_call) {
  const Bowl bowl(4, 10);
  Index calls = 0;
  const auto value = [&](const Vector& x) {
    ++calls;
    Vector unused = x;
    return bowl(x, unused);
  };
  const auto result = fastopt::minimize(fastopt::FiniteDifferences<decltype(value), Scalar>(value),
                                        bowl.start(), fastopt::Bfgs{});
  CHECK_SOLVED(result, bowl.centre, 1e-3);
  CHECK(result.evaluations == calls);
}

TEST(bad_data_throw) {
  const Regression data;
  const Vector two = Vector::Ones(2);
  CHECK(refuses("entries", [&] { fastopt::LeastSquares(data.A, two); }));
  const Vector above_one = data.weights.array() + 1;
  CHECK(refuses("labels", [&] { fastopt::Logistic(data.A, above_one); }));
  CHECK(refuses("symmetric", [&] { fastopt::Quadratic(random_matrix(2, 2, 7), two); }));
}

}  // namespace
}  // namespace test
