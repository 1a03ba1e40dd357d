"""Constraints in SciPy's three forms."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from .._autodiff.frameworks import FRAMEWORKS, differentiable, framework_of, is_framework
from .._native import core
from .arrays import Array, as_floats
from .matrices import as_compressed_columns, from_pydata, is_operator, is_sparse
from .methods import SCHEMES

_ZERO, _INFINITY = np.zeros(1), np.full(1, np.inf)


class Block:
    """Some rows ``lower <= fun(x, *args) <= upper``, or the same with ``matrix @ x``."""

    fun: Callable[..., Any] | None = None
    jac: Callable[..., Any] | None = None
    hess: Callable[..., Any] | None = None
    args: tuple[Any, ...] = ()
    matrix: Any = None  # an array, or the parts of a sparse matrix
    sparsity: Any = None
    #: Whether the method wants the Jacobian as a sparse matrix.
    is_sparse = False
    #: The user's own fun, jac and hess, if one of the last two names a framework.
    automatic: tuple[Any, Any, Any] | None = None

    def __init__(self, number: int, lower: Array, upper: Array) -> None:
        self.name, self.lower, self.upper = f"constraint {number}", lower, upper

    def differentiate(self, dtype: str | None = None) -> None:
        """Put functions in the place of a framework's name. They pass x on in `dtype`."""
        if self.automatic is None:
            return
        fun, jac, hess = self.automatic
        framework = jac if is_framework(jac) else hess
        function = differentiable(framework, fun, self.args, self.name, dtype)
        self.fun = lambda x, *_: function.values(x)
        self.jac = jac if callable(jac) else lambda x, *_: function.jacobian(x)
        if is_framework(hess):
            self.hess = function.hessian

    def read_values(self, returned: Any) -> Array:
        return np.ascontiguousarray(as_floats(returned, f"the result of {self.name}").reshape(-1))

    def read_dense(self, returned: Any, m: int, n: int) -> Array:
        J = self._read_matrix(returned, m, n, "Jacobian")
        return np.ascontiguousarray(J.toarray() if is_sparse(J) else J, np.float64)

    def read_sparse(self, returned: Any, m: int, n: int) -> tuple[Any, ...]:
        return self._compressed(self._read_matrix(returned, m, n, "Jacobian"), "Jacobian")

    def hessian(self, x: Array, weights: Array) -> tuple[Any, ...]:
        assert self.hess is not None
        H = self._read_matrix(self.hess(x, weights), x.size, x.size, "Hessian")
        return self._compressed(H, "Hessian")

    def _compressed(self, matrix: Any, kind: str) -> tuple[Any, ...]:
        return as_compressed_columns(matrix, f"the {kind} of {self.name}")

    def _read_matrix(self, returned: Any, m: int, n: int, kind: str) -> Any:
        name = f"the {kind} of {self.name}"
        matrix = from_pydata(returned)
        if not is_sparse(matrix) and not is_operator(matrix):
            matrix = as_floats(matrix, name)
        if len(matrix.shape) < 2 and 1 in (m, n) and np.prod(matrix.shape) == m * n:
            matrix = matrix.reshape(m, n)
        if tuple(matrix.shape) != (m, n):
            raise ValueError(f"{name} has shape {matrix.shape}, not {(m, n)}")
        return _formed(matrix, name) if is_operator(matrix) else matrix


def _formed(operator: Any, name: str) -> Any:
    """Return an operator's matrix, from as few products as its shape allows."""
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


def has_sparse_parts(blocks: list[Block]) -> bool:
    return any(isinstance(each.matrix, tuple) or each.sparsity is not None for each in blocks)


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
    if np.any(keep := getattr(constraint, "keep_feasible", False)) and np.any(
        keep & (block.lower != block.upper)
    ):
        raise ValueError(
            f"{block.name} has keep_feasible, which fastopt cannot honour: only bounds hold at "
            "every evaluation. Let fun return NaN where it is not defined, or use bounds"
        )
    if hasattr(constraint, "A"):
        block.matrix = _as_linear(constraint.A, block.name, n)
        return block
    _set_functions(block, constraint.fun, constraint.jac, constraint.hess)
    if (pattern := getattr(constraint, "finite_diff_jac_sparsity", None)) is not None:
        block.sparsity = as_compressed_columns(pattern, "finite_diff_jac_sparsity", pattern=True)
    return block


def _from_dictionary(constraint: Mapping[str, Any], number: int) -> Block:
    kind = constraint.get("type")
    if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
        raise ValueError(f"the type of constraint {number} must be 'eq' or 'ineq', not {kind!r}")
    block = Block(number, _ZERO, _ZERO if kind.lower() == "eq" else _INFINITY)
    args = constraint.get("args", ())
    block.args = tuple(args) if isinstance(args, (tuple, Iterable)) else (args,)
    hess = constraint.get("hess")  # SciPy's dictionaries have none, so only a framework counts.
    hess = hess if is_framework(hess) else None
    _set_functions(block, constraint.get("fun"), constraint.get("jac"), hess)
    return block


def _set_functions(block: Block, fun: Any, jac: Any, hess: Any) -> None:
    if not callable(fun):
        raise ValueError(f"{block.name} needs a function as its fun, not {fun!r}")
    names = SCHEMES + FRAMEWORKS
    if not (jac is None or callable(jac) or (isinstance(jac, str) and jac in names)):
        raise ValueError(f"the jac of {block.name} must be a function or one of {names}")
    block.fun, block.jac = fun, jac if callable(jac) else None
    # A scheme or an update strategy stands for an estimate, which the method makes itself.
    block.hess = hess if callable(hess) else None
    if framework_of(block.name, jac, hess) is not None:
        block.automatic = fun, jac, hess
        block.differentiate()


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
