"""Trials of `least_squares`, `leastsq`, `curve_fit` and `curve_fit_batch`."""

import numpy as np

from . import disguises
from .curves import CURVES, UNDETERMINED
from .data import Data
from .draws import signed
from .model import Model
from .trial import FALSE_FAILURE, FALSE_SUCCESS, RIGHT, UNSOLVED, Answer, Trial, Verdict

ENTRIES = {"least_squares": 3, "curve_fit": 3, "leastsq": 1, "curve_fit_batch": 1}
PROBLEMS = dict.fromkeys(CURVES, 1) | {"kinetics": 2}  # It alone has the errors of a real solver.


def fit(draws, entries=ENTRIES, wrong=False):
    entry = draws.pick("entry", entries)
    data = Data(draws, CURVES[draws.pick("problem", PROBLEMS)])
    start = draws.pick("start", disguises.STARTS | ({"bound": 0} if entry == "leastsq" else {}))
    kinds = {"none": 4 * (start != "bound"), "loose": 1, "active": 1}
    bounds = draws.pick("bounds", ["none"] if entry == "leastsq" else kinds)
    far = _far_start(draws, data)
    if bounds != "none":
        _bound(draws, data, far, bounds == "active", start == "bound")
    model = Model(draws, data, wrong)
    call = _Call(draws, model, entry, wrong)
    p0 = _start(draws, model, start, far, call.bounds)

    def review(answer, verdict):
        if verdict.outcome != RIGHT:
            return verdict
        # Where the model is NaN, solve_ivp would never return. A good start gives no cause to go.
        if model.blew_up and draws.choices["start"] in ("near", "answer"):
            return Verdict(UNSOLVED, "a probe made the solution of the ODE blow up")
        if answer.errors is None or wrong or model.bias:
            return verdict
        u = model.natural(answer.x)
        if np.minimum(u - data.lower, data.upper - u).min() < 1e-3:
            return verdict  # Libraries differ on what an error bar means at a bound.
        return model.judge_errors(answer.x, answer.errors, call.absolute)

    best = model.user(data.best)
    return Trial(lambda library: call(library, p0), model.distance, model.meter, p0, best, review)


def fixed_parameter(draws):
    """Equal bounds hold one parameter, and the errors of the rest are those of a smaller model."""
    entry = draws.pick("entry", [name for name in ENTRIES if name != "leastsq"])
    data = Data(draws, CURVES[draws.pick("problem", list(CURVES))])
    far = _far_start(draws, data)
    j = _bound(draws, data, far, active=True, touching=False)
    # The reference cannot take equal bounds, so its box is only very thin.
    data.lower[j], data.upper[j] = data.best[j], data.best[j] + 1e-12 * abs(data.best[j])
    model = Model(draws, data)
    call = _Call(draws, model, entry)
    call.bounds[1][j] = call.bounds[0][j]
    p0 = _start(draws, model, draws.pick("start", ["far", "near", "answer"]), far, call.bounds)

    def review(answer, verdict):
        if verdict.outcome != RIGHT:
            return verdict
        if answer.x[j] != call.bounds[0][j] or (answer.errors is not None and answer.errors[j]):
            return Verdict(FALSE_SUCCESS, "the fixed parameter has moved, or has an error")
        if answer.errors is None or model.bias:
            return verdict
        return model.judge_errors(answer.x, answer.errors, call.absolute, held=j)

    best = model.user(data.best)
    return Trial(lambda library: call(library, p0), model.distance, model.meter, p0, best, review)


def undetermined(draws):
    """A fit that leaves a parameter undetermined must say so: fail, warn, or give a wide bar."""
    entry, name = draws.pick("entry", ENTRIES), draws.pick("problem", list(UNDETERMINED))
    curve = UNDETERMINED[name]
    data = Data(draws, curve)
    model = Model(draws, data)
    call = _Call(draws, model, entry)
    rng, dead = draws.stream("far"), list(curve.dead)
    p0 = model.user(np.array(curve.start or data.truth + signed(rng, 0.1, 0.3, data.truth.size)))

    def review(answer, verdict):
        arrived = verdict.outcome in (RIGHT, FALSE_FAILURE)
        if name == "product" and verdict.outcome != RIGHT:
            return verdict  # Nothing stands in the way of this fit.
        if not answer.success or (arrived and curve.start):
            return Verdict(RIGHT)
        if answer.errors is None:
            return Verdict(RIGHT) if answer.warned else verdict
        # A tenth of the finest spacing of the points: not even an edge is known better.
        if np.any((answer.errors / np.diag(model.to_user))[dead] < 1e-3):
            return Verdict(FALSE_SUCCESS, "an undetermined parameter has a small error bar")
        if name == "product" and entry != "leastsq" and not np.isfinite(answer.errors[-1]):
            return Verdict(FALSE_FAILURE, "a determined parameter has no error bar")
        return Verdict(RIGHT)

    if name == "product":
        data.best = data.descend(data.truth, held=0)
    best = model.user(data.best)
    return Trial(lambda library: call(library, p0), model.distance, model.meter, p0, best, review)


