// The forms in which runs take a recording, and what Python can ask of one.
#include "recording.hpp"

#include "fastopt/graph/agreement.hpp"

namespace fastopt::bindings {

std::unique_ptr<detail::Function<double>> PythonRecording::as_function(bool is_sparse) {
  return std::make_unique<detail::RecordedFunction>(*this, order > 0, is_sparse);
}

std::unique_ptr<detail::Oracle<double>> PythonRecording::as_oracle() {
  return std::make_unique<detail::RecordedOracle>(*this, order);
}

std::shared_ptr<PythonRecording> PythonRecording::lend(Index problem) {
  const std::scoped_lock lock(mutex_);
  if (idle_.empty())
    idle_.push_back(
        std::make_unique<PythonRecording>(std::make_unique<detail::graph::Path>(path()), nullptr));
  PythonRecording* const copy = idle_.back().release();
  idle_.pop_back();
  copy->row = problem;
  copy->order = order;
  // Only this problem ends, and is run again by differences.
  copy->on_singularity = [] { throw detail::Halt{Reason::stalled}; };
  return {copy, [this](PythonRecording* returned) {
            const std::scoped_lock again(mutex_);
            idle_.emplace_back(returned);
          }};
}

bool PythonRecording::agrees(const VectorView<double>& real, const VectorView<double>& native,
                             const Vec& x, const Vec& start) {
  return detail::graph::agrees(*this, real, native, x, start);
}

namespace {

Vec point_for(const PythonRecording& recording, const Array& x) {
  const Index n = recording.path().cols();
  detail::require(x.size() == n, "x has ", x.size(), " entries, not ", n);
  return view(x);
}

py::array_t<double> recorded_values(PythonRecording& self, const Array& x, Index row) {
  py::array_t<double> out(self.path().rows());
  self.row = row;
  self.values(point_for(self, x), out.mutable_data());
  return out;
}

py::array_t<double> values_of_rows(PythonRecording& self, const Array& points, Index first_row) {
  py::array_t<double> out({points.shape(0), self.path().rows()});
  Vec x(self.path().cols());
  detail::require(points.shape(1) == x.size(), "the points have the wrong length");
  for (Index k = 0; k < points.shape(0); ++k) {
    self.row = first_row + k;
    self.values(x = Vec::Map(points.data(k), x.size()), out.mutable_data(k));
  }
  return out;
}

py::object recorded_jacobian(PythonRecording& self, const Array& x) {
  Matrix<double> out(self.path().rows(), x.size());
  self.jacobian(point_for(self, x), out);
  return move_to_numpy(std::move(out)).attr("T");
}

py::array_t<double> recorded_hessian(PythonRecording& self, const Array& x) {
  const Vec point = point_for(self, x);
  detail::require_room(2 * detail::square_bytes<double>(x.size()), "use fewer", "a Hessian of ",
                       x.size(), " variables");
  Matrix<double> out(x.size(), x.size());
  {
    const WithoutGil release;
    self.hessian(point, out);
  }
  return move_to_numpy(std::move(out));
}

bool row_agrees(PythonRecording& self, const Array& real, const Array& native, const Array& x,
                const Array& start, Index row) {
  self.row = row;
  return self.agrees(view(real), view(native), point_for(self, x), point_for(self, start));
}

}  // namespace

void bind_recording(py::module_& module) {
  module.attr("rounding") = detail::graph::rounding;
  py::class_<PythonRecording>(module, "Recording", py::module_local())
      .def_readwrite("order", &PythonRecording::order)
      .def("has_branches", [](const PythonRecording& self) { return self.path().has_branches(); })
      .def("has_edges", [](const PythonRecording& self) { return self.path().has_edges(); })
      .def("values", &recorded_values, py::arg("x"), py::arg("row") = 0)
      .def("values_of_rows", &values_of_rows)
      .def("jacobian", &recorded_jacobian)
      .def("hessian", &recorded_hessian)
      .def("agrees", &row_agrees);
}

}  // namespace fastopt::bindings
