// Objectives that the user wrote: Python functions and C functions.
#include <complex>
#include <string>

#include "block_oracle.hpp"
#include "caller.hpp"
#include "fastopt/derivatives/complex_step.hpp"
#include "fastopt/derivatives/finite_differences.hpp"
#include "matrices.hpp"
#include "problem.hpp"

namespace fastopt::bindings {
namespace {

using detail::Budget;
using detail::Point;

/// `jac` is True, a function, or the name of a difference scheme.
struct Functions {
  py::object fun;
  py::tuple args;
  py::object jac;
  py::object hess;
  py::object hessp;
  DifferenceOptions<double> differences;

  /// None, or the Model of fastopt.dask to which the functions belong.
  py::object model = py::none();
  py::object foresee = py::none();
};

class PythonOracle : public detail::Oracle<double> {
 public:
  PythonOracle(const Functions& functions, Index n) : n_(n), f_(functions), call_(functions.args) {
    can.hessian = !f_.hess.is_none();
    can.hessian_product = can.hessian || !f_.hessp.is_none();
    can.free_products = can.hessian;
    can.estimated_gradient = py::isinstance<py::str>(f_.jac);
    if (!can.estimated_gradient) return;
    if (f_.jac.cast<std::string>() == "cs") {
      complex_step_.emplace(Value{this}, Value{this});
    } else {
      differences_.emplace(Value{this}, f_.differences);
    }
  }

  void evaluate(Point<double>& point, detail::Need need,
                detail::Context<double>& context) override {
    if (differences_) return differences_->estimate(point, need, context);
    if (complex_step_) return complex_step_->estimate(point, need, context);
    const WithGil gil;
    py::object returned = call_(f_.fun, point.x);
    const bool paired = f_.jac.ptr() == Py_True;
    if (paired && !(PyTuple_Check(returned.ptr()) && PyTuple_GET_SIZE(returned.ptr()) == 2))
      returned = convert("as_pair", returned);
    point.f = read_value(paired ? PyTuple_GET_ITEM(returned.ptr(), 0) : returned.ptr());
    if (!std::isfinite(point.f)) {
      // Outside the function's domain the gradient may be anything, or raise.
      point.g.setConstant(detail::not_a_number<double>);
      context.budget.gradients -= Index{!paired};
    } else if (paired) {
      read_vector(PyTuple_GET_ITEM(returned.ptr(), 1), "the gradient", point.g);
    } else {
      read_vector(call_(f_.jac, point.x), "the gradient", point.g);
    }
  }

  void hessian(const Vec& x, detail::Hessian<double>& out, Budget& budget) override {
    const WithGil gil;
    ++budget.hessians;
    const py::object matrix = convert_hessian("as_hessian_matrix", x);
    const auto& view = *matrix.cast<const MatrixHandle&>().matrix;
    out.is_sparse = view.is_sparse();
    if (out.is_sparse) return view.copy_to(out.sparse);
    view.copy_symmetric_to(out.dense);
  }

  void hessian_product(const Vec& x, const Vec& v, Vec& out, Budget& budget) override {
    const PythonCall call;
    // As in SciPy, hess comes before hessp.
    if (!can.free_products) {
      ++budget.hessians;
      return read_vector(call_.with(f_.hessp, {copy_to_numpy(x), copy_to_numpy(v)}),
                         "the result of hessp", out);
    }
    if (!product_ || product_at_ != x) {
      ++budget.hessians;
      product_ = convert_hessian("as_hessian_product", x);
      product_at_ = x;
    }
    if (!py::isinstance<MatrixHandle>(product_))
      return read_vector(call_python(product_, copy_to_numpy(v)), "the product with hess", out);
    product_.cast<const MatrixHandle&>().matrix->multiply_symmetric(v.data(), out.data());
  }

  bool refine_gradient() override { return differences_ && differences_->refine(); }

  void archive(detail::Archive& archive) override {
    if (differences_) differences_->archive(archive, n_);
  }

 private:
  struct Value {
    PythonOracle* oracle;

