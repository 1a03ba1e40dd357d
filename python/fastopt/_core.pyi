"""The interface of the extension module."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

class Option:
    name: str
    kind: str
    choices: list[str]
    default: str
    meaning: str
    is_shared: bool
    def applies_to(self, solver: str, /) -> bool: ...

class Traits:
    gradients: bool
    hessians: bool
    bounds: bool
    constraints: bool
    needs_model: bool
    tol: str

instruction_sets: dict[str, Callable[[], None]]
options: list[Option]
methods: dict[str, Traits]
reasons: list[tuple[str, int]]
max_size_for_block_hessians: int

def build_facts() -> dict[str, Any]: ...
def require_room(size: float, what: str, advice: str, /) -> None: ...

class Matrix:
    shape: tuple[int, int]
    entries: int

def view_dense(array: NDArray[Any], /) -> Matrix: ...
def view_sparse(
    values: NDArray[Any], indices: NDArray[Any], starts: NDArray[Any], length: int, by_rows: bool, /
) -> Matrix: ...

class Centres:
    means: _Array
    constants: list[int]

class Preconditioner:
    @staticmethod
    def diagonal(diagonal: _Array, /) -> Preconditioner: ...
    @staticmethod
    def jacobi(A: Matrix, /) -> Preconditioner: ...
    @staticmethod
    def cholesky(P: Matrix, /) -> Preconditioner: ...
    @staticmethod
    def incomplete_cholesky(A: Matrix, /) -> Preconditioner: ...
    @staticmethod
    def product(M: Matrix, n: int, /) -> Preconditioner: ...

def cg(
    A: Matrix | Callable[[_Array], Any],
    b: _Array,
    x0: _Array | None,
    rtol: float,
    atol: float,
    maxiter: int | None,
    M: Preconditioner | Callable[[_Array], Any] | None,
    callback: Callable[[_Array], bool] | None,
    /,
) -> tuple[_Array, float, int, int, str, BaseException | None]: ...

class Problem: ...

class PythonProblem(Problem):
    def __init__(self, function: object, model: object, /) -> None: ...

class CompiledProblem(Problem):
    def __init__(self, function: int, data: int, row_bytes: int, /) -> None: ...

def quadratic(A: Matrix, b: _Array, /) -> Problem: ...

class Loss:
    def __init__(self, name: str, parameter: float, /) -> None: ...
    is_convex: bool
    outputs: int
    separated_rows: str
    quadratic: bool
    averaged: bool

def linear_model(
    loss: Loss,
    A: Matrix,
    y: _Array,
    l2: float,
    weights: _Array | None,
    intercept: bool,
    l1: float,
    offset: _Array | None,
    /,
) -> Problem: ...
def scales_of_blocks(
    loss: Loss,
    moments: _Array,
    total: float,
    rows: int,
    mean_size: float,
    l2: float,
    intercept: bool,
    widths: Callable[[list[int]], _Array],
    /,
) -> tuple[Preconditioner, _Array, tuple[_Array, float], Centres, bool]: ...
def gram_interval(loss: Loss, gram: Matrix, rows: int, /) -> tuple[float, float]: ...
def partly_separable_data(columns: list[int], what: str, /) -> str: ...
def method_for(problem: Problem, n: int, is_nonsmooth: bool, /) -> tuple[str, int | None]: ...
def along_line(problem: Problem, x: _Array, d: _Array, steps: _Array, /) -> _Array: ...
def row_sampling_for_blocks(n: int, rows: int, entries: int, /) -> int: ...
def null_model(problem: Problem, n: int, /) -> _Array: ...
def partial_hessian(
    problem: Problem, x: _Array, variables: list[int], caution: float, /
) -> _Array: ...
def path(
    problem: Problem, n: int, l1: _Array | None, options: dict[str, Any], /
) -> tuple[_Array, list[dict[str, Any]], KeyboardInterrupt | None]: ...
def default_constrained_method(
    n: int, rows: int, entries: int, has_hessian: bool, has_gradient: bool, /
) -> str: ...
def default_method(n: int, has_hessian: bool, has_products: bool, /) -> str: ...
def evaluate(problem: Problem, x: _Array, /) -> tuple[float, _Array, bool, bool]: ...
def column_moments(A: Matrix, weights: _Array | None, /) -> _Array: ...
def set_thread_limit(limit: int, /) -> int: ...
def hessian(problem: Problem, x: _Array, /) -> _Array | tuple[Any, Any, Any]: ...
def hessian_product(problem: Problem, x: _Array, v: _Array, /) -> _Array: ...
def lipschitz(problem: Problem, n: int, /) -> float: ...
def strong_convexity(problem: Problem, n: int, /) -> float | None: ...

class Solver:
    def __init__(
        self, x0: _Array, method: str, options: dict[str, Any], problem: Problem | None, /
    ) -> None: ...
    def solve(self) -> None: ...
    def release_objective(self) -> None: ...
    def position(self) -> tuple[_Array, float, _Array, float, int, int]: ...
    def done(self) -> bool: ...
    def trial(self) -> _Array: ...
    def tell(self, value: object, gradient: object, /) -> None: ...
    def result(self, is_for_callback: bool, /) -> dict[str, Any]: ...
    def save(self) -> dict[str, _Array]: ...
    def load(self, state: dict[str, _Array], /) -> None: ...
    def mu(self) -> float | None: ...
    def seconds(self) -> float: ...
    def resume(self) -> None: ...
    def interrupt(self) -> None: ...

def upgrade(state: dict[str, _Array], version: int, n: int, /) -> dict[str, _Array]: ...
def solve_batch(
    objective: CompiledProblem | Callable[..., tuple[_Array, _Array]],
    differences: object,
    method: str,
    options: dict[str, Any],
    results: dict[str, Any],
    /,
) -> None: ...
def covariance(
    problem: Problem,
    hessian: _Array | None,
    x: _Array,
    box: tuple[_Array, _Array] | None,
    constraints: list[Any],
) -> tuple[_Array, list[int], list[int], float, float]: ...
def fit(
    function: object,
    curve: tuple[Any, Any, _Array | None, _Array | None] | None,
    x0: _Array,
    options: dict[str, Any],
    sparsity: tuple[Any, ...] | None,
    scatter: bool,
    watch: Callable[..., bool] | None,
    /,
) -> tuple[Any, ...]: ...
def fit_batch(
    model: Callable[..., Any] | tuple[int, _Array, int],
    jac: Callable[..., Any] | None,
    y: _Array,
    sigma: _Array | None,
    absolute_sigma: bool,
    options: dict[str, Any],
    results: dict[str, Any],
    progress: Callable[[int], object] | None,
    /,
) -> None: ...
def root(
    function: object,
    x0: _Array,
    callback: Callable[[_Array, _Array], bool] | None,
    options: dict[str, Any],
    is_hybrid: bool,
    xtol: float | None,
    band: Any,
    /,
) -> tuple[_Array, _Array, int, str, int, int, int, list[_Array], _Array, BaseException | None]: ...

class Learner:
    @staticmethod
    def adagrad(x0: _Array, step: float, full_matrix: bool, box: Any) -> Learner: ...
    @staticmethod
    def leader(x0: _Array, step: float) -> Learner: ...
    def x(self) -> _Array: ...
    def update_dense(self, gradient: _Array, /) -> None: ...
    def update_sparse(self, indices: NDArray[np.intp], values: _Array, /) -> None: ...
    def save(self) -> dict[str, _Array]: ...
    def load(self, state: dict[str, _Array], /) -> None: ...
