// Converts the stored state of a run from the formats of earlier releases.
#pragma once

#include <array>
#include <vector>

#include "fastopt/base/archive.hpp"

namespace fastopt::detail {

class Migration {
 public:
  /// The fields of a run in n variables, in the present format.
  static Archive::Fields upgrade(Archive::Fields fields, int format, Index n) {
    Migration state(std::move(fields));
    const Index stored = std::ssize(state.fields_["current.x"]);
    require(stored == n, "it is for ", stored, " variables, not ", n);
    if (format < 2) state.from_format_1();
    if (format < 3) state.from_format_2();
    return std::move(state.fields_);
  }

 private:
  explicit Migration(Archive::Fields fields) : fields_(std::move(fields)) {}

  /// Format 1 measured neither lengths nor noise. A method ignores the fields of the others.
  void from_format_1() {
    // Its phases were start, record, judge, probe, begin, search, standstill, inspect, sharpen and
    // average. A run that was checking its point, in any way, now judges that point afresh.
    renumber_phase(std::array{0, 1, 2, 2, 4, 5, 2, 2, 2, 6});
    const bool has_moved = fields_["budget.iterations"] != std::vector{0.0};
    fields_["first_value"] = fields_[has_moved ? "stopping.first_value" : "current.f"];
    fields_["line.trusted_step"] = {infinity<double>};
    for (const char* name :
         {"need", "step.is_blocked", "noise.precision", "noise.last", "noise.measured",
          "noise.measured_at", "lengths.metric_is_curvature", "lengths.next_review",
          "descent.best_value", "descent.doubted", "search.contradicted", "values.step",
          "values.failures", "values.refinements"})
      fields_[name] = {0};
    for (const char* point : {"before", "best", "beyond"}) {
      for (const char* part : {"step", "value", "slope"})
        fields_[text("values.", point, ".", part)] = {0};
    }
    for (const char* name :
         {"lengths.origin", "lengths.size", "lengths.curvature", "lengths.metric", "lbfgs.lengths"})
      fields_[name] = {};
    // The next gradient finds the steps anew.
    for (const char* name : {"differences.steps", "differences.curvature"})
      fields_[name].assign(fields_["current.x"].size(), 0);
  }

  /// Its checks have no revision, so they are made afresh.
  void from_format_2() {
    // The last phase evaluated the method's average, which the judge now asks for.
    renumber_phase(std::array{0, 1, 2, 3, 4, 5, 2});
    // A constrained run kept sizes of its own.
    const std::vector<double>& sizes = fields_["scales.sizes"];
    fields_["scales.has_started"] = {sizes.empty() ? 0.0 : 1.0};
    if (!sizes.empty()) fields_["lengths.size"] = sizes;
  }

  template <std::size_t Count>
  void renumber_phase(const std::array<int, Count>& numbers) {
    std::size_t phase = 0;
    Archive(Archive::Fields{{"phase", fields_["phase"]}}).bounded("phase", phase, Count - 1);
    fields_["phase"] = {static_cast<double>(numbers[phase])};
  }

  Archive::Fields fields_;
};

}  // namespace fastopt::detail
