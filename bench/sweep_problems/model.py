"""A curve in disguise: what the fitting functions are given, and how near a fit must come."""

from math import comb

import numpy as np

from . import disguises
from .disguises import Blur
from .trial import RIGHT, Meter, Verdict, judge_errors

# Without noise a fit must have five digits of each parameter, or else six of the sum of squares,
# which is a hundredth of a standard error. The manual promises ten times as much, or more.
PARAMETER_TOLERANCE = 1e-5
SQUARES_TOLERANCE = 1e-6
# The standard deviations of noise that are allowed. Residuals tell more than their sum does, so
# this is less than for `minimize`.
MARGIN = 5
FLOOR = 1e-15  # Data that are all zero have no rounding, but the start had.


class Model:
    """The user's parameters are origin + to_user @ u, and the user's values are `scale` times."""

    def __init__(self, draws, data, wrong=False):
        self.data, self.curve = data, data.curve
        curve, n = data.curve, data.best.size
        self.meter = Meter(n)
        self.blur = blur = Blur(draws, 1e-4)
        self.scale = disguises.units(draws, "y_units", 1, most=1e15)[0]
        # A distant origin magnifies the function's error, and must leave five digits.
        room = 1e-5 / max(blur.eps, blur.level)
        self.origin, self.offset = np.zeros(n), 0.0
        if curve.degree:
            span = disguises.units(draws, "units", 1, most=1e9 ** (1 / curve.degree))[0]
            self.offset = offset = disguises.origin(draws, room ** (1 / curve.degree))
            self.x = span * (offset + data.t)
            unit = self.scale / span ** np.arange(n)
            self.to_user = unit[:, None] * _shift(n, -offset)
            self.to_natural = _shift(n, offset) / unit
        else:
            self.x, unit = data.t, disguises.units(draws, "units", n)
            self.to_user, self.to_natural = np.diag(unit), np.diag(1 / unit)
            if curve.place is not None:
                self.offset = disguises.origin(draws, min(1e9, room))
                self.origin[curve.place] = self.offset * unit[curve.place]
        self.y = self.scale * data.y
        if curve.degree:
            powers = np.vander(self.x, n, increasing=True)
            self._slopes = lambda u: powers
        else:
            self._slopes = lambda u: self.scale * curve.jacobian(data.t, u) @ self.to_natural
        if wrong:
            self._slopes = disguises.mistaken(draws, self._slopes, data.best)
        self.values, self.jacobian = self.meter(self._values), self.meter(self._jacobian)
        self.blew_up = False
        self.bias = 0.0  # The share by which the user's own difference step spoils a Jacobian.

    def user(self, u):
        return self.origin + self.to_user @ u

    def natural(self, p):
        return self.to_natural @ (p - self.origin)

    def _values(self, p):
        seen, curve = self.blur.point(p), self.curve
        if curve.degree:
            values = np.polyval(seen[::-1], self.x)
        else:
            values = self.scale * (curve.solver or curve.shape)(self.data.t, self.natural(seen))
        if curve.solver and np.isnan(values).any():
            self.blew_up = True
        return self.blur.value(values, p, self.scale)

    def _jacobian(self, p):
        return self._slopes(self.natural(self.blur.point(p))).astype(self.blur.dtype)

    def error(self):
        """The noise and rounding in each value at the answer, in natural units."""
        data, curve = self.data, self.curve
        slopes = abs(curve.jacobian(data.t, data.best) @ self.to_natural)
        error = self.blur.level + self.blur.eps * (abs(data.y) + slopes @ abs(self.user(data.best)))
        if curve.solver:
            error += abs(curve.solver(data.t, data.best) - curve.shape(data.t, data.best)).max()
        return error

    def distance(self, p):
        data, u = self.data, self.natural(p)
        if np.any(np.maximum(data.lower - u, u - data.upper) > PARAMETER_TOLERANCE):
            return np.inf
        distance = self._distance_from(data.best, u)
        if distance > 1 and not self.curve.degree and (self.curve.start or not self.curve.dead):
            other = data.minimum_near(u)
            return distance if other is None else min(distance, self._distance_from(other, u))
        return distance

    def _distance_from(self, best, u):
        residuals, error = self.data.residuals(best), self.data.weights * self.error()
        least = residuals @ residuals
        # The sum of squares is noisy in proportion to the residuals, and also where they are zero.
        margin = MARGIN * error + FLOOR
        noise = np.linalg.norm(2 * residuals * margin) + np.linalg.norm(margin**2)
        allowance = (SQUARES_TOLERANCE + self.bias**2) * least + noise
        by_parameters = abs(u - best).max() / PARAMETER_TOLERANCE
        return np.fmin((self.data.squares(u) - least) / allowance, by_parameters)

    def judge_errors(self, p, found, absolute, held=None):
        """Compare error bars with those of the exact model at p, if differences can find them."""
        data, u, error = self.data, self.natural(p), self.data.weights * self.error()
        free = np.arange(u.size) != held
        jacobian = data.jacobian(u)[:, free]
        if not np.diag(np.linalg.qr(jacobian, "r")).all():
            return Verdict(RIGHT)  # The model has no error bars at p either.
        expected = self._errors(jacobian, free)
        # Central differences at their best step keep two thirds of the digits.
        spoilt = data.weights * self.error() ** (2 / 3)
        pattern = np.random.default_rng(0).choice([-1, 1], jacobian.shape)
        doubt = abs(self._errors(jacobian + spoilt[:, None] * pattern, free) / expected - 1).max()
        # An estimate of the scatter from the residuals takes in the function's error too.
        if doubt > 0.2 or (not absolute and error @ error > 0.2 * data.squares(u)):
            return Verdict(RIGHT)
        scatter = (
            data.scatter if absolute else np.sqrt(data.squares(u) / (data.t.size - free.sum()))
        )
        exact = self.error().max() < 1e-3 * scatter / data.weights.max()
        return judge_errors(found[free], scatter * expected, 1.1 if exact and doubt < 1e-3 else 2)

    def _errors(self, jacobian, free):
        inverse = np.linalg.inv(np.linalg.qr(jacobian, "r"))
        return np.linalg.norm(self.to_user[np.ix_(free, free)] @ inverse, axis=1)


def _shift(n, offset):
    """The matrix that takes the coefficients of a polynomial P(t) to those of P(t + offset)."""
    return np.array([[comb(j, i) * offset ** max(j - i, 0) for j in range(n)] for i in range(n)])
