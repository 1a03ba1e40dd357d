// What a recording meets all the time is adopted here, and the rest by fastopt._jit.outside.
#include "copier.hpp"

#include "traced.hpp"

namespace fastopt::bindings::tracing {
namespace {

py::object borrow(PyObject* object) { return py::reinterpret_borrow<py::object>(object); }

/// Null if there is none.
py::object entry(py::handle dict, py::handle name) {
  return borrow(PyDict_GetItem(dict.ptr(), name.ptr()));
}

bool is_users(py::handle function) {
  const py::object module = entry(PyFunction_GET_GLOBALS(function.ptr()), key<"__name__">());
  if (!module || !PyUnicode_Check(module.ptr())) return true;
  const auto name = module.cast<std::string_view>();
  return PySet_Contains(hooks.libraries.ptr(), py::str(name.substr(0, name.find('.'))).ptr()) == 0;
}

PyObject* attributes(py::handle function) {
  return reinterpret_cast<PyFunctionObject*>(function.ptr())->func_dict;
}

bool has_attributes(py::handle function) {
  return attributes(function) != nullptr && PyDict_GET_SIZE(attributes(function)) > 0;
}

}  // namespace

Copier::~Copier() {
  // The cycles through these would keep the user's arrays until the next collection.
  for (const Globals& names : globals_) PyDict_Clear(names.copy.ptr());
  for (const Cell& cell : cells_) PyCell_Set(cell.copy.ptr(), nullptr);
}

py::object Copier::adopt(py::handle real) {
  if (is_atom(real)) return borrow(real.ptr());
  if (PyTuple_CheckExact(real.ptr()))
    return map_items(real, [&](py::handle a) { return adopt(a); });
  if (const auto known = adopted_.find(real.ptr()); known != adopted_.end())
    return known->second.second;
  py::object made;
  if (is_array(real) && holds_numbers(py::reinterpret_borrow<py::array>(real))) {
    made = outside(real);
  } else if (py::object known = entry(hooks.stand_ins, steal(PyLong_FromVoidPtr(real.ptr())))) {
    return known;
  } else if (PyFunction_Check(real.ptr()) && is_users(real)) {
    return copy(real);
  } else {
    made = call_python(hooks.stand_in, real);
  }
  adopted_.try_emplace(real.ptr(), borrow(real.ptr()), made);
  return made;
}

py::dict Copier::globals_for(py::handle real) {
  for (const Globals& names : globals_) {
    if (names.real.is(real)) return names.copy;
  }
  const Globals& names = globals_.emplace_back(Globals{borrow(real.ptr()), hooks.globals(), {}});
  for (const py::dict& each : {names.copy, names.given})
    each[key<"__builtins__">()] = hooks.builtins;
  return names.copy;
}

py::object Copier::look_up(py::handle globals, py::handle name) {
  const auto is_it = [&](const Globals& names) { return names.copy.is(globals); };
  const auto found = std::ranges::find_if(globals_, is_it);
  if (found == globals_.end()) throw Unfit("it has outlived its recording");
  const auto place = found - globals_.begin();  // Adopting may add others.
  py::object real = entry(found->real, name);
  if (!real) real = entry(hooks.real_builtins, name);
  if (!real) throw Unfit(detail::text("the name ", name.cast<std::string>(), " is not defined"));
  py::object made = adopt(real);
  const Globals& names = globals_[place];
  for (const py::dict& each : {names.copy, names.given}) each[name] = made;
  return made;
}

py::object Copier::copy(py::handle function) {
  PyObject* const real = function.ptr();
  const py::handle code = PyFunction_GET_CODE(real);
  const py::object copy =
      steal(PyFunction_New(code.ptr(), globals_for(PyFunction_GET_GLOBALS(real)).ptr()));
  functions_.push_back(copy);
  py::object made = has_attributes(real) ? call_python(hooks.attributed, function, copy) : copy;
  // It is entered before its closure is adopted, which may lead back to it.
  adopted_.try_emplace(real, borrow(real), made);
  if (const py::object closure = borrow(PyFunction_GET_CLOSURE(real))) {
    const py::tuple names = code.attr(key<"co_freevars">());
    std::size_t k = 0;
    const auto copy_cell = [&](py::handle cell) {
      const py::object name = names[k++];
      for (const Cell& known : cells_) {
        if (known.real.is(cell)) return known.copy;
      }
      const std::size_t place = cells_.size();
      cells_.push_back({borrow(cell.ptr()), steal(PyCell_New(nullptr)), {}, name});
      if (const py::object contents = borrow(PyCell_GET(cell.ptr()))) {
        const py::object given = adopt(contents);
        PyCell_Set(cells_[place].copy.ptr(), (cells_[place].given = given).ptr());
      }
      return cells_[place].copy;
    };
    PyFunction_SetClosure(copy.ptr(), map_items(closure, copy_cell).ptr());
  }
  if (PyObject* defaults = PyFunction_GET_DEFAULTS(real))
    PyFunction_SetDefaults(copy.ptr(), adopt(defaults).ptr());
  if (PyObject* defaults = PyFunction_GET_KW_DEFAULTS(real))
    PyFunction_SetKwDefaults(copy.ptr(), call_python(adopt(defaults).attr("copy")).ptr());
  return made;
}

py::object Copier::assigned_name() const {
  for (const Globals& names : globals_) {
    for (const py::dict& some : {names.copy, names.given}) {
      for (const std::pair<py::handle, py::handle> named : some) {
        if (!entry(names.copy, named.first).is(entry(names.given, named.first)))
          return borrow(named.first.ptr());
      }
    }
  }
  for (const Cell& cell : cells_) {
    if (PyCell_GET(cell.copy.ptr()) != cell.given.ptr()) return cell.name;
  }
  for (const py::object& function : functions_) {
    if (has_attributes(function)) return py::list(borrow(attributes(function)))[0];
  }
  return {};
}

py::list Copier::codes() const {
  py::list all;
  for (const py::object& function : functions_)
    all.append(py::handle(PyFunction_GET_CODE(function.ptr())));
  return all;
}

}  // namespace fastopt::bindings::tracing
