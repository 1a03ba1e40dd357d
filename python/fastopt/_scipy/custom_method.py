"""fastopt's methods inside SciPy's own functions."""

from collections.abc import Callable
from typing import Any

from .._inputs import methods
from .minimize import minimize


def scipy_method(name: str | None) -> Callable[..., Any]:
    """Wrap a method for the `method` argument of ``scipy.optimize.minimize``.

    Through that, it also serves ``basinhopping``, ``shgo`` and the other solvers that call it.

    Parameters
    ----------
    name : str or None
        Any method of `minimize`; None lets it choose.

    Returns
    -------
    callable
        A custom method, which returns a `Result`.

    Examples
    --------
    >>> import fastopt
    >>> from scipy.optimize import minimize, rosen
    >>> minimize(rosen, [-1.2, 1], method=fastopt.scipy_method("bfgs")).x.round(2).tolist()
    [1.0, 1.0]
    """
    return _Method(None if name is None else methods.canonical(name))


class _Method:
    def __init__(self, name: str | None) -> None:
        self._name = name

    def __call__(self, fun: Any, x0: Any, **keywords: Any) -> Any:
        return _minimize_for_scipy(self._name, fun, x0, **keywords)

    def lower(self) -> str:
        """Name a method of SciPy's that takes the same arguments, for `shgo` to look them up."""
        if self._name is None or methods.TRAITS[self._name].bounds:
            return "_custom"
        return "newton-cg" if methods.TRAITS[self._name].hessians else "bfgs"

    def __repr__(self) -> str:
        return f"fastopt.scipy_method({self._name!r})"


# Pickles of version 0.1 name this function.
def _minimize_for_scipy(method: str | None, fun: Any, x0: Any, **keywords: Any) -> Any:
    names = ("args", "jac", "hess", "hessp", "bounds", "constraints", "tol", "callback")
    arguments = {name: keywords.pop(name) for name in names if name in keywords}
    return minimize(fun, x0, method=method, options=keywords, **arguments)
