// The one caller of a Function. It counts the calls, checks their sizes, and finds the Jacobian in
// whichever way the function allows.
#pragma once

#include <complex>
#include <cstdint>
#include <utility>

#include "fastopt/function/differences.hpp"

namespace fastopt::detail {

enum class Wanted : std::uint8_t { nothing, values, jacobian };

/// After a request, `finish` makes the calls. Or else the owner does: it supplies what is `wanted`
/// at `point()` and calls `take`, for as long as anything is. A request's arguments must last.
template <class Scalar>
class Evaluator final : Interface {
  using V = Vector<Scalar>;

 public:
  Evaluator(Function<Scalar>& function, Spacing<Scalar>& spacing, Index n)
      : function_(function), colouring_(function.sparsity), engine_(function, spacing, colouring_) {
    const DifferenceOptions<Scalar>& given = function.differences;
    for (const V* steps : {&given.absolute_steps, &given.relative_steps}) {
      require(steps->size() == 0 || steps->size() == n, "there are ", steps->size(),
              " difference steps, but x0 has ", n, " entries");
      require(steps->allFinite() && (steps->array() != 0).all(),
              "difference steps must be finite and not zero");
    }
  }

  [[nodiscard]] const Function<Scalar>& function() const { return function_; }
  [[nodiscard]] Index calls() const { return calls_; }
  [[nodiscard]] bool by_differences() const {
    return function_.derivative == Derivative::differences;
  }
  /// Whether a Jacobian costs a call for each variable, or for each group of them.
  [[nodiscard]] bool is_estimated() const { return function_.derivative < Derivative::given; }
  [[nodiscard]] bool has_given_steps() const { return by_differences() && !site_.adapts(); }
  [[nodiscard]] bool can_refine() const { return by_differences() && !engine_.is_central; }
  /// Moves on to central differences. False if there is nothing more accurate.
  bool refine() { return by_differences() && !std::exchange(engine_.is_central, true); }
  void archive(Archive& archive) { archive("differences.central", engine_.is_central); }

  /// Whoever asks has counted this call.
  void request_values(const V& x, V& out) {
    point_ = &x;
    inbox_ = &out;
    if (rows_ >= 0) out.resize(rows_);
    is_differencing_ = false;
    wanted_ = Wanted::values;
  }

  /// Further calls are charged to the context's budget, and stay inside its region.
  void request_jacobian(const Site<Scalar>& site) {
    site_ = site;
    site_.function = &function_;
    point_ = site.x;
    wanted_ = Wanted::jacobian;
    is_differencing_ = by_differences();
    if (!is_estimated()) return;
    const InterruptScope watched = site.context->budget.watch();
    colouring_.shape(*site.out, site.values->size(), site.x->size());
    if (!is_differencing_) return;
    engine_.start(site_);
    point_ = &engine_.point();
    inbox_ = &engine_.inbox();
    go_on_differencing();
  }

  [[nodiscard]] Wanted wanted() const { return wanted_; }
  [[nodiscard]] const V& point() const { return *point_; }
  /// Where the values go, and where the Jacobian does.
  V& inbox() { return *inbox_; }
  Jacobian<Scalar>& jacobian() { return *site_.out; }

  void take() {
    if (std::exchange(wanted_, Wanted::nothing) == Wanted::jacobian) return;
    count(inbox_->size());
    if (!is_differencing_) return;
    engine_.take();
    go_on_differencing();
  }

  void finish() {
    for (; wanted_ != Wanted::nothing; take()) {
      if (wanted_ == Wanted::jacobian) {
        call_jacobian();
        continue;
      }
      const Foresight<Scalar>& foresee = function_.differences.foresee;
      if (is_differencing_ && foresee &&
          (!function_.counts_differences || site_.context->budget.can_foresee(point_->size())))
        engine_.foresee(foresee);
      function_.values(*point_, *inbox_);
      if (function_.derivative == Derivative::paired) paired_at_ = *point_;
    }
  }

 private:
  void count(Index rows) {
    ++calls_;
    if (rows_ < 0) rows_ = rows;
    require(rows == rows_, function_.name, " has ", rows, " values, but had ", rows_, " at x0");
  }

  void charge() {
    Budget& budget = site_.context->budget;
    function_.counts_differences ? budget.spend_evaluation() : budget.check();
  }

  /// Where a variable cannot move either way, its difference has to stray a little.
  [[nodiscard]] bool is_barred() const {
    const auto& test = site_.context->is_barred;
    return test && function_.counts_differences && !engine_.is_hemmed_in() && test(*point_);
  }

  void go_on_differencing() {
    for (; engine_.is_waiting() && is_barred(); engine_.take())
      inbox_->setConstant(not_a_number<Scalar>);
    wanted_ = engine_.is_waiting() ? Wanted::values : Wanted::nothing;
    if (engine_.is_waiting()) charge();
  }

  void call_jacobian() {
    if (function_.derivative == Derivative::complex_step) return take_complex_steps();
    if (function_.derivative == Derivative::paired && paired_at_ != *point_) {
      V again = *site_.values;
      charge();
      function_.values(paired_at_ = *point_, again);
      count(again.size());
    }
    function_.jacobian(*point_, site_.values->size(), *site_.out);
  }

  /// Im F(x + ih e) / h is a derivative with no cancellation (Squire and Trapp, 1998).
  void take_complex_steps() {
    const V& x = *point_;
    Vector<std::complex<Scalar>> z = x.template cast<std::complex<Scalar>>();
    V change(site_.values->size());
    for (Index group = 0; group < colouring_.count(); ++group) {
      for (const Index j : colouring_.members(group))
        z[j].imag(epsilon<Scalar> * site_.context->lengths.size(j, x[j]) * epsilon<Scalar>);
      charge();
      ++calls_;
      function_.imaginary_parts(z, change);
      for (const Index j : colouring_.members(group)) {
        auto column = colouring_.entries(j);
        for (Index k = 0; k < column.size(); ++k)
          column[k] = change[colouring_.row(k, j)] / z[j].imag();
        z[j].imag(0);
      }
    }
  }

  Function<Scalar>& function_;
  Colouring<Scalar> colouring_;
  Differences<Scalar> engine_;
  Index calls_ = 0;
  Index rows_ = -1;  // until the first values
  V paired_at_;

  // Of the request.
  Wanted wanted_ = Wanted::nothing;
  bool is_differencing_ = false;
  const V* point_ = nullptr;
  V* inbox_ = nullptr;
  Site<Scalar> site_;
};

}  // namespace fastopt::detail
