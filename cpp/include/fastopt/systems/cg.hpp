// Linear conjugate gradients, which succeed only on the true residual.
// The recurrence is Algorithm 5.3 of Nocedal and Wright (2006).
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <string>
#include <utility>

#include "fastopt/linalg/cg_recurrence.hpp"
#include "fastopt/linalg/matrix_view.hpp"
#include "fastopt/run/budget.hpp"

namespace fastopt {

template <class Scalar>
struct CgOptions {
  /// Success is |b - A x| <= max(rtol |b|, atol).
  double rtol = 1e-5;
  double atol = 0;
  /// Unset, ten times the number of unknowns.
  std::optional<Index> max_iterations{};
  /// Empty: zeros.
  Vector<Scalar> x0{};
  /// Applies an approximation to the inverse of A.
  Operator<Scalar> preconditioner{};
  /// Sees x after each iteration. Returning true ends the run.
  std::function<bool(const Vector<Scalar>&)> callback{};
  /// Polled about twenty times a second. Returning true ends the run.
  std::function<bool()> interrupt{};
};

template <class Scalar>
struct CgResult {
  Vector<Scalar> x;
  /// |b - A x|, computed afresh.
  Scalar residual{};
  Index iterations = 0;
  Reason reason = Reason::running;
  std::string message;

  [[nodiscard]] bool success() const { return reason == Reason::converged; }
};

namespace detail {

/// The recurrence's residual drifts from the true one. Whenever it claims convergence the true one
/// is computed, and the recurrence starts again from that, for as long as this helps.
template <class Scalar>
class CgSolver {
 public:
  /// The `matrix` may be null. If not, it offers a faster product to the recurrence.
  CgSolver(Operator<Scalar> multiply, SharedMatrix<Scalar> matrix, const VectorView<Scalar>& b,
           CgOptions<Scalar> options)
      : multiply_(std::move(multiply)),
        matrix_(std::move(matrix)),
        b_(b),
        options_(std::move(options)) {
    require_not_negative("rtol", options_.rtol);
    require_not_negative("atol", options_.atol);
    require_not_negative("maxiter", options_.max_iterations);
    require(b.size() > 0, "b is empty");
    require(b.allFinite(), "b is not finite: it holds NaN or infinity");
    if (matrix_) require_square(*matrix_, "A", b.size());
    x_ = std::move(options_.x0);
    require(x_.size() == 0 || x_.size() == b.size(), "x0 has ", x_.size(), " entries, but b has ",
            b.size());
    require(x_.allFinite(), "x0 is not finite: it holds NaN or infinity");
  }

  CgResult<Scalar> solve() {
    cg_.residual = b_;
    Scalar residual = norm(cg_.residual, 2);
    require(std::isfinite(residual), "b is so large that its norm overflows; scale it down");
    tolerance_ =
        std::max(static_cast<Scalar>(options_.rtol) * residual, static_cast<Scalar>(options_.atol));
    if (x_.size() == 0 || residual == 0) {
      x_.setZero(b_.size());
    } else {
      residual = true_residual();
    }
    Reason reason = Reason::running;
    Scalar lowest = residual;
    int futile_rounds = 0;
    while (!(residual <= tolerance_) && reason == Reason::running) {
      reason = std::isfinite(residual) ? iterate(residual) : Reason::non_finite;
      residual = true_residual();
      futile_rounds = residual < static_cast<Scalar>(0.9) * lowest ? 0 : futile_rounds + 1;
      lowest = std::min(lowest, residual);
      if (futile_rounds == 3 && reason == Reason::running) reason = Reason::stalled;
    }
    if (residual <= tolerance_) reason = Reason::converged;
    std::string message = explain(reason, residual);
    return {std::move(x_), residual, budget_.iterations, reason, std::move(message)};
  }

 private:
  static Index affordable(Index n) {
    constexpr double vectors = 4;  // x, the residual, the direction and its image
    require_memory(vector_bytes<Scalar>(n, vectors), "cg", n, "it cannot do with less");
    return n;
  }

  Scalar true_residual() {
    multiply_(x_, cg_.image);
    cg_.residual = b_ - cg_.image;
    return std::isnan(cg_.residual.sum()) ? not_a_number<Scalar> : norm(cg_.residual, 2);
  }

