// Online learners. They keep the GIL, so an update is atomic among Python's threads, unless a
// signal's handler runs during a long one.
#include "fastopt/online/learners.hpp"

#include "python.hpp"

namespace fastopt::bindings {
namespace {

using Learner = online::Learner<double>;
using Positions = py::array_t<Index, py::array::c_style | py::array::forcecast>;

std::unique_ptr<Learner> make_online_adagrad(const Array& x0, double step, bool full_matrix,
                                             py::handle box) {
  return std::make_unique<online::AdaGrad<double>>(view(x0), step, full_matrix, read_box(box));
}

std::unique_ptr<Learner> make_leader(const Array& x0, double step) {
  return std::make_unique<online::FollowTheRegularizedLeader<double>>(view(x0), step);
}

/// A view, which keeps the learner alive.
py::array_t<double> point_played(py::handle learner) {
  const Vec& x = learner.cast<const Learner&>().x();
  return py::array_t<double>(x.size(), x.data(), learner);
}

void update_dense(Learner& learner, const Array& gradient) {
  const HearingSignals hearing;
  learner.update(view(gradient));
}

void update_sparse(Learner& learner, const Positions& indices, const Array& values) {
  const HearingSignals hearing;
  learner.update({indices.data(), static_cast<std::size_t>(indices.size())},
                 {values.data(), static_cast<std::size_t>(values.size())});
}

py::dict save(Learner& learner) {
  detail::Archive archive;
  learner.archive(archive);
  return fields_to_python(archive.fields());
}

void load(Learner& learner, const py::dict& stored) {
  detail::Archive archive(read_fields(stored));
  learner.archive(archive);
}

}  // namespace

void bind_online(py::module_& module) {
  using py::literals::operator""_a;
  py::class_<Learner>(module, "Learner", py::module_local())
      .def_static("adagrad", &make_online_adagrad, "x0"_a, "step"_a, "full_matrix"_a, "box"_a)
      .def_static("leader", &make_leader, "x0"_a, "step"_a)
      .def("x", &point_played)
      .def("update_dense", &update_dense)
      .def("update_sparse", &update_sparse)
      .def("save", &save)
      .def("load", &load);
}

}  // namespace fastopt::bindings
