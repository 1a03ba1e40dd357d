"""A search for the lowest of many minima in a box."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arrays import Array, as_start
from .._inputs.bounds import Box, as_bounds
from .._inputs.constraints import as_constraints
from .._inputs.options import as_args, read_options
from .._objectives.problem import make_problem
from .._runs.progress import make_bar
from .._runs.result import Result
from .._runs.search import Clues, Search, search_minimum
from .minimize import minimize

_OPTIONS = ("maxfun", "maxtime", "maxiter", "threads", "disp", "jit")


def minimize_global(
    fun: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    jac: Callable[..., Any] | bool | str | None = None,
    x0: ArrayLike | None = None,
    constraints: Any = (),
    rng: Any = None,
    options: dict[str, Any] | None = None,
) -> Result:
    """Search a box for the lowest minimum of a function that has many.

    Local runs start from points all over the box, and from moves away from the best minima so far.
    The search ends when more starts have stopped finding better minima. That proves nothing.

    Parameters
    ----------
    fun, args, jac, constraints
        As for `minimize`.
    bounds : sequence of (lower, upper) or scipy.optimize.Bounds
        The box, which must be finite. No function is ever called outside it.
    x0 : array_like, optional
        One more start.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same result, with any number of threads.
    options : dict, optional
        `maxfun` and `maxtime` are limits for the whole search, and `maxiter` for each local run.
        ``disp="bar"`` shows a progress bar. Also `threads` and `jit`.

    Returns
    -------
    Result
        That of `minimize` for the best minimum, with the counts of the whole search. `starts` is
        the number of local runs. `minima` lists the distinct minima, best first, each with its `x`,
        its `fun`, and the `count` of the starts that reached it. If a limit has ended the search,
        `success` is False, and `x` is the best point so far.

    Raises
    ------
    ValueError, TypeError
        For an argument that makes no sense.
    KeyboardInterrupt
        On Ctrl-C. Its attribute `result` holds the search so far.

    Examples
    --------
    >>> import numpy as np, fastopt
    >>> def ripples(x):
    ...     return np.sum((x - 2) ** 2 - 10 * np.cos(2 * np.pi * x))
    >>> result = fastopt.minimize_global(ripples, [(-5, 5)] * 3, rng=0)
    >>> result.x.round(3).tolist(), [round(each.fun, 3) for each in result.minima[:2]]
    ([2.0, 2.0, 2.0], [-30.0, -29.005])
    """
    began, args = monotonic(), as_args(args)
    first = None if x0 is None else as_start(x0)
    box = _as_finite_box(bounds, first)
    start = box[0] / 2 + box[1] / 2 if first is None else first.clip(*box)
    blocks = as_constraints(constraints, start.size)
    method = "slsqp" if blocks else "l-bfgs"
    settings = _read_options(options, method)
    seed = int(np.random.default_rng(rng).integers(2**63))
    for block in blocks:
        block.read_function(start, jac, settings)
    problem, function = make_problem(fun, args, jac, None, None, settings, start, box, None)
    native = settings | {"bounds": box} | ({"constraints": blocks} if blocks else {})
    clues = Clues(start, [first is not None] * start.size, True)
    with ExitStack() as stack:
        bar = stack.enter_context(make_bar(None)) if settings.pop("disp", False) else None
        watch = None if bar is None else partial(_show, bar)
        search = search_minimum(problem, function, blocks, method, clues, native, seed, watch)
        if watch is not None and search.minima:
            watch(search.starts, search.minima[0].value)

    result = Result(search.outcome(start), method=method)
    if search.interruption is not None:
        vars(search.interruption)["result"] = _with_minima(result, search)
        raise search.interruption
    if search.reason == "converged":
        # The verdict is that of one more run, which also gives the fields that a local run has.
        for name, spent in (("maxfun", search.nfev), ("maxtime", monotonic() - began)):
            if name in settings:
                settings[name] = max(settings[name] - spent, 0)
        settings.pop("maxiter", None)
        pairs = np.transpose(box)
        with np.errstate(all="ignore"):
            last = minimize(
                fun, result.x, args, method, jac, None, None, pairs, constraints, options=settings
            )
        for name in ("nit", "nfev", "njev"):
            last[name] += result[name]
        # A run that is allowed no call has no value.
        is_blank = last.status == 1 and not last.fun <= result.fun and not blocks
        result = Result(last, x=result.x, fun=result.fun) if is_blank else last
    return _with_minima(result, search)


def _as_finite_box(bounds: Any, x0: Array | None) -> Box:
    if hasattr(bounds, "lb"):
        n = max(np.size(bounds.lb), np.size(bounds.ub))
    elif hasattr(bounds, "__iter__"):
        bounds = bounds if hasattr(bounds, "__len__") else list(bounds)
        n = len(bounds)
    else:
        raise ValueError("a search needs bounds: a pair (lower, upper) for each variable")
    box = as_bounds(bounds, n if x0 is None else x0.size)
    with np.errstate(all="ignore"):
        is_open = np.ones(1, bool) if box is None else ~np.isfinite(box[1] - box[0])
    if box is None or is_open.any():
        raise ValueError(f"a search needs finite bounds, which variable {is_open.argmax()} lacks")
    if (is_empty := box[0] > box[1]).any():
        raise ValueError(f"the lower bound of variable {is_empty.argmax()} is above the upper one")
    return box


def _read_options(options: Any, method: str) -> dict[str, Any]:
    for name in options if isinstance(options, Mapping) else ():
        if name not in _OPTIONS:
            raise ValueError(f"options takes only {', '.join(_OPTIONS)}, not {name}")
    return read_options(options, method)


def _show(bar: Any, starts: int, best: float) -> None:
    bar.set_postfix_str(f"f={best:.6e}", refresh=False)
    bar.update(starts - bar.n)


def _with_minima(result: Result, search: Search) -> Result:
    """A plain copy, since a search cannot go on as a local run can."""
    result = Result(result, starts=search.starts)
    # A run that has failed has found no minimum, but the best point is always listed.
    listed = search.minima[:1] + [each for each in search.minima[1:] if each.is_converged]
    result["minima"] = [
        Result(x=each.x, fun=each.value, count=each.reached)
        for each in listed
        if not each.violation
    ]
    if not listed:
        lead = f"None of {search.starts} starts had a finite value."
        words = (lead if search.reason == "converged" else f"{search.limit}.", result.message)
    elif not result.minima:
        words = (f"None of {search.starts} starts met the constraints.", result.message)
    else:
        result.minima[0].update(x=result.x.copy(), fun=float(result.fun))
        level = listed[0].value + search.resolution
        equal = sum(each["count"] for each in result.minima[1:] if each.fun <= level)
        more = f", and {equal} reached others that are as low" if equal else ""
        words = (
            result.message,
            search.summary(listed[0].reached, more, result.success or listed[0].is_converged),
        )
    result["message"] = " ".join(words).strip()
    return result
