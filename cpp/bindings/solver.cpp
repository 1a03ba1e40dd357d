// One run, which Python either hands an objective or steps by ask and tell.
#include "fastopt/driver/driver.hpp"
#include "fastopt/driver/migration.hpp"
#include "function.hpp"
#include "methods.hpp"
#include "problem.hpp"
#include "results.hpp"

namespace fastopt::bindings {
namespace {

class Solver {
 public:
  /// Without a problem the caller evaluates.
  Solver(const Array& x0, const std::string& method, const py::dict& options,
         const Problem* problem)
      : size_(x0.size()),
        native_(problem != nullptr && !problem->calls_python()),
        oracle_(problem != nullptr ? problem->make_oracle(size_)
                                   : std::make_unique<detail::Oracle<double>>()) {
    constexpr double least_vectors = 8;  // the iterate, the trial, the best point and the result
    detail::require_memory(detail::vector_bytes<double>(size_, least_vectors), "any method", size_,
                           "use fewer variables");
    Settings given = read_settings(options, method);
    const AnyMethod settings = read_method(method, given);
    Options<double>& shared = given.shared;
    if (!shared.mu && !oracle_->can.convex && !oracle_->can.quadratic) shared.mu = given.known_mu;
    if (problem != nullptr) shared.interrupt = raise_signals;
    const auto is_native = [](const Constraint<double>& rows) {
      return rows.linear || (rows.bound && !dynamic_cast<const PythonFunction*>(rows.bound.get()));
    };
    native_ = native_ && std::ranges::all_of(shared.constraints, is_native) && !shared.prox;
    sharing_ = !native_ || shared.callback;
    const VectorView<double> start(view(x0));
    work([&] {
      driver_ =
          std::make_unique<detail::Driver<double>>(start, settings, std::move(shared), *oracle_);
    });
  }

  /// Runs to the end. Only `release_objective`, `result`, `position` and saving may follow.
  void solve() {
    oracle();
    work([&] { driver_->solve(); });
  }

  /// Keeps only what the objective has learnt, which a run that can go on needs.
  void release_objective() {
    if (!driver_->done() || resumable(driver_->run().outcome.reason)) oracle().archive(learnt_);
    oracle_.reset();
  }

  py::dict save() {
    detail::Archive archive = learnt_;
    driver().archive(archive);
    return fields_to_python(archive.fields());
  }

  void load(const py::dict& stored) {
    detail::Archive archive(read_fields(stored));
    driver().archive(archive);
    oracle().archive(archive);
  }

  /// The iterate with its value and gradient, the first value, the calls so far, and how many
  /// evaluations have been kept since this solver was built.
  py::tuple position() {
    const detail::Run<double>& run = driver().run();
    return py::make_tuple(copy_to_numpy(run.current.x), run.current.f, copy_to_numpy(run.current.g),
                          run.first_value, run.budget.values, run.absorbed);
  }

  bool done() {
    work([&] { driver_->prepare(); });
    return driver_->done();
  }

  py::array_t<double> trial() { return copy_to_numpy(driver().trial().x); }

  void tell(py::handle value, py::handle gradient) {
    detail::Point<double>& trial = driver().trial();
    trial.f = read_value(value);
    if (std::isfinite(trial.f) && driver_->run().sight == detail::Sight::slopes) {
      read_vector(gradient, "the gradient", trial.g);
    } else {
      trial.g.setConstant(detail::not_a_number<double>);
    }
    work([&] { driver_->tell(); });
  }

