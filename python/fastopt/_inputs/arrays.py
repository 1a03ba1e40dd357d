"""The one reader of arrays: it turns what users pass and return into numbers, or says why not.

An array is either *given*, as an argument, or returned by one of the user's functions. Missing
entries are refused in the first. In the second they become NaN, which marks the end of the domain.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# As the bindings name it.
GRADIENT = "the gradient"
_PLAIN_NUMBERS = frozenset({float, int, np.float64})


def is_pydata_sparse(values: object) -> bool:
    return hasattr(values, "fill_value") and hasattr(values, "asformat")


def as_array(values: Any, name: str, *, given: bool = False) -> NDArray[Any]:
    """Return a plain dense array of any type, with nothing hidden behind a mask."""
    if type(values) is np.ndarray:
        return values
    if hasattr(values, "toarray"):
        values = values.toarray()
    elif is_pydata_sparse(values):
        values = values.todense()
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not an array of numbers: {error}") from None
    mask = _mask(values, array)
    if mask is None or not mask.any():
        return array
    if given:
        raise missing_values(name, "masked", mask)
    return np.where(mask, np.nan, array)


def _mask(values: Any, array: NDArray[Any]) -> NDArray[np.bool_] | None:
    """Return the mask that NumPy's conversion has dropped, also from the rows of a list."""
    if isinstance(values, np.ndarray):
        masked: Any = values
        is_masked = hasattr(masked, "mask") and array.dtype.names is None
        return np.broadcast_to(masked.mask, array.shape) if is_masked else None
    if array.ndim < 2 or not isinstance(values, list | tuple):
        return None
    if not any(isinstance(row, np.ndarray) and hasattr(row, "mask") for row in values):
        return None
    return np.array([np.ma.getmaskarray(row) for row in values])


def find_missing(objects: NDArray[Any]) -> NDArray[np.bool_]:
    """Mark None, NaN and pandas' NA and NaT in an array of objects."""
    marks = [
        entry is None
        or type(entry).__name__ in ("NAType", "NaTType", "MaskedConstant")
        or (isinstance(entry, float | np.floating) and entry != entry)
        for entry in objects.flat
    ]
    return np.array(marks, bool).reshape(objects.shape)


def missing_values(name: str, kind: str, where: NDArray[np.bool_]) -> ValueError:
    first = np.argwhere(np.atleast_1d(where))[0].tolist()
    how = " with nan_policy='omit'," if name in ("xdata", "ydata") else ""  # of curve_fit
    return ValueError(
        f"{name} has missing values ({kind}), the first at {first}; drop them{how} or fill them in"
    )


def as_numbers(values: object, name: str, *, given: bool = False) -> NDArray[Any]:
    """Return an array of real numbers, in the type that they came in."""
    array = as_array(values, name, given=given)
    if array.dtype.kind in "fiub":
        return array
    if array.dtype.kind == "c":
        if given or not _is_real(array):
            cure = "" if given else "; for equations or residuals, .view(float) gives both parts"
            raise TypeError(f"{name} is complex, but must be real{cure}")
        return array.real
    if array.dtype.kind == "O" and values is not None:
        if (numbers := _from_objects(array, name, given)) is not None:
            return numbers
    elif array.dtype.kind not in "UST":
        raise TypeError(f"{name} must be real numbers, not {_describe(values)}")
    text = next((str(entry) for entry in array.flat if _is_word(entry)), None)
    hint = f" that holds the text {text!r}" if text is not None and array.ndim else ""
    raise TypeError(f"{name} must be real numbers, not {_describe(values)}{hint}")


def _is_real(array: NDArray[Any]) -> bool:
    """Whether the imaginary part is only rounding, as in a product v'Hv with a Hermitian H."""
    # The terms that cancelled may be far larger than the result, so half the digits may be lost.
    tolerance = np.sqrt(np.finfo(array.dtype).eps) * np.abs(array.real).max(initial=1)
    return not (np.abs(array.imag) > tolerance).any()


def _from_objects(objects: NDArray[Any], name: str, given: bool) -> Array | None:
    numbers = _try_floats(objects)
    # Looking at each entry is slow, so it waits for a sign of trouble.
    if numbers is not None and not (given and np.isnan(numbers).any()):
        return numbers
    missing = find_missing(objects)
    if given and missing.any():
        raise missing_values(name, "NA, None or NaN", missing)
    return _try_floats(np.where(missing, np.nan, objects))


def _try_floats(objects: NDArray[Any]) -> Array | None:
    try:
        return objects.astype(np.float64)
    except (TypeError, ValueError):
        return None


def _is_word(entry: object) -> bool:
    return isinstance(entry, str) and _try_floats(np.array(entry, object)) is None


def as_floats(values: object, name: str, *, given: bool = False) -> Array:
    """Return a C-ordered, aligned float64 array, with no copy if it is one already."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        flags = values.flags
        if flags.c_contiguous and flags.aligned:
            return values
    # A start or a bound usually comes as a few plain numbers, which hide nothing.
    if isinstance(values, (list, tuple)) and _PLAIN_NUMBERS.issuperset(map(type, values)):
        return np.array(values, np.float64)
    array = np.asarray(as_numbers(values, name, given=given), dtype=np.float64, order="C")
    return array if array.flags.aligned else array.copy()


def as_vector(
    values: object, name: str, size: int | None = None, of: str = "x", *, given: bool = False
) -> Array:
    """Return a vector. A function may return it in any shape, which is read row by row."""
    array = as_floats(values, name, given=given)
    if size is not None and array.size != size:
        # A function that rejects x often writes `return 1e10, 0`. Any other number is a mistake.
        if name == GRADIENT and array.ndim == 0 and (array == 0 or not np.isfinite(array)):
            return np.full(size, array)
        raise ValueError(f"{name} has {array.size} entries, but {of} has {size}")
    if given and array.ndim > 1 and array.size not in array.shape and array.size > 0:
        raise ValueError(f"{name} must be a vector, not of shape {array.shape}")
    return array.reshape(-1)


def as_start(x0: object) -> Array:
    if x0 is None:
        raise TypeError("x0 is needed, unless fun is a built-in objective")
    start = as_floats(x0, "x0", given=True)
    if start.ndim > 1:
        raise ValueError(f"x0 must have one dimension, not the shape {start.shape}")
    return start.reshape(-1)


def as_value(value: object) -> float:
    if isinstance(value, tuple) and len(value) >= 2:
        raise ValueError(
            "the objective must return a scalar value, but returned "
            f"{'a pair' if len(value) == 2 else f'{len(value)} items'}; "
            "if the second item is the gradient, pass jac=True"
        )
    array = as_numbers(value, "the objective's value")
    if array.size != 1:
        raise ValueError(f"the objective must return a scalar value, not {array.size} entries")
    return float(array.item())


def as_complex_value(value: Any) -> complex:
    if not np.iscomplexobj(value):
        raise TypeError(
            "jac='cs' needs an objective that returns a complex value for complex x, "
            f"but it returned {_describe(value)}"
        )
    return complex(as_array(value, "the objective's value").item())


def as_pair(returned: Any) -> tuple[Any, Any]:
    """Return the value and the gradient. As in SciPy, whatever follows them is ignored."""
    try:
        value, gradient = returned[:2] if isinstance(returned, tuple | list) else returned
    except (TypeError, ValueError):
        raise TypeError(
            f"the objective must return (value, gradient), not {_describe(returned)}"
        ) from None
    return value, gradient


def _describe(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"an array of {value.dtype} with shape {value.shape}"
    return "None" if value is None else f"a {type(value).__name__}"
