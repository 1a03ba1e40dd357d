"""Loads the variant of the extension module that suits this processor."""

import os
from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["core"]


def _choose_variant() -> str:
    best = "avx2" if import_module("fastopt._cpu").avx2 else "baseline"
    wanted = os.environ.get("FASTOPT_SIMD", "").lower() or best
    if wanted not in (best, "baseline"):
        choices = " or ".join(sorted({best, "baseline"}))
        raise ImportError(f"FASTOPT_SIMD is {wanted!r}, but on this processor it must be {choices}")
    return wanted


if TYPE_CHECKING:
    from . import _core as core
else:
    core = import_module(f"fastopt._core_{_choose_variant()}")
