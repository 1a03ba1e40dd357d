"""The settings of SciPy's ``least_squares``, which ``curve_fit`` takes too, as native options."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._fitting.fit import Fit
from .._inputs.arrays import Array, as_floats
from .._inputs.bounds import Box
from .._inputs.matrices import as_compressed_columns
from .._inputs.options import as_count, as_function, as_number
from .._native import core
from .._runs.progress import print_row, stops, takes_result
from .._runs.result import Result

_LOSSES = next(option.choices for option in core.options if option.name == "loss")


def add_tolerances(options: dict[str, Any], default: float, **tolerances: float | None) -> None:
    """A tolerance at SciPy's default says nothing of what the user wants, so it is left out."""
    for name, value in tolerances.items():
        if value and value != default:
            options[name] = as_number(value, name)


class FitSettings:
    sparsity: Any = None
    watch: Callable[..., bool] | None = None
    _callback: Callable[..., Any] | None = None
    _verbose = 0

    def __init__(self, n: int, box: Box | None, method: str) -> None:
        if method not in ("trf", "dogbox", "lm"):
            raise ValueError("`method` must be 'trf', 'dogbox' or 'lm'.")
        if method == "lm" and box is not None:
            raise ValueError("Method 'lm' doesn't support bounds. Use 'trf' or 'dogbox' instead.")
        self._n, self._method = n, method
        self.options: dict[str, Any] = {"counts_differences": False, "bounds": box}

    def read(
        self,
        ftol: float | None = 1e-8,
        xtol: float | None = 1e-8,
        gtol: float | None = 1e-8,
        x_scale: Any = None,
        loss: Any = "linear",
        f_scale: float = 1.0,
        diff_step: Any = None,
        tr_solver: str | None = None,
        tr_options: Mapping[str, Any] | None = None,
        jac_sparsity: Any = None,
        max_nfev: int | None = None,
        verbose: int = 0,
        callback: Callable[..., Any] | None = None,
        workers: Any = None,
    ) -> None:
        if ftol is xtol is gtol is None:
            raise ValueError("At least one of the tolerances must be given.")
        add_tolerances(self.options, 1e-8, ftol=ftol, xtol=xtol, gtol=gtol)
        if x_scale is not None and not (isinstance(x_scale, str) and x_scale == "jac"):
            self._read_x_scale(x_scale)
        if not (isinstance(loss, str) and loss == "linear"):
            self._read_loss(loss, f_scale)
        if diff_step is not None:
            steps = as_floats(diff_step, "diff_step", given=True).reshape(-1)
            self.options["relative_steps"] = np.full(self._n, steps) if steps.size == 1 else steps
        if tr_solver not in (None, "exact", "lsmr"):
            raise ValueError("`tr_solver` must be None, 'exact' or 'lsmr'.")
        if jac_sparsity is not None:
            if self._method == "lm":
                raise ValueError("method='lm' does not support `jac_sparsity`.")
            self.sparsity = as_compressed_columns(jac_sparsity, "jac_sparsity", pattern=True)
        if max_nfev is not None:
            self.options["maxfun"] = as_count(max_nfev, "max_nfev")
            if self.options["maxfun"] <= 0:
                raise ValueError("`max_nfev` must be None or positive integer.")
            self.options["maxiter"] = self.options["maxfun"]
        if verbose not in (0, 1, 2):
            raise ValueError("`verbose` must be in [0, 1, 2].")
        self._verbose = verbose
        if callback is not None:
            self._callback = as_function(callback, "callback")
            self._takes_result = takes_result(callback)
        if callback is not None or verbose == 2:
            self.watch = self._see_iteration

    def check_shape(self, shape: tuple[int, ...]) -> None:
        if len(shape) > 1:
            raise ValueError(f"`fun` must return at most 1-d array_like. f0.shape: {shape}")
        if self._method == "lm" and max(shape, default=1) < self._n:
            raise ValueError(
                "Method 'lm' doesn't work when the number of residuals is less than the number of "
                "variables."
            )

    def report(self, fit: Fit) -> None:
        if self._verbose:
            print(fit.message)
            print(f"Function evaluations {fit.nfev}, final cost {fit.cost:.4e}.")

    def _read_x_scale(self, x_scale: Any) -> None:
        try:
            sizes = as_floats(x_scale, "x_scale", given=True)
        except TypeError:
            sizes = np.zeros(1)
        if not (np.isfinite(sizes) & (sizes > 0)).all():
            raise ValueError("`x_scale` must be 'jac' or array_like with positive numbers.")
        if sizes.shape not in ((), (self._n,)):
            raise ValueError("Inconsistent shapes between `x_scale` and `x0`.")
        # In SciPy only the ratios matter, and 1 for all was long its default.
        if sizes.min() < sizes.max():
            self.options["x_scale"] = sizes

    def _read_loss(self, loss: Any, f_scale: float) -> None:
        if not callable(loss) and not (isinstance(loss, str) and loss in _LOSSES):
            raise ValueError(f"`loss` must be one of {', '.join(_LOSSES)} or a callable.")
        if self._method == "lm":
            raise ValueError("method='lm' supports only 'linear' loss function.")

        def checked(z: Array) -> Array:
            rho = as_floats(loss(z), "the result of loss")
            if rho.shape != (3, z.size):
                raise ValueError("The return value of `loss` callable has wrong shape.")
            return rho

        self.options["loss"] = checked if callable(loss) else loss
        self.options["f_scale"] = as_number(f_scale, "f_scale")

    def _see_iteration(
        self, nit: int, x: Array, cost: float, fun: Array, slope: float, step: float, nfev: int
    ) -> bool:
        if self._verbose == 2:
            print_row("cost", nit % 50 == 1, nit, cost, slope, step, nfev)
        if self._callback is None:
            return False
        if not self._takes_result:
            return stops(self._callback, x)
        at = Result(x=x, fun=fun, cost=cost, nit=nit, nfev=nfev)
        return stops(self._callback, intermediate_result=at)
