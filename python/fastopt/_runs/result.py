"""What a run returns."""

from typing import Any

import numpy as np

from .._inputs.bounds import Box
from .._inputs.likeness import Likeness
from .._inputs.matrices import is_operator
from .checkpoint import Checkpoint
from .inverse_hessian import LbfgsInverseHessian
from .stored import seal, unseal

# They are NumPy's numbers, and are stored as plain floats, as earlier versions had them.
_NUMBERS = ("fun", "cost", "optimality", "constr_violation")


class Result(Likeness, dict[str, Any]):
    """The outcome of a run, read by attribute or by key like SciPy's ``OptimizeResult``.

    It pickles. If a limit, the callback or Ctrl-C ended the run, pass the result to `minimize` or
    `Optimizer` in the place of `x0` to go on from where it stopped.

    Attributes
    ----------
    x : ndarray
        The converged point, else the best one seen. Under constraints it is the last iterate.
    fun, jac : numpy.float64, ndarray
        The value and gradient at `x`.
    success : bool
        Whether a minimum was reached.
    status : int
        0 for success, 1 for a limit, 2 if no minimum was found, 3 for NaN or infinity, and 99 if
        the run was stopped from outside.
    reason, message : str
        Why the run ended: one word, and a sentence with the figure that decided it.
    method : str
        The method that ran.
    jit : bool
        Whether the function was recorded and run natively.
    nit, nfev, njev, nhev : int
        Iterations, and evaluations of the value, gradient, and Hessian or its product.
    hess_inv : ndarray, operator or None
        The inverse Hessian model of ``bfgs`` or ``l-bfgs``.
    hess : ndarray, sparse matrix or operator
        For the trust-region methods, if they were given `hess`: its result at `x`.
    gap_bound, distance_bound : float or None
        Proven bounds on ``fun - f*`` and ``|x - x*|``, where `mu` is known.
    trace : Result or None
        With the option `trace`: arrays `fun`, `grad_norm`, `step`, `nfev` and `time`, with an entry
        for the start and one for each iteration.
    allvecs : list of ndarray or None
        With the option `return_all`: the iterates from `x0` on.
    constr_violation, optimality : float
        For ``slsqp`` and ``trust-constr``, as are the next two: the largest violation of a
        constraint, and the largest entry of `lagrangian_grad`, the gradient of the Lagrangian.
    multipliers : ndarray
        As SciPy's SLSQP gives them: those of the equalities, then those of the inequalities, which
        are not negative.
    constr, v : list of ndarray
        As SciPy's trust-constr gives them: the values and the multipliers of each constraint, and
        last of the bounds. Here the multiplier of a lower limit is negative.
    final_simplex : tuple of ndarray
        For ``nelder-mead`` only: the vertices, from the best, and their values.
    x_average : ndarray
        For ``subgradient`` only: the weighted average of the iterates.

    Examples
    --------
    >>> import fastopt
    >>> from scipy.optimize import rosen
    >>> result = fastopt.minimize(rosen, [-1.2, 1], options={"maxiter": 5})
    >>> result.success, result["reason"]
    (False, 'max_iterations')
    >>> fastopt.minimize(rosen, result, options={"maxiter": 500}).success
    True
    """

    __slots__ = ("_bounds", "_constraints", "_run")
    _like = "OptimizeResult"

    _run: Checkpoint  # set only if the run can go on
    _bounds: Box  # set only if it cannot, and had bounds
    _constraints: list[Any]  # of slsqp and trust-constr; they are not stored

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        if name in Result.__slots__:
            object.__setattr__(self, name, value)
        else:
            self[name] = value

    def __delattr__(self, name: str) -> None:
        if name not in self:
            raise AttributeError(name)
        del self[name]

    def __dir__(self) -> list[str]:
        return list(self)

    def __repr__(self) -> str:
        shown = {name: value for name, value in self.items() if value is not None}
        width = max(map(len, shown), default=0)
        with np.printoptions(threshold=12, edgeitems=3, precision=6):
            lines = [
                f"{name:>{width}}: " + _summarize(value).replace("\n", "\n" + " " * (width + 2))
                for name, value in shown.items()
            ]
        return "\n".join(lines) or "Result()"

    def __reduce__(self) -> tuple[Any, ...]:
        fields = dict(self) | _numbers_as(float, self)
        if isinstance(fields.get("hess_inv"), LbfgsInverseHessian):
            fields["hess_inv"] = fields["hess_inv"]._to_plain()
        if is_operator(fields.get("hess")):
            fields["hess"] = None  # It holds a function of the user's, which may not pickle.
        run = self._run.to_plain(with_functions=False) if hasattr(self, "_run") else None
        # A container that the user has added may hold this result, and be half built when it loads.
        extras = {
            name: value
            for name, value in fields.items()
            if isinstance(value, list | tuple | dict) and name not in ("allvecs", "hess_inv")
        }
        fields |= dict.fromkeys(extras)
        stored = seal({"fields": fields, "run": run, "bounds": getattr(self, "_bounds", None)})
        return Result, (), stored | {"extras": extras}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        version, fields, run = unseal(stored, "format", "fields", "run")
        self.update(fields | _numbers_as(np.float64, fields) | stored.get("extras", {}))
        if stored.get("bounds") is not None:
            self._bounds = stored["bounds"]
        if isinstance(fields.get("hess_inv"), dict):
            self["hess_inv"] = LbfgsInverseHessian._from_plain(fields["hess_inv"])
        if run is not None:
            self._run = Checkpoint.from_plain(run, version)


def _numbers_as(kind: type, fields: dict[str, Any]) -> dict[str, Any]:
    return {name: kind(fields[name]) for name in _NUMBERS if isinstance(fields.get(name), float)}


def _summarize(value: Any) -> str:
    if isinstance(value, Result):
        return "arrays " + ", ".join(value)
    if isinstance(value, list):
        return f"a list of {len(value)}"
    return str(value)
