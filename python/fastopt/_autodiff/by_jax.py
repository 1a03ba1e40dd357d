"""Derivatives by JAX."""

import gc
import re
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from .function import Differentiable, Numbers, load, with_data
from .jax_compiling import OtherDraws, compiled, compiled_apart


class JaxFunction(Differentiable):
    """Each kind of derivative is compiled when it is first asked for.

    A function that fails in double precision, or becomes another function, runs in single.
    """

    def __init__(
        self, fun: Callable[..., Any], args: tuple[Any, ...], name: str, dtype: str
    ) -> None:
        super().__init__(name, dtype)
        self._jax = jax = load("jax")
        self._switches_x64 = dtype == "float64" and not jax.config.jax_enable_x64
        self._precision: Callable[[], Any] = nullcontext
        if dtype == "float64":
            home = jax if hasattr(jax, "enable_x64") else load("jax.experimental")
            self._precision = partial(home.enable_x64, True)
        if not args and type(fun) is type(jax.jit(abs)):
            fun = vars(fun)["__wrapped__"]  # Its own cache then holds no trace of ours.
        # A view is a new array to JAX, so no earlier conversion of the user's is taken for it.
        self._fun = with_data(fun, args, lambda a: a.view() if type(a) is np.ndarray else a)
        self._ready: dict[str, Callable[..., Any]] = {}
        self._compiles = True
        self._is_checked = False
        self._size = 1  # of the result

    def values(self, x: Numbers) -> Numbers:
        return np.asarray(self._run(_values, x))

    def value_and_gradient(self, x: Numbers) -> tuple[float, Numbers]:
        # One array is fetched sooner than two.
        both = np.asarray(self._run(_gradient_then_value, x))
        return float(both[-1]), both[:-1]

    def jacobian(self, x: Numbers) -> Numbers:
        return np.asarray(self._run(_jacobian, x))

    def hessian(self, x: Numbers, weights: Numbers | None = None) -> Numbers:
        return np.asarray(self._run(_hessian, x, np.ones(1) if weights is None else weights))

    def hessian_product(self, x: Numbers, v: Numbers) -> Numbers:
        return np.asarray(self._run(_hessian_product, x, v))

    def _run(self, derivative: Callable[..., Any], *given: Numbers) -> Any:
        errors = self._jax.errors
        try:
            return self._run_in_type(derivative, given)
        except (errors.TracerArrayConversionError, errors.ConcretizationTypeError) as error:
            raise self._left("passes x to NumPy, math or float()") from error
        except (TypeError, ValueError, OtherDraws) as error:
            # Loops, branches and convolutions refuse to mix the user's 32-bit arrays with ours.
            is_mixed = re.search("(float|int|complex)64", str(error))
            if self.dtype != "float64" or not (is_mixed or isinstance(error, OtherDraws)):
                raise
        self.dtype, self._switches_x64, self._precision = "float32", False, nullcontext
        self._ready.clear()
        gc.collect()  # for the failed trace
        return self._run(derivative, *given)

    def _run_in_type(self, derivative: Callable[..., Any], given: tuple[Numbers, ...]) -> Any:
        operands = tuple(each.astype(self.dtype, copy=False) for each in given)
        with self._precision():
            if (ready := self._ready.get(derivative.__name__)) is not None:
                return ready(*operands)
            *earlier, last = self._modes(derivative, operands[0].size)
            for modes in earlier:
                try:
                    return self._first_run(derivative, modes, operands)
                except (ValueError, TypeError) as error:
                    if "-mode" not in str(error):
                        raise
            return self._first_run(derivative, last, operands)

    def _modes(self, derivative: Callable[..., Any], n: int) -> list[tuple[bool, ...]]:
        """Return whether each differentiation is forward, innermost first, in the order to try.

        A while_loop has only forward derivatives, and a custom_vjp only reverse ones.
        """
        if derivative in (_hessian, _hessian_product):
            return [(False, True), (True, True), (False, False)]
        # Forward mode costs a pass for each variable, and reverse mode one for each value.
        forward = derivative is _jacobian and n <= self._size
        return [(forward,), (not forward,)]

    def _first_run(
        self, derivative: Callable[..., Any], modes: tuple[bool, ...], operands: tuple[Any, ...]
    ) -> Any:
        ready = self._prepared(partial(derivative, self, *modes), operands)
        result = ready(*operands)
        jax = self._jax
        if self._switches_x64 and not self._compiles and hasattr(jax, "threefry_partitionable"):
            # With no trace to read, draws show when JAX makes other bits from the same keys.
            with jax.threefry_partitionable(not jax.config.jax_threefry_partitionable):
                if not np.array_equal(ready(*operands), result, equal_nan=True):
                    raise OtherDraws
        self._ready[derivative.__name__] = ready
        return result

    def _prepared(self, function: Callable[..., Any], operands: tuple[Any, ...]) -> Any:
        jax = self._jax
        if self._compiles:
            try:
                return (compiled_apart if self._switches_x64 else compiled)(jax, function, operands)
            except (
                jax.errors.ConcretizationTypeError,
                jax.errors.NonConcreteBooleanIndexError,
                jax.errors.TracerArrayConversionError,
                jax.errors.TracerIntegerConversionError,
            ):
                self._compiles = False  # It needs the values of x, so it runs as it is written.
            gc.collect()  # for the failed trace

        def uncompiled(*given: Numbers) -> Any:
            # Compiled parts would keep traces, with the harm that `compiled_apart` describes.
            with jax.disable_jit() if self._switches_x64 else nullcontext():
                return function(*map(jax.numpy.array, given))

        return uncompiled

    def result(self, x: Any) -> Any:
        """Call the user's function, and return one array."""
        jax = self._jax
        returned = self._fun(x)
        if returned is None:
            raise TypeError(f"{self.name} must return numbers, not None")
        if isinstance(x, jax.core.Tracer) and not self._is_checked:
            parts = jax.tree_util.tree_leaves(returned)
            is_cut_off = not any(isinstance(each, jax.core.Tracer) for each in parts)
            if is_cut_off and all(np.isfinite(each).all() for each in parts):
                raise self._left("returns a result that JAX cannot trace to x, as after item()")
            self._is_checked = True
        if isinstance(returned, list | tuple) and len({np.shape(each) for each in returned}) > 1:
            raise ValueError(f"{self.name} must return one array, not parts of several shapes")
        y = jax.numpy.asarray(returned)
        if y.dtype.kind == "c":
            raise TypeError(f"the result of {self.name} is complex, but must be real")
        if y.dtype.kind != "f":
            return y.astype(self.dtype)
        if y.dtype.itemsize < x.dtype.itemsize:
            raise TypeError(
                f"{self.name} returns {y.dtype} for x in {x.dtype}; remove the cast, or give "
                f"minimize the option dtype={y.dtype.name!r}"
            )
        self._size = y.size
        return y

    def scalar(self, x: Any) -> Any:
        y = self.result(x)
        self.require_scalar(y.shape)
        return y.reshape(())

    def slopes(self, function: Callable[..., Any], forward: bool) -> Any:
        return self._jax.jacfwd(function) if forward else self._jax.jacrev(function)

    def _left(self, how: str) -> TypeError:
        return TypeError(
            f"JAX cannot differentiate {self.name}, which {how}. Compute all that depends on x "
            "with jax.numpy, and branch under jax.jit only with jax.numpy.where or jax.lax.cond"
        )


def _values(f: JaxFunction, forward: bool, x: Any) -> Any:
    return f.result(x)


def _gradient_then_value(f: JaxFunction, forward: bool, x: Any) -> Any:
    jax = f._jax
    if forward:
        gradient, value = jax.jacfwd(lambda z: (f.scalar(z),) * 2, has_aux=True)(x)
    else:
        value, gradient = jax.value_and_grad(f.scalar)(x)
    return jax.numpy.append(gradient, value)


def _jacobian(f: JaxFunction, forward: bool, x: Any) -> Any:
    return f.slopes(lambda z: f.result(z).reshape(-1), forward)(x)


def _hessian(f: JaxFunction, forward: bool, then_forward: bool, x: Any, weights: Any) -> Any:
    gradient = f.slopes(lambda z: (weights * f.result(z).reshape(-1)).sum(), forward)
    return f.slopes(gradient, then_forward)(x)


def _hessian_product(f: JaxFunction, forward: bool, then_forward: bool, x: Any, v: Any) -> Any:
    gradient = f.slopes(f.scalar, forward)
    if then_forward:
        return f._jax.jvp(gradient, (x,), (v,))[1]
    return f._jax.vjp(gradient, x)[1](v)[0]
