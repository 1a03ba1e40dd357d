"""Constraints in SciPy's three forms."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._autodiff.frameworks import is_framework
from .._native import core
from .arrays import Array, as_floats
from .function import SCHEMES, Function, read_matrix
from .matrices import as_compressed_columns, from_pydata, is_operator, is_sparse
from .precision import other_dtype

_ZERO, _INFINITY = np.zeros(1), np.full(1, np.inf)


class Block:
    """Some rows ``lower <= fun(x, *args) <= upper``, or the same with ``matrix @ x``."""

    matrix: Any = None  # an array, or the parts of a sparse matrix
    given: tuple[Any, tuple[Any, ...], Any, Any] | None = None  # fun, args, jac and hess
    sparsity: Any = None
    relative_step: Array | None = None
    keep_feasible: tuple[bool, ...] = ()

    def __init__(self, number: int, lower: Array, upper: Array) -> None:
        self.name, self.lower, self.upper = f"constraint {number}", lower, upper

    def read_function(self, x: Array, jac: Any = None, options: Any = None) -> None:
        """It takes differences as the objective's `jac` and options say, unless it has its own."""
        if self.given is None:
            return
        options = options or {}
        fun, args, own, hess = self.given
        if own in (None, False, "2-point") and isinstance(jac, str) and jac in SCHEMES:
            own = "3-point" if jac == "cs" and not _takes_complex(fun, x, args) else jac
        self.function = _Rows(self.name, fun, args, own, hess, other_dtype(options))
        if self.relative_step is not None:
            options = {"finite_diff_rel_step": self.relative_step}
        if "eps" in options or "finite_diff_rel_step" in options:
            self.function.set_steps(options, x, None, jac)

    def shape(self, n: int) -> tuple[int, int]:
        """Return the rows and the entries of the Jacobian, as far as they are known beforehand."""
        known = self.sparsity if self.matrix is None else self.matrix
        if isinstance(known, tuple):
            return known[0], known[2].size
        if known is not None:
            return len(known), int(np.count_nonzero(known))
        rows = max(self.lower.size, self.upper.size)
        # Many rows seldom all meet every variable.
        return rows, min(rows * n, 10 * (rows + n))


def _takes_complex(fun: Any, x: Array, args: Any) -> bool:
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # NumPy only warns when it drops an imaginary part.
        try:
            return bool(np.iscomplexobj(fun(x + 0j, *args)))
        except (TypeError, ValueError, Warning):
            return False


class _Rows(Function):
    def __init__(self, name: str, fun: Any, args: Any, jac: Any, hess: Any, dtype: Any) -> None:
        if not callable(fun):
            raise ValueError(f"{name} needs a function as its fun, not {fun!r}")
        self.name = name
        # The option is the objective's, but a framework must work in one type throughout.
        dtype = dtype if is_framework(jac) or is_framework(hess) else None
        hess = hess if callable(hess) or is_framework(hess) else None
        super().__init__(fun, args, jac, hess, dtype=dtype)

    def read_values(self, returned: Any) -> tuple[Array, float]:
        parts = returned if isinstance(returned, list | tuple) else [returned]
        if any(
            isinstance(part, bool) or getattr(part, "dtype", None) == np.bool_ for part in parts
        ):
            raise TypeError(
                f"{self.name} returned True or False, which does not show the way to meet it. "
                "Return a difference: write w.sum() == 1 as w.sum() - 1 with the type 'eq', and "
                "w >= 0.3 as w - 0.3 with the type 'ineq'"
            )
        return super().read_values(returned)

    def read_jacobian(self, returned: Any, m: int, n: int) -> Any:
        name = f"the Jacobian of {self.name}"
        return super().read_jacobian(_formed(read_matrix(returned, m, n, name), name), m, n)

    def hessian(self, x: Array, weights: Array) -> tuple[Any, ...]:
        name = f"the Hessian of {self.name}"
        H = _formed(read_matrix(self.hess(x, weights), x.size, x.size, name), name)
        return as_compressed_columns(H, name)


