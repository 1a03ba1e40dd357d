// Every method on plain functions, and how a run ends.
#include "problems.hpp"

namespace test {
namespace {

TEST(every_method_solves_with_dynamic_vectors) {
  const Bowl bowl(12, 10);
  for (const AnyMethod& method : all_methods())
    CHECK_SOLVED(fastopt::minimize(bowl, bowl.start(), method), bowl.centre, 1e-3);
}

TEST(every_method_solves_with_fixed_vectors) {
  using Fixed = Eigen::Matrix<Scalar, 3, 1>;
  const Bowl bowl(3, 10);
  const auto f = [&](const Fixed& x, Fixed& gradient) { return bowl(x, gradient); };
  for (const AnyMethod& method : all_methods())
    CHECK_SOLVED(fastopt::minimize(f, Fixed::Zero(), method), bowl.centre, 1e-3);
}

TEST(curvature_methods_follow_the_valley) {
  const Eigen::Matrix<Scalar, 2, 1> start(-1.2F, 1);
  for (const AnyMethod& method : {AnyMethod{"cg", fastopt::NonlinearCg{}},
                                  {"bfgs", fastopt::Bfgs{}},
                                  {"l-bfgs", fastopt::Lbfgs{.memory = 5}},
                                  {"newton", fastopt::Newton{}},
                                  {"newton-cg", fastopt::NewtonCg{}}}) {
    CHECK_SOLVED(fastopt::minimize(rosenbrock, start, method), Vector::Ones(2), 2e-3);
  }
}

TEST(every_step_rule_and_beta_solves) {
  using fastopt::Beta;
  using fastopt::GradientDescent;
  using fastopt::NonlinearCg;
  using fastopt::StepRule;
  const Bowl bowl(6, 10);
  for (const AnyMethod& method :
       {AnyMethod{"number", GradientDescent{.step = 0.05}},
        {"schedule", GradientDescent{.step = [](Index k) { return k % 2 == 0 ? 0.02 : 0.1; }}},
        {"1/L", GradientDescent{.L = 13}},
        {"optimal", GradientDescent{.step = StepRule::optimal, .L = 13, .mu = 1}},
        {"exact", GradientDescent{.step = StepRule::exact}},
        {"backtracking", GradientDescent{.step = StepRule::backtracking}},
        {"wolfe", GradientDescent{.step = StepRule::wolfe}},
        {"polyak", fastopt::HeavyBall{.L = 13, .mu = 1}},
        {"constant momentum", fastopt::Nesterov{.L = 13, .mu = 1}},
        {"fletcher-reeves", NonlinearCg{.beta = Beta::fletcher_reeves}},
        {"hestenes-stiefel", NonlinearCg{.beta = Beta::hestenes_stiefel}},
        {"dai-yuan", NonlinearCg{.beta = Beta::dai_yuan}},
        {"hager-zhang", NonlinearCg{.beta = Beta::hager_zhang}}}) {
    CHECK_SOLVED(fastopt::minimize(bowl, bowl.start(), method), bowl.centre, 1e-3);
  }
}

TEST(bounded_methods_end_at_the_clipped_centre) {
  // Either side of the size at which L-BFGS-B changes its model.
  for (const Index n : {8, 50}) {
    const Bowl bowl(n, 10);
    const Vector expected = bowl.centre.cwiseMax(-0.5F).cwiseMin(0.5F);
    for (const AnyMethod& method : {AnyMethod{"l-bfgs", fastopt::Lbfgs{}},
                                    {"adagrad", fastopt::AdaGrad{}},
                                    {"subgradient", fastopt::Subgradient{}}}) {
      CHECK_SOLVED(fastopt::minimize(bowl, bowl.start(), method, {.bounds = box(n, 0.5F)}),
                   expected, 2e-3);
    }
  }
}

TEST(an_exception_in_any_thread_reaches_the_caller) {
  const fastopt::detail::ThreadScope two_threads(2);
  const fastopt::detail::Team team(fastopt::detail::always_parallel);
  for (int thrower = 0; thrower < team.size(); ++thrower) {
    const auto body = [&](int part) { fastopt::detail::require(part != thrower, "no memory"); };
    CHECK(refuses("no memory", [&] { team.run(body); }));
  }
}

TEST(threads_give_the_same_bits_twice_and_the_serial_answer) {
  const Bowl bowl(40'000, 10);
  const auto run = [&](int threads) {
    const Options options{.gtol = 0, .max_iterations = 4, .threads = threads};
    return fastopt::minimize(bowl, bowl.start(), fastopt::Lbfgs{}, options).x;
  };
  const Vector threaded = run(2);
  CHECK(threaded == run(2));
  CHECK_CLOSE(threaded, run(1), root_epsilon);
}

TEST(stepping_gives_the_iterates_of_minimize) {
  const Bowl bowl(5, 100);
  const Options options{.gtol = 0, .max_iterations = 3, .keep_iterates = true};
  for (const AnyMethod& method : first_order_methods()) {
    fastopt::Optimizer<Scalar> optimizer(bowl.start(), method, options);
    Vector gradient(5);
    for (int leg = 0; leg < 2; ++leg) {
      if (leg > 0) optimizer.resume();
      while (!optimizer.done()) optimizer.tell(bowl(optimizer.ask(), gradient), gradient);
    }
    const auto unbroken = fastopt::minimize(
        bowl, bowl.start(), method, {.gtol = 0, .max_iterations = 6, .keep_iterates = true});
    CHECK(optimizer.result().iterations == 6);
    CHECK(optimizer.result().iterates == unbroken.iterates);
  }
}

TEST(limits_and_callbacks_end_a_run) {
  const Bowl bowl(20, 1000);
  for (const AnyMethod& method : all_methods()) {
    const auto limited = fastopt::minimize(bowl, bowl.start(), method, {.max_evaluations = 4});
    CHECK(limited.reason == Reason::max_evaluations && limited.evaluations <= 4);
    const auto stopped = fastopt::minimize(
        bowl, bowl.start(), method,
        {.trace = true, .callback = [](const auto& iteration) { return iteration.number == 2; }});
    CHECK(stopped.reason == Reason::callback && stopped.trace.value.size() == 3);
  }
}

TEST(trouble_is_a_reason_and_never_a_success) {
  using Function = std::function<Scalar(const Vector&, Vector&)>;
  const Bowl bowl(4, 10);
  const Function undefined = [&](const Vector& x, Vector& g) {
    return bowl(x, g) * std::numeric_limits<Scalar>::quiet_NaN();
  };
  const Function upside_down = [&](const Vector& x, Vector& g) { return -bowl(x, g); };
  const Function slope = [](const Vector& x, Vector& g) {
    g.setOnes();
    return x.sum();
  };
  for (const AnyMethod& method : all_methods()) {
    CHECK(fastopt::minimize(undefined, bowl.start(), method).reason == Reason::non_finite);
    CHECK(!fastopt::minimize(slope, bowl.start(), method, {.max_iterations = 200}).success());
  }
  const auto misled = fastopt::minimize(upside_down, bowl.start(), fastopt::Lbfgs{});
  CHECK(misled.reason == Reason::bad_gradient);
}

TEST(bad_arguments_throw) {
  const Bowl bowl(3, 10);
  const Vector x0 = bowl.start();
  CHECK(refuses("gtol", [&] { fastopt::minimize(bowl, x0, fastopt::Lbfgs{}, {.gtol = -1}); }));
  CHECK(refuses("maxcor", [&] { fastopt::minimize(bowl, x0, fastopt::Lbfgs{.memory = 0}); }));
  CHECK(refuses("bounds",
                [&] { fastopt::minimize(bowl, x0, fastopt::Bfgs{}, {.bounds = box(3, 1)}); }));
  fastopt::Optimizer<Scalar> optimizer(x0, fastopt::Lbfgs{});
  CHECK(refuses("must follow ask", [&] { optimizer.tell(0, x0); }));
}

}  // namespace
TEST(methods_on_values_alone) {
  fastopt::FiniteDifferences<Scalar (*)(const Vector&), Scalar> bowl(
      [](const Vector& x) -> Scalar { return (x.array() - 3).square().sum(); });
  const auto simplex = fastopt::minimize(bowl, Vector::Ones(3), fastopt::NelderMead{});
  CHECK_SOLVED(simplex, Vector::Constant(3, 3), 1e-3);
  CHECK(simplex.gradient_evaluations == 0);
  CHECK_SOLVED(fastopt::minimize(bowl, Vector::Ones(1), fastopt::Brent{}), Vector::Constant(1, 3),
               root_epsilon);
}

}  // namespace test
