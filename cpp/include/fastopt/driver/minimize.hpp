// The two ways to run a method: hand over the objective, or evaluate it yourself.
#pragma once

#include <memory>
#include <type_traits>
#include <utility>

#include "fastopt/driver/driver.hpp"
#include "fastopt/function/objective.hpp"

namespace fastopt {

/// Minimizes `objective` from `x0`, a column vector of float or double, fixed-size or dynamic.
/// Bad arguments throw std::invalid_argument; numerical trouble is reported in the result.
template <class F, class Start, class Settings>
Result<typename Start::Scalar> minimize(F&& objective, const Eigen::MatrixBase<Start>& x0,
                                        const Settings& method,
                                        Options<typename Start::Scalar> options = {}) {
  using Scalar = typename Start::Scalar;
  using Callable = std::remove_reference_t<F>;
  using Fixed = Eigen::Matrix<Scalar, Start::SizeAtCompileTime, 1>;
  using Argument = std::conditional_t<Objective<Callable, Fixed>, Fixed, Vector<Scalar>>;
  constexpr bool callable =
      Objective<Callable, Argument> || detail::EstimatesGradient<Callable, Scalar>;
  static_assert(callable,
                "fastopt: the objective must be callable as `value = f(const Vector& x, Vector& "
                "gradient)`; wrap a function without a gradient in fastopt::FiniteDifferences, and "
                "do not make a built-in objective const");
  if constexpr (callable) {
    detail::ObjectiveOracle<Callable&, Scalar, Argument> oracle(objective, x0.size());
    detail::Driver<Scalar> driver(x0, method, std::move(options), oracle);
    driver.solve();
    return driver.result();
  } else {
    return {};
  }
}

/// A run that the caller steps: `while (!done()) { x = ask(); ...; tell(value, gradient); }`.
template <class Scalar>
class Optimizer {
 public:
  template <class Settings>
  Optimizer(const Vector<Scalar>& x0, const Settings& method, Options<Scalar> options = {})
      : driver_(x0, method, std::move(options), *oracle_) {
    detail::require(
        driver_.algorithm().can_be_stepped,
        "a method for constraints evaluates f itself, so it cannot run by ask and tell");
  }

  bool done() {
    const detail::ThreadScope scope(driver_.threads());
    return !driver_.prepare();
  }

  /// The point to evaluate. The reference lasts until `tell`.
  const Vector<Scalar>& ask() {
    detail::require(!done(), "the run has ended, so there is no point to ask for");
    asked_ = true;
    return driver_.trial().x;
  }

  void tell(Scalar value, const VectorView<Scalar>& gradient) {
    auto& trial = driver_.trial();
    detail::require(asked_, "tell must follow ask");
    detail::require(gradient.size() == trial.x.size(), "the gradient has ", gradient.size(),
                    " entries, but x has ", trial.x.size());
    asked_ = false;
    trial.f = value;
    trial.g = gradient;
    driver_.tell();
  }

  /// For a method that uses only values.
  void tell(Scalar value) {
    detail::require(driver_.run().sight != detail::Sight::slopes,
                    "this method needs the gradient too");
    tell(value, Vector<Scalar>::Zero(driver_.run().size()));
  }

  /// Lets a run that ended on a limit go on, with the same limits afresh.
  void resume() { driver_.resume(); }

  Result<Scalar> result() { return driver_.result(); }

 private:
  std::unique_ptr<detail::Oracle<Scalar>> oracle_ = std::make_unique<detail::Oracle<Scalar>>();
  detail::Driver<Scalar> driver_;
  bool asked_ = false;
};

}  // namespace fastopt