  /// A callback may ask, though the run is then at work.
  py::dict result(py::handle self, bool is_for_callback) {
    Result<double> result = (is_for_callback ? *driver_ : driver()).result();
    py::dict out = common_fields(result);
    out[key<"hess_inv">()] = inverse_hessian(*driver_->algorithm().method, self);
    if (result.lagrangian_gradient.size() > 0) {
      out["constr_violation"] = numpy_number(result.constraint_violation);
      out["optimality"] =
          numpy_number(result.lagrangian_gradient.cwiseAbs().maxCoeff<Eigen::PropagateNaN>());
      out["lagrangian_grad"] = move_to_numpy(std::move(result.lagrangian_gradient));
      out["v"] = move_to_numpy(std::move(result.bound_multipliers));
      out["multipliers"] = move_to_numpy(std::move(result.multipliers));
      out["constr"] = py::make_tuple(move_to_numpy(std::move(result.constraint_values)),
                                     result.constraint_sizes);
    }
    if (result.simplex.size() > 0) {
      out["final_simplex"] = py::make_tuple(move_to_numpy(std::move(result.simplex)),
                                            move_to_numpy(std::move(result.simplex_values)));
    }
    if (result.average.size() > 0) out["x_average"] = move_to_numpy(std::move(result.average));
    if (result.iterates.size() > 0) out["allvecs"] = move_to_numpy(std::move(result.iterates));
    if (const Trace& trace = result.trace; !trace.value.empty()) {
      out["trace"] =
          py::make_tuple(numbers(trace.value), numbers(trace.gradient_norm), numbers(trace.step),
                         numbers(trace.evaluations), numbers(trace.seconds));
    }
    return out;
  }

  double seconds() { return driver_->run().budget.seconds(); }

  detail::Driver<double>& driver() {
    if (busy_)
      throw std::runtime_error(
          "this run is already at work, in another thread or further up the stack");
    return *driver_;
  }

 private:
  detail::Oracle<double>& oracle() {
    detail::require(oracle_ != nullptr, "the run has ended");
    return *oracle_;
  }

  static py::array_t<double> numbers(const std::vector<double>& values) {
    return py::array_t<double>(std::ssize(values), values.data());
  }

  /// Between calls of a Python objective in few variables there is less work than in handing the
  /// GIL to another thread and waiting to get it back.
  void work(const auto& body) {
    constexpr Index brief_up_to = 128;
    if (driver_) driver();
    const detail::ThreadScope scope(driver_ ? driver_->threads() : 0, sharing_);
    busy_ = true;
    const std::unique_ptr<bool, void (*)(bool*)> idle_again(&busy_,
                                                            [](bool* busy) { *busy = false; });
    const HearingSignals hearing;
    std::optional<WithoutGil> release;
    if (native_ || size_ > brief_up_to) release.emplace();
    body();
    if (sharing_) detail::release_threads();
  }

  Index size_;
  bool native_;
  bool sharing_ = false;
  bool busy_ = false;
  std::unique_ptr<detail::Oracle<double>> oracle_;
  std::unique_ptr<detail::Driver<double>> driver_;
  detail::Archive learnt_;
};

}  // namespace

void bind_solver(py::module_& module) {
  module.def("upgrade", [](const py::dict& stored, int format, Index n) {
    return fields_to_python(detail::upgrade(read_fields(stored), format, n));
  });
  py::class_<Solver>(module, "Solver", py::module_local())
      .def(py::init<const Array&, const std::string&, const py::dict&, const Problem*>())
      .def("solve", &Solver::solve)
      .def("release_objective", &Solver::release_objective)
      .def("position", &Solver::position)
      .def("done", &Solver::done)
      .def("trial", &Solver::trial)
      .def("tell", &Solver::tell)
      .def("result",
           [](py::handle self, bool is_for_callback) {
             return self.cast<Solver&>().result(self, is_for_callback);
           })
      .def("seconds", &Solver::seconds)
      .def("save", &Solver::save)
      .def("load", &Solver::load)
      .def("mu", [](Solver& self) { return self.driver().run().certified_mu; })
      .def("resume", [](Solver& self) { self.driver().resume(); })
      .def("interrupt", [](Solver& self) {
        if (!self.driver().done()) self.driver().cut_short(Reason::interrupted);
      });

  py::list reasons;
  for (const auto& facts : detail::reason_facts)
    reasons.append(py::make_tuple(facts.name, facts.status));
  module.attr("reasons") = reasons;
}

}  // namespace fastopt::bindings
