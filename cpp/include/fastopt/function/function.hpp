// The user's code, whatever the problem: a function with m outputs, and how to differentiate it.
#pragma once

#include <complex>
#include <cstdint>
#include <string>

#include "fastopt/linalg/jacobian.hpp"

namespace fastopt {

template <class Scalar>
struct DifferenceOptions {
  /// Use central differences from the start.
  bool central = false;
  /// A step for each variable, absolute or as a share of max(1, |x|). Empty: they adapt.
  Vector<Scalar> absolute_steps{};
  Vector<Scalar> relative_steps{};
  /// The relative precision to which f rounds x.
  Scalar x_precision = detail::epsilon<Scalar>;
  Foresight<Scalar> foresee{};
};

namespace detail {

enum class Derivative : std::uint8_t {
  differences,
  complex_step,
  given,
  paired,  ///< Given, but only at the point whose values were the last to be asked for.
};

/// An objective without a gradient has one output, and residuals, constraints and equations have
/// many. Only an Evaluator calls it. The base class stands for an owner who answers in its place.
template <class Scalar>
class Function {
 public:
  Derivative derivative = Derivative::differences;
  DifferenceOptions<Scalar> differences{};
  /// Where the Jacobian may be nonzero. It is compressed, and outlives the run. Null: anywhere.
  const SparseMatrix<Scalar>* sparsity = nullptr;
  /// Whether the calls for a derivative count as evaluations, and so against their limit.
  bool counts_differences = true;
  /// Of the coarsest type in which values have come.
  Scalar precision = epsilon<Scalar>;
  std::string name = "the function";

  Function() = default;
  Function(const Function&) = default;
  Function& operator=(const Function&) = default;
  virtual ~Function() = default;

  /// After the first call, `out` has the size that it had then.
  virtual void values(const Vector<Scalar>& /*x*/, Vector<Scalar>& /*out*/) {}
  /// With m rows.
  virtual void jacobian(const Vector<Scalar>& /*x*/, Index /*m*/, Jacobian<Scalar>& /*out*/) {}
  /// Of the values at z, for complex steps. `out` is already sized.
  virtual void imaginary_parts(const Vector<std::complex<Scalar>>& /*z*/, Vector<Scalar>& /*out*/) {
  }
};

}  // namespace detail
}  // namespace fastopt
