"""Compiles a JAX function once, with its data as arguments."""

import gc
import weakref
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

Function = Callable[..., Any]


class OtherDraws(Exception):
    """With 64-bit types on, the function draws other random numbers from its keys."""


def compiled(jax: Any, function: Function, operands: tuple[Any, ...]) -> Function:
    """Return `function`, which has one result, compiled for operands like these."""
    return _from_trace(jax, _trace(jax, function, operands), operands)


def compiled_apart(jax: Any, function: Function, operands: tuple[Any, ...]) -> Function:
    """The same, while 64-bit types are on only for us.

    JAX 0.10 remembers how it converted a NumPy array for as long as any trace holds the result,
    however that flag is set. So the user's traces could give ours rounded data or an error, and
    ours could break theirs. Clearing JAX's caches cures both, and waits for a sign of either.
    """
    try:
        return _leaving_nothing(jax, function, operands, trusts_float32=False)
    except (TypeError, ValueError) as error:
        if isinstance(error, jax.errors.JAXTypeError):  # The function needs values.
            raise
    gc.collect()  # The failed trace holds the conversions too, in a cycle.
    return _leaving_nothing(jax, function, operands, trusts_float32=True)


def _leaving_nothing(
    jax: Any, function: Function, operands: tuple[Any, ...], trusts_float32: bool
) -> Function:
    may_have_left = True
    try:
        trace = _trace(jax, function, operands)
        if any(_draws_by_width(each) for part in _parts(trace) for each in part.eqns):
            del trace  # which the error's traceback would keep
            raise OtherDraws
        if not trusts_float32 and any(each.dtype == np.float32 for each in _numpy_data(trace)):
            raise TypeError("the data may have been rounded for an earlier trace")
        run = _from_trace(jax, trace, operands)
        converted = [weakref.ref(each) for each in _numpy_data(trace)]
        del trace
        may_have_left = any(each() is not None for each in converted)
        return run
    finally:
        if may_have_left:
            jax.clear_caches()


def _trace(jax: Any, function: Function, operands: tuple[Any, ...]) -> Any:
    """JAX never frees a trace that an exception ends, so an error is raised only afterwards."""
    errors: list[Exception] = []

    def traced(*given: Any) -> Any:
        try:
            return function(*given)
        except Exception as error:
            errors.append(error)

    trace = jax.make_jaxpr(traced)(*operands)
    if errors:
        raise errors.pop()
    return trace


def _from_trace(jax: Any, trace: Any, operands: tuple[Any, ...]) -> Function:
    # Data that are compiled in as constants slow the compiler down, and are copied several times.
    data = [
        jax.device_put(np.asarray(each)) if isinstance(each, np.ndarray) else each
        for each in trace.consts
    ]
    run = jax.jit(partial(jax.core.eval_jaxpr, trace.jaxpr)).lower(data, *operands).compile()
    return lambda *given: run(data, *given)[0]


def _draws_by_width(equation: Any) -> bool:
    name = equation.primitive.name
    if name == "random_seed":  # Without 64-bit types, only 32 bits of a seed count.
        return not 0 <= getattr(equation.invars[0], "val", 0) < 2**32
    return name.startswith("random_") and any(
        str(each.aval.dtype).endswith("64") for each in equation.outvars
    )


def _numpy_data(trace: Any) -> Iterator[Any]:
    for part in _parts(trace):
        yield from (each for each in getattr(part, "consts", ()) if isinstance(each, np.ndarray))


def _parts(trace: Any) -> Iterator[Any]:
    """Yield a trace, and the traces of the functions that it calls."""
    yield trace
    for equation in trace.eqns:
        for parameter in equation.params.values():
            for inner in parameter if isinstance(parameter, tuple) else (parameter,):
                if hasattr(inner, "eqns"):
                    yield from _parts(inner)
