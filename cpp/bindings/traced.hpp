// What stands for a number or an array while a Python function is being recorded.
#pragma once

#include <algorithm>
#include <array>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "copier.hpp"
#include "fastopt/graph/boxes.hpp"
#include "fastopt/graph/tape.hpp"
#include "python.hpp"

namespace fastopt::bindings::tracing {

namespace graph = detail::graph;
using graph::Id;
using graph::Op;
using graph::Unfit;

/// All that one recording of one path keeps.
struct Session {
  graph::Tape tape;
  graph::Boxes boxes{};
  Copier copier{};
  /// The arrays that the graph reads in place.
  py::list borrowed;
  /// The first exception that refused the function. The user's `except` cannot undo it.
  py::object refusal{};
  /// Into any array. What was read from a writeable one is stale once this has changed.
  Index writes = 0;
};

inline thread_local Session* current_session = nullptr;

inline Session& session() {
  if (current_session == nullptr) throw py::type_error("no function is being recorded");
  return *current_session;
}

struct Shape {
  Index rank = 0;
  std::array<Index, 6> lengths{};

  bool operator==(const Shape&) const = default;

  static Shape of(std::span<const Index> given) {
    Shape shape{std::ssize(given)};
    if (given.size() > shape.lengths.size()) throw Unfit("an array has too many dimensions");
    std::ranges::copy(given, shape.lengths.begin());
    return shape;
  }

