"""Loads the extension module, with the kernels that suit this processor."""

import os

from . import _core as core

__all__ = ["core", "simd"]


def _choose_instructions() -> str:
    usable = list(core.instruction_sets)
    wanted = os.environ.get("FASTOPT_SIMD", "").lower() or usable[-1]
    if wanted not in usable:
        choices = " or ".join(sorted(usable))
        raise ImportError(f"FASTOPT_SIMD is {wanted!r}, but on this processor it must be {choices}")
    return wanted


simd = _choose_instructions()
core.instruction_sets[simd]()
