"""A run that the user steps."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs import methods
from .._inputs.arrays import Array, as_start, as_value
from .._inputs.options import read_options
from .._inputs.precision import other_dtype, rounded
from .checkpoint import Checkpoint
from .progress import Progress
from .result import Result
from .resuming import bounds_for, carried_options, earlier_run
from .run import Run
from .stored import seal, unseal


class _Default(str):
    """A default that can be told from the same name given on purpose."""


_LBFGS = _Default("l-bfgs")


class Optimizer:
    """A run in which you evaluate the objective: `ask` for a point, then `tell` what you found.

    It takes the same steps as `minimize`, bit for bit. It pickles at any moment, provided that any
    functions among its options do.

    Parameters
    ----------
    x0 : array_like or Result
        The start, or a `Result` that ended on a limit, the callback or Ctrl-C. That run then goes
        on, with its method, bounds, options and memory.
    method : str, default "l-bfgs"
        Any of `minimize`'s that needs neither Hessians nor constraints.
    bounds, options
        As for `minimize`.

    Examples
    --------
    >>> import fastopt
    >>> optimizer = fastopt.Optimizer([0.0])
    >>> while not optimizer.done:
    ...     x = optimizer.ask()
    ...     optimizer.tell((x[0] - 3) ** 2, 2 * (x - 3))
    >>> optimizer.result.x.round(3).tolist()
    [3.0]
    """

    def __init__(
        self,
        x0: ArrayLike | Result,
        method: str | None = _LBFGS,
        bounds: Any = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        earlier = earlier_run(x0)
        start = as_start(x0["x"] if isinstance(x0, Result) else x0)
        box = bounds_for(x0, bounds, start.size)
        if earlier is not None:
            earlier.check_continuation(None if method is _LBFGS else method, box)
            method = earlier.method
        name = methods.for_stepping(method, start.size, box is not None, options)
        settings = read_options(options, name)
        settings.pop("workers", None)  # There are no differences to take.
        if earlier is not None:
            settings = carried_options(earlier, options) | settings
        progress = Progress(None, settings, name) if settings.get("disp") else None
        if earlier is None:
            self._run = Run(start, name, box, settings, None, progress)
        else:
            self._run = Run.continuing(earlier, settings, None, progress)
        self._asked = False

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return not self._asked and self._run.solver.done()

    @property
    def result(self) -> Result:
        """The outcome. Until the run ends it holds the best point so far, with reason "running"."""
        _ = self.done  # Judges the last evaluation.
        return self._run.result()

    def ask(self) -> Array:
        """Return the point to evaluate. Until `tell`, it is the same point each time.

        Returns
        -------
        ndarray
            A new array, which is yours to keep or change. The option `dtype` sets its type.
        """
        if self.done:
            raise RuntimeError("the run is done, so there is no point to ask for; read .result")
        self._asked = True
        x, dtype = self._run.solver.trial(), other_dtype(self._run.options)
        return x if dtype is None else rounded(x, dtype, self._run.bounds)

    def tell(self, f: float, g: ArrayLike | None = None) -> None:
        """Report the value and the gradient at the point that `ask` gave.

        Parameters
        ----------
        f : float
            The value. NaN or infinity marks a point outside the function's domain.
        g : array_like, shape (n,)
            The gradient. Only ``nelder-mead`` does without it.
        """
        if not self._asked:
            raise RuntimeError("tell must follow ask: no point is waiting for its value")
        if g is None and methods.TRAITS[self._run.method].gradients and np.isfinite(as_value(f)):
            raise TypeError(f"{self._run.method} needs the gradient too; nelder-mead does not")
        self._run.solver.tell(f, g)
        self._asked = False

    def __getstate__(self) -> dict[str, Any]:
        return seal({"run": self._run.to_plain(with_functions=True), "asked": self._asked})

    def __setstate__(self, stored: object) -> None:
        version, run, asked = unseal(stored, "format", "run", "asked")
        self._run = Run.reopening(Checkpoint.from_plain(run, version))
        self._asked = bool(asked) and not self._run.solver.done()
