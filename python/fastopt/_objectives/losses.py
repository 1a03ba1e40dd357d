"""The losses of the linear models, and the targets that they take."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._inputs.arrays import Array, as_array, as_floats, as_vector, find_missing, missing_values
from .._native import core


class Loss(NamedTuple):
    """Names a loss of the C++ code. Unlike that, it can be sent to another process."""

    name: str
    takes_labels: bool = False
    parameter: float = 0.0  # the number of classes, Tweedie's power or Huber's delta

    @property
    def native(self) -> core.Loss:
        return core.Loss(self.name, self.parameter)


SQUARED = Loss("squared")
LOGISTIC = Loss("logistic", takes_labels=True)
PROPORTIONS = Loss("logistic")
MULTINOMIAL = Loss("multinomial", takes_labels=True)
POISSON = Loss("poisson")


def as_offset(offset: ArrayLike, rows: int, outputs: int) -> Array:
    """Return a copy, with the outputs of each row adjacent."""
    if outputs == 1:
        return as_vector(offset, "offset", rows, of="each column of A", given=True).copy()
    array = as_floats(offset, "offset", given=True)
    if array.shape != (rows, outputs):
        raise ValueError(
            f"offset has shape {array.shape}, but needs a row for each of A's and a column for "
            f"each class: {(rows, outputs)}"
        )
    return array.flatten()


def by_column(factors: Any, labels: Iterable[Any]) -> Any:
    """Return penalty weights in the order of the columns' labels, if they come by label."""
    if not hasattr(factors, "keys"):
        return factors
    labels, given = list(labels), dict(factors)
    if not given.keys() - set(labels):
        return [given.get(label, 1) for label in labels]
    # A Series that was made from a list has only its positions for labels.
    if not isinstance(factors, dict) and list(given) == list(range(len(given))):
        return factors
    unknown = next(label for label in given if label not in labels)
    if labels:
        raise ValueError(f"penalty_weights has {unknown!r}, but X has no column of that name")
    raise ValueError(
        f"penalty_weights has {unknown!r}, but the columns of X have no names that are strings. "
        'Give a list, or keep the names through a pipeline with set_output(transform="pandas").'
    )


def as_penalty_weights(given: ArrayLike, columns: int) -> Array:
    weights = as_vector(
        given, "penalty_weights", columns, of="each row of the data", given=True
    ).copy()
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError("the penalty_weights must be finite and not negative")
    return weights


def as_proportions(y: ArrayLike) -> Array:
    shares = as_vector(y, "y", given=True).copy()
    if (is_bad := ~((shares >= 0) & (shares <= 1))).any():
        raise ValueError(
            f"with trials, y must hold proportions from 0 to 1, but row {is_bad.argmax()} has "
            f"{shares[is_bad][0]:g}; divide the successes by the trials"
        )
    return shares


def as_labels(y: ArrayLike) -> NDArray[Any]:
    labels = as_array(y, "y", given=True)
    if labels.dtype.kind in "US" and isinstance(y, list | tuple):
        _check_objects(np.array(y, object))  # NumPy has made a word of any NaN.
    elif labels.dtype.kind in "OT":
        _check_objects(labels.astype(object, copy=False))
    if labels.dtype.kind == "c":
        raise TypeError("y is complex, but must be real")
    if (labels != labels).any() or (labels.dtype.kind == "f" and np.isinf(labels).any()):
        raise ValueError("y is not finite: it holds NaN or infinity")
    return labels


def _check_objects(labels: NDArray[Any]) -> None:
    # A set finds the few distinct labels far sooner than Python could look at each.
    try:
        distinct = np.fromiter(set(labels.flat), object)
    except TypeError:
        distinct = labels
    if find_missing(distinct).any():
        raise missing_values("y", "NA, None or NaN", find_missing(labels))


def larger_label(first: Any, second: Any) -> Any:
    try:
        return second if second > first else first
    except TypeError:
        raise TypeError(
            f"the labels {first!r} and {second!r} in y have no order; give them the same type"
        ) from None


def sorted_classes(labels: NDArray[Any]) -> NDArray[Any]:
    try:
        # Sorting all rows' Python objects would take longer than the fit.
        few = np.fromiter(set(labels.flat), object) if labels.dtype == object else labels
        return np.unique(few)
    except TypeError:
        raise TypeError("the labels in y have no order; give them the same type") from None


def class_numbers(labels: NDArray[Any], classes: NDArray[Any]) -> Array:
    return np.searchsorted(classes, labels.reshape(-1)).astype(np.float64)


def require_weighted(classes: Any, weighted: Any) -> None:
    if missing := [label for label in classes.tolist() if label not in weighted]:
        raise ValueError(f"the weights leave no row of the class {missing[0]!r}; drop its rows")


def class_targets(y: ArrayLike, rows: int, weights: Array | None) -> tuple[Array, NDArray[Any]]:
    """Return the number of each row's class, and the classes in order."""
    labels = as_labels(y)
    if labels.size != rows:
        raise ValueError(f"y has {labels.size} entries, but A has {rows} rows")
    if labels.dtype.kind == "f" and (labels % 1).any() and 2 * np.unique(labels).size > rows:
        raise ValueError("y holds measurements, but must hold the labels of classes")
    classes = sorted_classes(labels)
    numbers = class_numbers(labels, classes)
    if weights is not None and weights.any():
        weighted = classes[np.unique(numbers[weights != 0]).astype(int)]
        require_weighted(classes, set(weighted.tolist()))
    return numbers, classes


def binary_targets(y: ArrayLike, rows: int, weights: Array | None) -> Array:
    """Return 1 for the larger of two labels, and 0 for the other."""
    labels = as_labels(y)
    if labels.size != rows:
        raise ValueError(f"y has {labels.size} entries, but A has {rows} rows")
    # Two comparisons find the labels in far less time than sorting them would take.
    first = labels.flat[0]
    differs = labels != first
    second = labels.flat[differs.argmax()]
    if first == second or (differs & (labels != second)).any():
        hint = ". For proportions, give their trials" * (labels.dtype.kind == "f")
        raise ValueError(f"y must hold exactly two labels, but has {len(set(labels.flat))}{hint}")
    is_larger = differs if larger_label(first, second) == second else ~differs
    positive = as_vector(is_larger, "y", given=True)
    if weights is not None and weights.any() and np.ptp(positive[weights != 0]) == 0:
        raise ValueError("the weights leave only one of the two labels")
    return positive
