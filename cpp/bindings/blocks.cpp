// What a linear model whose rows are in blocks needs from them, and from their sums.
#include "fastopt/objectives/linear/column_scaling.hpp"
#include "fastopt/objectives/linear/costs.hpp"
#include "fastopt/objectives/linear/separation.hpp"
#include "losses.hpp"
#include "matrices.hpp"
#include "problem.hpp"

namespace fastopt::bindings {
namespace {

using Centres = detail::ColumnCentres<double>;

py::array_t<double> column_moments(const MatrixHandle& a, const std::optional<Array>& weights) {
  const Vec copy = weights ? Vec(view(*weights)) : Vec();
  detail::require(!weights || copy.size() == a.matrix->rows(),
                  "there must be a weight for each row");
  Matrix<double> sums;
  {
    const WithoutGil release;
    sums = detail::ColumnMoments<double>::of(*a.matrix, copy).sums;
  }
  return move_to_numpy(std::move(sums));
}

/// The preconditioner, the typical diagonal of the Hessian, the factors of a GradientError, the
/// centres, and whether they are needed. `sums` is what `column_moments` gave, added over blocks
/// whose weights add up to `total`. `widths(columns)` gives how far each ranges.
py::tuple scales_of_blocks(const AnyLoss& loss, const Array& sums, double total, Index rows,
                           double mean_size, double l2, bool intercept, py::handle widths) {
  const detail::ColumnMoments<double> moments{Matrix<double>::Map(sums.data(), sums.size() / 2, 2),
                                              total};
  const double scale = loss.averaged ? 1 / total : 1;
  const double typical = scale * loss.typical_curvature(mean_size);
  const double largest = std::isinf(loss.max_curvature) ? typical : scale * loss.max_curvature;
  const Index outputs = loss.outputs;
  detail::ColumnScaling<double> scaling;
  scaling.set(moments, typical, {l2, moments.sums.rows(), {}}, intercept, false);
  detail::GradientError error = detail::model_gradient_error<double>(
      detail::column_lengths(moments, rows, largest, intercept),
      detail::row_sum_error<double>(rows, loss.averaged), l2, outputs);
  const auto measure = [&](const std::vector<Index>& columns) {
    return Vec(view(call_python(widths, columns).cast<Array>()));
  };
  const Centres centres = intercept ? Centres(moments, measure) : Centres();
  return py::make_tuple(
      PreconditionerHandle{[=](const Vec& v, Vec& out) { scaling.apply(v, out, outputs); }},
      move_to_numpy(detail::typical_diagonal(moments, typical, l2, intercept, outputs)),
      py::make_tuple(move_to_numpy(std::move(error.per_variable)), error.per_residual), centres,
      centres.are_needed(typical, l2));
}

/// Bounds on the exact eigenvalues of a Hessian that was summed over so many rows.
std::pair<double, double> gram_interval(const AnyLoss& loss, const MatrixHandle& gram, Index rows) {
  const WithoutGil release;
  Matrix<double> copy;
  gram.matrix->copy_symmetric_to(copy);
  const auto [lower, upper] =
      detail::gram_interval(std::move(copy), detail::row_sum_error<double>(rows, loss.averaged));
  return {lower, upper};
}

py::array_t<double> partial_hessian_at(const Problem& problem, const Array& x,
                                       const std::vector<Index>& variables, double caution) {
  const Vec point = view(x);
  return move_to_numpy(consult(problem, x.size(), [&](auto& oracle, auto& /*budget*/) {
    return Matrix<double>(
        *oracle.model->partial_hessian(point, variables, caution, true)->matrix());
  }));
}

/// The value and the slope at each step, in the two columns of a row.
py::array_t<double> along_line(const Problem& problem, const Array& x, const Array& d,
                               const Array& steps) {
  const Vec point = view(x);
  const Vec direction = view(d);
  return move_to_numpy(consult(problem, x.size(), [&](auto& oracle, auto& /*budget*/) {
    Matrix<double> samples(2, steps.size());
    oracle.restrict_to_line(point, direction);
    for (Index k = 0; k < steps.size(); ++k) {
      const auto [value, slope] = oracle.along_line(view(steps)[k]);
      samples.col(k) << value, slope;
    }
    return samples;
  }));
}

}  // namespace

void bind_blocks(py::module_& module) {
  py::class_<Centres>(module, "Centres", py::module_local())
      .def_property_readonly("means", [](const Centres& self) { return copy_to_numpy(self.means); })
      .def_readonly("constants", &Centres::constants);
  module.def("along_line", &along_line);
  module.def("row_sampling_for_blocks", &detail::row_sampling_for_blocks);
  module.def("column_moments", &column_moments);
  module.def("scales_of_blocks", &scales_of_blocks);
  module.def("gram_interval", &gram_interval);
  module.def("partial_hessian", &partial_hessian_at);
  module.def("partly_separable_data", &detail::partly_separable_data);
  module.attr("max_size_for_block_hessians") = detail::max_size_for_block_hessians;
  module.def("set_thread_limit",
             [](int limit) { return std::exchange(detail::thread_state.limit, limit); });
}

}  // namespace fastopt::bindings
