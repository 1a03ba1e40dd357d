// The one declaration of each option. Python's parsing, its warnings and the manual's table all
// come from here. The range of a value is checked where C++ callers meet the check too.
#include "options.hpp"

#include <algorithm>
#include <array>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "constraints.hpp"
#include "fastopt/run/region.hpp"
#include "matrices.hpp"

namespace fastopt::bindings {
namespace {

using Words = std::string_view;  // separated by spaces

bool has_word(Words words, std::string_view word) {
  for (std::size_t at = words.find(word); at != Words::npos; at = words.find(word, at + 1)) {
    const std::size_t end = at + word.size();
    if ((at == 0 || words[at - 1] == ' ') && (end == words.size() || words[end] == ' '))
      return true;
  }
  return false;
}

template <class Value, std::size_t Size>
using Choices = std::array<std::pair<const char*, Value>, Size>;

constexpr Choices<StepRule, 5> step_rules{{{"1/L", StepRule::inverse_lipschitz},
                                           {"optimal", StepRule::optimal},
                                           {"exact", StepRule::exact},
                                           {"backtracking", StepRule::backtracking},
                                           {"wolfe", StepRule::wolfe}}};

constexpr Choices<Beta, 5> betas{{{"fr", Beta::fletcher_reeves},
                                  {"pr+", Beta::polak_ribiere_plus},
                                  {"hs", Beta::hestenes_stiefel},
                                  {"dy", Beta::dai_yuan},
                                  {"hz", Beta::hager_zhang}}};

constexpr Choices<Rho, 5> losses{{{"linear", Rho::linear},
                                  {"soft_l1", Rho::soft_l1},
                                  {"huber", Rho::huber},
                                  {"cauchy", Rho::cauchy},
                                  {"arctan", Rho::arctan}}};

std::vector<std::string> names(const auto& choices) {
  std::vector<std::string> out;
  out.reserve(choices.size());
  for (const auto& choice : choices) out.emplace_back(choice.first);
  return out;
}

auto choose(const auto& choices, py::handle value, const char* option) {
  const auto word = value.cast<std::string>();
  const auto found =
      std::ranges::find_if(choices, [&](const auto& choice) { return word == choice.first; });
  detail::require(found != choices.end(), option, " cannot be '", word, "'");
  return found->second;
}

using Setter = void (*)(Settings&, py::handle);

/// Sets the member of Settings that a chain of member pointers leads to.
template <auto... Path>
void set(Settings& settings, py::handle value) {
  auto& member = (settings.*....*Path);
  using Type = std::remove_reference_t<decltype(member)>;
  if constexpr (std::is_same_v<Type, Vec>) {
    member = view(value.cast<Array>());
  } else if constexpr (std::is_same_v<Type, Matrix<double>>) {
    const auto array = value.cast<Array>();
    member = Type::Map(array.data(), array.shape(1), array.shape(0)).transpose();
  } else {
    member = value.cast<Type>();
  }
}

template <auto Member>
constexpr Setter set_shared = set<&Settings::shared, Member>;

template <auto Member>
constexpr Setter set_search = set<&Settings::search, Member>;

using Fitting = FitOptions<double>;

template <auto... Path>
constexpr Setter set_fit = set<&Settings::fit, Path...>;

void read_elsewhere(Settings& /*settings*/, py::handle /*value*/) {}

void set_threads(Settings& settings, py::handle value) {
  settings.shared.threads =
      static_cast<int>(std::clamp<Index>(value.cast<Index>(), -1, detail::max_threads));
}

void set_step(Settings& settings, py::handle step) {
  if (py::isinstance<py::float_>(step)) {
    settings.step = step.cast<double>();
  } else if (py::isinstance<py::str>(step)) {
    settings.step = choose(step_rules, step, "step");
  } else {
    settings.step = [step](Index iteration) {
      const PythonCall call;
      return read_value(call_python(step, iteration));
    };
  }
}

void set_beta(Settings& settings, py::handle value) {
  settings.beta = choose(betas, value, "beta");
}

void set_preconditioner(Settings& settings, py::handle value) {
  settings.shared.preconditioner = read_preconditioner(value);
}

/// From a ball's radius and center, or a function.
void set_projection(Settings& settings, py::handle value) {
  if (py::isinstance<py::tuple>(value)) {
    const auto [radius, center] = value.cast<std::pair<double, Array>>();
    settings.shared.project = Ball<double>{radius, view(center)};
  } else {
    settings.shared.project = [hook = operator_hook(value, "the result of project")](Vec& x) {
      hook(x, x);
    };
  }
}

void set_bounds(Settings& settings, py::handle box) { settings.shared.bounds = read_box(box); }

void set_constraints(Settings& settings, py::handle blocks) {
  for (const py::handle block : blocks)
    settings.shared.constraints.push_back(read_constraint(block));
}

/// An empty one would stand for none.
template <Vec Options<double>::* Member, Literal Name>
void set_filled(Settings& settings, py::handle value) {
  set_shared<Member>(settings, value);
  detail::require((settings.shared.*Member).size() > 0, Name.letters.data(), " is empty");
}

void set_prox(Settings& settings, py::handle function) {
  settings.shared.prox = [function](Vec& x, double step) {
    const PythonCall call;
    read_vector(call_python(function, copy_to_numpy(x), step), "the result of prox", x);
    detail::require(x.allFinite(), "the result of prox is not finite: it holds NaN or infinity");
  };
}

void set_callback(Settings& settings, py::handle callback) {
  settings.shared.callback = [callback](const Iteration<double>& at) {
    const PythonCall call;
    return call_python(callback, at.number, copy_to_numpy(at.x), at.value, at.gradient_norm,
                       at.step, at.evaluations, at.constraint_violation)
        .cast<bool>();
  };
}

/// From a name, or a function that returns an array of shape (3, m).
void set_loss(Settings& settings, py::handle value) {
  if (py::isinstance<py::str>(value)) {
    settings.fit.loss.rho = choose(losses, value, "loss");
    return;
  }
  settings.fit.loss.custom = [value](const Vec& z, Matrix<double>& out) {
    const PythonCall call;
    const auto rho = call_python(value, copy_to_numpy(z)).cast<Array>();
    out = Matrix<double>::Map(rho.data(), z.size(), 3);
  };
}

struct Option {
  std::string_view name;
  /// Names the reader in fastopt._inputs.options.
  const char* kind;
  /// Methods, "root", "fit", or "all" for every method. Empty for what only the package passes.
  Words solvers;
  Setter set;
  const char* initial = "";
  const char* meaning = "";
  std::vector<std::string> choices{};

