// The options of a least-squares fit, beside those that all methods share.
#pragma once

#include <optional>

#include "fastopt/squares/robust_loss.hpp"

namespace fastopt {

/// Tests of the caller's, on the step that is still to be taken. One that is looser than
/// `usual_tolerance` ends a fit by itself. Of tighter ones, one must hold beside the default test.
struct FitTolerances {
  static constexpr double usual_tolerance = 1e-8;

  std::optional<double> ftol{};  ///< The cost would fall by at most this share.
  std::optional<double> xtol{};  ///< Each variable would change by at most this share.
  std::optional<double> gtol{};  ///< No entry of the projected gradient is larger.
};

template <class Scalar>
struct FitOptions {
  RobustLoss<Scalar> loss{};
  FitTolerances tolerances{};
  /// Use central differences from the start.
  bool central = false;
  /// A difference step for each variable, as a share of |x|. Empty: they adapt.
  Vector<Scalar> relative_steps{};
  /// Where the Jacobian may be nonzero, for differences. It is compressed, and outlives the fit.
  const SparseMatrix<Scalar>* sparsity = nullptr;
  /// The relative precision of the model. It sets the first difference steps; verdicts rest on
  /// noise that is measured.
  Scalar precision = detail::epsilon<Scalar>;
  /// Whether the calls for differences count as evaluations, and so against their limit.
  bool counts_differences = true;
  /// Also find (J'J)^-1 at the solution.
  bool covariance = false;
  Foresight<Scalar> foresee{};
  /// Unless this is empty, the function gives the means of these counts in the place of residuals,
  /// and the cost is half their Poisson deviance. A negative count marks a row that is a residual.
  Vector<Scalar> counts{};
};

}  // namespace fastopt
