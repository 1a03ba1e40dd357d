// Taking and giving up the GIL, and calling Python, in ways that survive the interpreter's exit.
//
// Before 3.14, Python ends a daemon thread that asks for the GIL during its exit, by unwinding the
// thread's stack. That aborts in a destructor, and elsewhere drops objects without the GIL. So such
// a thread is put to sleep instead, as later versions do. Use nothing else to reach the GIL.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <exception>
#include <span>
#include <thread>
#include <utility>

#include "fastopt/base/interrupt.hpp"
#include "fastopt/base/threads.hpp"

namespace fastopt::bindings {

namespace py = pybind11;

[[noreturn]] inline void sleep_until_exit() {
  for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
}

/// Returns body(), within which Python may end the thread. The body must own no Python object.
/// `in_flight` exceptions were thrown before. Inlined into a destructor, this would see nothing.
[[gnu::noinline]] auto surviving_exit(const auto& body, int in_flight = 0) {
  struct Guard {
    int in_flight;
    bool returned = false;
    ~Guard() {
      if (!returned && std::uncaught_exceptions() == in_flight) sleep_until_exit();
    }
  } guard{in_flight};
  const auto result = body();
  guard.returned = true;
  return result;
}

inline void take_gil(PyThreadState* thread) {
  const auto restore = [thread] {
    PyEval_RestoreThread(thread);
    return true;
  };
  surviving_exit(restore, std::uncaught_exceptions());
}

/// Holds the GIL, on a thread that came from Python and may have it already.
class WithGil {
 public:
  WithGil() {
    if (thread_ == nullptr) sleep_until_exit();
    if (taken_) take_gil(thread_);
  }
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;
  ~WithGil() {
    // The thread was ended somewhere that `surviving_exit` does not cover.
    if (!is_held()) sleep_until_exit();
    if (taken_) PyEval_SaveThread();
  }

 private:
  [[nodiscard]] bool is_held() const { return py::detail::get_thread_state_unchecked() == thread_; }

  PyThreadState* thread_ = PyGILState_GetThisThreadState();
  bool taken_ = !is_held();
  detail::InterruptScope unwatched_{{}};  // our limits are not those of a run that Python may start
};

/// Holds the GIL for a call into the user's code, whose own threads should find the cores idle.
class PythonCall {
 public:
  PythonCall() { detail::release_threads(); }

 private:
  WithGil gil_;
};

/// Lets Ctrl-C raise KeyboardInterrupt from inside a native loop.
inline bool raise_signals() {
  const WithGil gil;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  return false;
}

/// Until the end of the scope, long loops such as factorizations call `raise_signals`.
class HearingSignals {
  static void poll(void* pulse) {
    if (static_cast<detail::Pulse*>(pulse)->beats()) raise_signals();
  }

  detail::Pulse pulse_;
  detail::InterruptScope scope_{{&poll, &pulse_}};
};

/// Gives up the GIL, for native work that still hears Ctrl-C.
class WithoutGil {
 public:
  WithoutGil() = default;
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil() { take_gil(thread_); }

 private:
  PyThreadState* thread_ = PyEval_SaveThread();
  HearingSignals hearing_;
};

inline py::object call_with(py::handle function, std::span<PyObject* const> arguments) {
  PyObject* const result = surviving_exit([&] {
    return PyObject_Vectorcall(function.ptr(), arguments.data(), arguments.size(), nullptr);
  });
  if (result == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(result);
}

/// function(arguments...), for any function that runs Python code.
template <class... Arguments>
py::object call_python(py::handle function, Arguments&&... arguments) {
  const py::tuple held = py::make_tuple(std::forward<Arguments>(arguments)...);
  return call_with(function, {PySequence_Fast_ITEMS(held.ptr()), sizeof...(Arguments)});
}

}  // namespace fastopt::bindings
