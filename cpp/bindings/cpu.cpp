// A tiny module that says which variant of the real one this processor can run.
#include <Python.h>

// NOLINTNEXTLINE(bugprone-reserved-identifier): Python fixes the name.
PyMODINIT_FUNC PyInit__cpu() {
  static PyModuleDef definition{
      PyModuleDef_HEAD_INIT, "_cpu", nullptr, 0, nullptr, nullptr, nullptr, nullptr, nullptr};
#ifdef FASTOPT_HAS_AVX2_MODULE
  // This also checks that the operating system saves the wide registers.
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
  const bool avx2 = false;
#endif
  PyObject* module = PyModule_Create(&definition);
  if (module != nullptr && PyModule_AddObjectRef(module, "avx2", avx2 ? Py_True : Py_False) < 0)
    Py_CLEAR(module);
  return module;
}
