"""The one reader of the user's functions and their derivatives, for every entry point."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from .._autodiff.frameworks import FRAMEWORKS, differentiable, framework_of, is_framework
from .._autodiff.function import Differentiable
from .._jit.attempts import Recording, last_word
from .._jit.traced import adopt, as_traced, refuse, shape_of
from .arrays import Array, as_array, as_complex_value, as_numbers, as_value
from .bounds import Box
from .matrices import as_compressed_columns, from_pydata, is_operator, is_sparse
from .precision import Receiving
from .workers import Foresight, open_map

# The names that ask for a derivative to be estimated.
DIFFERENCES = ("2-point", "3-point")
SCHEMES = (*DIFFERENCES, "cs")


def precision_of(values: np.ndarray[Any, Any]) -> float:
    return float(np.finfo(values.dtype).eps) if values.dtype.kind == "f" else 0.0


class Function:
    """``fun(x, *args)``, which has many values, in the form that C++ calls.

    `jac` becomes a function with the same arguments, or the name of a scheme, or True if `fun`
    returns the derivative too. With workers, close this after the run.
    """

    name = "fun"
    #: Whether `jac` may be True.
    takes_pairs = False
    #: None, or the absolute steps, the relative steps, and the precision to which x is rounded.
    steps: tuple[Array, Array, float] | None = None
    foresee: Callable[[Array], None] | None = None
    #: Called with the shape of the first values, and raises if they will not do.
    check_shape: Callable[[tuple[int, ...]], None] | None = None
    #: What `jac` last returned, if that was no dense matrix.
    last_jacobian: Any = None
    #: What C++ runs in the place of `fun`, unless it is None.
    recording: Recording | None = None
    _pool: ExitStack | None = None

    def __init__(
        self,
        fun: Any,
        args: tuple[Any, ...],
        jac: Any,
        hess: Any = None,
        hessp: Any = None,
        dtype: str | None = None,
        box: Box | None = None,
        workers: Any = None,
    ) -> None:
        if not callable(fun):
            raise TypeError(f"{self.name} must be a callable function, not a {type(fun).__name__}")
        self.fun: Callable[..., Any] = fun
        self.args, self.hess, self.hessp = args, hess, hessp
        self.jac = "2-point" if jac is None else jac if callable(jac) else self._read_jac(jac)
        self._given = fun, self.jac is True
        #: An argument with which it cannot run natively.
        self.objection = "dtype" if dtype else "workers" if workers is not None else None
        if is_framework(jac) or hess is not None or hessp is not None:
            if (framework := framework_of(self.name, jac, hess, hessp)) is not None:
                self._differentiate(differentiable(framework, fun, args, self.name, dtype), jac)
            self._read_hessians()
        if dtype is not None:
            self._pass_as(dtype, box)
        if workers is not None and self.jac in DIFFERENCES:
            self._pool = ExitStack()
            if parallel := self._pool.enter_context(open_map(workers)):
                self.fun = Foresight(self.fun, args, parallel)
                self.foresee = self.fun.foresee
                self._pool.callback(self.fun.close)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()

    def set_steps(
        self, options: dict[str, Any], start: Array, dtype: str | None, jac: Any = None
    ) -> None:
        """Take the options `eps` and `finite_diff_rel_step`, which came with this `jac`."""
        # As in SciPy, a scheme that is named takes only the relative step.
        if isinstance(jac, str):
            options = options | {"eps": None}
        absolute, relative = (
            _per_variable(options.get(name), start.size) for name in ("eps", "finite_diff_rel_step")
        )
        precision = float(np.finfo(dtype or float).eps)
        if dtype is not None:
            absolute = _if_resolved(absolute, precision * np.maximum(np.abs(start), 1))
            relative = _if_resolved(relative, np.full(start.size, precision))
            if self.jac == "2-point" and absolute.size + relative.size == 0:
                # Only central steps are checked against how f responds. A forward one may be lost.
                self.jac = "3-point"
        self.steps = absolute, relative, precision

    @property
    def is_plain(self) -> bool:
        """Whether the caller has left its derivatives wholly to fastopt."""
        return self.jac == "2-point" and self.hess is self.hessp is self.steps is None

    def trace(self, x: Any) -> Any:
        """Return the values of a copy of `fun`, for the recorder."""
        fun, is_paired = self._given
        returned = adopt(fun)(x, *adopt(self.args))
        values = as_traced(returned[0] if is_paired else returned)
        if self.check_shape is not None:
            self.check_shape(shape_of(values))
        return values

    def last_word(self, x: Array, native: Any, start: Array) -> Any:
        """Return the real values at the answer of a native run, which must agree with these."""
        assert self.recording is not None

        def call() -> Any:
            fun, is_paired = self._given
            returned = fun(x.copy(), *self.args)
            return self._read_real(returned[0] if is_paired else returned)

        return last_word(self.recording, call, x, native, start)

    def _read_real(self, returned: Any) -> Any:
        return np.array(self._outputs(as_numbers(returned, self.name)), float).reshape(-1)

    # C++ calls these three for results that are not plain arrays of float64.

    def read_values(self, returned: Any) -> tuple[Array, float]:
        """Return the values, and the precision of the type that they came in."""
        numbers = as_numbers(returned, f"the result of {self.name}")
        values = self._outputs(numbers)
        if self.check_shape is not None:
            self.check_shape(values.shape)
            self.check_shape = None
        return np.asarray(values, np.float64).reshape(-1), precision_of(numbers)

    def read_jacobian(self, returned: Any, m: int, n: int) -> Any:
        """Return an array, the parts of a sparse matrix, or an operator."""
        name = f"the Jacobian of {self.name}"
        J = read_matrix(returned, m, n, name)
        if isinstance(J, np.ndarray):
            return np.require(J, np.float64, "A")
        self.last_jacobian = J
        return as_compressed_columns(J, name) if is_sparse(J) else J

    def imaginary_parts(self, z: Any) -> Any:
        values = as_array(self.fun(z, *self.args), f"the result of {self.name}")
        if values.dtype.kind != "c":
            raise TypeError(
                f"jac='cs' needs a function that is complex for complex x, not {values.dtype}"
            )
        return self._outputs(values).imag.reshape(-1)

    def _outputs(self, values: Any) -> Any:
        return values

    def _read_jac(self, jac: Any) -> Any:
        if isinstance(jac, str) and (jac in SCHEMES or jac in FRAMEWORKS):
            return jac
        if isinstance(jac, int | np.bool_) and (not jac or self.takes_pairs):
            return True if jac else "2-point"
        known = ", ".join(map(repr, SCHEMES + FRAMEWORKS + (True,) * self.takes_pairs))
        # SciPy raises the second for any `jac` that least_squares does not know.
        error = TypeError if self.takes_pairs and not isinstance(jac, str) else ValueError
        raise error(f"`jac` must be {known} or callable, but for {self.name} it is {jac!r}")

    def _read_hessians(self) -> None:
        # A scheme or an update strategy stands for an estimate, which the method makes itself.
        is_scheme = isinstance(self.hess, str) and self.hess in SCHEMES
        if is_scheme or hasattr(self.hess, "get_matrix"):
            self.hess = None
        for name, function in (("hess", self.hess), ("hessp", self.hessp)):
            if function is not None and not callable(function):
                raise ValueError(f"{name} must be a function, not {function!r}")

    def _differentiate(self, function: Differentiable, given_jac: Any) -> None:
        """Put functions in the place of a framework's name. They hold `args`, and ignore a copy."""
        self.fun = lambda x, *_: function.values(x)
        if not callable(given_jac):
            self.jac = lambda x, *_: function.jacobian(x)
        if is_framework(self.hess):
            self.hess = function.hessian

    def _pass_as(self, dtype: str, box: Box | None) -> None:
        if self.jac == "cs":
            raise ValueError(f"jac='cs' passes x as complex128, so dtype cannot be {dtype}")
        for name in ("fun", "jac", "hess", "hessp"):
            if callable(function := getattr(self, name)):
                setattr(self, name, Receiving(function, dtype, box, and_vector=name == "hessp"))


