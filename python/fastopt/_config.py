"""How this copy of fastopt was built, and where its C++ headers are."""

import os
from typing import Any, Literal

from ._native import core, simd

__version__ = "0.2.0"


def show_config(mode: Literal["stdout", "dicts"] = "stdout") -> dict[str, Any] | None:
    """Say which instruction set, threads, Eigen and compiler are in use.

    Parameters
    ----------
    mode : {"stdout", "dicts"}
        Print the facts, or return them.

    Returns
    -------
    dict or None
        For ``"dicts"``: `version`, `simd` (``"avx512"``, ``"avx2"`` or ``"baseline"``),
        `openmp`, `threads`, `eigen` and `compiler`.

    Examples
    --------
    >>> import fastopt
    >>> fastopt.show_config("dicts")["simd"] in ("avx512", "avx2", "baseline")
    True
    """
    facts = {"version": __version__, "simd": simd, **core.build_facts()}
    if mode == "dicts":
        return facts
    if mode != "stdout":
        raise ValueError(f"mode must be 'stdout' or 'dicts', not {mode!r}")
    print(f"fastopt {__version__}")
    print(f"  SIMD:     {facts['simd']}")
    print(f"  threads:  {facts['threads']} ({'OpenMP' if facts['openmp'] else 'no OpenMP'})")
    print(f"  Eigen:    {facts['eigen']}")
    print(f"  compiler: {facts['compiler']}")
    return None


def get_include() -> str:
    """Return the directory that holds the C++ headers of fastopt and of Eigen.

    Returns
    -------
    str
        A path for the compiler's ``-I`` flag.

    Examples
    --------
    >>> import fastopt
    >>> print(f"c++ -std=c++20 -O2 -I{fastopt.get_include()} main.cpp")
    c++ -std=c++20 -O2 -I...include main.cpp
    """
    return os.path.join(os.path.dirname(core.__file__), "include")


def get_cmake_dir() -> str:
    """Return the directory that holds fastopt's CMake package.

    Returns
    -------
    str
        A path for ``fastopt_DIR`` or ``CMAKE_PREFIX_PATH``.

    Examples
    --------
    >>> import fastopt
    >>> print(f"cmake -B build -Dfastopt_DIR={fastopt.get_cmake_dir()}")
    cmake -B build -Dfastopt_DIR=...cmake
    """
    return os.path.join(os.path.dirname(core.__file__), "cmake")
