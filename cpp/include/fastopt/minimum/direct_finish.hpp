// When an objective that can find its minimum by a factorization takes over from the method.
#pragma once

#include <optional>

#include "fastopt/base/vector_ops.hpp"
#include "fastopt/minimum/gradient_method.hpp"

namespace fastopt::detail {

/// Iterating is faster on most data. The factorization is used where the method has failed, has
/// already cost as much, or would lose digits that the factorization keeps.
template <class Scalar>
class DirectFinish {
 public:
  explicit DirectFinish(const Run<Scalar>& run) {
    if (run.may_solve_directly && run.region.is_everything())
      cost_ = run.oracle->model->direct_cost();
  }

  /// `ending` is how the run would end here, if it would. True puts the minimum in run.trial.x.
  bool takes_over(Run<Scalar>& run, HessianModel<Scalar>& model, Reason ending) {
    if (!cost_ || iteration_ > 0 || run.budget.out_of_iterations()) return false;
    if (!is_due(run, model, ending, *cost_)) return false;
    const InterruptScope watched = run.budget.watch();
    Vector<Scalar> x = run.current.x;
    dependent_ = run.oracle->model->solve_directly(x);
    run.trial.x = x;
    iteration_ = run.budget.iterations + 1;
    return true;
  }

  [[nodiscard]] Outcome outcome(const Run<Scalar>& run) const {
    if (iteration_ == 0 || iteration_ != run.budget.iterations) return {};
    const char* solved = "The minimum was found by a QR factorization of the data.";
    if (dependent_ == 0) return {Reason::converged, solved};
    return {Reason::converged, text(solved, " It is not the only one: to within rounding, ",
                                    dependent_, " of the columns can be made from the others.")};
  }

  void archive(Archive& archive) { archive.numbered("direct", iteration_, dependent_); }

 private:
  static bool is_due(const Run<Scalar>& run, HessianModel<Scalar>& model, Reason ending,
                     const DirectCost<Scalar>& cost) {
    if (ending != Reason::running && status(ending) != 0) return true;
    // Well-conditioned data are done within this many evaluations.
    constexpr double usual = 30;
    if (static_cast<double>(run.budget.values) > usual + cost.evaluations) return true;
    if (ending == Reason::running && run.budget.iterations != 1) return false;
    // The method loses the digits of this number, and QR half of them. To save one is worth a
    // moment, and to save three is worth its cost.
    return condition(run, model, cost.root_diagonal) > (cost.is_negligible ? 1e2F : 1e6F);
  }

  /// About the condition number of the Hessian, scaled to a unit diagonal: two steps of inverse
  /// iteration with the method's model.
  static Scalar condition(const Run<Scalar>& run, HessianModel<Scalar>& model,
                          const Vector<Scalar>& scale) {
    Vector<Scalar> v(run.size());
    Vector<Scalar> image(run.size());
    fill_with_jitter(v);
    for (int step = 0; step < 2; ++step) {
      if (!model.apply_model(run, v.normalized().cwiseProduct(scale), image)) return 0;
      v = image.cwiseProduct(scale);
    }
    return v.norm();
  }

  std::optional<DirectCost<Scalar>> cost_;
  Index iteration_ = 0;  // of the iterate that it gave; 0 if it has not been used
  Index dependent_ = 0;
};

}  // namespace fastopt::detail
