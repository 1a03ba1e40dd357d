// A function that the user wrote in Python, whatever the problem.
#pragma once

#include <array>
#include <complex>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "fastopt/driver/driver.hpp"
#include "fastopt/fitting/curve.hpp"
#include "fastopt/function/function.hpp"
#include "matrices.hpp"
#include "recording.hpp"

namespace fastopt::bindings {

/// Whether `math` has raised where NumPy would give infinity or NaN.
inline bool is_out_of_range(const py::error_already_set& error) {
  return error.matches(PyExc_OverflowError) ||
         (error.matches(PyExc_ValueError) &&
          py::str(error.value()).equal(py::str("math domain error")));
}

/// `reader` is a fastopt._inputs.function.Function, and must outlive this. Floats and plain float64
/// arrays are read here, and its methods read whatever else the user's functions return.
class PythonFunction final : public detail::Function<double> {
  using Jacobian = detail::Jacobian<double>;

 public:
  py::object fun;
  py::object jac;

  explicit PythonFunction(py::handle reader)
      : fun(reader.attr(key<"fun">())), jac(reader.attr(key<"jac">())), reader_(reader), stack_(1) {
    for (const py::handle argument : py::tuple(reader.attr(key<"args">())))
      stack_.push_back(argument.ptr());
    if (!py::isinstance<py::str>(jac)) {
      derivative = detail::Derivative::given;
      return;
    }
    const auto scheme = jac.cast<std::string_view>();
    if (scheme == "cs") derivative = detail::Derivative::complex_step;
    differences.central = scheme == "3-point";
    if (const py::object steps = reader.attr(key<"steps">()); !steps.is_none()) {
      const auto [absolute, relative, rounding] = steps.cast<std::tuple<Array, Array, double>>();
      differences = {differences.central, view(absolute), view(relative), rounding};
    }
    if (foresee_ = reader.attr(key<"foresee">()); !foresee_.is_none()) {
      differences.foresee = [foresee = py::handle(foresee_)](const Matrix<double>& points) {
        const PythonCall python;
        call_python(foresee, move_to_numpy(Matrix<double>(points)));
      };
    }
  }

  /// From now on the function's values are those of a model of the data. If there are none, the
  /// reader makes all residuals. Unless `model` is None, it is called as model(xdata, *x).
  void fit_curve(py::handle model, py::handle xdata, detail::CurveData<double> data) {
    if (!model.is_none()) {
      fun = py::reinterpret_borrow<py::object>(model);
      model_stack_.assign(1, xdata.ptr());
    }
    curve_ = data;
  }

  /// function(x, *args), on an array that no one else holds.
  py::object call(py::handle function, const Vec& x) {
    // The last array serves again unless the user has kept, reshaped or locked it.
    using Api = py::detail::npy_api;
    constexpr int own = Api::NPY_ARRAY_OWNDATA_ | Api::NPY_ARRAY_WRITEABLE_;
    if (x_ && x_.ref_count() == 1 && is_plain_vector(x_, x.size()) &&
        (py::detail::array_proxy(x_.ptr())->flags & own) == own) {
      detail::copy_numbers(x.data(), x.size(), numbers_of(x_));
    } else {
      x_ = copy_to_numpy(x);
    }
    stack_[0] = x_.ptr();
    detail::release_threads();
    return call_with(function, stack_);
  }

  /// function(x, v, *args)
  [[nodiscard]] py::object call(py::handle function, const Vec& x, const Vec& v) const {
    const std::array<py::object, 2> leading{copy_to_numpy(x), copy_to_numpy(v)};
    std::vector<PyObject*> stack = stack_;
    stack[0] = leading[1].ptr();
    stack.insert(stack.begin(), leading[0].ptr());
    return call_with(function, stack);
  }

  /// Null where that is out of range, as the run may have chosen a wild point. At the start, which
  /// the user chose, the exception says more than a NaN would.
  py::object call_for_values(const Vec& x) {
    try {
      py::object returned = model_stack_.empty() ? call(fun, x) : call_model(x);
      has_returned_ = true;
      return returned;
    } catch (const py::error_already_set& error) {
      if (!has_returned_ || !is_out_of_range(error)) throw;
      return {};
    }
  }

  void values(const Vec& x, Vec& out) override {
    const WithGil gil;
    const py::object returned = call_for_values(x);
    if (!returned) {
      out.setConstant(detail::not_a_number<double>);
    } else if (!curve_ && out.size() == 1 && is_float(returned)) {
      out[0] = PyFloat_AS_DOUBLE(returned.ptr());
    } else if (const Index m = curve_ ? curve_->points : out.size();
               m > 0 && is_plain_vector(returned, m)) {
      const double* numbers = numbers_of(returned);
      curve_ ? curve_->residuals(numbers, out) : void(out = Vec::Map(numbers, m));
    } else {
      const auto [array, rounding] = call_python(reader_.attr(key<"read_values">()), returned)
                                         .cast<std::pair<Array, double>>();
      out = view(array);
      precision = std::max(precision, rounding);
    }
  }