    double operator()(const Vec& x) const {
      const WithGil gil;
      return read_value(oracle->call_(oracle->f_.fun, x));
    }

    std::complex<double> operator()(const Vector<std::complex<double>>& x) const {
      const PythonCall call;
      const py::array_t<std::complex<double>> copy(x.size(), x.data());
      const auto parts = convert("as_complex_value", oracle->call_.with(oracle->f_.fun, {copy}));
      return {parts.attr("real").cast<double>(), parts.attr("imag").cast<double>()};
    }
  };

  py::object convert_hessian(const char* function, const Vec& x) {
    const py::object matrix = call_(f_.hess, x);
    return call_python(py::module_::import("fastopt._inputs.matrices").attr(function), matrix,
                       x.size());
  }

  Index n_;
  const Functions& f_;
  Caller call_;
  std::optional<FiniteDifferences<Value>> differences_;
  std::optional<detail::ComplexStep<Value, Value>> complex_step_;
  py::object product_;
  Vec product_at_;
};

class PythonProblem final : public Problem {
 public:
  explicit PythonProblem(Functions functions) : functions_(std::move(functions)) {}

  [[nodiscard]] std::unique_ptr<detail::Oracle<double>> make_oracle(Index n) const override {
    if (functions_.model.is_none()) return std::make_unique<PythonOracle>(functions_, n);
    return std::make_unique<BlockOracle<PythonOracle>>(functions_, n);
  }
  [[nodiscard]] bool calls_python() const override { return true; }

  void declare(py::object model) { functions_.model = std::move(model); }
  void set_foresee(py::object function) {
    functions_.foresee = std::move(function);
    functions_.differences.foresee = foresight_hook(functions_.foresee);
  }
  void set_x_precision(double precision) { functions_.differences.x_precision = precision; }

  /// Shows the functions to the garbage collector: a traceback that they hold may lead back here.
  static void take_part_in_collection(PyHeapTypeObject* heap_type) {
    heap_type->ht_type.tp_flags |= Py_TPFLAGS_HAVE_GC;
    heap_type->ht_type.tp_traverse = [](PyObject* self, visitproc visit, void* arg) {
      Py_VISIT(Py_TYPE(self));
      if (!py::detail::is_holder_constructed(self)) return 0;
      const Functions& f = py::handle(self).cast<const PythonProblem&>().functions_;
      for (const py::handle held : std::initializer_list<py::handle>{f.fun, f.args, f.jac, f.hess,
                                                                     f.hessp, f.model, f.foresee}) {
        Py_VISIT(held.ptr());
      }
      return 0;
    };
  }

 private:
  Functions functions_;
};

}  // namespace

void bind_functions(py::module_& module) {
  const py::class_<Problem> problem(module, "Problem", py::module_local());

  py::class_<PythonProblem, Problem>(module, "PythonProblem", py::module_local(),
                                     py::custom_type_setup(&PythonProblem::take_part_in_collection))
      .def("declare", &PythonProblem::declare)
      .def("set_foresee", &PythonProblem::set_foresee)
      .def("set_x_precision", &PythonProblem::set_x_precision)
      .def(py::init([](py::object fun, py::tuple args, py::object jac, py::object hess,
                       py::object hessp, const std::optional<Array>& absolute_steps,
                       const std::optional<Array>& relative_steps) {
        DifferenceOptions<double> differences;
        differences.central = py::isinstance<py::str>(jac) && jac.cast<std::string>() == "3-point";
        if (absolute_steps) differences.absolute_steps = view(*absolute_steps);
        if (relative_steps) differences.relative_steps = view(*relative_steps);
        return std::make_unique<PythonProblem>(Functions{std::move(fun), std::move(args),
                                                         std::move(jac), std::move(hess),
                                                         std::move(hessp), std::move(differences)});
      }));

  py::class_<CompiledProblem, Problem>(module, "CompiledProblem", py::module_local())
      .def(py::init<std::uintptr_t, std::uintptr_t, Index>());
}

}  // namespace fastopt::bindings
