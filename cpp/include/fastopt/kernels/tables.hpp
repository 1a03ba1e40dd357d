// The kernels, as tables of functions. All other code reaches them through `kernels<Table>()`.
//
// A C++ program gets those for the instructions that it is compiled for. The Python module is
// compiled for any processor, and fills in the tables when it loads.
#pragma once

#include "fastopt/kernels/elementwise.hpp"
#include "fastopt/kernels/exponential.hpp"
#include "fastopt/kernels/panel.hpp"
#include "fastopt/kernels/products.hpp"
#include "fastopt/kernels/vectors.hpp"

namespace fastopt::detail {

/// For the numbers that the solvers hold themselves.
template <class Scalar>
struct ScalarKernels {
  using AddDots = void (*)(const Panel<Scalar>&, const Scalar* const*, Scalar*);

  AddDots add_dots_of_two;
  AddDots add_dots_of_five;
  void (*add_gram)(const Panel<Scalar>&, Scalar*);
  Scalar (*add_then_dot)(Index, Scalar, const Scalar*, Scalar*, const Scalar*);
  Scalar (*add_then_square)(Index, Scalar, const Scalar*, Scalar*);
  void (*step_then_turn)(Index, Scalar, Scalar, const Scalar*, Scalar*, Scalar*);
  void (*exp)(Index, Scalar*);
  void (*expm1)(Index, Scalar*);
  void (*log1p)(Index, Scalar*);
  void (*add_outer_products)(const Strips<Scalar>&, Scalar, Range, Scalar*, Index);
  Index strip_height;
};

/// For dense data, which may be stored in another type.
template <class Scalar, class Stored = Scalar>
struct DenseKernels {
  using AddDots = void (*)(const Panel<Stored>&, const Scalar* const*, Scalar*);
  using AddCombination = void (*)(const Panel<Stored>&, const Scalar*, Scalar*);

  AddDots add_dots;
  AddDots add_dots_of_squares;
  AddCombination add_combination;
  AddCombination add_combination_of_squares;
  void (*dots_and_combination)(const Panel<Stored>&, const Stored*, Index, const Scalar*,
                               Scalar* const*, Scalar*);
  Scalar (*dot)(Index, const Stored*, const Scalar*, const Scalar*);
  void (*add)(Index, Scalar, const Stored*, const Scalar*, Scalar*);
  void (*add_product)(const Panel<Scalar>&, const Strided<Stored>&, Scalar*, Index);
};

template <class Scalar, class Stored, class Int>
struct SparseKernels {
  using Multiply = void (*)(const SparseLine<Stored, Int>&, Index, const Scalar*, Scalar*);

  Multiply gather;
  Multiply scatter;
};

/// For a recorded function. It is a template so that only those who use it compile it.
template <class Scalar>
struct ElementwiseKernels {
  void (*apply)(graph::Op, Index, const graph::Operand*, Scalar*);
  Scalar (*sum)(Index, const Scalar*);
};

namespace FASTOPT_INSTRUCTIONS {

template <std::size_t Bytes, class Scalar>
constexpr ElementwiseKernels<Scalar> filled(ElementwiseKernels<Scalar> /*empty*/) {
  using Loops = ElementwiseLoops<Simd<Scalar, Bytes>>;
  return {Loops::apply, Loops::sum};
}

template <std::size_t Bytes, class Scalar>
constexpr ScalarKernels<Scalar> filled(ScalarKernels<Scalar> /*empty*/) {
  using S = Simd<Scalar, Bytes>;
  return {PanelLoops<S, Scalar>::template add_dots<2>,
          PanelLoops<S, Scalar>::template add_dots<5>,
          PanelLoops<S, Scalar>::add_gram,
          VectorLoops<S>::add_then_dot,
          VectorLoops<S>::add_then_square,
          VectorLoops<S>::step_then_turn,
          ExponentialLoops<S>::exp,
          ExponentialLoops<S>::expm1,
          ExponentialLoops<S>::log1p,
          OuterProducts<S>::add,
          OuterProducts<S>::height};
}

template <std::size_t Bytes, class Scalar, class Stored>
constexpr DenseKernels<Scalar, Stored> filled(DenseKernels<Scalar, Stored> /*empty*/) {
  using S = Simd<Scalar, Bytes>;
  return {PanelLoops<S, Stored>::template add_dots<1>,
          PanelLoops<S, Stored, true>::template add_dots<1>,
          PanelLoops<S, Stored>::add_combination,
          PanelLoops<S, Stored, true>::add_combination,
          PanelLoops<S, Stored>::dots_and_combination,
          VectorLoops<S, Stored>::dot,
          VectorLoops<S, Stored>::add,
          Product<S, Stored>::add};
}

template <std::size_t Bytes, class Scalar, class Stored, class Int>
constexpr SparseKernels<Scalar, Stored, Int> filled(SparseKernels<Scalar, Stored, Int> /*empty*/) {
  using Loops = SparseProduct<Simd<Scalar, Bytes>, Stored, Int>;
  return {Loops::gather, Loops::scatter};
}

}  // namespace FASTOPT_INSTRUCTIONS

#ifdef FASTOPT_CHOOSES_KERNELS
template <class Table>
inline Table kernel_table{};
#else
template <class Table>
inline constexpr Table kernel_table = FASTOPT_INSTRUCTIONS::filled<FASTOPT_REGISTER_BYTES>(Table{});
#endif

template <class Table>
[[gnu::always_inline]] inline const Table& kernels() {
  return kernel_table<Table>;
}

}  // namespace fastopt::detail