  /// A shared option may change when a run goes on.
  [[nodiscard]] bool is_shared() const { return has_word(solvers, "all"); }
  [[nodiscard]] bool applies_to(std::string_view solver) const {
    return (solver != "root" && solver != "fit" && is_shared()) || has_word(solvers, solver);
  }
};

using Shared = Options<double>;

constexpr Words searching = "gd cg bfgs l-bfgs newton newton-cg";
constexpr Words trusting = "trust-exact trust-ncg trust-krylov dogleg";
constexpr Words with_momentum = "heavy-ball nesterov";

const std::vector<Option> declarations{
    {"gtol", "number", "all", set_shared<&Shared::gtol>, "see [Stopping](#stopping)",
     "Stop when the gradient's norm is at most this. With bounds, entries that a bound blocks do "
     "not count. `gtol=0` with `maxiter=k` runs k iterations."},
    {"norm", "number", "all", set_shared<&Shared::norm>, "infinity", "The order of that norm."},
    {"ftol", "number", "all", set_shared<&Shared::ftol>, "off",
     "Stop when an iteration changes f by at most `ftol` max(1, abs(f))."},
    {"xtol", "number", "all", set_shared<&Shared::xtol>, "off",
     "Stop when the mean change in x is at most this."},
    {"xrtol", "number", "all", set_shared<&Shared::xrtol>, "off",
     "Stop when the norm of the change in x is at most `xrtol` (`xrtol` + ‖x‖)."},
    {"gap", "number", "all", set_shared<&Shared::gap>, "off",
     "Stop when f is [provably](methods.md#certificates) within this of its minimum."},
    {"mu", "number", "all", set_shared<&Shared::mu>, "the objective's",
     "A true lower bound on the curvature."},
    {"maxiter", "count", "all root fit", set_shared<&Shared::max_iterations>,
     "100,000; 1,000 for `root`; 100 (n + 10) for a fit", "The most iterations."},
    {"maxfun", "count", "all root fit", set_shared<&Shared::max_evaluations>, "none",
     "The most calls of `fun`, those for differences included. It is never exceeded."},
    {"maxtime", "number", "all root fit", set_shared<&Shared::max_seconds>, "none",
     "The most seconds, checked between evaluations and factorizations."},
    {"trace", "flag", "all", set_shared<&Shared::trace>, "False", "Fill `result.trace`."},
    {"return_all", "flag", "all root", set_shared<&Shared::keep_iterates>, "False",
     "Keep the iterates in `result.allvecs`."},
    {"disp",
     "level",
     "all fit",
     read_elsewhere,
     "False",
     "True prints a table, and the named value shows a progress bar, which needs tqdm.",
     {"bar"}},
    {"threads", "count", "all fit", set_threads, "OpenMP's", "The most threads to use."},
    {"x_scale", "numbers", "all fit", set_filled<&Shared::x_scale, "x_scale">,
     "from x0 and the run",
     "A [length](#units-and-noise) for each variable, or one for all: about how far it may have to "
     "move."},
    {"noise", "number", "all", set_shared<&Shared::noise>, "measured",
     "The absolute [error](#units-and-noise) in the values of f."},
    {"eps", "numbers", "all", read_elsewhere, "adapts", "An absolute difference step."},
    {"finite_diff_rel_step", "numbers", "all", read_elsewhere, "adapts",
     "A difference step, as a share of abs(x), or of the variable's size near zero."},
    {"workers", "anything", "all", read_elsewhere, "1",
     "How many processes evaluate the points of a difference gradient (-1 for all cores), or a "
     "function like `map` that does so."},
    {"jit", "flag", "all root fit", read_elsewhere, "if that is safe",
     "Whether `fun` is recorded and [run natively](native.md)."},
    {"dtype", "dtype", "all", read_elsewhere, "float64",
     "The floating-point [type](data.md#single-precision) in which `fun`, `jac`, `hess` and "
     "`hessp` receive x."},

    {"step", "step", "gd heavy-ball nesterov adagrad subgradient cg bfgs l-bfgs newton newton-cg",
     set_step, "adapts",
     "A number, a function of the iteration (from 0), or a named rule. The momentum methods lack "
     "`exact` and `wolfe`, and `adagrad` and `subgradient` have no named rule.",
     names(step_rules)},
    {"c1", "number", searching, set_search<&LineSearch::c1>, "1e-4", "Armijo's constant."},
    {"c2", "number", searching, set_search<&LineSearch::c2>, "0.9; 0.4 for `cg`",
     "Wolfe's constant. Its default is less on a built-in objective, where trials are cheap."},
    {"maxls", "count", searching, set_search<&LineSearch::max_trials>, "suits the rule",
     "The most trials in one search."},
    {"L", "number", "gd heavy-ball nesterov", set<&Settings::L>, "none",
     "An upper bound on the curvature. With `mu` it sets the textbook parameters."},
    {"momentum", "number", with_momentum, set<&Settings::momentum>, "adapts",
     "A constant that is at least 0 and under 1."},
    {"restart", "flag", with_momentum, set<&Settings::restart>, "if anything adapts",
     "Drop momentum that leads uphill."},
    {"preconditioner", "preconditioner", "gd heavy-ball nesterov cg l-bfgs newton-cg",
     set_preconditioner, "none",
     "A positive definite P: its diagonal, a dense or sparse matrix, or a function that applies "
     "P⁻¹. It cannot be combined with bounds."},
    {"beta", "choice", "cg", set_beta, "`pr+`", "The formula for the next direction.",
     names(betas)},
    {"maxcor", "count", "l-bfgs", set<&Settings::memory>, "10 to 40", "The pairs to keep."},
    {"hess_inv0", "matrix", "bfgs", set<&Settings::inverse_hessian>, "adapts",
     "The first inverse Hessian."},
    {"full_matrix", "flag", "adagrad", set<&Settings::full_matrix>, "False",
     "Use the whole matrix, not its diagonal."},
    {"project", "projection", "subgradient", set_projection, "none",
     "A function that returns the nearest point of a convex set, or a `Ball`."},
    {"l1", "numbers", "l-bfgs nesterov gd proximal-newton slsqp trust-constr",
     set_filled<&Shared::l1, "l1">, "none",
     "Add the [penalty](regression.md#penalties-on-any-function) sum(`l1` abs(x)) to f. It is one "
     "weight for all variables, or one for each."},
    {"prox", "function", "nesterov gd", set_prox, "none",
     "Add any convex [penalty](regression.md#penalties-on-any-function) h. `prox(v, step)` returns "
     "the x that minimizes h(x) + ‖x - v‖²/(2 `step`)."},

    {"initial_trust_radius", "number", trusting, set<&Settings::first_radius>, "adapts",
     "The first radius. With this or the next option, the region is a ball in the units of x."},
    {"max_trust_radius", "number", trusting, set<&Settings::max_radius>, "none",
     "The largest radius."},
    {"eta", "number", trusting, set<&Settings::eta>, "0.001",
     "A step must gain this share of what its model predicts."},

    {"xatol", "number", "nelder-mead brent", set<&Settings::xatol>,
     "1e-4, or less for a small variable",
     "How far the vertices may lie from the best one at the end."},
    {"fatol", "number", "nelder-mead", set<&Settings::fatol>,
     "1e-4, or less for a small range of f", "How far their values may differ at the end."},
    {"adaptive", "flag", "nelder-mead", set<&Settings::adaptive>, "False",
     "Suit the steps to the number of variables, which helps if there are many."},
    {"initial_simplex", "matrix", "nelder-mead", set<&Settings::initial_simplex>, "around x0",
     "The first n + 1 vertices, one in each row."},

    {"tol", "number", "root", set<&Settings::root_tolerance>, "rounding error",
     "Stop near a root once no residual exceeds this."},
    {"step", "number", "root", set<&Settings::root_step>, "damped",
     "The share of each Newton step to take; 1 is the pure method."},

    {"ftol", "number", "fit", set_fit<&Fitting::tolerances, &FitTolerances::ftol>, "none",
     "Stop when the cost would fall by at most this share."},
    {"xtol", "number", "fit", set_fit<&Fitting::tolerances, &FitTolerances::xtol>, "none",
     "Stop when each parameter would change by at most this share."},
    {"gtol", "number", "fit", set_fit<&Fitting::tolerances, &FitTolerances::gtol>, "none",
     "Stop when no entry of the gradient is larger."},
    {"loss", "choice", "fit", set_loss, "`linear`", "As in `least_squares`.", names(losses)},
    {"f_scale", "number", "fit", set_fit<&Fitting::loss, &RobustLoss<double>::scale>, "1",
     "The residual at which an outlier begins."},

    {"relative_steps", "", "", set_fit<&Fitting::relative_steps>},
    {"precision", "", "", set_fit<&Fitting::precision>},
    {"counts_differences", "", "", set_fit<&Fitting::counts_differences>},
    {"covariance", "", "", set_fit<&Fitting::covariance>},
    {"counts", "", "", set_fit<&Fitting::counts>},
    {"shifts", "", "", set<&Settings::shifts>},
    {"data_norm", "", "", set<&Settings::data_norm>},
    {"bracket", "", "", set<&Settings::bracket>},
    {"relative_xtol", "", "", set<&Settings::relative_xtol>},
    {"golden", "", "", set<&Settings::golden>},
    {"bounds", "", "", set_bounds},
    {"constraints", "", "", set_constraints},
    {"callback", "", "", set_callback},
    {"known_mu", "", "", set<&Settings::known_mu>},
};

}  // namespace

Settings read_settings(const py::dict& options, std::string_view solver) {
  Settings settings;
  for (const std::pair<py::handle, py::handle> given : options) {
    const auto name = given.first.cast<std::string_view>();
    const auto option = std::ranges::find_if(declarations, [&](const Option& each) {
      return each.name == name && (each.solvers.empty() || each.applies_to(solver));
    });
    detail::require(option != declarations.end(), solver, " has no option ", name);
    option->set(settings, given.second);
  }
  return settings;
}

void bind_options(py::module_& module) {
  py::class_<Option>(module, "Option", py::module_local())
      .def_readonly("name", &Option::name)
      .def_readonly("kind", &Option::kind)
      .def_readonly("default", &Option::initial)
      .def_readonly("meaning", &Option::meaning)
      .def_readonly("choices", &Option::choices)
      .def_property_readonly("is_shared", &Option::is_shared)
      .def("applies_to", &Option::applies_to);
  module.attr("options") = declarations;
}

}  // namespace fastopt::bindings