  /// One run of the recurrence. `running` means that it claims convergence.
  Reason iterate(Scalar residual) {
    // Scaling by a power of two changes no digit, and keeps the squares in range.
    const Scalar unit = std::scalbn(Scalar{1}, std::ilogb(residual));
    cg_.residual /= unit;
    cg_.start(options_.preconditioner);
    // A later run aims lower, to leave room for the drift that made it necessary.
    const Scalar aim = budget_.iterations == 0 ? tolerance_ : tolerance_ / 2;
    const Scalar target = std::max(aim / unit, epsilon<Scalar> * epsilon<Scalar>);
    while (!budget_.out_of_iterations()) {
      if (const Reason stop = budget_.poll(); stop != Reason::running) return stop;
      const Scalar curvature = multiply_direction();
      // The recurrence often gets past negative curvature, and the true residual is the judge.
      indefinite_ = indefinite_ || curvature <= 0;
      indefinite_preconditioner_ = indefinite_preconditioner_ || cg_.energy() <= 0;
      if (!std::isfinite(curvature)) return Reason::non_finite;
      if (curvature == 0 || cg_.energy() == 0) return Reason::not_a_minimum;
      if (!cg_.advance(curvature, options_.preconditioner, x_, unit)) return Reason::diverged;
      ++budget_.iterations;
      if (options_.callback && options_.callback(x_)) return Reason::callback;
      if (cg_.squared_norm() <= target * target) return Reason::running;
      if (cg_.squared_norm() * epsilon<Scalar> * epsilon<Scalar> > 1) return Reason::diverged;
    }
    return Reason::max_iterations;
  }

  Scalar multiply_direction() {
    if (matrix_) return matrix_->multiply_symmetric(cg_.direction.data(), cg_.image.data());
    multiply_(cg_.direction, cg_.image);
    return dot(cg_.direction, cg_.image);
  }

  std::string explain(Reason reason, Scalar residual) {
    const std::string standing =
        text("the residual is ", residual, " against a tolerance of ", tolerance_, ".");
    if (reason == Reason::converged) return "Converged: " + standing;
    if (status(reason) == 99) return budget_.describe(reason) + "; " + standing;
    const std::string event =
        resumable(reason) ? budget_.describe(reason) : "No solution was found";
    return text(event, "; ", standing, " ", diagnose(reason));
  }

  const char* diagnose(Reason reason) {
    if (reason == Reason::non_finite) {
      if (matrix_) require_finite(*matrix_, "A");
      return "A product with A or M is not finite.";
    }
    if (!seems_symmetric(multiply_, b_.size()))
      return "A is not symmetric, which cg needs; use GMRES.";
    if (indefinite_preconditioner_) return "The preconditioner M is not positive definite.";
    if (indefinite_) return "A is not positive definite, which cg needs; use MINRES.";
    if (reason == Reason::stalled)
      return "Rounding error in A x is larger than the tolerance; raise rtol.";
    if (reason == Reason::diverged) return "A is singular, or nearly so.";
    return "Raise maxiter, or give a preconditioner.";
  }

  Operator<Scalar> multiply_;
  SharedMatrix<Scalar> matrix_;
  const VectorView<Scalar>& b_;
  CgOptions<Scalar> options_;
  Budget budget_{options_.max_iterations.value_or(10 * b_.size()), {}, {}, options_.interrupt};
  CgRecurrence<Scalar> cg_{affordable(b_.size())};
  Vector<Scalar> x_;
  Scalar tolerance_ = 0;
  bool indefinite_ = false;
  bool indefinite_preconditioner_ = false;
};

}  // namespace detail

/// Solves A x = b. A is symmetric positive definite: an Eigen matrix, dense or sparse, or a
/// function `A(v, out)` that writes the product.
template <class System, class Rhs>
CgResult<typename Rhs::Scalar> cg(System&& A, const Eigen::MatrixBase<Rhs>& b,
                                  CgOptions<typename Rhs::Scalar> options = {}) {
  using Scalar = typename Rhs::Scalar;
  using Solver = detail::CgSolver<Scalar>;
  const VectorView<Scalar> right_side(b);
  if constexpr (requires { A.rows(); } || requires { A->rows(); }) {
    const auto matrix = detail::view<Scalar>(std::forward<System>(A));
    return Solver(detail::product_with(matrix), matrix, right_side, std::move(options)).solve();
  } else {
    return Solver(std::ref(A), nullptr, right_side, std::move(options)).solve();
  }
}

}  // namespace fastopt