class ScalarFunction(Function):
    """An objective. Its `jac` gives a vector."""

    takes_pairs = True

    def trace(self, x: Any) -> Any:
        value = super().trace(x)
        return value if set(shape_of(value)) <= {1} else refuse("it returns more than one value")

    def _read_real(self, returned: Any) -> Any:
        return float(returned) if isinstance(returned, float) else as_value(returned)

    def read_values(self, returned: Any) -> tuple[Array, float]:
        return np.array([as_value(returned)]), 0.0

    def imaginary_parts(self, z: Any) -> Any:
        return [as_complex_value(self.fun(z, *self.args)).imag]

    def _differentiate(self, function: Differentiable, given_jac: Any) -> None:
        if self.jac is True or self.jac == "cs":
            framework = framework_of(self.name, self.hess, self.hessp)
            raise ValueError(
                f"second derivatives by {framework!r} do not go with jac={given_jac!r}; let fun "
                f"return only its value, and pass jac={framework!r}"
            )
        if is_framework(given_jac) or given_jac is None:
            self.fun, self.jac = lambda x, *_: function.value_and_gradient(x), True
        else:
            self.fun = lambda x, *_: function.values(x)
        if is_framework(self.hess):
            self.hess = lambda x, *_: function.hessian(x)
        if is_framework(self.hessp):
            self.hessp = lambda x, v, *_: function.hessian_product(x, v)


def read_matrix(returned: Any, m: int, n: int, name: str) -> Any:
    """Return an array, a sparse matrix or an operator of this shape."""
    matrix = from_pydata(returned)
    if not is_sparse(matrix) and not is_operator(matrix):
        matrix = as_numbers(matrix, name)
    if len(matrix.shape) < 2 and 1 in (m, n) and np.prod(matrix.shape) == m * n:
        matrix = matrix.reshape(m, n)
    if tuple(matrix.shape) != (m, n):
        raise ValueError(f"{name} has wrong shape {matrix.shape}: it needs the shape {(m, n)}")
    return matrix


def _per_variable(steps: Array | None, n: int) -> Array:
    if steps is None:
        return np.empty(0)
    return np.full(n, steps.item()) if steps.size == 1 else steps


def _if_resolved(steps: Array, rounding: Array) -> Array:
    """Drop steps that the rounding of x would spoil. Those that adapt grow until f responds."""
    if steps.size != rounding.size or not steps.all():
        return steps  # for the solver to refuse
    # Rounding changes a step of this length by at most one part in a hundred.
    return np.empty(0) if (np.abs(steps) < 100 * rounding).any() else steps