  [[nodiscard]] std::vector<Index> list() const {
    return {lengths.begin(), lengths.begin() + rank};
  }
  /// From the last axis, and 1 beyond the first.
  [[nodiscard]] Index back(Index k) const { return k < rank ? lengths[rank - 1 - k] : 1; }
  [[nodiscard]] Index size() const {
    return std::reduce(lengths.begin(), lengths.begin() + rank, Index{1}, std::multiplies());
  }
};

inline constexpr Id no_node = -1;

/// It is a node of the graph, or else it holds a NumPy array of constants and boxes. NumPy then
/// does its indexing and assignment, so that views and copies are exactly NumPy's. An array that is
/// read-only belongs to the user, and never changes.
struct Traced {
  PyObject head;
  Shape shape;
  Id node;  ///< With an array, what was last read from it, or none.
  /// Unless it is none, this stands for only those entries at which that node is true.
  Id mask;
  bool is_symbolic;
  bool is_truth;
  Index read_at;  ///< The session's `writes`, when the array was last looked at.
  PyObject* array;
  Traced* base;  ///< The node of which this is a reshaped view, or null.
};

/// What fastopt._jit supplies, and never takes back. See `use` in its stub.
struct Hooks {
  py::handle traced, atoms, stand_ins, libraries, stand_in, attributed, globals, builtins,
      real_builtins, lift, for_numpy;
};

inline Hooks hooks;
/// The exception that refuses a function.
inline PyObject* refusal_type = nullptr;

inline PyTypeObject* traced_type() { return reinterpret_cast<PyTypeObject*>(hooks.traced.ptr()); }

inline py::object steal(PyObject* result) {
  if (result == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(result);
}

/// Whether it cannot change, and holds nothing that can.
inline bool is_atom(py::handle object) {
  return PySet_Contains(hooks.atoms.ptr(), py::type::handle_of(object).ptr()) == 1;
}

inline bool is_sequence(py::handle object) {
  return PyList_CheckExact(object.ptr()) || PyTuple_Check(object.ptr());
}

/// A list from a list, and a tuple from a tuple.
inline py::object map_items(py::handle sequence, detail::FunctionRef<py::object(py::handle)> map) {
  if (Py_EnterRecursiveCall(" in a nested sequence") != 0) throw py::error_already_set();
  const std::unique_ptr<PyObject, void (*)(PyObject*)> leave(
      sequence.ptr(), [](PyObject*) { Py_LeaveRecursiveCall(); });
  py::list mapped;
  for (const py::handle item : sequence) mapped.append(map(item));
  return PyTuple_Check(sequence.ptr()) ? py::object(py::tuple(mapped)) : py::object(mapped);
}

inline Traced* as_traced(py::handle object) {
  return Py_IS_TYPE(object.ptr(), traced_type()) ? reinterpret_cast<Traced*>(object.ptr())
                                                 : nullptr;
}

inline py::object make(Id node, const Shape& shape, bool is_truth = false, Id mask = no_node) {
  session().tape.check_length();
  py::object object = steal(traced_type()->tp_alloc(traced_type(), 0));
  Traced& made = *as_traced(object);
  made = {made.head, shape, node, mask, true, is_truth, -1, nullptr, nullptr};
  return object;
}

inline py::array array_of(const Traced& t) { return py::reinterpret_borrow<py::array>(t.array); }

inline bool is_array(py::handle object) {
  return Py_IS_TYPE(object.ptr(), py::detail::npy_api::get().PyArray_Type_);
}

inline bool holds_numbers(const py::array& array) {
  return std::string_view("biufc").find(array.dtype().kind()) != std::string_view::npos;
}

/// What NumPy has made, as the function may see it.
inline py::object wrap(py::handle made, bool is_truth = false) {
  Session& now = session();
  if (is_array(made)) {
    const auto array = py::reinterpret_borrow<py::array>(made);
    if (!holds_numbers(array)) throw Unfit("it uses an array of something other than numbers");
    py::object object = make(no_node, Shape::of({array.shape(), array.shape() + array.ndim()}),
                             is_truth || array.dtype().kind() == 'b');
    as_traced(object)->is_symbolic = false;
    as_traced(object)->array = made.inc_ref().ptr();
    return object;
  }
  if (PyList_CheckExact(made.ptr()) || PyTuple_CheckExact(made.ptr()))
    return map_items(made, [&](py::handle item) { return wrap(item, is_truth); });
  if (!is_float(made) || !graph::Boxes::is_box(PyFloat_AS_DOUBLE(made.ptr())))
    return py::reinterpret_borrow<py::object>(made);
  const double box = PyFloat_AS_DOUBLE(made.ptr());
  return make(now.boxes.unpack(now.tape.graph, {&box, 1}), {}, is_truth);
}

/// An array of the user's.
inline py::object outside(py::handle array) {
  const py::object view =
      steal(py::detail::npy_api::get().PyArray_View_(array.ptr(), nullptr, nullptr));
  py::detail::array_proxy(view.ptr())->flags &= ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
  return wrap(view);
}

inline std::span<const double> entries(const Array& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

/// Takes in any writes since the last look.
inline Traced& refresh(Traced& t) {
  if (t.base != nullptr && t.base->array == nullptr) t.node = t.base->node;
  if (t.base != nullptr && t.base->array != nullptr) {
    t.array = array_of(*t.base).reshape(t.shape.list()).release().ptr();
    Py_CLEAR(t.base);
  }
  if (t.array == nullptr || std::exchange(t.read_at, session().writes) == session().writes)
    return t;
  const py::array array = array_of(t);
  if (!array.writeable()) return t;
  t.node = no_node;
  t.is_symbolic = py::array_t<double>::check_(array) &&
                  std::ranges::any_of(entries(Array(array)), graph::Boxes::is_box);
  return t;
}

/// With all of its entries, whatever the mask. It must be fresh, and not empty.
inline Id node_of(Traced& t) {
  if (t.node != no_node) return t.node;
  Session& now = session();
  const py::array array = array_of(t);
  if (array.dtype().kind() == 'c' || array.itemsize() > Index{sizeof(double)})
    throw Unfit("it uses complex or extended numbers");
  const auto numbers = py::array_t<double, py::array::c_style | py::array::forcecast |
                                               py::detail::npy_api::NPY_ARRAY_ALIGNED_>(array);
  const std::span all(numbers.data(), numbers.size());
  if (t.is_symbolic) return t.node = now.boxes.unpack(now.tape.graph, all);
  if (array.writeable() || !numbers.is(array))
    return t.node = now.tape.graph.constant({all.begin(), all.end()});
  now.borrowed.append(array);
  return t.node = now.tape.graph.borrow(all.data(), std::ssize(all));
}

/// Fixes the mask as it is at this point, and keeps only the entries that it picks.
inline Traced& settle(Traced& t) {
  if (t.mask == no_node) return t;
  graph::Tape& tape = session().tape;
  graph::Places picked;
  for (int i = 0; const double truth : tape.decide_all(std::exchange(t.mask, no_node))) {
    if (truth != 0) picked.push_back(i);
    ++i;
  }
  t.shape = {1, {std::ssize(picked)}};
  if (picked.empty()) {
    t.array = Array(Index{0}).release().ptr();
  } else {
    t.node = tape.graph.gather(t.node, tape.graph.enter(std::move(picked)));
  }
  return t;
}

/// The array of constants and boxes, which it holds from now on. A number gives one box.
inline py::object unwrap(Traced& t) {
  Session& now = session();
  if (t.base != nullptr) {
    unwrap(*t.base);
    refresh(t);
  }
  if (settle(t).array != nullptr) return array_of(t);
  Array boxes(t.shape.list());
  now.boxes.pack(now.tape.graph, t.node, boxes.mutable_data());
  if (t.shape.rank == 0) return py::float_(*boxes.data());
  t.array = boxes.inc_ref().ptr();
  t.read_at = now.writes;
  return py::reinterpret_borrow<py::object>(boxes);
}

/// What NumPy can take in the place of anything that the function holds.
inline py::object unwrap(py::handle thing) {
  if (Traced* t = as_traced(thing)) return unwrap(*t);
  if (is_atom(thing) || PySlice_Check(thing.ptr()))
    return py::reinterpret_borrow<py::object>(thing);
  if (is_sequence(thing)) return map_items(thing, [](py::handle item) { return unwrap(item); });
  return call_python(hooks.for_numpy, thing);
}

/// As numpy.asarray, but a number stays as it is.
inline py::object lift(py::handle thing) {
  if (as_traced(thing) != nullptr || is_atom(thing))
    return py::reinterpret_borrow<py::object>(thing);
  return call_python(hooks.lift, thing);
}

/// The exception to raise. The session keeps the first.
inline py::object refusal(const std::string& why) {
  py::object error = py::handle(refusal_type)(why);
  if (current_session != nullptr && !current_session->refusal) current_session->refusal = error;
  return error;
}

/// Applies an elementwise operation to numbers, sequences and Traced objects, as NumPy broadcasts
/// them. `on_constants` takes them unwrapped, if none depends on the variables.
py::object elementwise(Op op, std::span<const py::handle> operands,
                       detail::FunctionRef<PyObject*(PyObject* const*)> on_constants,
                       graph::ForeignLoop loop = {});

/// The node of a number or a Traced object, broadcast to this shape unless it is one number.
Id broadcast(py::handle operand, const Shape& shape);

/// The type from which the Python class derives. It has the operators, which must be fast.
py::object make_operators();

}  // namespace fastopt::bindings::tracing
