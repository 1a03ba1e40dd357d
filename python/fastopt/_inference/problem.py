"""What every kind of fit can do, and the plain figures that it yields."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._fitting.propagation import propagate
from .._fitting.search import HINT
from .._inputs.arrays import Array, as_floats
from .._inputs.function import Function
from .._jit.attempts import Doubt, attempt, is_wanted
from .parameters import Parameters

#: Those of fitting/profile.hpp.
ENDINGS = ("crossing", "bound", "open", "lower", "failed")
Points = list[tuple[Array, int]]


@dataclass
class Estimate:
    """Its fields are stored under these names, so later ones need defaults."""

    title: str
    success: bool
    reason: str
    message: str
    jit: bool

    #: Of the free parameters: the minimum, and the inverse of the information there.
    x: Array
    inverse: Array
    #: The function that was minimized, at x. It is minus the log-likelihood times `dispersion`.
    cost: float
    dispersion: float = 1.0
    #: The degrees of freedom from which that was estimated. None if it is known.
    freedom: int | None = None
    #: Why no profile can be followed, if none can.
    objection: str = ""

    chi2: float = math.nan
    statistic: str = "chi-squared"
    dof: float = math.nan
    p_value: float = math.nan
    log_likelihood: float = math.nan
    remarks: list[str] = field(default_factory=list)

    # Of all the parameters. `complete` fills these in.
    names: list[str] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    covariance: Array = field(default_factory=lambda: np.empty((0, 0)))
    notes: list[str] = field(default_factory=list)
    free: list[int] = field(default_factory=list)

    def complete(self, parameters: Parameters, covariance: Array | None = None) -> "Estimate":
        """`covariance` is that of the free parameters, unless that is `inverse`."""
        covariance = self.inverse if covariance is None else covariance
        if not self.success:
            covariance = np.full(covariance.shape, np.nan)
            self.objection = "the fit has failed"
        self.names, self.free = parameters.names, parameters.free

        def expand(x: Array) -> Array:
            return as_floats(parameters.expand(x), "the value of a tie")

        self.values = expand(self.x).tolist()
        self.covariance = np.zeros((len(self.names),) * 2)
        if parameters.ties:
            changes, unknown = propagate(expand, self.x, covariance)
            self.covariance = changes.T @ changes
            for j in np.flatnonzero(unknown).tolist():
                self.covariance[j] = self.covariance[:, j] = unknown[j]
        self.covariance[np.ix_(self.free, self.free)] = covariance

        self.notes = ["fixed"] * len(self.names)
        for tie in parameters.ties:
            self.notes[tie.place] = "tied"
        variances = covariance.diagonal()
        for j, x, variance, low, high in zip(
            self.free, self.x, variances, parameters.lower, parameters.upper, strict=True
        ):
            side = "lower" if x <= low else "upper" if x >= high else ""
            is_lost = variance == math.inf
            self.notes[j] = f"on its {side} bound" if side else "undetermined" if is_lost else ""
        return self

    def tell_of_search(self, words: tuple[str, str] | None, has_held: bool) -> None:
        """`words` has its summary, and names any rival. It may have kept to the user's starts."""
        if words is not None:
            self.message = " ".join((self.message, *words)).strip()
            self.remarks += filter(None, words) if self.success else ()
        if (words is None or has_held) and (not self.success or "undetermined" in self.notes):
            self.message += f" {HINT}"

    def for_bands(self) -> Array:
        """Return the free parameters' covariance. One that only its bound determines is held."""
        covariance = self.covariance[np.ix_(self.free, self.free)]
        is_held = np.array([self.notes[j].endswith("bound") for j in self.free], bool)
        is_held &= ~np.isfinite(covariance.diagonal())
        return np.where(is_held | is_held[:, None], 0, covariance)


class Problem(ABC):
    """`arguments` would build it again, and are what a stored fit keeps of it."""

    arguments: dict[str, Any]
    parameters: Parameters

    @abstractmethod
    def solve(self) -> Estimate: ...

    @abstractmethod
    def profile(self, request: tuple[Any, ...]) -> Points:
        """See Request in profiles.cpp. Everything is in the free parameters."""

    def predictor(self, x: Any, which: int | None) -> Callable[[Array], Array]:
        """Return the predictions at x as a function of the free parameters, before `link`."""
        raise TypeError("a likelihood has no curve to predict; derive gives any function of it")

    def link(self, predictions: Array) -> Array:
        return predictions


def profile_natively(
    jit: bool | None, function: Function, x: Array, follow: Callable[[], Points], is_fit: bool
) -> Points:
    """As in a fit, a failure is believed only of real calls."""

    def run() -> Points:
        assert function.recording is not None
        points = follow()
        if any(ENDINGS[code] == "failed" for _, code in points) and (
            not jit or function.recording.order > 0
        ):
            raise Doubt
        return points

    # The profile may lead where the function overflows.
    with np.errstate(all="ignore"):
        return (is_wanted(jit) and attempt(jit, [function], x, 1, run, {}, is_fit)) or follow()
