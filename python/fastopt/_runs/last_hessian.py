"""The Hessian at the answer, which SciPy's trust-region methods return as `hess`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._inputs.function import Function, read_matrix
from .result import Result


class LastHessian:
    """Stands in for ``hess(x, *args)`` and keeps its last result, mostly that at the end."""

    def __init__(self, hess: Callable[..., Any]) -> None:
        self._hess = hess
        self.known: dict[bytes, Any] = {}

    def __call__(self, x: Any, *args: Any) -> Any:
        point = x.tobytes()
        self.known.clear()  # Two matrices might not fit in memory.
        return self.known.setdefault(point, self._hess(x, *args))


def add_hessian(result: Result, hess: object, function: Function) -> None:
    x = result["x"]
    matrix = hess.known.get(x.tobytes()) if isinstance(hess, LastHessian) else None
    if result["reason"] == "non_finite":  # x may be outside the domain.
        matrix = np.full((x.size, x.size), np.nan)
    elif matrix is None:
        matrix = function.hess(x.copy(), *function.args)
        result["nhev"] += 1
    result["hess"] = read_matrix(matrix, x.size, x.size, "the Hessian")
