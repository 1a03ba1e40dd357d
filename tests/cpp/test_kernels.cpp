// The kernels agree with Eigen at every register width, whichever this processor has.
#include "check.hpp"

namespace test {
namespace {

namespace inner = fastopt::detail;

Matrix jittered(Index rows, Index cols, Index stream) {
  Vector entries(rows * cols);
  inner::fill_with_jitter(entries, stream);
  return entries.reshaped(rows, cols);
}

const double few_ulps = 50 * std::numeric_limits<Scalar>::epsilon();

template <std::size_t Bytes, class Table>
Table table_of_width() {
  return inner::FASTOPT_INSTRUCTIONS::filled<Bytes>(Table{});
}

/// The vectors are positive, so that nothing cancels.
template <std::size_t Bytes>
void check_dense(Index length, Index count) {
  const auto loops = table_of_width<Bytes, inner::DenseKernels<Scalar, float>>();
  const Eigen::MatrixXf stored = jittered(length, count, 1).cwiseAbs().cast<float>();
  const Matrix a = stored.cast<Scalar>();
  const Vector v = jittered(length, 1, 2).cwiseAbs();
  const Vector w = jittered(count, 1, 3).cwiseAbs();
  const inner::Panel<float> panel{stored.data(), length, count, length};
  const Scalar* vectors = v.data();

  Vector dots = Vector::Zero(count);
  loops.add_dots(panel, &vectors, dots.data());
  loops.add_dots_of_squares(panel, &vectors, dots.data());
  CHECK_CLOSE(dots, (a + a.cwiseAbs2()).transpose() * v, few_ulps);
  Vector sum = Vector::Zero(length);
  loops.add_combination(panel, w.data(), sum.data());
  loops.add_combination_of_squares(panel, w.data(), sum.data());
  loops.add(length, 2, stored.data(), v.data(), sum.data());
  CHECK_CLOSE(sum, (a + a.cwiseAbs2()) * w + 2 * a.col(0).cwiseProduct(v), few_ulps);
  CHECK(std::abs(loops.dot(length, stored.data(), vectors, vectors) / a.col(0).dot(v.cwiseAbs2()) -
                 1) < few_ulps);

  // Four streams of one row each, which are both the fresh and the cached ones.
  Vector values = w.head(4);
  const std::array<Scalar*, 4> streams{values.data(), &values[1], &values[2], &values[3]};
  loops.dots_and_combination({stored.data(), length, 4, length}, stored.data(), 1, vectors,
                             streams.data(), sum.setZero().data());
  CHECK_CLOSE(values, a.leftCols(4).transpose() * v, few_ulps);
  CHECK_CLOSE(sum, a.leftCols(4) * w.head(4), few_ulps);

  const Matrix left = jittered(length, count, 4);
  Matrix product = Matrix::Ones(length, length);
  loops.add_product({left.data(), length, count, length}, {stored.data(), count, length, length, 1},
                    product.data(), length);
  CHECK_CLOSE(product, (left * a.transpose()).array() + 1, few_ulps);
}

template <std::size_t Bytes>
void check_own_numbers(Index n) {
  const auto loops = table_of_width<Bytes, inner::ScalarKernels<Scalar>>();
  const Index height = loops.strip_height;
  const Matrix p = jittered(n, 5, 5);
  Vector packed = Vector::Zero((n + height) * 5);
  for (Index i = 0; i < n; ++i) {
    for (Index k = 0; k < 5; ++k)
      packed[i / height * height * 5 + k * height + i % height] = p(i, k);
  }
  Matrix c = Matrix::Zero(n, n);
  loops.add_outer_products({packed.data(), n, 5, 5}, -1, {0, n}, c.data(), n);
  CHECK_CLOSE(c, Matrix((-p * p.transpose()).triangularView<Eigen::Lower>()), few_ulps);

  Vector q = p.col(0).cwiseAbs();
  const Vector v = p.col(1).cwiseAbs();
  const Scalar expected = (q + 3 * v).dot(v);
  CHECK(std::abs(loops.add_then_dot(n, 3, v.data(), q.data(), v.data()) / expected - 1) < few_ulps);

  const Vector before = q;
  CHECK(std::abs(loops.add_then_square(n, 2, v.data(), q.data()) / (before + 2 * v).squaredNorm() -
                 1) < few_ulps);
  Vector d = before;
  loops.step_then_turn(n, 2, 3, v.data(), d.data(), q.data());
  CHECK_CLOSE(q, 3 * before + 2 * v, few_ulps);
  CHECK_CLOSE(d, v + 3 * before, few_ulps);

  const auto sparse = table_of_width<Bytes, inner::SparseKernels<Scalar, float, int>>();
  const std::array values{2.F, -3.F};
  const std::array indices{4, 1};
  sparse.gather({values.data(), indices.data(), 2}, n, p.data(), q.setZero().data());
  CHECK_CLOSE(q, 2 * p.col(4) - 3 * p.col(1), few_ulps);
  Matrix scattered = Matrix::Zero(n, 5);
  sparse.scatter({values.data(), indices.data(), 2}, n, v.data(), scattered.data());
  CHECK_CLOSE(scattered.rowwise().sum(), -v, few_ulps);
}

template <std::size_t Bytes>
void check_exponentials() {
  const auto loops = table_of_width<Bytes, inner::ScalarKernels<Scalar>>();
  const auto check = [](auto kernel, auto exact, const Vector& x) {
    Vector y = x;
    kernel(y.size(), y.data());
    const Vector ratios = y.binaryExpr(x, [&](Scalar got, Scalar at) { return got / exact(at); });
    CHECK_CLOSE(ratios, Vector::Ones(x.size()), 3 * std::numeric_limits<Scalar>::epsilon());
  };
  const Vector wide = Vector::LinSpaced(2002, -1, 1) * (sizeof(Scalar) > 4 ? 700 : 84);
  const Vector small =
      (Vector::LinSpaced(1001, -40, 4).array().exp() * jittered(1001, 1, 6).array());
  for (const Vector& x : {wide, small}) {
    check(loops.exp, [](Scalar t) { return std::exp(t); }, x);
    check(loops.expm1, [](Scalar t) { return std::expm1(t); }, x);
    check(loops.log1p, [](Scalar t) { return std::log1p(t); }, x.cwiseAbs());
  }
  std::array edges{-inner::infinity<Scalar>, inner::not_a_number<Scalar>, Scalar{1e30F}};
  loops.exp(3, edges.data());
  CHECK(edges[0] == 0 && std::isnan(edges[1]) && std::isfinite(edges[2]));
}

template <std::size_t Bytes>
void check_kernels() {
  for (const Index n : {2, 3, 4, 7, 8, 13, 16, 25, 31, 32, 49, 70, 101}) {
    suite().context = inner::text(Bytes, " bytes, n = ", n);
    check_dense<Bytes>(n, 4 + n % 19);
    check_own_numbers<Bytes>(n);
  }
  check_exponentials<Bytes>();
}

}  // namespace

TEST(kernels_agree_at_every_width) {
  check_kernels<16>();
  check_kernels<32>();
  check_kernels<64>();
}

}  // namespace test
