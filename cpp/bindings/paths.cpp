// Paths of penalties, alone and on the folds of a cross-validation.
#include "fastopt/driver/shared_rows.hpp"
#include "fastopt/fitting/path.hpp"
#include "methods.hpp"
#include "problem.hpp"
#include "results.hpp"

namespace fastopt::bindings {
namespace {

using Follower = detail::PathFollower<double>;

/// The method that `minimize` would choose.
detail::Algorithm<double> usual_method(detail::Run<double>& run) {
  const detail::MethodChoice choice = run.oracle->default_method(run.size(), false);
  Settings settings;
  if (choice.name == std::string_view("l-bfgs")) settings.memory = choice.memory;
  return read_method(choice.name, settings).make(run);
}

Vec or_empty(const std::optional<Array>& given) { return given ? Vec(view(*given)) : Vec(); }

/// The values of l1 and l2, the fields of each fit, and the KeyboardInterrupt that has cut it
/// short.
py::tuple follow_path(const Problem& problem, Index n, const std::optional<Array>& l1,
                      const std::optional<Array>& l2, const py::dict& options) {
  Settings given = read_settings(options, "proximal-newton");
  given.shared.interrupt = raise_signals;
  Path<double> path{or_empty(l1), {}, or_empty(l2)};
  py::object interrupt = py::none();
  try {
    consult(problem, n, [&](auto& oracle, auto& /*budget*/) {
      const detail::ThreadScope scope(given.shared.threads);
      Follower follower(oracle, n, std::move(given.shared));
      if (l2) follower.smooth_method.make = usual_method;
      follower.follow(path);
    });
  } catch (const py::error_already_set& error) {
    if (!error.matches(PyExc_KeyboardInterrupt)) throw;
    interrupt = error.value();
  }
  py::list fits;
  for (Result<double>& fit : path.fits) fits.append(common_fields(fit));
  return py::make_tuple(move_to_numpy(std::move(path.l1)), move_to_numpy(std::move(path.l2)), fits,
                        interrupt);
}

/// The paths of one model under several weightings of its rows. The problem must outlive this.
class Folds {
 public:
  /// The weights for fitting and for testing, or None, and l1 and l2, with a row for each path.
  using Task = std::tuple<std::optional<Array>, std::optional<Array>, Array, Array>;

  Folds(const Problem& problem, Index n, const py::dict& options)
      : problem_(problem),
        n_(n),
        options_(read_settings(options, "proximal-newton").shared),
        whole_(problem.make_oracle(n)) {
    const WithoutGil release;
    design_ = Follower(*whole_, n, options_).make_design();
  }

  double largest_l1() {
    return consult(problem_, n_, [&](auto& oracle, auto& /*budget*/) {
      return Follower(oracle, n_, {.bounds = options_.bounds}).largest_l1();
    });
  }

  /// Returns a tuple for each task. See fastopt.sklearn._folds.Paths.
  py::list follow(const std::vector<Task>& tasks, bool keeps_all) {
    std::vector<Outcome> outcomes(tasks.size());
    {
      const WithoutGil release;
      const auto work = [&](Index k, const std::function<bool()>& stopping) {
        outcomes[k] = follow_one(tasks[k], keeps_all, stopping);
      };
      // One alone can use the threads within its fits.
      tasks.size() == 1
          ? work(0, raise_signals)
          : detail::SharedRows(std::ssize(tasks), raise_signals).run(options_.threads, 0, work);
      detail::release_threads();
    }
    py::list found;
    for (auto& [x, errors, iterations, gap, failure] : outcomes) {
      found.append(py::make_tuple(move_to_numpy(std::move(x)), move_to_numpy(std::move(errors)),
                                  iterations, gap,
                                  failure ? py::object(common_fields(*failure)) : py::none()));
    }
    return found;
  }

 private:
  struct Outcome {
    Matrix<double> x;
    Vec errors;
    std::vector<Index> iterations;
    std::optional<double> gap;
    std::optional<Result<double>> failure;
  };

  Outcome follow_one(const Task& task, bool keeps_all,
                     const std::function<bool()>& stopping) const {
    const auto& [train, test, l1, l2] = task;
    Outcome out{Matrix<double>(n_, keeps_all ? l1.size() : 1), Vec(l1.size()), {}, {}, {}};
    Options<double> options = options_;
    options.interrupt = stopping;
    const auto oracle = problem_.make_oracle(n_);
    Follower follower(*oracle, n_, std::move(options));
    follower.smooth_method.make = usual_method;
    follower.use(design_, {or_empty(train), or_empty(test)});
    for (Index k = 0; k < l1.size() && !stopping(); ++k) {
      if (k > 0 && k % l1.shape(1) == 0) follower.restart();
      Result<double> fit = follower.fit(l1.data()[k], l2.data()[k]);
      out.x.col(keeps_all ? k : 0) = fit.x;
      out.errors[k] = follower.test_error;
      out.iterations.push_back(fit.iterations);
      out.gap = fit.gap_bound;
      if (!fit.success() && !out.failure) out.failure = std::move(fit);
    }
    return out;
  }

  const Problem& problem_;
  Index n_;
  Options<double> options_;
  std::unique_ptr<detail::Oracle<double>> whole_;
  std::shared_ptr<const detail::lasso::Design> design_;
};

}  // namespace

void bind_paths(py::module_& module) {
  module.def("path", &follow_path);
  py::class_<Folds>(module, "Folds", py::module_local())
      .def(py::init<const Problem&, Index, const py::dict&>(), py::keep_alive<1, 2>())
      .def("largest_l1", &Folds::largest_l1)
      .def("follow", &Folds::follow);
}

}  // namespace fastopt::bindings
