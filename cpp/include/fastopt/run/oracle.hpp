// What methods and the driver can ask of an objective, whatever its type.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "fastopt/base/types.hpp"
#include "fastopt/linalg/hessian.hpp"
#include "fastopt/linalg/rounding.hpp"
#include "fastopt/run/context.hpp"
#include "fastopt/run/curvature_search.hpp"
#include "fastopt/run/default_method.hpp"
#include "fastopt/run/separable_penalty.hpp"

namespace fastopt::detail {

/// How much an answer may cost.
enum class Effort : std::uint8_t { negligible, any };

/// Which of an oracle's optional functions may be called, and what is known of f.
struct Abilities {
  bool hessian = false;
  bool hessian_product = false;
  /// Products are taken with a matrix that is at hand, and so cost no calls.
  bool free_products = false;
  bool preconditioner = false;
  bool line = false;
  bool convex = false;
  bool quadratic = false;
  bool estimated_gradient = false;
  /// The value and the gradient are asked for apart, however the gradient is found.
  bool separate_value = false;
  bool recorded = false;
  bool partial_hessian = false;
  bool duality_gap = false;
};

/// A bound on f - f*. Where it is clearly too large, it is only estimated.
struct DualityGap {
  double value = infinity<double>;
  bool is_proven = false;
};

template <class Scalar>
struct DirectCost {
  double evaluations;
  bool is_negligible;
  Vector<Scalar> root_diagonal;  ///< Of the Hessian, by which its conditioning is judged.
};

/// Those of a linear model. There is a weight for each variable but the intercepts.
template <class Scalar>
struct Penalties {
  Scalar l1 = 0;
  Scalar l2 = 0;
  Vector<Scalar> weights{};
};

template <class Scalar>
struct ModelData;

/// What a linear model knows beyond its derivatives. The base class knows nothing.
template <class Scalar>
class Insight {
  using V = Vector<Scalar>;

 public:
  virtual ~Insight() = default;

  /// Writes a step from `start` to a lower point, found in a way that is faster than a method's
  /// first iterations. False if there is none.
  virtual bool warm_start_step(const Point<Scalar>& /*start*/, V& /*d*/, Budget& /*budget*/) {
    return false;
  }
  /// Writes a start that is reasonable whatever the data, if it has one, and returns f there.
  virtual std::optional<Scalar> null_model(V& /*x*/) const { return {}; }

  /// Roughly the Hessian's diagonal, at no cost. Empty if it is not known.
  [[nodiscard]] virtual V typical_curvature() const { return {}; }
  /// The weighted mean of each column, if there is an intercept. Empty if they are not known.
  [[nodiscard]] virtual V column_means() const { return {}; }
  /// Groups of variables that can shift together without changing f. A step along such a shift
  /// would be a ratio of rounding errors, so a method that inverts the Hessian must leave it out.
  [[nodiscard]] virtual std::vector<Range> free_shifts() const { return {}; }
  /// A positive semidefinite model of the Hessian among some variables, which are in rising order
  /// and include the intercepts. No row has much less than the share `caution` of the typical
  /// curvature. It is a matrix if that is asked for, or is faster.
  virtual std::unique_ptr<PartialHessian<Scalar>> partial_hessian(
      const V& /*x*/, std::span<const Index> /*variables*/, Scalar /*caution*/,
      bool /*as_matrix*/) {
    return nullptr;
  }
  /// Of f plus the penalty, from the gradient of f alone. It is proved if it may be under `wanted`.
  virtual DualityGap duality_gap(const V& /*x*/, const V& /*gradient*/,
                                 const SeparablePenalty<Scalar>& /*penalty*/, double /*wanted*/) {
    return {};
  }

  /// What `solve_directly` costs. Unset if it cannot be called.
  [[nodiscard]] virtual std::optional<DirectCost<Scalar>> direct_cost() const { return {}; }
  /// Moves x to the minimum by a factorization. Returns how many variables that left as they were,
  /// because the others can stand in for them.
  virtual Index solve_directly(V& /*x*/) { return 0; }

  // For a path. The changes leave other copies of the model as they are.

