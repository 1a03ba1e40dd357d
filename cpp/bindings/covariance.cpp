// Error bars for any likelihood.
#include "fastopt/constrained/covariance.hpp"

#include "constraints.hpp"
#include "problem.hpp"

namespace fastopt::bindings {
namespace {

py::tuple covariance(const Problem& problem, const std::optional<Array>& hessian, const Array& x,
                     py::handle box, const py::list& blocks) {
  const auto oracle = problem.make_oracle(x.size());
  Matrix<double> given;
  if (hessian) given = Matrix<double>::Map(hessian->data(), x.size(), x.size());
  std::vector<Constraint<double>> constraints;
  for (const py::handle block : blocks) constraints.push_back(read_constraint(block));
  Covariance<double> found =
      constraints.empty()
          ? detail::HessianInverter<double>(*oracle, view(x), read_box(box), std::move(given))
                .invert()
          : detail::constrained_covariance<double>(*oracle, view(x), read_box(box), constraints,
                                                   given);
  return py::make_tuple(move_to_numpy(std::move(found.matrix)), found.held, found.undetermined,
                        found.distance, found.error);
}

}  // namespace

void bind_covariance(py::module_& module) { module.def("covariance", &covariance); }

}  // namespace fastopt::bindings
