"""Linear conjugate gradients."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._inputs.arrays import Array, as_array, as_floats, as_numbers
from .._inputs.matrices import as_matrix, from_pydata, is_operator, is_sparse
from .._inputs.options import as_count, as_number
from .._native import core
from .._runs.progress import stops
from .._runs.result import Result

_Callback = Callable[[NDArray[Any]], Any]


@overload
def cg(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = ...,
    atol: float = ...,
    maxiter: int | None = None,
    M: Any = None,
    callback: _Callback | None = None,
    full_output: Literal[False] = False,
) -> tuple[NDArray[Any], int]: ...
@overload
def cg(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = ...,
    atol: float = ...,
    maxiter: int | None = None,
    M: Any = None,
    callback: _Callback | None = None,
    full_output: Literal[True],
) -> Result: ...
def cg(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: Any = None,
    callback: _Callback | None = None,
    full_output: bool = False,
) -> tuple[NDArray[Any], int] | Result:
    """Solve ``A x = b`` by conjugate gradients. The arguments mean what SciPy's do.

    Parameters
    ----------
    A : array_like, sparse matrix or linear operator, shape (n, n)
        It must be symmetric or Hermitian, and positive definite.
    b : array_like, shape (n,) or (n, k)
        The right-hand side. If it has several columns, each is solved for in turn.
    x0 : array_like or "Mb", optional
        The start, which is zero by default. ``"Mb"`` starts from ``M @ b``.
    rtol, atol : float
        Success is ``|b - A x| <= max(rtol |b|, atol)``, for the residual computed afresh.
    maxiter : int, optional
        The most iterations. The default is 10 n.
    M : array_like, sparse matrix, linear operator, "jacobi" or "ic", optional
        An approximation to the inverse of A, or the name of one to build: from A's diagonal, or
        from its incomplete Cholesky factor.
    callback : callable, optional
        Called as ``callback(x)`` after each iteration. It may raise StopIteration to end the run.
    full_output : bool, default False
        Return a `Result` with `x`, `info`, `nit`, the true `residual`, `success`, `status`,
        `reason` and `message`. With several columns, `nit` and `residual` have an entry for each,
        and the rest describe the first that failed.

    Returns
    -------
    x : ndarray
        The solution, in double precision.
    info : int
        0 for success, -1 if the iteration broke down, and otherwise the number of iterations.

    Examples
    --------
    >>> import fastopt
    >>> x, info = fastopt.cg([[4, 1], [1, 3]], [6, 7], M="jacobi")
    >>> x.round(4).tolist(), info
    ([1.0, 2.0], 0)
    """
    A, b = _as_operator(A, "A"), _as_dense(b, "b")
    if len(A.shape) != 2 or A.shape[0] != A.shape[1]:
        raise ValueError(f"A must be a square matrix, not of shape {A.shape}")
    if b.ndim not in (1, 2) or len(b) != A.shape[0] or b.size == 0:
        raise ValueError(f"shapes of A {A.shape} and b {b.shape} are incompatible")
    if not (M is None or isinstance(M, str) or callable(M)):
        M = _as_operator(M, "M")
    columns = b.reshape(len(b), -1).T
    starts = _starts(x0, M, columns)
    space = _Space(A, M, b, starts)
    system = space.operator(A, "A")
    if atol is None or isinstance(atol, str):
        raise ValueError(f"atol must be a number that is not negative, not {atol!r}")
    maxiter = 10 * len(b) if maxiter is None else as_count(maxiter, "maxiter")
    rtol, atol = as_number(rtol, "rtol"), as_number(atol, "atol")
    settings = rtol, atol, maxiter, _preconditioner(M, A, system, space)
    watch = None if callback is None else lambda x: stops(callback, space.leave(x))

    runs = []
    for k, column in enumerate(columns):
        start = None if starts is None else space.enter(starts[k], "x0")
        *run, interrupt = core.cg(system, space.enter(column, "b"), start, *settings, watch)
        runs.append(run)
        if isinstance(interrupt, BaseException):
            interrupt.result = _gather(runs, space)  # type: ignore[attr-defined]
            raise interrupt
    result = _gather(runs, space)
    return result if full_output else (result["x"], result["info"])


def _as_dense(values: Any, name: str) -> NDArray[Any]:
    array = as_array(values, name, given=True)
    return array if array.dtype.kind == "c" else as_numbers(array, name, given=True)


def _as_operator(A: Any, name: str) -> Any:
    A = from_pydata(A)
    return A if is_operator(A) or is_sparse(A) else np.atleast_2d(_as_dense(A, name))


def _function_of(A: Any) -> Any:
    return A.matvec if is_operator(A) else A if callable(A) else None


class _Space:
    """A Hermitian system is a symmetric one in the real and imaginary parts, interleaved."""

    def __init__(self, *parts: Any) -> None:
        self.is_complex = any(np.dtype(getattr(part, "dtype", None)).kind == "c" for part in parts)

    def enter(self, v: Any, name: str) -> Array:
        if not self.is_complex:
            return as_floats(v, name)
        return np.ascontiguousarray(as_array(v, name), np.complex128).reshape(-1).view(np.float64)

    def leave(self, v: Array) -> NDArray[Any]:
        return v.view(np.complex128) if self.is_complex else v

    def operator(self, A: Any, name: str) -> core.Matrix | Callable[[Array], Any]:
        function = _function_of(A)
        if not self.is_complex:
            return as_matrix(A, name) if function is None else function
        multiply = A.dot if function is None else function
        return lambda v: self.enter(multiply(self.leave(v)), name)


def _interleaved(A: Any) -> Any:
    """Return the real matrix that acts on interleaved parts as A does on complex numbers."""
    kron: Any = np.kron
    if is_sparse(A):
        from scipy.sparse import kron
    real = kron(A.real, np.eye(2))
    return real + kron(A.imag, np.array([[0, -1], [1, 0]])) if A.dtype.kind == "c" else real


def _starts(x0: Any, M: Any, columns: NDArray[Any]) -> NDArray[Any] | None:
    """Return a start for each column of b, as rows."""
    if x0 is None:
        return None
    if isinstance(x0, str):
        if x0 != "Mb" or isinstance(M, str):
            raise ValueError("x0 must be an array, or 'Mb' with M a matrix or an operator")
        multiply = np.copy if M is None else _function_of(M) or M.dot
        return np.array([as_array(multiply(column.copy()), "M b").flatten() for column in columns])
    start = np.atleast_1d(_as_dense(x0, "x0"))
    if start.size not in (columns.size, columns.shape[1]) or start.shape[0] != columns.shape[1]:
        raise ValueError(f"shapes of x0 {start.shape} and b {columns.T.shape} are incompatible")
    return np.broadcast_to(start.reshape(len(start), -1).T, columns.shape)


def _preconditioner(M: Any, A: Any, system: Any, space: _Space) -> Any:
    if M is None:
        return None
    if isinstance(M, str):
        if M not in ("jacobi", "ic"):
            raise ValueError(f"M cannot be {M!r}; the named preconditioners are jacobi and ic")
        if is_operator(A):
            raise ValueError(f"M={M!r} needs the entries of a matrix A, not an operator")
        if M == "ic":
            matrix = as_matrix(_interleaved(A), "A") if space.is_complex else system
            return core.Preconditioner.incomplete_cholesky(matrix)
        if space.is_complex:
            return core.Preconditioner.diagonal(as_floats(A.diagonal().real.repeat(2), "A"))
        return core.Preconditioner.jacobi(system)
    n = A.shape[0]
    if tuple(getattr(M, "shape", (n, n))) != (n, n):
        raise ValueError(f"the preconditioner M has shape {M.shape}, but A has shape {(n, n)}")
    operator = space.operator(M, "M")
    if isinstance(operator, core.Matrix):
        return core.Preconditioner.product(operator, n)
    return operator


def _gather(runs: list[list[Any]], space: _Space) -> Result:
    failures = [run for run in runs if core.reasons[run[3]][1]]
    _, _, iterations, code, message = (failures or runs)[0]
    reason, status = core.reasons[code]
    broke_down = reason in ("not_a_minimum", "diverged", "non_finite")
    if len(runs) == 1:
        x, residual, nit = space.leave(runs[0][0]), runs[0][1], iterations
    else:
        x = np.column_stack([space.leave(run[0]) for run in runs])
        residual, nit = np.array([run[1] for run in runs]), np.array([run[2] for run in runs])
    info = 0 if status == 0 else -1 if broke_down else max(iterations, 1)
    outcome = {"message": message, "success": status == 0, "status": status, "reason": reason}
    return Result(outcome, x=x, residual=residual, nit=nit, info=info, method="cg")
