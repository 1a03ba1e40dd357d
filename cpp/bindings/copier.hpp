// Copies a Python function, so that each outside name that it reaches leads to a stand-in.
#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "python.hpp"

namespace fastopt::bindings::tracing {

/// It serves for one recording.
class Copier {
 public:
  Copier() = default;
  Copier(const Copier&) = delete;
  Copier& operator=(const Copier&) = delete;
  ~Copier();

  /// What the copy gets in the place of an outside object.
  py::object adopt(py::handle real);
  /// For a name that a copy's globals lack so far.
  py::object look_up(py::handle globals, py::handle name);
  /// An outside name to which a copy has assigned, or null. Only the copy has changed.
  [[nodiscard]] py::object assigned_name() const;
  /// Of all the copies.
  [[nodiscard]] py::list codes() const;

 private:
  struct Globals {
    py::object real;
    py::dict copy;
    py::dict given;
  };

  struct Cell {
    py::object real;
    py::object copy;
    py::object given;  ///< Null if it is empty.
    py::object name;
  };

  py::object copy(py::handle function);
  py::dict globals_for(py::handle real);

  // By identity, with the object itself so that no other can take its place.
  std::unordered_map<PyObject*, std::pair<py::object, py::object>> adopted_;
  std::vector<Globals> globals_;
  std::vector<Cell> cells_;
  std::vector<py::object> functions_;
};

}  // namespace fastopt::bindings::tracing
