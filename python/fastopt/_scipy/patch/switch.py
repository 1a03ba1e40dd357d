"""Turns the routing on and off, and counts the calls."""

import threading
from collections import Counter
from functools import partial
from importlib import import_module

from .redirect import Redirection
from .routes import ROUTES, route

_lock = threading.RLock()
# SciPy's functions are redirected for as long as any patch is in force.
_in_force: list["Patch"] = []
_redirections: list[Redirection] = []


class Patch:
    """One use of `patch_scipy`, with the calls made while it was in force. Print it to see them."""

    def __init__(self) -> None:
        self.routed: Counter[str] = Counter()
        self.left: Counter[tuple[str, str]] = Counter()

    def __enter__(self) -> "Patch":
        return self

    def __exit__(self, *_: object) -> None:
        self.undo()

    def undo(self) -> None:
        """End this patch. SciPy is restored unless another is still in force."""
        with _lock:
            if self in _in_force:
                _in_force.remove(self)
            while _redirections and not _in_force:
                _redirections.pop().stop()

    def __repr__(self) -> str:
        with _lock:
            lines = [f"{name}: {count} routed" for name, count in self.routed.items()]
            lines += [f"{name}: {n} left to SciPy ({why})" for (name, why), n in self.left.items()]
        return "\n".join(lines) or "No call has been routed or left to SciPy."


def patch_scipy() -> Patch:
    """Make SciPy's own optimizers run fastopt, for every package in this process.

    It routes `minimize`, `minimize_scalar`, `least_squares`, `leastsq`, `curve_fit`, `root`,
    `fsolve`, `fmin`, `fmin_bfgs`, `fmin_cg`, `fmin_ncg`, `fmin_l_bfgs_b` and `fmin_slsqp` of
    ``scipy.optimize``, whenever and however they were imported. A call that fastopt cannot make is
    left to SciPy.

    The patch holds in all threads. Worker processes need their own call.

    Returns
    -------
    Patch
        A context manager that ends this patch, as its method ``undo()`` does. It has two counters
        of calls: `routed`, by the function's name, and `left`, by that name and the reason.

    Examples
    --------
    >>> import fastopt
    >>> from scipy.optimize import minimize, rosen
    >>> with fastopt.patch_scipy() as patch:
    ...     ours = minimize(rosen, [-1.2, 1])
    ...     theirs = minimize(rosen, [-1.2, 1], method="Powell")
    >>> print(patch)
    minimize: 1 routed
    minimize: 1 left to SciPy (the method is powell)
    """
    optimize = import_module("scipy.optimize")
    patch = Patch()
    with _lock:
        if not _in_force:
            # All are checked before the first is changed.
            ready = {name: Redirection(getattr(optimize, name)) for name in ROUTES}
            for name, redirection in ready.items():
                redirection.start(partial(route, name, redirection.original, _record))
                _redirections.append(redirection)
        _in_force.append(patch)
    return patch


def unpatch_scipy() -> None:
    """End every patch that `patch_scipy` has made. Without one, this does nothing.

    Examples
    --------
    >>> import fastopt
    >>> from scipy.optimize import minimize, rosen
    >>> patch = fastopt.patch_scipy()
    >>> fastopt.unpatch_scipy()
    >>> "reason" in minimize(rosen, [-1.2, 1])
    False
    """
    with _lock:
        for patch in list(_in_force):
            patch.undo()


def _record(name: str, refusal: Exception | None) -> None:
    with _lock:
        for patch in _in_force:
            if refusal is None:
                patch.routed[name] += 1
            else:
                patch.left[name, str(refusal)] += 1
