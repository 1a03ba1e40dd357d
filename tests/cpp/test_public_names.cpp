// The public names of version 0.2, and the order of the fields of each struct. That this compiles
// is the test. Add to it, but never change or remove what a release had. Members that take or
// return something from `detail` are left out.
#include <concepts>
#include <cstddef>
#include <span>
#include <utility>

#include "fastopt/fastopt.hpp"

namespace public_names {

// NOLINTBEGIN(misc-unused-using-decls)
using fastopt::AdaGrad;
using fastopt::Ball;
using fastopt::Beta;
using fastopt::Bfgs;
using fastopt::Bounds;
using fastopt::Brent;
using fastopt::cg;
using fastopt::CgOptions;
using fastopt::CgResult;
using fastopt::cholesky_preconditioner;
using fastopt::Constraint;
using fastopt::Covariance;
using fastopt::covariance;
using fastopt::diagonal_preconditioner;
using fastopt::DifferenceOptions;
using fastopt::Differentiated;
using fastopt::Dogleg;
using fastopt::FiniteDifferences;
using fastopt::FitOptions;
using fastopt::FitResult;
using fastopt::FitTolerances;
using fastopt::Foresight;
using fastopt::GradientDescent;
using fastopt::HeavyBall;
using fastopt::Huber;
using fastopt::incomplete_cholesky_preconditioner;
using fastopt::Index;
using fastopt::Iteration;
using fastopt::Lbfgs;
using fastopt::least_squares;
using fastopt::LeastSquares;
using fastopt::LineSearch;
using fastopt::LineValue;
using fastopt::Logistic;
using fastopt::Matrix;
using fastopt::minimize;
using fastopt::ModelOptions;
using fastopt::Multinomial;
using fastopt::name;
using fastopt::NelderMead;
using fastopt::Nesterov;
using fastopt::Newton;
using fastopt::NewtonCg;
using fastopt::NonlinearCg;
using fastopt::Objective;
using fastopt::Operator;
using fastopt::Optimizer;
using fastopt::Options;
using fastopt::Path;
using fastopt::path;
using fastopt::Poisson;
using fastopt::ProximalNewton;
using fastopt::Quadratic;
using fastopt::Reason;
using fastopt::Result;
using fastopt::resumable;
using fastopt::Rho;
using fastopt::RobustLoss;
using fastopt::root;
using fastopt::RootOptions;
using fastopt::RootResult;
using fastopt::Slsqp;
using fastopt::SparseMatrix;
using fastopt::status;
using fastopt::Step;
using fastopt::StepRule;
using fastopt::Subgradient;
using fastopt::Trace;
using fastopt::Traced;
using fastopt::TrustConstr;
using fastopt::TrustExact;
using fastopt::TrustKrylov;
using fastopt::TrustNcg;
using fastopt::TrustRegion;
using fastopt::Tweedie;
using fastopt::Vector;
using fastopt::VectorView;

namespace online {
using fastopt::online::AdaGrad;
using fastopt::online::FollowTheRegularizedLeader;
using fastopt::online::Learner;
}  // namespace online
// NOLINTEND(misc-unused-using-decls)

using Scalar = TEST_SCALAR;
using V = Vector<Scalar>;
using M = Matrix<Scalar>;

/// A field and its place. It converts to the field's type, and to no other.
template <class Type, std::size_t Offset>
struct Field {
  static constexpr std::size_t begin = Offset, end = Offset + sizeof(Type), align = alignof(Type);

