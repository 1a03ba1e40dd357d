// A function as the paths that it has been seen to take. Where none fits, it is recorded again.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "fastopt/graph/path.hpp"

namespace fastopt::detail::graph {

class Recording {
  using V = Vector<double>;

 public:
  using Record = std::function<std::unique_ptr<Path>(const V&)>;

  /// Of a batch's tables.
  Index row = 0;
  /// Whether to throw Unfit once recording again and again costs more than calls would.
  bool may_give_up = true;
  /// Is called, unless it is null, where a derivative is not finite or the chain rule may fail.
  void (*on_singularity)() = [] { throw NoSlope("its derivative is not defined at a point"); };

  /// A function without branches needs no way to record it again.
  Recording(std::unique_ptr<Path> first, Record record) : record_(std::move(record)) {
    paths_.push_back(std::move(first));
  }

  /// The last that was taken.
  [[nodiscard]] const Path& path() const { return *paths_.front(); }

  void values(const V& x, double* out) { run(Job::values, x, nullptr, out); }

  /// Returns the value. Where that is not finite, the gradient is NaN.
  double gradient(const V& x, V& out) {
    run(Job::gradient, x, nullptr, out.data());
    const double value = path().value();
    std::isfinite(value) ? check() : void(out.setConstant(not_a_number<double>));
    return value;
  }

  /// Whether `jacobian` is much cheaper than a product for each column.
  [[nodiscard]] bool has_cheap_jacobian() const {
    return is_wide() || path().cols() * path().operations() <= most_unrolled;
  }

  /// Into a matrix that is sized.
  void jacobian(const V& x, Matrix<double>& out) {
    if (is_wide()) {
      V row_of_out(out.cols());
      for (Index i = 0; i < out.rows(); ++i) {
        run(Job::reverse, x, V(V::Unit(out.rows(), i)).data(), row_of_out.data());
        check();
        out.row(i) = row_of_out;
      }
    } else if (has_cheap_jacobian()) {
      run(Job::jacobian, x, nullptr, out.data());
      check();
    } else {
      by_columns(Job::forward, x, out);
    }
  }

  void hessian(const V& x, Matrix<double>& out) {
    by_columns(Job::hessian, x, out);
    out = Matrix<double>(out + out.transpose()) / 2;
  }

  /// The product of the Jacobian or the Hessian with v.
  void product(Job job, const V& x, const V& v, V& out) {
    run(job, x, v.data(), out.data());
    check();
  }

 private:
  /// Writing the columns out takes some 10 ms at this many nodes, and they still fit in the cache.
  static constexpr Index most_unrolled = 100'000;
  /// Each may have to be tried before a point is recorded.
  static constexpr Index most_paths = 8;

  /// A sweep backwards costs about twice one forwards, and none of it drops out.
  [[nodiscard]] bool is_wide() const { return 4 * path().rows() <= path().cols(); }

  void by_columns(Job job, const V& x, Matrix<double>& out) {
    for (Index j = 0; j < out.cols(); ++j) {
      run(job, x, V(V::Unit(out.cols(), j)).data(), out.col(j).data());
      check();
    }
  }

  void check() const {
    if (on_singularity != nullptr && path().is_singular()) on_singularity();
  }

  void run(Job job, const V& x, const double* vector, double* out) {
    const Inputs inputs{{x.data(), vector, vector}, row};
    calls_saved_ += job == Job::gradient || job == Job::jacobian ? x.size() : 1;
    for (auto found = paths_.begin(); found != paths_.end(); ++found) {
      // A guard may round otherwise in another program, but holds where it was recorded.
      if ((*found)->run(job, inputs, out) || (found == paths_.begin() && is_last_recorded(x))) {
        std::rotate(paths_.begin(), found, found + 1);
        if (found != paths_.begin()) recorded_at_.resize(0);
        return;
      }
    }
    // Recording a path and its derivatives costs about as much as four calls of NumPy code. So late
    // a branch is in a loop over the data, which costs twenty and is likely to change at every
    // point.
    const auto is_in_loop = [](const auto& path) { return path->guards_held() > 16; };
    calls_spent_ += std::ranges::any_of(paths_, is_in_loop) ? 20 : 4;
    if (may_give_up && calls_spent_ > 16 + calls_saved_ / 2)
      throw Unfit("its branches change too often");
    std::unique_ptr<Path> fresh = record_(x);
    if (fresh->rows() != path().rows()) throw Unfit("the number of its values changes");
    if (std::ssize(paths_) == most_paths) paths_.pop_back();
    paths_.insert(paths_.begin(), std::move(fresh));
    recorded_at_ = x;
    paths_.front()->run(job, inputs, out);
  }

  [[nodiscard]] bool is_last_recorded(const V& x) const {
    return recorded_at_.size() > 0 && recorded_at_ == x;
  }

  Record record_;
  std::vector<std::unique_ptr<Path>> paths_;  // from the last that was taken
  V recorded_at_;                             // of the first of them, unless it is empty
  Index calls_spent_ = 0;
  Index calls_saved_ = 0;
};

}  // namespace fastopt::detail::graph
