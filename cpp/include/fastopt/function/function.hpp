// The user's code, whatever the problem: a function with m outputs, and how to differentiate it.
#pragma once

#include <complex>
#include <cstdint>
#include <functional>
#include <string>
#include <utility>

#include "fastopt/linalg/jacobian.hpp"

namespace fastopt {

template <class Scalar>
struct DifferenceOptions {
  /// Use central differences from the start.
  bool central = false;
  /// A step for each variable, absolute or as a share of |x|, or of its size where x is near zero.
  /// Empty: they adapt.
  Vector<Scalar> absolute_steps{};
  Vector<Scalar> relative_steps{};
  /// The relative precision to which f rounds x.
  Scalar x_precision = detail::epsilon<Scalar>;
  Foresight<Scalar> foresee{};

  [[nodiscard]] bool adapts() const { return absolute_steps.size() + relative_steps.size() == 0; }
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
  /// Whether the derivative has come from the function itself, and so needs no check.
  bool is_exact = false;
  DifferenceOptions<Scalar> differences{};
  /// Where the Jacobian may be nonzero. It is compressed, and outlives the run. Null: anywhere.
  const SparseMatrix<Scalar>* sparsity = nullptr;
  /// Whether the calls for a derivative count as evaluations, and so against their limit.
  bool counts_differences = true;
  /// Of the coarsest type in which values have come.
  Scalar precision = epsilon<Scalar>;
  std::string name = "the function";

  virtual ~Function() = default;

  /// After the first call, `out` has the size that it had then.
  virtual void values(const Vector<Scalar>& /*x*/, Vector<Scalar>& /*out*/) {}
  /// With m rows.
  virtual void jacobian(const Vector<Scalar>& /*x*/, Index /*m*/, Jacobian<Scalar>& /*out*/) {}
  /// Of the values at z, for complex steps. `im` is already sized.
  virtual void imaginary_parts(const Vector<std::complex<Scalar>>& /*z*/, Vector<Scalar>& /*im*/) {}
  /// The number by which the user knows a variable. Negative if it is none of theirs.
  [[nodiscard]] virtual Index number_of(Index j) const { return j; }
};

/// One made of C++ callables. At most one of the last two is set, and fills a matrix that is sized.
template <class Scalar>
class Callables final : public Function<Scalar> {
 public:
  template <class Out>
  using Filler = std::function<void(const Vector<Scalar>&, Out&)>;

  Callables(Filler<Vector<Scalar>> values, Filler<Matrix<Scalar>> dense,
            Filler<SparseMatrix<Scalar>> sparse)
      : values_(std::move(values)), dense_(std::move(dense)), sparse_(std::move(sparse)) {
    if (dense_ || sparse_) this->derivative = Derivative::given;
  }

 private:
  void values(const Vector<Scalar>& x, Vector<Scalar>& out) override { values_(x, out); }

  void jacobian(const Vector<Scalar>& x, Index m, Jacobian<Scalar>& out) override {
    const Index n = x.size();
    out.form = dense_ ? Jacobian<Scalar>::Form::dense : Jacobian<Scalar>::Form::sparse;
    if (!dense_) out.sparse.resize(m, n);
    dense_ ? dense_(x, out.make_dense(m, n)) : sparse_(x, out.sparse);
    const Index rows = dense_ ? out.dense.rows() : out.sparse.rows();
    const Index columns = dense_ ? out.dense.cols() : out.sparse.cols();
    require(rows == m && columns == n, "the Jacobian of ", this->name, " is ", rows, " x ", columns,
            ", not ", m, " x ", n);
    out.sparse.makeCompressed();
  }

  Filler<Vector<Scalar>> values_;
  Filler<Matrix<Scalar>> dense_;
  Filler<SparseMatrix<Scalar>> sparse_;
};

}  // namespace detail
}  // namespace fastopt