  template <std::same_as<Type> Wanted>
  operator Wanted() const;  // NOLINT(google-explicit-constructor)
};

/// Whether these are the first fields of the struct, in order and with nothing between them.
template <class Struct, class... Fields>
constexpr bool begins_with() {
  std::size_t end = 0;
  const bool are_adjacent =
      ((Fields::begin - std::exchange(end, Fields::end) < Fields::align) && ...);
  return are_adjacent && requires { Struct{Fields{}...}; };
}

// These apply FIELD to each of a list of names.
#define FIELD(T, name) , Field<decltype(T::name), offsetof(T, name)>
#define PARENTHESES ()
#define EACH_FIELD(T, name, ...) \
  FIELD(T, name) __VA_OPT__(EACH_FIELD_AGAIN PARENTHESES(T, __VA_ARGS__))
#define EACH_FIELD_AGAIN() EACH_FIELD
#define RESCAN_4(...) RESCAN(RESCAN(RESCAN(RESCAN(__VA_ARGS__))))
#define RESCAN(...) ONCE(ONCE(ONCE(ONCE(ONCE(ONCE(ONCE(__VA_ARGS__)))))))
#define ONCE(...) __VA_ARGS__
#define FIELDS(T, ...) RESCAN_4(EACH_FIELD(T, __VA_ARGS__))
#define BEGINS_WITH(T, ...) static_assert(begins_with<T FIELDS(T, __VA_ARGS__)>())

template <class... Enum>
constexpr bool count_from_zero(Enum... value) {
  int next = 0;
  return ((static_cast<int>(value) == next++) && ...);
}

static_assert(count_from_zero(Beta::fletcher_reeves, Beta::polak_ribiere_plus,
                              Beta::hestenes_stiefel, Beta::dai_yuan, Beta::hager_zhang));
static_assert(count_from_zero(Rho::linear, Rho::soft_l1, Rho::huber, Rho::cauchy, Rho::arctan));
static_assert(count_from_zero(Reason::running, Reason::converged, Reason::precision_limit,
                              Reason::ftol, Reason::xtol, Reason::max_iterations,
                              Reason::max_evaluations, Reason::time_limit, Reason::stalled,
                              Reason::bad_gradient, Reason::not_a_minimum, Reason::unbounded,
                              Reason::diverged, Reason::non_finite, Reason::callback,
                              Reason::interrupted, Reason::infeasible));
static_assert(count_from_zero(StepRule::automatic, StepRule::given, StepRule::inverse_lipschitz,
                              StepRule::optimal, StepRule::exact, StepRule::backtracking,
                              StepRule::wolfe));

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Winvalid-offsetof"
BEGINS_WITH(AdaGrad, step, full_matrix);
BEGINS_WITH(Bfgs, inverse_hessian, step, search);
BEGINS_WITH(Brent, bracket, relative, absolute, golden);
BEGINS_WITH(GradientDescent, step, L, mu, search);
BEGINS_WITH(HeavyBall, step, momentum, L, mu, restart);
BEGINS_WITH(Lbfgs, memory, step, search);
BEGINS_WITH(NelderMead, xatol, fatol, adaptive, initial_simplex);
BEGINS_WITH(Nesterov, step, momentum, L, mu, restart);
BEGINS_WITH(Newton, step, search);
BEGINS_WITH(NewtonCg, step, search);
BEGINS_WITH(NonlinearCg, beta, step, search);
BEGINS_WITH(Subgradient, step, mu);
BEGINS_WITH(TrustRegion, initial_radius, max_radius, eta);
BEGINS_WITH(TrustExact, region);
BEGINS_WITH(TrustNcg, region);
BEGINS_WITH(TrustKrylov, region);
BEGINS_WITH(Dogleg, region);
BEGINS_WITH(FitTolerances, ftol, xtol, gtol);
BEGINS_WITH(Trace, value, gradient_norm, step, evaluations, seconds);
BEGINS_WITH(LineSearch, c1, c2, max_trials);
BEGINS_WITH(LineValue<Scalar>, value, slope);
BEGINS_WITH(DifferenceOptions<Scalar>, central, absolute_steps, relative_steps, x_precision,
            foresee);
BEGINS_WITH(Covariance<Scalar>, matrix, held, undetermined, distance, error);
static_assert(begins_with<FitResult<Scalar>,
                          Field<Result<Scalar>, 0> FIELDS(FitResult<Scalar>, residuals, jacobian,
                                                          sparse_jacobian, covariance)>());
BEGINS_WITH(Path<Scalar>, l1, fits);
BEGINS_WITH(ModelOptions<Scalar>, l2, weights, intercept, l1, offset);
BEGINS_WITH(FitOptions<Scalar>, loss, tolerances, central, relative_steps, sparsity, precision,
            counts_differences, covariance, foresee);
BEGINS_WITH(RobustLoss<Scalar>, rho, scale, custom);
BEGINS_WITH(Constraint<Scalar>, function, lower, upper, jacobian, sparse_jacobian, sparsity,
            hessian, linear);
BEGINS_WITH(Bounds<Scalar>, lower, upper);
BEGINS_WITH(Options<Scalar>, gtol, norm, ftol, xtol, xrtol, gap, mu, max_iterations,
            max_evaluations, max_seconds, trace, keep_iterates, threads, bounds, project,
            preconditioner, callback, interrupt, x_scale, noise, constraints, l1, prox);
BEGINS_WITH(Ball<Scalar>, radius, center);
BEGINS_WITH(Result<Scalar>, x, value, gradient, iterations, evaluations, gradient_evaluations,
            hessian_evaluations, reason, message, gap_bound, distance_bound, trace, iterates,
            average, constraint_values, multipliers, constraint_sizes, bound_multipliers,
            lagrangian_gradient, constraint_violation, simplex, simplex_values);
BEGINS_WITH(CgOptions<Scalar>, rtol, atol, max_iterations, x0, preconditioner, callback, interrupt);
BEGINS_WITH(CgResult<Scalar>, x, residual, iterations, reason, message);
BEGINS_WITH(RootOptions<Scalar>, tol, step, max_iterations, max_evaluations, max_seconds,
            keep_iterates, callback, interrupt);
BEGINS_WITH(RootResult<Scalar>, x, residual, reason, message, iterations, evaluations, jacobians,
            iterates);
#pragma GCC diagnostic pop

// The size of a reference is not that of its field.
static_assert(requires(const V& v, Scalar s, Index k) {
  Iteration<Scalar>{k, v, s, v, s, s, k, s};
  Iteration<Scalar>{.number = k,
                    .x = v,
                    .value = s,
                    .gradient = v,
                    .gradient_norm = s,
                    .step = s,
                    .evaluations = k,
                    .constraint_violation = s};
});

static_assert(requires {
  TrustConstr{};
  Slsqp{};
  ProximalNewton{};
});
static_assert(FitTolerances::usual_tolerance > 0);
static_assert(status(Reason::converged) == 0 && resumable(Reason::callback) &&
              name(Reason::running) != nullptr);
static_assert(requires(V& x, const Result<Scalar>& result, const CgResult<Scalar>& linear,
                       const RootResult<Scalar>& zero, const RobustLoss<Scalar>& loss,
                       const Ball<Scalar>& ball) {
  result.success();
  linear.success();
  zero.success();
  loss.is_linear();
  ball(x);
});
static_assert(requires(const Step& step, double (*schedule)(Index)) {
  Step(StepRule::exact);
  Step(0.5);
  Step(schedule);
  step.rule();
  step.is_automatic();
  step.length(0);
});

// The calls are never evaluated, so they instantiate no solver.
using Smooth = Scalar (*)(const V&, V&);
using Values = Scalar (*)(const V&);
using Residuals = void (*)(const V&, V&);
static_assert(Objective<Smooth, V>);
static_assert(requires(const V& x, const M& A, Smooth f, Values values, Residuals r,
                       M (*jacobian)(const V&), Logistic<Scalar>& model, Options<Scalar> options) {
  { minimize(f, x, Lbfgs{}, options) } -> std::same_as<Result<Scalar>>;
  { least_squares(r, 1, x, FitOptions<Scalar>{}, options) } -> std::same_as<FitResult<Scalar>>;
  { root(r, jacobian, x, RootOptions<Scalar>{}) } -> std::same_as<RootResult<Scalar>>;
  { root(r, nullptr, x) } -> std::same_as<RootResult<Scalar>>;
  { cg(A, x, CgOptions<Scalar>{}) } -> std::same_as<CgResult<Scalar>>;
  { covariance(f, x, Bounds<Scalar>{}) } -> std::same_as<Covariance<Scalar>>;
  { path(model, x, options) } -> std::same_as<Path<Scalar>>;
  { diagonal_preconditioner(x) } -> std::same_as<Operator<Scalar>>;
  { cholesky_preconditioner<Scalar>(A) } -> std::same_as<Operator<Scalar>>;
  { incomplete_cholesky_preconditioner<Scalar>(A) } -> std::same_as<Operator<Scalar>>;
  FiniteDifferences(values);
  FiniteDifferences(values, DifferenceOptions<Scalar>{});
});

static_assert(requires(Optimizer<Scalar>& optimizer, const V& x, Scalar value) {
  Optimizer<Scalar>(x, Lbfgs{}, Options<Scalar>{});
  optimizer.done();
  optimizer.ask();
  optimizer.tell(value, x);
  optimizer.tell(value);
  optimizer.resume();
  optimizer.result();
});

static_assert(requires(online::Learner<Scalar>& learner, const V& x, Scalar step,
                       std::span<const Index> indices, std::span<const Scalar> values) {
  {
    online::AdaGrad<Scalar>(x, step, true, Bounds<Scalar>{})
  } -> std::derived_from<online::Learner<Scalar>>;
  {
    online::FollowTheRegularizedLeader<Scalar>(x, step)
  } -> std::derived_from<online::Learner<Scalar>>;
  learner.x();
  learner.update(x);
  learner.update(indices, values);
});

template <class Model>
concept BuiltIn = Objective<Model, V> && requires(Model& model, const V& x, V& out, M& hessian) {
  model.size();
  model.hessian(x, hessian);
  model.hessian_product(x, x, out);
  model.precondition(x, out);
  model.lipschitz();
  model.strong_convexity();
};

static_assert(requires(const M& A, const V& y, ModelOptions<Scalar> options) {
  { Quadratic(A, y) } -> BuiltIn;
  { LeastSquares(A, y, options) } -> BuiltIn;
  { Logistic(A, y, options) } -> BuiltIn;
  { Multinomial(A, y, options) } -> BuiltIn;
  { Poisson(A, y, options) } -> BuiltIn;
  { Tweedie(A, y, 1.5, options) } -> BuiltIn;
  { Huber(A, y, 1.0, options) } -> BuiltIn;
});
static_assert(Quadratic<Scalar>::quadratic && LeastSquares<Scalar>::convex &&
              Logistic<Scalar>::convex);
static_assert(requires(const Quadratic<Scalar>& quadratic, const V& x, SparseMatrix<Scalar>& out) {
  quadratic.has_sparse_hessian();
  quadratic.hessian(x, out);
});

}  // namespace public_names

// The tests share a translation unit.
#undef FIELD
#undef PARENTHESES
#undef EACH_FIELD
#undef EACH_FIELD_AGAIN
#undef RESCAN_4
#undef RESCAN
#undef ONCE
#undef FIELDS
#undef BEGINS_WITH
