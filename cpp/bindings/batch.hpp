// What the batches of minimizations and of fits share.
#pragma once

#include "fastopt/driver/batch.hpp"
#include "python.hpp"

namespace fastopt::bindings {

using Batch = detail::Batch<double>;

/// The memory of one of the arrays that a batch fills.
template <class Number>
Number* column(const py::dict& results, const char* name) {
  return static_cast<Number*>(results[name].cast<py::array>().mutable_data());
}

inline detail::BatchRows<double> read_rows(const py::dict& results, const char* values) {
  const auto x = results["x"].cast<py::array>();
  return {x.shape(0),
          x.shape(1),
          column<double>(results, "x"),
          column<double>(results, values),
          column<std::int64_t>(results, "nit"),
          column<std::int64_t>(results, "nfev"),
          column<std::uint8_t>(results, "reason")};
}

/// function(points, rows), with a row of points for each job. `Layout` is the order in memory.
template <int Layout>
py::object call_round(py::handle function, const Batch::Jobs& jobs) {
  const Index count = std::ssize(jobs);
  py::array_t<double, Layout> points({count, jobs[0]->point().size()});
  py::array_t<Index> rows(count);
  auto entries = points.template mutable_unchecked<2>();
  for (Index k = 0; k < count; ++k) {
    const Vec& x = jobs[k]->point();
    for (Index j = 0; j < x.size(); ++j) entries(k, j) = x[j];
    rows.mutable_data()[k] = jobs[k]->row;
  }
  detail::release_threads();
  return call_python(function, points, rows);
}

}  // namespace fastopt::bindings
