// Converts the stored state of a run from the formats of earlier releases.
#pragma once

#include <vector>

#include "fastopt/base/archive.hpp"

namespace fastopt::detail {

/// Replaces the number k in a field by numbers[k].
inline void renumber(Archive::Fields& fields, const char* name,
                     const std::vector<double>& numbers) {
  std::size_t k = 0;
  Archive(Archive::Fields{{name, fields[name]}}).bounded(name, k, numbers.size() - 1);
  fields[name] = {numbers[k]};
}

/// Format 1 measured neither lengths nor noise. A method ignores the fields of the others.
inline void from_format_1(Archive::Fields& fields) {
  // Its phases were start, record, judge, probe, begin, search, standstill, inspect, sharpen and
  // average. A run that was checking its point, in any way, now judges that point afresh.
  renumber(fields, "phase", {0, 1, 2, 2, 4, 5, 2, 2, 2, 6});
  const bool has_moved = fields["budget.iterations"] != std::vector{0.0};
  fields["first_value"] = fields[has_moved ? "stopping.first_value" : "current.f"];
  fields["line.trusted_step"] = {infinity<double>};
  for (const char* name :
       {"need", "step.is_blocked", "noise.precision", "noise.last", "noise.measured",
        "noise.measured_at", "lengths.metric_is_curvature", "lengths.next_review",
        "descent.best_value", "descent.doubted", "search.contradicted", "values.step",
        "values.failures", "values.refinements"})
    fields[name] = {0};
  for (const char* point : {"before", "best", "beyond"}) {
    for (const char* part : {"step", "value", "slope"})
      fields[text("values.", point, ".", part)] = {0};
  }
  for (const char* name :
       {"lengths.origin", "lengths.size", "lengths.curvature", "lengths.metric", "lbfgs.lengths"})
    fields[name] = {};
  // The next gradient finds the steps anew.
  for (const char* name : {"differences.steps", "differences.curvature"})
    fields[name].assign(fields["current.x"].size(), 0);
}

/// Its checks have no revision, so they are made afresh.
inline void from_format_2(Archive::Fields& fields) {
  // The last phase evaluated the method's average, which the judge now asks for.
  renumber(fields, "phase", {0, 1, 2, 3, 4, 5, 2});
  // The step off a saddle was stage 3 of a method, and is now the judge's too.
  for (const char* name : {"descent.stage", "trust.stage"}) {
    if (!fields.contains(name)) continue;
    if (fields[name] == std::vector{3.0}) fields["phase"] = {2}, fields["placed"] = {0};
    renumber(fields, name, {0, 1, 2, 0, 3, 4});
  }
  // A constrained run kept sizes of its own.
  const std::vector<double>& sizes = fields["scales.sizes"];
  fields["scales.has_started"] = {sizes.empty() ? 0.0 : 1.0};
  if (!sizes.empty()) fields["lengths.size"] = sizes;
  fields["interior.l1_slopes"] = fields["barrier.pulls"] = fields["scales.bends"] =
      fields["iterate.last_slopes"] = {};
  fields["scales.shrunk_at"] = fields["secants.measured"] =
      fields["iterate.has_crossed_over"] = {0};
}

/// The fields of a run in n variables, in the present format.
inline Archive::Fields upgrade(Archive::Fields fields, int format, Index n) {
  const Index stored = std::ssize(fields["current.x"]);
  require(stored == n, "it is for ", stored, " variables, not ", n);
  if (format < 2) from_format_1(fields);
  if (format < 3) from_format_2(fields);
  return fields;
}

}  // namespace fastopt::detail
