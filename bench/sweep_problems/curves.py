"""Models for curve fits in natural units, as functions of the points t and the parameters u."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import odeint


@dataclass
class Curve:
    shape: Callable
    truth: tuple  # Each problem varies these by up to a quarter.
    degree: int = 0  # Of a polynomial.
    place: int | None = None  # The parameter that is a position along t, and so may be a date.
    solver: Callable | None = None  # Stands in for `shape`, which is then its closed form.
    dead: tuple = ()  # The parameters that the data do not determine,
    start: tuple = ()  # or do not from this start.

    def jacobian(self, t, u):
        """By complex steps, all in one call."""
        return self.shape(t, (u + 1e-100j * np.eye(u.size)).T[..., None]).imag.T * 1e100


def _polynomial(t, u):
    return sum(coefficient * t**power for power, coefficient in enumerate(u))


def _decay(t, u):
    return u[0] * np.exp(-3 * u[1] * t) + u[2]


def _peak(t, u):
    return u[0] * np.exp(-(((5 * t - 2.5 * u[1]) / u[2]) ** 2)) + u[3]


def _growth(t, u):
    return u[0] / (1 + (30 * u[0] / u[1] - 1) * np.exp(-12 * u[2] * u[0] * t))


def _integrated_growth(t, u):
    """By LSODA, at the default tolerances of `solve_ivp`. It is NaN if the solution blows up."""
    # odeint wraps the same solver, at a tenth of the cost.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        y, report = odeint(
            lambda y, _: 12 * u[2] * y * (u[0] - y),
            u[1] / 30,
            t,
            rtol=1e-3,
            atol=1e-6,
            full_output=True,
        )
    return y[:, 0] if "success" in report["message"] else np.full(t.size, np.nan)


CURVES = {
    "line": Curve(_polynomial, (1, 2), degree=1),
    "parabola": Curve(_polynomial, (1, 2, -3), degree=2),
    "cubic": Curve(_polynomial, (1, -2, 3, -1.5), degree=3),
    "decay": Curve(_decay, (2, 1, 0.5)),
    "two_decays": Curve(
        lambda t, u: u[0] * np.exp(-2 * t / u[1]) + u[2] * np.exp(-15 * t / u[3]), (1, 1, 2, 1)
    ),
    "saturation": Curve(lambda t, u: u[0] * t / (u[1] / 4 + t), (2, 1)),
    "power_law": Curve(
        lambda t, u: (u[0] * 1e-4 ** (1 - t)) ** u[1] + u[2] * 1e-4 ** (1 - t), (2, 0.4, 1)
    ),
    "peak": Curve(_peak, (2, 1, 1, 0.3), place=1),
    "resonance": Curve(
        lambda t, u: u[0] / (1 + ((8 * t - 4 * u[1]) / u[2]) ** 2) + u[3], (2, 1, 1, 0.3), place=1
    ),
    "sigmoid": Curve(
        lambda t, u: u[0] * np.tanh(u[2] * (6 * t - 3 * u[1])) + u[3], (1, 1, 1, 1), place=1
    ),
    "wave": Curve(
        lambda t, u: u[0] * np.exp(-u[1] * t) * np.cos(6 * u[2] * t + u[3]), (2, 1, 1, 0.5)
    ),
    "kinetics": Curve(_growth, (1, 1, 1), solver=_integrated_growth),
}

# In each of these, the data determine the last parameter.
UNDETERMINED = {
    "product": Curve(lambda t, u: _decay(t, [u[0] * u[1], *u[2:]]), (2, 1, 1, 0.5), dead=(0, 1)),
    "blank": Curve(_decay, (0, 1, 0), dead=(1,)),
    "step": Curve(
        lambda t, u: np.where(t < u[0].real / 2, u[1], u[2]) + 0 * u[0], (1, -1, 2), dead=(0,)
    ),
    "vanished_decay": Curve(
        lambda t, u: _decay(t + 1, u), (20, 0.7, 0.5), dead=(0, 1), start=(1, 20, 1)
    ),
    "distant_peak": Curve(_peak, (2, 1, 1, 0.3), dead=(0, 1, 2), start=(1, 6, 1, 1)),
}
