// What fastopt._jit builds its versions of NumPy's functions from.
#include "recording.hpp"
#include "traced.hpp"

namespace fastopt::bindings {
namespace tracing {
namespace {

/// The start of NumPy's PyUFuncObject, which is part of its stable binary interface.
struct Ufunc {
  PyObject head;
  int inputs;
  int outputs;
  int operands;
  int identity;
  decltype(graph::ForeignLoop::call)* loops;
  void** data;
  int count;
  int reserved;
  const char* name;
  const char* types;
};

graph::ForeignLoop loop_of(py::handle function) {
  static const py::handle type = py::object(py::module_::import("numpy").attr("ufunc")).release();
  if (!py::type::handle_of(function).is(type)) throw Unfit("it calls foreign code");
  const Ufunc& ufunc = *reinterpret_cast<const Ufunc*>(function.ptr());
  for (Index k = 0; ufunc.outputs == 1 && ufunc.inputs <= 3 && k < ufunc.count; ++k) {
    const auto is_double = [](char code) { return code == py::detail::npy_api::NPY_DOUBLE_; };
    if (std::ranges::all_of(std::span(ufunc.types + k * ufunc.operands, ufunc.operands), is_double))
      return {ufunc.loops[k], ufunc.data != nullptr ? ufunc.data[k] : nullptr, ufunc.inputs};
  }
  throw Unfit(detail::text("it calls ", ufunc.name));
}

Traced& traced(py::handle object) {
  if (as_traced(object) == nullptr)
    throw Unfit("it passes something else where an array is needed");
  return *as_traced(object);
}

/// Of all the entries that it stands for.
Id whole_node(py::handle object) { return node_of(refresh(settle(traced(object)))); }

py::object apply(int op, py::handle real, const py::tuple& arguments) {
  std::array<py::handle, 3> operands;
  if (arguments.size() > operands.size()) throw Unfit("it calls a function of over three arrays");
  std::ranges::copy(arguments, operands.begin());
  const auto on_constants = [&](PyObject* const* in) {
    return PyObject_Vectorcall(real.ptr(), in, arguments.size(), nullptr);
  };
  const bool is_foreign = static_cast<Op>(op) == Op::foreign;
  return elementwise(static_cast<Op>(op), {operands.data(), arguments.size()}, on_constants,
                     is_foreign ? loop_of(real) : graph::ForeignLoop{});
}

/// `b` is a second operand, or None. `detail` is as in a Node, or else the places of a scatter.
py::object whole(int code, const std::vector<Index>& lengths, py::handle a, py::handle b,
                 py::handle detail, std::array<bool, 2> flips) {
  graph::Graph& graph = session().tape.graph;
  const Shape shape = Shape::of(lengths);
  const Id first = whole_node(a);
  const Id second = b.is_none() ? graph::Graph::zero : whole_node(b);
  const auto op = static_cast<Op>(code);
  if (op == Op::sum) return make(graph.sum(first), shape);
  if (op == Op::solve) return make(graph.solve(first, second, detail.cast<Index>()), shape);
  if (op == Op::log_det) return make(graph.log_det(first, detail.cast<Index>()), shape);
  if (op != Op::scatter && op != Op::largest)
    return make(graph.whole(op, {first, second}, shape.size(), detail.cast<Index>(), flips), shape);
  const auto places =
      detail.cast<py::array_t<std::int32_t, py::array::c_style | py::array::forcecast>>();
  const Index list = graph.enter(graph::Places(places.data(), places.data() + places.size()));
  return make(graph.whole(op, {first}, shape.size(), list), shape);
}

/// Without boxing its entries, if it is a node. Otherwise None.
py::object reshaped(py::handle object, const std::vector<Index>& lengths) {
  Traced& t = refresh(settle(traced(object)));
  if (t.array != nullptr) return py::none();
  py::object view = make(t.node, Shape::of(lengths), t.is_truth);
  if (t.shape.rank > 0 && !lengths.empty()) {
    as_traced(view)->base = t.base != nullptr ? t.base : &t;
    Py_INCREF(as_traced(view)->base);
  }
  return view;
}

bool varies(py::handle thing) {
  if (Traced* t = as_traced(thing)) return refresh(*t).is_symbolic;
  if (is_atom(thing)) return false;
  bool found = false;
  if (!is_sequence(thing)) {
    const py::object test = py::getattr(py::type::handle_of(thing), key<"_varies">(), py::none());
    return !test.is_none() && call_python(test, thing).cast<bool>();
  }
  map_items(thing, [&](py::handle item) {
    found = found || varies(item);
    return py::none();
  });
  return found;
}

void set_slope(py::handle object, int k, py::handle slope) {
  const Traced& t = traced(object);
  const Id node = broadcast(slope, t.shape);
  session()
      .tape.graph.slopes.try_emplace(t.node, std::array{no_node, no_node, no_node})
      .first->second.at(k) = node;
}

/// The row of a batch's table that belongs to the problem at hand, with this shape.
py::object row_of(const Array& table, const std::vector<Index>& lengths) {
  session().borrowed.append(table);
  const Shape shape = Shape::of(lengths);
  return make(session().tape.graph.row(table.data(), shape.size()), shape);
}

Id output_of(py::handle result) {
  if (is_float(result) || PyLong_CheckExact(result.ptr())) return broadcast(result, {});
  if (as_traced(result) == nullptr || traced(result).is_truth ||
      settle(traced(result)).shape.size() == 0)
    throw Unfit("it returns no numbers");
  return whole_node(result);
}

/// Null if the function is refused, and Python's error is then set. A C++ exception would take as
/// long as the recording.
std::unique_ptr<graph::Path> record(py::handle function, const py::list& borrowed, const Vec& x) {
  Session now{.tape = graph::Tape(x), .borrowed = borrowed};
  const auto leave = [outer = std::exchange(current_session, &now)](Session*) {
    current_session = outer;
  };
  const std::unique_ptr<Session, decltype(leave)> scope(&now, leave);
  const py::object variables = make(graph::Graph::variables, {1, {x.size()}});
  const auto result = py::reinterpret_steal<py::object>(
      surviving_exit([&] { return PyObject_CallOneArg(function.ptr(), variables.ptr()); }));
  if (!result) {
    const py::error_already_set error;
    if (!error.matches(PyExc_Exception) && !error.matches(refusal_type)) throw error;  // NOLINT
    // If the fault is the function's own, a real call will show it as it is.
    const bool is_first = !now.refusal || now.refusal.is(error.value());
    if (!now.refusal) refusal("it raises " + error.type().attr("__name__").cast<std::string>());
    if (is_first && error.trace()) PyException_SetTraceback(now.refusal.ptr(), error.trace().ptr());
  } else if (const py::object name = now.copier.assigned_name()) {
    const auto why = detail::text("it assigns to ", name.cast<std::string>(), ", outside it");
    refusal(why).attr("assignment") = py::make_tuple(name, now.copier.codes());
  }
  if (!now.refusal) {
    const Id output = output_of(result);
    return std::make_unique<graph::Path>(std::move(now.tape), output);
  }
  // It keeps its traceback, which leads to the line at fault.
  PyErr_Restore(Py_NewRef(refusal_type), now.refusal.inc_ref().ptr(),
                PyException_GetTraceback(now.refusal.ptr()));
  return nullptr;
}

/// Returns a recording, or the refusal.
py::object begin(const py::object& function, const Array& x) {
  const py::list borrowed;
  std::unique_ptr<graph::Path> first = record(function, borrowed, view(x));
  if (!first) {
    const py::error_already_set error;
    if (error.trace()) PyException_SetTraceback(error.value().ptr(), error.trace().ptr());
    return error.value();
  }
  const auto again = [function, borrowed](const Vec& at) {
    const PythonCall python;
    std::unique_ptr<graph::Path> path = record(function, borrowed, at);
    if (!path) throw py::error_already_set();
    return path;
  };
  return py::cast(std::make_unique<PythonRecording>(std::move(first), again));
}

void bind_arrays(py::module_& module) {
  module.def("apply", &apply);
  module.def("whole", &whole);
  module.def("reshaped", &reshaped);
  module.def("outside", &outside);
  module.def("set_slope", &set_slope);
  module.def("row_of", &row_of);
  module.def("wrap", &wrap, py::arg("made"), py::arg("is_truth") = false);
  module.def("unwrap", [](py::handle thing) { return unwrap(thing); });
  module.def("as_traced", &lift);
  module.def("varies", &varies);
  module.def("adopt", [](py::handle real) { return session().copier.adopt(real); });
  module.def("look_up", [](py::handle globals, py::handle name) {
    return session().copier.look_up(globals, name);
  });
  module.def("shape", [](py::handle t) {
    const Shape& shape = settle(traced(t)).shape;
    const py::tuple lengths(shape.rank);
    for (Index k = 0; k < shape.rank; ++k) lengths[k] = shape.lengths[k];
    return lengths;
  });
  module.def("size", [](py::handle t) { return settle(traced(t)).shape.size(); });
  module.def("ndim",
             [](py::handle t) { return traced(t).mask == no_node ? traced(t).shape.rank : 1; });
  module.def("is_truth", [](py::handle t) { return traced(t).is_truth; });
  module.def("is_symbolic", [](py::handle t) {
    return as_traced(t) != nullptr && refresh(traced(t)).is_symbolic;
  });
  module.def("masked", [](py::handle t, py::handle mask) {
    return make(whole_node(t), traced(t).shape, traced(t).is_truth, whole_node(mask));
  });
  module.def("unmasked", [](py::handle object) -> py::object {
    const Traced* const t = as_traced(object);
    if (t == nullptr || t->mask == no_node) return py::none();
    return py::make_tuple(make(t->node, t->shape, t->is_truth), make(t->mask, t->shape, true));
  });
  module.def("is_same", [](py::handle a, py::handle b) { return whole_node(a) == whole_node(b); });
  module.def("decide", [](py::handle t) { return session().tape.decide_all(whole_node(t)); });
}

}  // namespace
}  // namespace tracing

void bind_tracing(py::module_& parent) {
  using namespace tracing;
  py::module_ module = parent.def_submodule("tracing");
  module.attr("Operators") = make_operators();
  module.def("use", [](const py::kwargs& given) {
    const auto kept = [&](const char* name) { return py::object(given[name]).release(); };
    hooks = {kept("traced"),        kept("atoms"),      kept("stand_ins"), kept("libraries"),
             kept("stand_in"),      kept("attributed"), kept("globals"),   kept("builtins"),
             kept("real_builtins"), kept("lift"),       kept("for_numpy")};
    // A subclass would iterate by calling __getitem__ by name, until that throws.
    traced_type()->tp_as_sequence->sq_item = traced_type()->tp_base->tp_as_sequence->sq_item;
  });
  // Python's own look at the environment takes as long as a small function.
  module.def("is_switched_off", [] {
    const char* const setting = std::getenv("FASTOPT_JIT");
    return setting != nullptr && std::string_view(setting) == "0";
  });

  // It is no Exception, so that few handlers in the user's function see it.
  refusal_type = PyErr_NewException("fastopt._core.Refusal", PyExc_BaseException, nullptr);
  module.attr("Refusal") = py::handle(refusal_type);
  module.def("refusal", &refusal);
  py::register_local_exception_translator([](std::exception_ptr thrown) {  // NOLINT(performance-*)
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const Unfit& error) {
      const py::object raised = refusal(error.what());
      raised.attr("lacks_slopes") = dynamic_cast<const graph::NoSlope*>(&error) != nullptr;
      PyErr_SetObject(refusal_type, raised.ptr());
    }
  });

  // In the order of Op.
  module.attr("operations") =
      "copy add subtract multiply divide chain minimum maximum less less_equal equal select abs "
      "sqrt exp expm1 log log1p sin cos tanh power tan asin acos atan atan2 sinh cosh asinh acosh "
      "atanh cbrt hypot erf erfc lgamma polygamma floor rint faddeeva foreign sum slice overlay "
      "gather "
      "scatter largest cumsum product correlate lu solve log_det cholesky";
  bind_arrays(module);
  bind_recording(module);
  module.def("record", &begin);
}

}  // namespace fastopt::bindings