def _formed(operator: Any, name: str) -> Any:
    """Return an operator's matrix, from as few products as its shape allows."""
    if not is_operator(operator):
        return operator
    m, n = operator.shape
    core.require_room(8.0 * m * n, f"{name}, formed from its products,", "give a sparse matrix")
    if m < n:
        return np.array([operator.rmatvec(np.eye(1, m, i)[0]) for i in range(m)], np.float64)
    return np.array([operator.matvec(np.eye(1, n, j)[0]) for j in range(n)], np.float64).T


def as_constraints(constraints: Any, n: int) -> list[Block]:
    """Read one constraint, or a sequence of them."""
    if constraints is None or (type(constraints) is tuple and not constraints):
        return []
    if isinstance(constraints, (dict, Mapping)):
        constraints = [constraints] if constraints else []
    elif not isinstance(constraints, (list, tuple, Iterable)):
        constraints = [constraints]
    return [_as_block(each, number, n) for number, each in enumerate(constraints)]


def default_method(blocks: list[Block], n: int, has_hessian: bool, has_gradient: bool) -> str:
    rows, entries = map(sum, zip(*(block.shape(n) for block in blocks), strict=True))
    return core.default_constrained_method(n, rows, entries, has_hessian, has_gradient)


def _as_block(constraint: Any, number: int, n: int) -> Block:
    if isinstance(constraint, (dict, Mapping)):
        return _from_dictionary(constraint, number)
    if not hasattr(constraint, "lb") or not (
        hasattr(constraint, "A") or hasattr(constraint, "fun")
    ):
        raise TypeError(
            f"constraint {number} must be a dict, a LinearConstraint or a NonlinearConstraint, "
            f"not a {type(constraint).__name__}"
        )
    sides = (
        as_floats(side, f"the limits of constraint {number}", given=True).reshape(-1)
        for side in (constraint.lb, constraint.ub)
    )
    block = Block(number, *sides)
    if np.any(keep := getattr(constraint, "keep_feasible", False)):
        block.keep_feasible = tuple(map(bool, np.ravel(keep)))
    if hasattr(constraint, "A"):
        block.matrix = _as_linear(constraint.A, block.name, n)
        return block
    block.given = constraint.fun, (), constraint.jac, constraint.hess
    if (step := getattr(constraint, "finite_diff_rel_step", None)) is not None:
        block.relative_step = as_floats(step, "finite_diff_rel_step", given=True).reshape(-1)
    if (pattern := getattr(constraint, "finite_diff_jac_sparsity", None)) is not None:
        block.sparsity = as_compressed_columns(pattern, "finite_diff_jac_sparsity", pattern=True)
    return block


def _from_dictionary(constraint: Mapping[str, Any], number: int) -> Block:
    kind = constraint.get("type")
    if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
        raise ValueError(f"the type of constraint {number} must be 'eq' or 'ineq', not {kind!r}")
    block = Block(number, _ZERO, _ZERO if kind.lower() == "eq" else _INFINITY)
    args = constraint.get("args", ())
    args = tuple(args) if isinstance(args, (tuple, Iterable)) else (args,)
    hess = constraint.get("hess")  # SciPy's dictionaries have none, so only a framework counts.
    hess = hess if is_framework(hess) else None
    block.given = constraint.get("fun"), args, constraint.get("jac"), hess
    return block


def _as_linear(A: Any, name: str, n: int) -> Any:
    A = from_pydata(A)
    if is_sparse(A):
        matrix: Any = as_compressed_columns(A, f"the matrix of {name}")
        shape, entries = matrix[:2], matrix[2]
    else:
        entries = matrix = np.atleast_2d(as_floats(A, f"the matrix of {name}", given=True))
        shape = matrix.shape
    if len(shape) != 2 or shape[1] != n:
        raise ValueError(f"the matrix of {name} has shape {shape}, but x0 has {n} entries")
    if not np.isfinite(entries).all():
        raise ValueError(f"the matrix of {name} is not finite: it holds NaN or infinity")
    return matrix
