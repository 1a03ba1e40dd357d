// BFGS: d = -H g, where H models the inverse Hessian and is updated in O(n^2).
// The update is equation 6.17 of Nocedal and Wright (2006), and the first scaling 6.20.
#pragma once

#include <memory>

#include "fastopt/linalg/cholesky.hpp"
#include "fastopt/methods/descent.hpp"
#include "fastopt/methods/rescaled_bfgs.hpp"

namespace fastopt {
namespace detail {

/// Only the lower triangle of H is kept.
template <class Scalar>
class BfgsDirection final : public Direction<Scalar> {
 public:
  /// The default departs from the textbook: it is preconditioned automatically, and scales itself.
  BfgsDirection(Index n, const Matrix<double>& initial, bool is_default)
      : is_default_(is_default), given_(initial.size() > 0), h_(n, n), s_(n), y_(n), u_(n) {
    prefer_huge_pages(h_);
    h_.setIdentity();
    if (given_) h_ = initial.template cast<Scalar>();
  }

  [[nodiscard]] Matrix<Scalar> inverse_hessian() const {
    return h_.template selfadjointView<Eigen::Lower>();
  }

  Proposal<Scalar> propose(Run<Scalar>& run, Vector<Scalar>& d) override {
    const bool blank = updates_ == 0 && !given_;
    if (blank && run.preconditioned(preconditioning_)) start_from_preconditioner(run);
    if (blank && !run.preconditioned(preconditioning_) && run.lengths.metric().size() > 0)
      h_ = run.lengths.metric().asDiagonal();
    d.noalias() = h_.template selfadjointView<Eigen::Lower>() * -run.current.g;
    return {dot(run.current.g, d), blank ? run.first_step(preconditioning_, d) : 1};
  }

  /// H+ = (I - rho s y') H (I - rho y s') + rho s s', which is H + s u' + u s' for the u below.
  void update(Run<Scalar>& run) override {
    s_ = run.current.x - run.trial.x;
    y_ = run.current.g - run.trial.g;
    const Scalar rho = 1 / s_.dot(y_);
    u_.noalias() = h_.template selfadjointView<Eigen::Lower>() * y_;
    Scalar ratio = rho * y_.dot(u_);
    if (!(rho > 0 && ratio > 0 && std::isfinite(rho + ratio))) return;

    // BFGS soon shrinks an H that is too large, but is slow to grow one that is too small. So H is
    // scaled to fit the first pair, and later only upwards (after Al-Baali, 1998).
    if (is_default_ && (updates_ == 0 || ratio < 1)) {
      h_.template triangularView<Eigen::Lower>() *= 1 / ratio;
      u_ /= ratio;
      ratio = 1;
    }
    u_ = rho * ((1 + ratio) / 2 * s_ - u_);
    // Eigen would copy whole vectors, but not views of them.
    h_.template selfadjointView<Eigen::Lower>().rankUpdate(s_.head(s_.size()), u_.head(u_.size()));
    ++updates_;
  }

  bool apply_model(const Run<Scalar>& /*run*/, const Vector<Scalar>& v,
                   Vector<Scalar>& out) override {
    if (updates_ > 0) out.noalias() = h_.template selfadjointView<Eigen::Lower>() * v;
    return updates_ > 0;
  }

  bool restart() override {
    if (updates_ == 0 && !given_) return false;
    h_.setIdentity();
    updates_ = 0;
    given_ = false;
    return true;
  }

  void archive(Archive& archive) override {
    if (archive.lacks("bfgs.h") && !archive.lacks("bfgs.v")) return;  // A rescaled one restarts.
    archive("bfgs.h", h_);
    archive("bfgs.updates", updates_);
    archive("bfgs.given", given_);
  }

 private:
  void start_from_preconditioner(Run<Scalar>& run) {
    for (Index j = 0; j < h_.cols(); ++j) {
      run.budget.check();
      s_.setUnit(j);
      run.precondition(preconditioning_, s_, u_);
      h_.col(j) = u_;
    }
  }

  bool is_default_;
  Preconditioning preconditioning_ = automatic_if(is_default_);
  bool given_;
  Index updates_ = 0;
  Matrix<Scalar> h_;
  Vector<Scalar> s_;
  Vector<Scalar> y_;
  Vector<Scalar> u_;
};

}  // namespace detail

struct Bfgs {
  /// The first model of the inverse Hessian. Empty: a multiple of the identity.
  Matrix<double> inverse_hessian{};
  Step step{};
  LineSearch search{};

  template <class Scalar>
  detail::Algorithm<Scalar> make(detail::Run<Scalar>& run) const {
    using namespace detail;
    const Index n = run.size();
    require_support(run, "bfgs", {});
    require_memory(square_bytes<Scalar>(n, 2), "bfgs", n, "use l-bfgs");
    const bool given = inverse_hessian.size() > 0;
    if (given) {
      require(inverse_hessian.rows() == n && inverse_hessian.cols() == n, "hess_inv0 has shape ",
              inverse_hessian.rows(), " x ", inverse_hessian.cols(), ", but x0 has ", n,
              " entries");
      Matrix<double> factor = inverse_hessian;
      require(factor.isApprox(factor.transpose(), 1e-6) && factor_cholesky(factor),
              "'hess_inv0' matrix isn't positive definite and symmetric");
    }
    const bool is_default = !given && step.is_automatic();
    run.scale_steps(automatic_if(is_default), Scaling::often);
    if (run.lengths.scales_steps() && n <= few_variables)
      return make_descent(run, *this, std::make_unique<RescaledBfgsDirection<Scalar>>(n));
    return make_descent(run, *this,
                        std::make_unique<BfgsDirection<Scalar>>(n, inverse_hessian, is_default));
  }
};

}  // namespace fastopt