  [[nodiscard]] virtual Penalties<Scalar> penalties() const { return {}; }
  /// Begins a fit with this l2. What was factored for the last one is kept while it serves.
  virtual void begin_next_fit(Scalar /*l2*/) {}
  /// Gives the rows other weights. Call it before the first evaluation.
  virtual void reweigh(const V& /*weights*/) {}
  /// Null unless the loss is the squared one.
  [[nodiscard]] virtual const ModelData<Scalar>* least_squares() const { return nullptr; }

  /// Why the last evaluation proves that f has no minimum; null if it does not.
  [[nodiscard]] virtual const char* proof_of_no_minimum(bool /*has_l1*/) const { return nullptr; }
  /// Asked once, as a run without bounds ends. It may have met only a test of the caller's, and
  /// then does not claim the minimum. Without an explanation there is no objection.
  virtual Outcome objection(const Point<Scalar>& /*point*/, bool /*claims_minimum*/,
                            Budget& /*budget*/) {
    return {};
  }
};

/// The base class has no abilities: it stands for a caller who evaluates through ask and tell.
template <class Scalar>
class Oracle : public Interface {
  Insight<Scalar> none_;

 public:
  Abilities can;
  Insight<Scalar>* model = &none_;
  CurvatureSearch search;
  /// So many of the last variables are the intercepts of a linear model.
  Index intercepts = 0;
  /// The weights of the objective's own L1 penalty, which all else here leaves out. Empty: none.
  Vector<Scalar> l1;

  /// Sets point.f, then point.g, from point.x. The caller has counted the call at point.x itself;
  /// any further ones are charged to the budget, and stay inside the region.
  virtual void evaluate(Point<Scalar>& /*point*/, Need /*need*/, Context<Scalar>& /*context*/) {
    require(false, "this method evaluates the objective itself, so it cannot run by ask and tell");
  }

  // Both add what they use to budget.hessians.
  virtual void hessian(const Vector<Scalar>& /*x*/, Hessian<Scalar>& /*out*/, Budget& /*budget*/) {}
  virtual void hessian_product(const Vector<Scalar>& /*x*/, const Vector<Scalar>& /*v*/,
                               Vector<Scalar>& /*out*/, Budget& /*budget*/) {}

  /// The same with a matrix that is close enough for a Newton step, where that is faster.
  virtual void rough_hessian_product(const Vector<Scalar>& x, const Vector<Scalar>& v,
                                     Vector<Scalar>& out, Budget& budget) {
    hessian_product(x, v, out, budget);
  }

  /// Applies the inverse of a positive definite approximation to the Hessian.
  virtual void precondition(const Vector<Scalar>& /*v*/, Vector<Scalar>& /*out*/) {}
  /// Lets that approximation follow the curvature at x. Unless this is called, it stays fixed.
  virtual void adapt_preconditioner(const Vector<Scalar>& /*x*/) {}

  /// Prepares `along_line`, which gives f(x + t d) for much less than an evaluation.
  virtual void restrict_to_line(const Vector<Scalar>& /*x*/, const Vector<Scalar>& /*d*/) {}
  virtual LineValue<Scalar> along_line(Scalar /*t*/) { return {}; }

  /// True bounds on the curvature, from above and below.
  virtual std::optional<double> lipschitz() { return {}; }
  virtual std::optional<double> strong_convexity(Effort /*effort*/) { return {}; }
  virtual GradientError gradient_error() { return {}; }

  /// A problem is not smooth if it has bounds or an L1 penalty.
  [[nodiscard]] virtual MethodChoice default_method(Index n, bool /*is_nonsmooth*/) const {
    return detail::default_method(n, can.hessian, can.hessian_product);
  }

  /// Makes an estimated gradient more accurate from now on. False if it is at its best.
  virtual bool refine_gradient() { return estimate_ && estimate_->refine_gradient(); }
  /// What an estimated gradient has learnt of its steps.
  virtual void archive(Archive& archive) {
    if (estimate_) estimate_->archive(archive);
  }

 protected:
  std::unique_ptr<Oracle> estimate_;  // evaluates for a subclass that has no gradient
};

}  // namespace fastopt::detail