def _far_start(draws, data):
    """Each parameter is off by up to a factor of 2.7, or by less if that would be unfair."""
    logs = signed(draws.stream("far"), 0.3, 1, data.best.size)
    starts = [data.best * np.exp(logs / 2**halvings) for halvings in range(6)]
    return next((u for u in starts if data.leads_home(u)), starts[-1])


def _bound(draws, data, far, active, touching):
    n = far.size
    # Only the leading coefficient of a polynomial keeps its meaning when the origin moves.
    j = n - 1 if data.curve.degree else draws.stream("active").integers(n)
    if active:
        cut = data.best.copy()
        cut[j] += 0.1 * (far[j] - cut[j])
        data.best = data.descend(cut, held=j)
    ends = disguises.box(draws, data.best, far, active & (np.arange(n) == j), touching)
    kept = slice(j if data.curve.degree else 0, n)
    data.lower[kept], data.upper[kept] = ends[0][kept], ends[1][kept]
    return j


def _start(draws, model, kind, far, bounds):
    """Ones and zeros are in the user's units if that is fair, or else in natural ones."""
    data = model.data
    starts = [model.user(disguises.natural_start(draws, kind, data.best, far))]
    if kind in ("ones", "zeros"):
        starts.insert(0, np.full(far.size, float(kind == "ones")))
    for p in np.clip(starts, *bounds):
        if kind in ("near", "answer") or data.leads_home(model.natural(p)):
            return p
    return _start(
        draws, model, draws.note("start", "near" if kind == "far" else "far"), far, bounds
    )


class _Call:
    """One fit, written as each entry point takes it."""

    def __init__(self, draws, model, entry, wrong=False):
        self.model, self.entry, data = model, entry, model.data
        given = draws.pick("derivatives", ["jacobian"] if wrong else ["none", "jacobian"])
        self.jacobian = given == "jacobian"
        self.bounds = [model.origin + np.diag(model.to_user) * u for u in (data.lower, data.upper)]
        has_sigma = entry.startswith("curve_fit") and draws.pick("sigma", ["relative", "absolute"])
        self.absolute = has_sigma == "absolute"
        self.sigma = model.scale * data.scatter / data.weights if has_sigma else 1 / data.weights
        # A step that is a share of a date would leap over the data.
        may_step = not (self.jacobian or model.offset or entry == "curve_fit_batch")
        if draws.pick("step", {"default": 4, "large": int(may_step)}) == "large":
            model.bias = draws.size("step_size", 1e-2, 0.3)

    def __call__(self, library, p0):
        if self.entry == "curve_fit_batch" and hasattr(library, self.entry):
            return self._batch(library, p0)
        model, step, bounded = self.model, self.model.bias, np.isfinite(self.bounds).any()
        minpack = self.entry != "least_squares" and not bounded
        call = ({"epsfcn": step**2} if minpack else {"diff_step": step}) if step else {}
        if bounded:
            call["bounds"] = self.bounds
        if self.entry.startswith("curve_fit"):
            if self.jacobian:
                call["jac"] = lambda x, *p: model.jacobian(p)
            best, covariance = library.curve_fit(
                lambda x, *p: model.values(p),
                model.x,
                model.y,
                p0,
                self.sigma,
                self.absolute,
                **call,
            )
            return Answer(best, True, errors=np.sqrt(np.diag(covariance)))

        def residuals(p):
            return (model.values(p) - model.y) / self.sigma

        if self.jacobian:
            call["Dfun" if minpack else "jac"] = lambda p: model.jacobian(p) / self.sigma[:, None]
        if self.entry == "least_squares":
            return Answer.of(library.least_squares(residuals, p0, **call))
        best, inverse, info, message, flag = library.leastsq(
            residuals, p0, full_output=True, **call
        )
        variance = np.sum(info["fvec"] ** 2) / (model.y.size - p0.size)
        errors = (
            np.full(p0.size, np.inf) if inverse is None else np.sqrt(variance * np.diag(inverse))
        )
        return Answer(best, flag in (1, 2, 3, 4), message, errors)

    def _batch(self, library, p0):
        """The second row is there to end at another time than the one that is judged."""
        model = self.model

        def by_rows(function):
            return lambda x, *p: np.array([function(row) for row in np.column_stack(p)])

        fits = library.curve_fit_batch(
            by_rows(model.values),
            model.x,
            [model.y, model.y],
            [p0, model.user(model.data.best)],
            self.sigma,
            self.absolute,
            self.bounds,
            by_rows(model.jacobian) if self.jacobian else None,
        )
        errors = np.sqrt(np.diag(fits.covariance[0]))
        return Answer(fits.x[0], fits.success[0], fits.reason[0], errors)
