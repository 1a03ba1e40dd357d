// A solver's state as named arrays of numbers.
#pragma once

#include <algorithm>
#include <concepts>
#include <map>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "fastopt/base/checks.hpp"
#include "fastopt/base/types.hpp"

namespace fastopt::detail {

/// Each stateful class lists its fields once, in an `archive` function that both saves and loads.
/// Loading checks every size and index, so that no stored state can lead outside a buffer.
///
/// What a run has learnt is stored under names that are promised for ever: to change one, raise the
/// format version and extend driver/migration.hpp. A check in progress is only a `cache`.
class Archive {
 public:
  /// Raise this after any change to the fields of a cache, or to their meaning.
  static constexpr double cache_revision = 9;

  using Fields = std::map<std::string, std::vector<double>>;

  Archive() = default;
  explicit Archive(Fields stored) : fields_(std::move(stored)), loading_(true) {}

  [[nodiscard]] const Fields& fields() const { return fields_; }
  [[nodiscard]] bool loading() const { return loading_; }
  [[nodiscard]] bool lacks(const std::string& name) const {
    return loading_ && !fields_.contains(prefix_ + name);
  }

  /// Calls `list`, whose fields a run can do without. If they are of another revision, it loads
  /// none of them and returns false.
  bool cache(const auto& list) {
    const std::string outer = std::exchange(prefix_, "cache.");
    double revision = loading_ ? 0 : cache_revision;
    if (!lacks("revision")) (*this)("revision", revision);
    if (revision == cache_revision) list();
    prefix_ = outer;
    return revision == cache_revision;
  }

  /// For a cache: its fields are numbered, as their names are promised to no one.
  template <class... Values>
  void numbered(const std::string& name, Values&... values) {
    int number = 0;
    ((*this)(text(name, ".", number++), values), ...);
  }

  [[nodiscard]] Index size_of(const std::string& name) const { return std::ssize(find(name)); }

  template <std::floating_point Number>
  void operator()(const std::string& name, Number& value) {
    numbers(name, &value, 1);
  }

  void operator()(const std::string& name, bool& value) { bounded(name, value, true); }

  /// A count. The bound is the last integer that a double holds exactly.
  void operator()(const std::string& name, Index& value) { bounded(name, value, Index{1} << 53); }

  /// A vector or matrix, whose size is already set.
  template <class Dense>
  void operator()(const std::string& name, Eigen::PlainObjectBase<Dense>& values) {
    numbers(name, values.data(), values.size());
  }

  /// A square matrix of `full` rows, of which only the top left corner is held. The rest is zero.
  template <class Number>
  void corner_of(const std::string& name, Matrix<Number>& corner, Index full) {
    const Index held = corner.rows();
    if (loading_) {
      const auto whole = Matrix<double>::Map(find(name, full * full).data(), full, full);
      corner = whole.topLeftCorner(held, held).template cast<Number>();
      return;
    }
    require_room_to_store(full * full);
    std::vector<double>& stored = fields_[prefix_ + name];
    stored.assign(full * full, 0);
    Matrix<double>::Map(stored.data(), full, full).topLeftCorner(held, held) =
        corner.template cast<double>();
  }

  /// A vector that is either empty or has n entries.
  template <class Number>
  void empty_or(const std::string& name, Vector<Number>& values, Index n) {
    if (loading_) values.resize(find(name).empty() ? 0 : n);
    (*this)(name, values);
  }

  /// A sequence of any length.
  template <std::floating_point Number>
  void operator()(const std::string& name, std::vector<Number>& values) {
    if (loading_) values.resize(find(name).size());
    numbers(name, values.data(), static_cast<Index>(values.size()));
  }

  void operator()(const std::string& name, std::string& value) {
    std::vector<double> codes(value.begin(), value.end());
    (*this)(name, codes);
    check(name, std::ranges::all_of(codes, [](double code) { return code >= 0 && code < 128; }));
    value.assign(codes.begin(), codes.end());
  }

  template <class Scalar>
  void operator()(const std::string& name, Point<Scalar>& point) {
    (*this)(name + ".x", point.x);
    (*this)(name + ".g", point.g);
    (*this)(name + ".f", point.f);
  }

  /// An integer or enumerator from 0 to `last`.
  template <class Integer>
  void bounded(const std::string& name, Integer& value, std::type_identity_t<Integer> last) {
    auto number = static_cast<double>(static_cast<Index>(value));
    numbers(name, &number, 1);
    check(name, number >= 0 && number <= static_cast<double>(static_cast<Index>(last)) &&
                    number == std::floor(number));
    value = static_cast<Integer>(static_cast<Index>(number));
  }

  template <class Number>
  void numbers(const std::string& name, Number* values, Index size) {
    if (!loading_) {
      require_room_to_store(size);
      fields_[prefix_ + name].assign(values, values + size);
      return;
    }
    const std::vector<double>& stored = find(name, size);
    std::ranges::transform(stored, values, [](double value) { return static_cast<Number>(value); });
  }

  static void check(const std::string& name, bool holds) {
    require(holds, "the stored state is inconsistent: '", name, "' is out of range");
  }

 private:
  /// Whoever saves an archive makes one more copy.
  static void require_room_to_store(Index size) {
    require_room(vector_bytes<double>(size, 2), "start again from the result's x",
                 "storing or resuming this run");
  }

  [[nodiscard]] const std::vector<double>& find(const std::string& name, Index size) const {
    const std::vector<double>& stored = find(name);
    require(std::ssize(stored) == size, "the stored state is inconsistent: '", name, "' has ",
            stored.size(), " numbers, not ", size);
    return stored;
  }

  [[nodiscard]] const std::vector<double>& find(const std::string& name) const {
    const auto field = fields_.find(prefix_ + name);
    require(field != fields_.end(), "the stored state is incomplete: '", name, "' is missing");
    return field->second;
  }

  Fields fields_;
  std::string prefix_;
  bool loading_ = false;
};

}  // namespace fastopt::detail
