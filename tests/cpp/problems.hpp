// Problems with known answers, and the list of methods.
#pragma once

#include <Eigen/SparseCore>
#include <random>

#include "check.hpp"

namespace test {

using Sparse = Eigen::SparseMatrix<Scalar>;

/// Entries in [-1, 1]. The engine is fixed by the standard, which its distributions are not.
inline Matrix random_matrix(Index rows, Index cols, unsigned seed) {
  std::mt19937 engine(seed);
  Matrix matrix(rows, cols);
  for (Index i = 0; i < matrix.size(); ++i) matrix(i) = static_cast<Scalar>(engine()) / 0x1p31F - 1;
  return matrix;
}

/// The matrix with `diagonal` on its diagonal and -1 beside it.
inline Sparse tridiagonal(Index n, Scalar diagonal) {
  Sparse matrix(n, n);
  for (Index j = 0; j < n; ++j) {
    matrix.startVec(j);
    if (j > 0) matrix.insertBack(j - 1, j) = -1;
    matrix.insertBack(j, j) = diagonal;
    if (j + 1 < n) matrix.insertBack(j + 1, j) = -1;
  }
  matrix.finalize();
  return matrix;
}

/// Has its minimum at (1, 1).
inline constexpr auto rosenbrock = [](const auto& x, auto& gradient) {
  const Scalar bend = x[1] - x[0] * x[0];
  gradient[0] = -400 * x[0] * bend - 2 * (1 - x[0]);
  gradient[1] = 200 * bend;
  return 100 * bend * bend + (1 - x[0]) * (1 - x[0]);
};

/// Separable, convex and not quadratic, with its minimum at `centre`. It allocates nothing.
struct Bowl {
  Vector centre;
  Vector curvatures;

  Bowl(Index n, Scalar condition) : centre(random_matrix(n, 1, 1)), curvatures(n) {
    for (Index i = 0; i < n; ++i) {
      curvatures[i] = std::pow(condition, static_cast<Scalar>(i) / static_cast<Scalar>(n - 1));
    }
  }

  [[nodiscard]] Vector start() const { return Vector::Zero(centre.size()); }

  template <class Point>
  Scalar operator()(const Point& x, Point& gradient) const {
    const Scalar* middle = centre.data();
    const Scalar* curvature = curvatures.data();
    double value = 0;
    for (Index i = 0; i < x.size(); ++i) {
      const Scalar d = x[i] - middle[i];
      gradient[i] = curvature[i] * d + d * d * d;
      value += curvature[i] * d * d / 2 + d * d * d * d / 4;
    }
    return static_cast<Scalar>(value);
  }
};

inline fastopt::Bounds<Scalar> box(Index n, Scalar radius) {
  return {Vector::Constant(n, -radius), Vector::Constant(n, radius)};
}

/// Any method's settings. With one type for all, each objective is compiled only once.
class AnyMethod {
  using Run = fastopt::detail::Run<Scalar>;

 public:
  template <class Settings>
  AnyMethod(const char* name, const Settings& settings)
      : name_(name), make_([settings](Run& run) { return settings.make(run); }) {}

  auto make(Run& run) const {
    suite().context = name_;
    return make_(run);
  }

 private:
  const char* name_;
  std::function<fastopt::detail::Algorithm<Scalar>(Run&)> make_;
};

inline std::vector<AnyMethod> first_order_methods() {
  return {{"gd", fastopt::GradientDescent{}},
          {"heavy-ball", fastopt::HeavyBall{}},
          {"nesterov", fastopt::Nesterov{}},
          {"adagrad", fastopt::AdaGrad{}},
          {"subgradient", fastopt::Subgradient{}},
          {"cg", fastopt::NonlinearCg{}},
          {"bfgs", fastopt::Bfgs{}},
          {"l-bfgs", fastopt::Lbfgs{}}};
}

inline std::vector<AnyMethod> all_methods() {
  std::vector<AnyMethod> methods = first_order_methods();
  methods.emplace_back("full adagrad", fastopt::AdaGrad{.full_matrix = true});
  methods.emplace_back("newton", fastopt::Newton{});
  methods.emplace_back("newton-cg", fastopt::NewtonCg{});
  return methods;
}

}  // namespace test