  void jacobian(const Vec& x, Index m, Jacobian& out) override {
    const PythonCall python;
    py::object matrix = call(jac, x);
    if (m == 1 && !curve_ && is_plain_vector(matrix, x.size())) {
      out.make_dense(1, x.size()) = view(py::reinterpret_borrow<Array>(matrix)).transpose();
      return;
    }
    const bool is_plain = is_plain_matrix(matrix, curve_ ? curve_->points : m, x.size());
    if (!is_plain) matrix = call_python(reader_.attr("read_jacobian"), matrix, m, x.size());
    if (py::isinstance<py::array>(matrix)) {
      const auto array = py::reinterpret_borrow<py::array>(matrix).unchecked<double, 2>();
      Matrix<double>& dense = out.make_dense(m, x.size());
      for (Index j = 0; j < x.size(); ++j) {
        for (Index i = 0; i < m; ++i) dense(i, j) = array(i, j);
      }
      if (curve_ && is_plain) curve_->weigh(dense);
    } else if (py::isinstance<py::tuple>(matrix)) {
      out.form = Jacobian::Form::sparse;
      read_sparse(matrix, out.sparse);
    } else {
      out.form = Jacobian::Form::products;
      out.product = product(matrix.attr("matvec"), "the Jacobian's product");
      out.transposed_product = product(matrix.attr("rmatvec"), "the Jacobian's transposed product");
    }
  }

  void imaginary_parts(const Vector<std::complex<double>>& z, Vec& out) override {
    const PythonCall python;
    const py::array_t<std::complex<double>> copy(z.size(), z.data());
    read_vector(call_python(reader_.attr("imaginary_parts"), copy), "the function's result", out);
  }

 private:
  static bool is_plain_matrix(py::handle object, Index rows, Index columns) {
    if (!Py_IS_TYPE(object.ptr(), py::detail::npy_api::get().PyArray_Type_) ||
        !py::array_t<double>::check_(object))
      return false;
    const auto array = py::reinterpret_borrow<py::array>(object);
    return array.ndim() == 2 && rows > 0 && array.shape(0) == rows && array.shape(1) == columns &&
           (array.flags() & py::detail::npy_api::NPY_ARRAY_ALIGNED_) != 0;
  }

  /// The parameters are NumPy's scalars, as in SciPy: they give NaN where a float would raise.
  py::object call_model(const Vec& x) {
    static PyObject* const float64 = py::dtype::of<double>().release().ptr();
    parameters_.resize(x.size());
    model_stack_.resize(1 + x.size());
    for (Index j = 0; j < x.size(); ++j) {
      double value = x[j];
      // A difference leaves most of them as they were. Zero has two signs.
      if (parameters_[j] && value != 0 && PyFloat_AS_DOUBLE(parameters_[j].ptr()) == value)
        continue;
      parameters_[j] = py::reinterpret_steal<py::object>(
          py::detail::npy_api::get().PyArray_Scalar_(&value, float64, nullptr));
      if (!parameters_[j]) throw py::error_already_set();
      model_stack_[1 + j] = parameters_[j].ptr();
    }
    detail::release_threads();
    return call_with(fun, model_stack_);
  }

  /// It owns its function, and may be copied and dropped without the GIL.
  static Operator<double> product(py::object function, const char* name) {
    const std::shared_ptr<PyObject> owner(function.release().ptr(), [](PyObject* object) {
      const WithGil gil;
      Py_DECREF(object);
    });
    return [owner, name](const Vec& v, Vec& out) { operator_hook(owner.get(), name)(v, out); };
  }

  py::handle reader_;
  py::object foresee_;
  std::optional<detail::CurveData<double>> curve_;
  std::vector<py::object> parameters_;
  std::vector<PyObject*> model_stack_;
  std::vector<PyObject*> stack_;
  py::object x_;
  bool has_returned_ = false;
};

/// The reader's recording if it has one, and else the Python function.
inline std::unique_ptr<detail::Function<double>> read_function(py::handle reader, bool is_sparse) {
  PythonRecording* const recording = recording_of(reader);
  if (recording == nullptr) return std::make_unique<PythonFunction>(reader);
  return recording->as_function(is_sparse);
}

/// Returns the KeyboardInterrupt that ended the run, or None.
inline py::object solve_until_interrupted(detail::Driver<double>& driver, bool calls_python) {
  const detail::ThreadScope scope(0, calls_python);
  const HearingSignals hearing;
  try {
    // In few variables there is less work between calls than in handing over the GIL.
    constexpr Index brief_up_to = 32;
    std::optional<WithoutGil> release;
    if (!calls_python || driver.run().size() > brief_up_to) release.emplace();
    driver.solve();
  } catch (const py::error_already_set& error) {
    if (!error.matches(PyExc_KeyboardInterrupt)) throw;
    driver.cut_short(Reason::interrupted);
    return error.value();
  }
  return py::none();
}

}  // namespace fastopt::bindings
