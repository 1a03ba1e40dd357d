// The arithmetic, comparisons and indexing of Traced objects.
#include "traced.hpp"

namespace fastopt::bindings::tracing {
namespace {

Shape common_shape(const Shape& a, const Shape& b) {
  if (b.rank == 0 || a == b) return a;
  Shape both{std::max(a.rank, b.rank)};
  for (Index k = 0; k < both.rank; ++k) {
    if (a.back(k) != b.back(k) && a.back(k) != 1 && b.back(k) != 1)
      throw py::value_error("operands could not be broadcast together");
    both.lengths[both.rank - 1 - k] = a.back(k) == 1 ? b.back(k) : a.back(k);
  }
  return both;
}

bool is_plain_number(py::handle object) { return is_float(object) || PyLong_Check(object.ptr()); }

/// A Traced object or a plain number, or else NotImplemented.
py::object as_operand(py::handle operand) {
  if (as_traced(operand) != nullptr || is_plain_number(operand))
    return py::reinterpret_borrow<py::object>(operand);
  return call_python(hooks.traced.attr(key<"_as_operand">()), operand);
}

bool is_not_implemented(py::handle object) { return object.ptr() == Py_NotImplemented; }

/// The mask that all the arrays share. If they differ, each is settled.
Id common_mask(std::span<const py::object> operands) {
  Id mask = no_node;
  bool is_shared = true;
  for (bool is_first = true; const py::object& operand : operands) {
    const Traced* t = as_traced(operand);
    if (t == nullptr || t->shape.rank == 0) continue;
    is_shared = is_shared && (std::exchange(is_first, false) || t->mask == mask);
    mask = t->mask;
  }
  if (is_shared) return mask;
  for (const py::object& operand : operands) {
    if (Traced* t = as_traced(operand)) settle(*t);
  }
  return no_node;
}

/// As NumPy's functions would see it, an operation on truths gives a truth.
bool gives_truth(Op op, std::span<const py::object> operands) {
  if (op >= Op::less && op <= Op::equal) return true;
  return (op == Op::add || op == Op::multiply || (op >= Op::minimum && op <= Op::abs)) &&
         std::ranges::all_of(operands, [](py::handle operand) {
           return as_traced(operand) ? as_traced(operand)->is_truth : PyBool_Check(operand.ptr());
         });
}

/// Calls a body that may throw, as Python's slots are called.
template <class Result>
Result guarded(Result failure, detail::FunctionRef<Result()> body) {
  try {
    return body();
  } catch (py::error_already_set& error) {
    error.restore();
  } catch (const py::builtin_exception& error) {
    error.set_error();
  } catch (const std::exception& error) {
    PyErr_SetObject(refusal_type, refusal(error.what()).ptr());
  }
  return failure;
}

PyObject* slot(const auto& body) {
  return guarded<PyObject*>(nullptr, [&] { return body().release().ptr(); });
}

PyObject* raise_to(PyObject* base, PyObject* exponent) {
  return PyNumber_Power(base, exponent, Py_None);
}

py::object combine(Op op, binaryfunc real, py::handle a, py::handle b) {
  return elementwise(op, std::array{a, b}, [&](PyObject* const* in) { return real(in[0], in[1]); });
}

template <Op Operation, binaryfunc Real>
PyObject* binary(PyObject* a, PyObject* b) {
  return slot([&] { return combine(Operation, Real, a, b); });
}

/// Gives an array the values of another, so that its views have them too.
py::object assign(py::handle self, py::handle values) {
  Traced& target = refresh(*as_traced(self));
  Traced* const source = as_traced(values);
  const bool is_alone =
      target.array == nullptr || (Py_REFCNT(target.array) == 1 && array_of(target).owndata() &&
                                  py::array_t<double>::check_(target.array));
  if (is_alone && source != nullptr && source->array == nullptr && source->shape == target.shape &&
      source->is_truth == target.is_truth) {
    Py_CLEAR(target.array);
    target.is_symbolic = true;
    (target.base != nullptr ? *target.base : target).node = source->node;
  } else {
    self[py::ellipsis()] = values;
  }
  return py::reinterpret_borrow<py::object>(self);
}

template <Op Operation, binaryfunc Real>
PyObject* in_place(PyObject* a, PyObject* b) {
  return slot([&] {
    py::object result = combine(Operation, Real, a, b);
    return as_traced(a)->shape.rank == 0 || is_not_implemented(result) ? result : assign(a, result);
  });
}

template <auto Operator>
PyObject* ignoring_modulus(PyObject* a, PyObject* b, PyObject* /*modulus*/) {
  return Operator(a, b);
}

PyObject* negative(PyObject* a) {
  return slot([&] {
    return elementwise(Op::multiply, std::array<py::handle, 2>{a, py::float_(-1.0)},
                       [](PyObject* const* in) { return PyNumber_Negative(in[0]); });
  });
}

PyObject* absolute(PyObject* a) {
  return slot([&] {
    return elementwise(Op::abs, std::array{py::handle(a)},
                       [](PyObject* const* in) { return PyNumber_Absolute(in[0]); });
  });
}

PyObject* compare(PyObject* a, PyObject* b, int test) {
  return slot([&]() -> py::object {
    const bool is_swapped = test == Py_GT || test == Py_GE;
    const Op op = test == Py_LT || test == Py_GT   ? Op::less
                  : test == Py_LE || test == Py_GE ? Op::less_equal
                                                   : Op::equal;
    const std::array<py::handle, 2> operands{is_swapped ? b : a, is_swapped ? a : b};
    py::object truths = elementwise(op, operands, [&](PyObject* const* in) {
      return PyObject_RichCompare(in[int{is_swapped}], in[int{!is_swapped}], test);
    });
    Traced* const t = as_traced(truths);
    if (test == Py_NE && t != nullptr && t->array == nullptr)
      t->node = session().tape.graph.apply(Op::equal, t->node, graph::Graph::zero);
    return truths;
  });
}

int truth(PyObject* self) {
  return guarded<int>(-1, [&] {
    Traced& t = refresh(settle(*as_traced(self)));
    if (!t.is_symbolic) return PyObject_IsTrue(t.array);
    if (t.shape.size() != 1) throw py::value_error("the truth value of an array is ambiguous");
    return int{session().tape.decide(node_of(t))};
  });
}

Index length(PyObject* self) {
  return guarded<Index>(-1, [&] {
    const Shape& shape = settle(*as_traced(self)).shape;
    if (shape.rank == 0) throw py::type_error("a number has no len()");
    return shape.lengths[0];
  });
}

/// Whether NumPy can take this index as it is.
bool is_basic(py::handle index) {
  if (PyTuple_CheckExact(index.ptr()))
    return std::ranges::all_of(py::reinterpret_borrow<py::tuple>(index), is_basic);
  return PyLong_CheckExact(index.ptr()) || PySlice_Check(index.ptr()) || index.is_none();
}

PyObject* subscript(PyObject* self, PyObject* index) {
  return slot([&] {
    Traced& t = settle(*as_traced(self));
    if (t.shape.rank == 0 || !is_basic(index))
      return call_python(py::handle(self).attr(key<"_pick">()), py::handle(index));
    if (t.array != nullptr || t.shape.rank > 1 || !PyLong_CheckExact(index))
      return wrap(steal(PyObject_GetItem(unwrap(t).ptr(), index)), t.is_truth);
    const Index n = t.shape.lengths[0];
    const auto i = py::cast<Index>(index);
    if (i < -n || i >= n) throw py::index_error("the index is out of bounds");
    return make(session().tape.graph.slice(node_of(refresh(t)), i < 0 ? i + n : i, 1), {},
                t.is_truth);
  });
}

int assign_entries(PyObject* self, PyObject* index, PyObject* value) {
  return guarded<int>(-1, [&] {
    if (value == nullptr) throw Unfit("it deletes from an array");
    Traced& t = *as_traced(self);
    if (t.shape.rank == 0 || !is_basic(index) || !py::array_t<double>::check_(unwrap(t)) ||
        t.is_truth || !array_of(t).writeable()) {
      call_python(py::handle(self).attr(key<"_put">()), py::handle(index), py::handle(value));
    } else {
      array_of(t)[index] = unwrap(py::handle(value));
    }
    ++session().writes;
    return 0;
  });
}

/// For iteration, which ends on an IndexError.
PyObject* item(PyObject* self, Index i) {
  const Index n = length(self);
  if (n < 0) return nullptr;
  if (i < n) return subscript(self, py::int_(i).ptr());
  PyErr_SetNone(PyExc_IndexError);
  return nullptr;
}

PyObject* iterate(PyObject* self) { return length(self) < 0 ? nullptr : PySeqIter_New(self); }

void destroy(PyObject* self) {
  auto* const t = reinterpret_cast<Traced*>(self);
  Py_CLEAR(t->array);
  Py_CLEAR(t->base);
  PyTypeObject* const type = Py_TYPE(self);
  type->tp_free(self);
  Py_DECREF(type);
}

}  // namespace

Id broadcast(py::handle operand, const Shape& shape) {
  graph::Graph& graph = session().tape.graph;
  Traced* const t = as_traced(operand);
  if (t == nullptr) return graph.number(operand.cast<double>());
  const Id node = node_of(refresh(*t));
  if (graph.size(node) == 1 || graph.size(node) == shape.size()) return node;
  // From the last axis to the first, what has been laid out is repeated along the next.
  graph::Places places(shape.size());
  Index done = 1;
  Index stride = 1;
  for (Index k = 0; k < shape.rank; done *= shape.back(k), stride *= t->shape.back(k), ++k) {
    const auto step = static_cast<std::int32_t>(t->shape.back(k) == 1 ? 0 : stride);
    for (Index i = done; i < done * shape.back(k); ++i) places[i] = places[i - done] + step;
  }
  return graph.gather(node, graph.enter(std::move(places)));
}

py::object elementwise(Op op, std::span<const py::handle> operands,
                       detail::FunctionRef<PyObject*(PyObject* const*)> on_constants,
                       graph::ForeignLoop loop) {
  std::array<py::object, 3> room;
  const std::span lifted(room.data(), operands.size());
  bool is_symbolic = false;
  for (std::size_t k = 0; k < operands.size(); ++k) {
    lifted[k] = as_operand(operands[k]);
    if (is_not_implemented(lifted[k])) return lifted[k];
    if (Traced* t = as_traced(lifted[k])) is_symbolic = refresh(*t).is_symbolic || is_symbolic;
  }
  if (!is_symbolic) {
    std::array<PyObject*, 3> plain{};
    for (std::size_t k = 0; k < operands.size(); ++k)
      plain[k] = as_traced(lifted[k]) ? as_traced(lifted[k])->array : lifted[k].ptr();
    return wrap(steal(on_constants(plain.data())));
  }
  const Id mask = common_mask(lifted);
  Shape shape;
  for (const py::object& operand : lifted) {
    if (const Traced* t = as_traced(operand)) shape = common_shape(shape, t->shape);
  }
  if (shape.size() == 0) return wrap(Array(shape.list()));
  std::array<Id, 3> in{};
  for (std::size_t k = 0; k < operands.size(); ++k) in[k] = broadcast(lifted[k], shape);
  const bool is_truth = gives_truth(op, lifted);
  graph::Graph& graph = session().tape.graph;
  const Id node = op == Op::foreign ? graph.foreign(loop, in[0], in[1], in[2])
                                    : graph.apply(is_truth && op == Op::add ? Op::maximum : op,
                                                  in[0], in[1], in[2]);
  return make(node, shape, is_truth, mask);
}

py::object make_operators() {
  const auto entry = [](int number, auto* function) {
    return PyType_Slot{number, reinterpret_cast<void*>(function)};
  };
  std::array slots{entry(Py_nb_add, binary<Op::add, PyNumber_Add>),
                   entry(Py_nb_subtract, binary<Op::subtract, PyNumber_Subtract>),
                   entry(Py_nb_multiply, binary<Op::multiply, PyNumber_Multiply>),
                   entry(Py_nb_true_divide, binary<Op::divide, PyNumber_TrueDivide>),
                   entry(Py_nb_power, ignoring_modulus<binary<Op::power, raise_to>>),
                   entry(Py_nb_inplace_add, in_place<Op::add, PyNumber_Add>),
                   entry(Py_nb_inplace_subtract, in_place<Op::subtract, PyNumber_Subtract>),
                   entry(Py_nb_inplace_multiply, in_place<Op::multiply, PyNumber_Multiply>),
                   entry(Py_nb_inplace_true_divide, in_place<Op::divide, PyNumber_TrueDivide>),
                   entry(Py_nb_inplace_power, ignoring_modulus<in_place<Op::power, raise_to>>),
                   entry(Py_nb_negative, negative),
                   entry(Py_nb_absolute, absolute),
                   entry(Py_nb_bool, truth),
                   entry(Py_tp_richcompare, compare),
                   entry(Py_sq_length, length),
                   entry(Py_sq_item, item),
                   entry(Py_mp_subscript, subscript),
                   entry(Py_mp_ass_subscript, assign_entries),
                   entry(Py_tp_iter, iterate),
                   entry(Py_tp_dealloc, destroy),
                   PyType_Slot{}};
  PyType_Spec spec{"fastopt._core.Operators", sizeof(Traced), 0,
                   Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE | Py_TPFLAGS_DISALLOW_INSTANTIATION,
                   slots.data()};
  return steal(PyType_FromSpec(&spec));
}

}  // namespace fastopt::bindings::tracing
