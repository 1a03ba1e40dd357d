"""A call of ``scipy.optimize.root``."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from ..._inputs.options import warn
from ..._runs.result import Result
from ..root import root
from .minimize import NotRouted


def routed_root(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: str = "hybr",
    jac: Callable[..., Any] | bool | str | None = None,
    tol: float | None = None,
    callback: Callable[..., object] | None = None,
    options: dict[str, Any] | None = None,
) -> Result:
    """Solve ``fun(x) = 0``, by `fastopt.root` for "hybr" and "lm", and otherwise by SciPy."""
    if (name := str(method).lower()) not in ("hybr", "lm"):
        raise NotRouted(f"the method is {name}")
    if callback is not None:
        warn(f"Method {method} does not accept callback.", category=RuntimeWarning)
    return root(fun, x0, args, method, jac, tol, None, options)
