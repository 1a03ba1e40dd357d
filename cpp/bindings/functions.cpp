// Objectives that the user wrote: Python functions and C functions.
#include "block_oracle.hpp"
#include "function.hpp"
#include "problem.hpp"

namespace fastopt::bindings {
namespace {

using detail::Budget;
using detail::Point;

/// `reader` is a fastopt._inputs.function.ScalarFunction.
class PythonOracle : public detail::Oracle<double> {
 public:
  PythonOracle(py::handle reader, Index n)
      : f_(reader), hess_(reader.attr(key<"hess">())), hessp_(reader.attr(key<"hessp">())) {
    can.hessian = !hess_.is_none();
    can.hessian_product = can.hessian || !hessp_.is_none();
    can.free_products = can.hessian;
    can.estimated_gradient = f_.derivative != detail::Derivative::given;
    if (can.estimated_gradient)
      estimate_ = std::make_unique<detail::EstimatedGradient<double>>(f_, n);
  }

  void evaluate(Point<double>& point, detail::Need need,
                detail::Context<double>& context) override {
    if (estimate_) return estimate_->evaluate(point, need, context);
    const WithGil gil;
    const bool paired = f_.jac.ptr() == Py_True;
    if (need == detail::Need::gradient && !paired)
      return read_vector(f_.call(f_.jac, point.x), "the gradient", point.g);
    py::object returned = f_.call_for_values(point.x);
    if (paired && returned &&
        !(PyTuple_Check(returned.ptr()) && PyTuple_GET_SIZE(returned.ptr()) == 2))
      returned = convert("as_pair", returned);
    point.f = !returned ? detail::not_a_number<double>
                        : read_value(paired ? PyTuple_GET_ITEM(returned.ptr(), 0) : returned.ptr());
    if (!std::isfinite(point.f) || need == detail::Need::value) {
      // Outside the function's domain the gradient may be anything, or raise.
      point.g.setConstant(detail::not_a_number<double>);
      context.budget.gradients -= Index{!paired};
    } else if (paired) {
      read_vector(PyTuple_GET_ITEM(returned.ptr(), 1), "the gradient", point.g);
    } else {
      read_vector(f_.call(f_.jac, point.x), "the gradient", point.g);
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
      return read_vector(f_.call(hessp_, x, v), "the result of hessp", out);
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

 private:
  py::object convert_hessian(const char* function, const Vec& x) {
    const py::object matrix = f_.call(hess_, x);
    return call_python(py::module_::import("fastopt._inputs.matrices").attr(function), matrix,
                       x.size());
  }

  PythonFunction f_;
  py::object hess_;
  py::object hessp_;
  py::object product_;
  Vec product_at_;
};

class PythonProblem final : public Problem {
 public:
  /// `model` is None, or the Model of fastopt.dask to which the function belongs.
  PythonProblem(py::object reader, py::object model)
      : reader_(std::move(reader)), model_(std::move(model)) {}

  [[nodiscard]] std::unique_ptr<detail::Oracle<double>> make_oracle(Index n) const override {
    if (PythonRecording* const recording = recording_of(reader_)) return recording->as_oracle();
    if (model_.is_none()) return std::make_unique<PythonOracle>(reader_, n);
    return std::make_unique<BlockOracle<PythonOracle>>(reader_, model_, n);
  }
  [[nodiscard]] bool calls_python() const override { return recording_of(reader_) == nullptr; }

  /// Shows the functions to the garbage collector: a traceback that they hold may lead back here.
  static void take_part_in_collection(PyHeapTypeObject* heap_type) {
    heap_type->ht_type.tp_flags |= Py_TPFLAGS_HAVE_GC;
    heap_type->ht_type.tp_traverse = [](PyObject* self, visitproc visit, void* arg) {
      Py_VISIT(Py_TYPE(self));
      if (!py::detail::is_holder_constructed(self)) return 0;
      const auto& problem = py::handle(self).cast<const PythonProblem&>();
      Py_VISIT(problem.reader_.ptr());
      Py_VISIT(problem.model_.ptr());
      return 0;
    };
  }

 private:
  py::object reader_;
  py::object model_;
};

}  // namespace

void bind_functions(py::module_& module) {
  const py::class_<Problem> problem(module, "Problem", py::module_local());

  py::class_<PythonProblem, Problem>(module, "PythonProblem", py::module_local(),
                                     py::custom_type_setup(&PythonProblem::take_part_in_collection))
      .def(py::init<py::object, py::object>());

  py::class_<CompiledProblem, Problem>(module, "CompiledProblem", py::module_local())
      .def(py::init<std::uintptr_t, std::uintptr_t, Index>());
}

}  // namespace fastopt::bindings
