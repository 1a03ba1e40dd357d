"""Fits without a start, and functions with many minima."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from .draws import Excluded
from .everyday import MODELS
from .landscapes import LANDSCAPES, draw_landscape
from .trial import FALSE_SUCCESS, UNSOLVED, Answer, Meter, Trial, Verdict


class Measurement(NamedTuple):
    model: object
    x: np.ndarray
    y: np.ndarray
    truth: np.ndarray
    noise: float

    def chi2(self, p):
        return np.sum(((self.model(self.x, *p) - self.y) / self.noise) ** 2)

    def best(self):
        """SciPy's fit from the truth."""

        def residuals(u):
            return (self.model(self.x, *(u * self.truth)) - self.y) / self.noise

        ones = np.ones(self.truth.size)
        return optimize.least_squares(residuals, ones, x_scale="jac").x * self.truth


def draw_measurement(draws):
    everyday, rng = MODELS[draws.pick("problem", list(MODELS))], draws.stream("data")
    m = draws.pick("points", {100: 4, 250: 3, 1000: 1})
    is_even = draws.pick("spacing", {"even": 4, "random": 1}) == "even"
    share, (low, high) = np.linspace(0, 1, m) if is_even else rng.random(m), everyday.span
    t = low * (high / low) ** share if everyday.is_logarithmic else low + (high - low) * share
    least, most, units = zip(*everyday.parameters, strict=True)
    x_unit = draws.size("x_unit", 1e-10, 1e10) if everyday.has_units else 1.0
    y_unit, origin = draws.size("y_unit", 1e-10, 1e10), 0.0
    if "at" in units and draws.pick("origin", ["zero", "far"]) == "far":
        origin = draws.size("distance", 1, 1e4) * rng.choice([-1, 1], p=[0.2, 0.8])
    factors = [eval(unit, {"x": x_unit, "y": y_unit, "at": x_unit}) for unit in units]
    truth = (rng.uniform(least, most) + origin * (np.array(units) == "at")) * factors
    x = (t + origin) * x_unit
    clean = everyday.model(x, *truth)
    noise = draws.size("noise", 1e-4, 0.05) * np.ptp(clean)
    return Measurement(everyday.model, x, rng.normal(clean, noise), truth, noise)


def no_start(draws):
    """Right means a chi-squared as low as that of SciPy's fit from the truth, to within 0.01."""
    data = draw_measurement(draws)
    entry = draws.pick("entry", {"curve_fit": 2, "fit": 1})
    jit = {"native": None, "real": False}[draws.pick("calls", {"native": 3, "real": 1})]
    best = data.best()

    def solve(library):
        if not hasattr(library, "minimize_global"):
            return Answer(library.curve_fit(data.model, data.x, data.y)[0], True)
        if entry == "curve_fit":
            found = library.curve_fit(
                data.model, data.x, data.y, search=True, jit=jit, full_output=True
            )
            return Answer(found[0], True, found[3])
        found = library.fit(data.model, data.x, data.y, jit=jit)
        return Answer(np.array(list(found.values.values())), found.success, found.message)

    def distance(p):
        return (data.chi2(p) - data.chi2(best)) / 0.01

    return Trial(solve, distance, Meter(best.size), np.ones(best.size), best, _not_proved)


def many_minima(draws):
    """Right means the lowest value, to six digits."""
    names = [name for name, each in LANDSCAPES.items() if each.n <= 25]
    landscape = draw_landscape(draws.pick("problem", names), draws.stream("data"))
    seed = draws.stream("search").integers(2**32)

    def solve(library):
        if not hasattr(library, "minimize_global"):
            raise Excluded
        return Answer.of(library.minimize_global(landscape.function, landscape.bounds, rng=seed))

    centre = landscape.bounds.mean(axis=1)
    return Trial(solve, landscape.excess, Meter(centre.size), centre, centre, _not_proved)


def _not_proved(answer, verdict):
    """A search that ends in another minimum has not solved its problem, but claims no more."""
    is_honest = verdict.outcome == FALSE_SUCCESS and "No search can prove" in answer.message
    return Verdict(UNSOLVED, verdict.note) if is_honest else verdict
