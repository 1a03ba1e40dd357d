"""The three functions that make a `Fit`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._inputs.options import warn
from .._objectives.base import Objective
from .._objectives.compiled import Compiled
from .._objectives.linear import LinearModel
from .curves import read_set
from .data_set import KEYS
from .parameters import read_roles
from .result import Fit, build_problem
from .sandwich import read_groups

_Ties = Mapping[str, Callable[..., Any]]
_Limits = Mapping[str, tuple[float | None, float | None]]


def fit(
    model: Callable[..., Any],
    x: Any,
    y: ArrayLike,
    start: Mapping[str, float] | ArrayLike | None = None,
    *,
    sigma: ArrayLike | None = None,
    sigma_x: ArrayLike | None = None,
    likelihood: str = "normal",
    fixed: Mapping[str, float] | Iterable[str] | None = None,
    tied: _Ties | None = None,
    bounds: _Limits | None = None,
    loss: str = "linear",
    f_scale: float | None = None,
    nan_policy: str | None = None,
    search: bool | None = None,
    jit: bool | None = None,
    options: Mapping[str, Any] | None = None,
) -> Fit:
    """Fit a model to data, and return its named parameters with their errors.

    Parameters
    ----------
    model : callable
        ``model(x, a, b, ...)``. The parameters have the names in its signature. An argument with a
        default is left alone if that is no number, or if it is keyword-only.
    x, y : array_like
        The data, in any form that `curve_fit` takes.
    start : dict or sequence, optional
        First guesses, as in ``{"tau": 2}``. A default in the signature counts as one. The
        starts of the other parameters are searched for.
    sigma : float or array_like, optional
        The errors in y, or their covariance matrix. They are taken as absolute. Without them, the
        errors come from the scatter of the points.
    sigma_x : float or array_like, optional
        The errors in x. The fit then minimizes the distances from the points to the curve.
    likelihood : {"normal", "poisson"}
        Under ``"poisson"``, y holds counts, of which some may be zero, and the model gives their
        means.
    fixed : dict or list of names, optional
        Values to hold, as in ``{"floor": 0.5}``. A name alone is held at its start.
    tied : dict, optional
        Parameters that follow others, as in ``{"a2": lambda a1: a1 / 2}``. A tie may take a
        parameter that the model does not, if that has a start.
    bounds : dict, optional
        Pairs (lower, upper), with None for no limit.
    loss : {"linear", "soft_l1", "huber", "cauchy", "arctan"}
        Any but the first resists outliers, and gives sandwich errors.
    f_scale : float, optional
        The residual at which an outlier begins. With `sigma` it is in those units, and is 1 by
        default. Otherwise its default is the scatter of the bulk of the points.
    nan_policy : {None, "raise", "omit"}
        Whether to leave out points that hold NaN.
    search : bool, optional
        True searches for all the parameters, with any starts as hints. False never searches, and a
        parameter without a start then has 1, or a point inside its bounds.
    jit : bool, optional
        Whether the model is recorded and run natively. By default it is, if that is safe.
    options : dict, optional
        The limits `maxiter`, `maxfun`, `maxtime` and `threads`.

    Returns
    -------
    Fit
        If no minimum is found, there is a warning, and its `success` is False.

    Raises
    ------
    ValueError, TypeError
        For an argument that makes no sense, or a model that is not finite at the start.

    Examples
    --------
    >>> import numpy as np, fastopt
    >>> def decay(t, height, lifetime):
    ...     return height * np.exp(-t / lifetime)
    >>> counts = [21, 9, 7, 2, 0, 1, 0, 0]
    >>> found = fastopt.fit(decay, np.arange(8), counts, {"height": 20}, likelihood="poisson")
    >>> print("{:.2f} to {:.2f}".format(*found.interval("lifetime")))
    1.11 to 1.56
    """
    data = {"model": model, "x": x, "y": y, "sigma": sigma, "sigma_x": sigma_x}
    data |= {"likelihood": likelihood, "nan_policy": nan_policy}
    data |= {"start": start, "fixed": fixed, "tied": tied, "bounds": bounds}
    return _solve(
        sets=[data],
        common=None,
        shared=[],
        loss=loss,
        f_scale=f_scale,
        search=search,
        jit=jit,
        options=options,
    )


def fit_jointly(
    sets: Iterable[Mapping[str, Any]],
    start: Mapping[str, Any] | None = None,
    *,
    shared: Iterable[str] = (),
    fixed: Mapping[str, Any] | Iterable[str] | None = None,
    tied: _Ties | None = None,
    bounds: _Limits | None = None,
    sigma: ArrayLike | None = None,
    likelihood: str = "normal",
    loss: str = "linear",
    f_scale: float | None = None,
    search: bool | None = None,
    jit: bool | None = None,
    options: Mapping[str, Any] | None = None,
) -> Fit:
    """Fit several sets of data at once, with some parameters in common.

    Parameters
    ----------
    sets : list of dict
        Each has `fit`'s arguments `model`, `x` and `y`. It may also have `start`, `sigma`,
        `sigma_x`, `likelihood`, `fixed`, `tied`, `bounds` and `nan_policy`. Either all sets have
        errors, as counts do, or none has. In that case they are taken to have the same scatter.
    shared : list of str
        The parameters that have one value in all sets. Each of the others is named with the number
        of its set, as in ``"height[0]"``.
    start, fixed, tied, bounds : dict, optional
        As for `fit`. A plain name stands for that parameter in every set, and its start or fixed
        value may be a list with one for each. A set's own entry overrides that, and a name with a
        number overrides both. A tie takes the parameters of its own set, and the shared ones.
    sigma, likelihood : optional
        For the sets that do not give their own.
    loss, f_scale, search, jit, options
        As for `fit`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import fastopt
    >>> line = lambda x, slope, level: slope * x + level
    >>> runs = [[1.1, 2.9, 5.0], [4.0, 6.1, 7.9]]
    >>> sets = [{"model": line, "x": [0, 1, 2], "y": y} for y in runs]
    >>> found = fastopt.fit_jointly(sets, shared=["slope"])
    >>> {name: round(value, 2) for name, value in found.values.items()}
    {'slope': 1.95, 'level[0]': 1.05, 'level[1]': 4.05}
    """
    if isinstance(sets, Mapping):
        raise TypeError("sets must be a list of dicts, one for each set of data")
    defaults = KEYS | {"sigma": sigma, "likelihood": likelihood}
    data = [read_set(each, k, defaults) for k, each in enumerate(sets)]
    if not data:
        raise ValueError("sets is empty")
    common = read_roles(start, fixed, tied, bounds)
    shared = [shared] if isinstance(shared, str) else list(shared)
    return _solve(
        sets=data,
        common=common,
        shared=shared,
        loss=loss,
        f_scale=f_scale,
        search=search,
        jit=jit,
        options=options,
    )


def fit_likelihood(
    nll: Callable[..., Any],
    start: Mapping[str, float] | ArrayLike | None = None,
    *,
    fixed: Mapping[str, float] | Iterable[str] | None = None,
    tied: _Ties | None = None,
    bounds: _Limits | None = None,
    errors: str = "model",
    names: Iterable[str] | None = None,
    groups: ArrayLike | None = None,
    search: bool | None = None,
    jit: bool | None = None,
    options: Mapping[str, Any] | None = None,
) -> Fit:
    """Maximize a likelihood, and return its named parameters with their errors.

    Parameters
    ----------
    nll : callable or built-in linear model
        ``nll(a, b, ...)`` is minus the logarithm of the likelihood: the sum over the data and not
        the mean, or else an array with the term of each observation. A linear model, such as
        `Poisson`, is read as the likelihood that its loss stands for.
    start, fixed, tied, bounds
        As for `fit`. A linear model needs no start, and takes no ties.
    errors : {"model", "sandwich"}
        The first come from the curvature of the likelihood. The second come from the scatter of
        the observations' scores, and hold even if the model has the wrong variance. They need the
        terms of the observations.
    names : list of str, optional
        For a linear model, those of its columns. The default is ``x0``, ``x1`` and so on.
    groups : array_like, optional
        A label for each observation. The errors are then sandwich errors that allow for any
        dependence within a group.
    search, jit : bool, optional
        As for `fit`.
    options : dict, optional
        As for `minimize`.

    Returns
    -------
    Fit
        If no maximum is found, there is a warning, and its `success` is False.

    Examples
    --------
    >>> import numpy as np, fastopt
    >>> waits = np.array([0.8, 2.9, 0.3, 4.1, 1.9])
    >>> def nll(mean):
    ...     return np.log(mean) + waits / mean
    >>> found = fastopt.fit_likelihood(nll, bounds={"mean": (0.01, None)})
    >>> print(f"{found.values['mean']:.2f} {found.errors['mean']:.2f}")
    2.00 0.89
    """
    if errors not in ("model", "sandwich"):
        raise ValueError(f"errors must be 'model' or 'sandwich', not {errors!r}")
    if isinstance(nll, Objective | Compiled) and not isinstance(nll, LinearModel):
        raise TypeError(
            f"nll must name its parameters or be a linear model, not a {type(nll).__name__}"
        )
    return _solve(
        nll=nll,
        said=read_roles(start, fixed, tied, bounds),
        is_robust=errors == "sandwich" or groups is not None,
        names=names if names is None or isinstance(names, str) else list(names),
        groups=None if groups is None else read_groups(groups),
        search=search,
        jit=jit,
        options=options,
    )


def _solve(**arguments: Any) -> Fit:
    problem = build_problem(arguments)
    estimate = problem.solve()
    if not estimate.success:
        warn(f"The fit has failed, so it has no errors. {estimate.message}")
    return Fit(estimate, problem)
