"""Models that people fit, written as they would write them, with typical parameters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt
from scipy import special


class Everyday(NamedTuple):
    """In natural units, x runs over `span` and y is about 1."""

    model: Callable
    # For each parameter its least and greatest value, and its unit as a formula in x and y. With
    # the unit "at" it is a place, which moves with the origin of x.
    parameters: list[tuple[float, float, str]]
    span: tuple[float, float] = (0, 1)
    is_logarithmic: bool = False
    has_units: bool = True


def _bell(x, centre, width):
    return exp(-((x - centre) ** 2) / (2 * width**2))


def _planck(x, scale, T):
    h, c, k = 6.62607015e-34, 2.99792458e8, 1.380649e-23
    return scale * 2 * h * c**2 / x**5 / (exp(h * c / (x * k * T)) - 1)


def _transit(x, level, depth, centre, length, edge):
    return (
        level
        - depth
        * (np.tanh((x - centre + length) / edge) - np.tanh((x - centre - length) / edge))
        / 2
    )


HEIGHT, FLOOR, PHASE = (0.5, 2, "y"), (-0.5, 3, "y"), (-3, 3, "1")
CENTRE, WIDTH = (0.15, 0.85, "at"), (0.015, 0.12, "x")
LEFT, MIDDLE, RIGHT = (0.15, 0.3, "at"), (0.42, 0.58, "at"), (0.7, 0.85, "at")
NARROW = (0.015, 0.05, "x")

MODELS = {
    "line": Everyday(
        lambda x, a, mu, s, c: a * _bell(x, mu, s) + c, [HEIGHT, CENTRE, WIDTH, FLOOR]
    ),
    "absorption": Everyday(
        lambda x, c, depth, mu, s: c * (1 - depth * _bell(x, mu, s)),
        [HEIGHT, (0.2, 0.9, "1"), CENTRE, WIDTH],
    ),
    "lorentzian": Everyday(
        lambda x, a, x0, g, c: a * g**2 / ((x - x0) ** 2 + g**2) + c, [HEIGHT, CENTRE, WIDTH, FLOOR]
    ),
    "voigt": Everyday(
        lambda x, area, x0, s, g: area * special.voigt_profile(x - x0, s, g),
        [(0.1, 0.3, "x*y"), CENTRE, NARROW, NARROW],
    ),
    "pseudo_voigt": Everyday(
        lambda x, a, x0, w, eta: (
            a * (eta / (1 + ((x - x0) / w) ** 2) + (1 - eta) * exp(-log(2) * ((x - x0) / w) ** 2))
        ),
        [HEIGHT, CENTRE, WIDTH, (0.2, 0.8, "1")],
    ),
    "fano": Everyday(
        lambda x, a, q, x0, g: a * (q * g + x - x0) ** 2 / (g**2 + (x - x0) ** 2),
        [HEIGHT, (0.5, 2, "1"), CENTRE, NARROW],
    ),
    "two_peaks": Everyday(
        lambda x, a, m, s, b, n, t, c: a * _bell(x, m, s) + b * _bell(x, n, t) + c,
        [HEIGHT, (0.3, 0.4, "at"), (0.03, 0.08, "x"), (0.2, 1, "y"), MIDDLE, NARROW, FLOOR],
    ),
    "three_peaks": Everyday(
        lambda x, a, m, s, b, n, t, c, p, u: (
            a * _bell(x, m, s) + b * _bell(x, n, t) + c * _bell(x, p, u)
        ),
        [HEIGHT, LEFT, NARROW, (0.2, 1, "y"), MIDDLE, NARROW, HEIGHT, RIGHT, NARROW],
    ),
    "tailed_peak": Everyday(
        lambda x, a, mu, s, tau: (
            a
            * exp((mu - x) / tau + s**2 / (2 * tau**2))
            * special.erfc(((mu - x) / s + s / tau) / sqrt(2))
        ),
        [HEIGHT, LEFT, NARROW, (0.05, 0.2, "x")],
    ),
    "lognormal": Everyday(
        lambda x, a, median, s: a / x * exp(-(log(x / median) ** 2) / (2 * s**2)),
        [(0.1, 0.4, "x*y"), (0.1, 0.4, "x"), (0.15, 0.7, "1")],
        (0.01, 1),
    ),
    "resonance": Everyday(
        lambda x, a, f0, Q: a / sqrt(1 + Q**2 * (x / f0 - f0 / x) ** 2),
        [HEIGHT, (0.997, 1.003, "x"), (500, 3000, "1")],
        (0.995, 1.005),
    ),
    "driven": Everyday(
        lambda x, force, w0, g: force / sqrt((w0**2 - x**2) ** 2 + (g * x) ** 2),
        [(0.01, 0.05, "y*x*x"), (0.3, 0.8, "x"), (0.02, 0.1, "x")],
    ),
    "decay": Everyday(
        lambda x, a, tau, c: a * exp(-x / tau) + c, [HEIGHT, (0.03, 0.5, "x"), FLOOR]
    ),
    "two_lifetimes": Everyday(
        lambda x, a, t1, b, t2, c: a * exp(-x / t1) + b * exp(-x / t2) + c,
        [HEIGHT, (0.02, 0.05, "x"), HEIGHT, (0.15, 0.35, "x"), (0, 0.2, "y")],
    ),
    "stretched": Everyday(
        lambda x, a, tau, beta: a * exp(-((x / tau) ** beta)),
        [HEIGHT, (0.05, 0.4, "x"), (0.5, 2.5, "1")],
    ),
    "growth": Everyday(
        lambda x, a, k, c: a * exp(k * x) + c, [(0.01, 0.1, "y"), (2, 5, "1/x"), FLOOR]
    ),
    "absorbed_dose": Everyday(
        lambda x, dose, ka, ke: dose * ka / (ka - ke) * (exp(-ke * x) - exp(-ka * x)),
        [HEIGHT, (15, 40, "1/x"), (2, 6, "1/x")],
    ),
    "sine": Everyday(
        lambda x, a, f, phi, c: a * sin(2 * pi * f * x + phi) + c,
        [HEIGHT, (1.5, 25, "1/x"), PHASE, FLOOR],
    ),
    "ringing": Everyday(
        lambda x, a, tau, w, phi, c: a * exp(-x / tau) * cos(w * x + phi) + c,
        [HEIGHT, (0.1, 1, "x"), (20, 150, "1/x"), PHASE, FLOOR],
    ),
    "two_tones": Everyday(
        lambda x, a, T, p, b, U, q: a * sin(2 * pi * x / T + p) + b * sin(2 * pi * x / U + q),
        [HEIGHT, (0.1, 0.3, "x"), PHASE, (0.1, 0.5, "y"), (0.04, 0.08, "x"), PHASE],
    ),
    "rabi": Everyday(
        lambda x, a, w, T: a * (1 - exp(-x / T) * cos(w * x)) / 2,
        [HEIGHT, (20, 120, "1/x"), (0.2, 2, "x")],
    ),
    "slit": Everyday(
        lambda x, a, x0, w: a * np.sinc((x - x0) / w) ** 2, [HEIGHT, CENTRE, (0.05, 0.15, "x")]
    ),
    "dose_response": Everyday(
        lambda x, bottom, top, ec50, hill: bottom + (top - bottom) / (1 + (ec50 / x) ** hill),
        [(0, 0.3, "y"), HEIGHT, (0.003, 0.03, "x"), (0.7, 3, "1")],
        (1e-4, 1),
        is_logarithmic=True,
    ),
    "hill": Everyday(
        lambda x, top, K, n: top * x**n / (K**n + x**n),
        [HEIGHT, (0.1, 0.5, "x"), (1, 4, "1")],
        (0.01, 1),
    ),
    "michaelis": Everyday(lambda x, v, K: v * x / (K + x), [HEIGHT, (0.02, 0.5, "x")]),
    "inhibition": Everyday(
        lambda x, v, K, Ki: v * x / (K + x + x**2 / Ki), [HEIGHT, (0.03, 0.1, "x"), (0.2, 0.8, "x")]
    ),
    "logistic": Everyday(
        lambda x, top, k, x0, c: top / (1 + exp(-k * (x - x0))) + c,
        [HEIGHT, (8, 60, "1/x"), CENTRE, FLOOR],
    ),
    "gompertz": Everyday(
        lambda x, a, b, c: a * exp(-b * exp(-c * x)), [HEIGHT, (3, 30, "1"), (5, 15, "1/x")]
    ),
    "edge": Everyday(
        lambda x, a, x0, w, c: a * special.erf((x - x0) / w) + c, [HEIGHT, CENTRE, WIDTH, FLOOR]
    ),
    "transit": Everyday(_transit, [(2, 3, "y"), HEIGHT, MIDDLE, (0.08, 0.25, "x"), NARROW]),
    "threshold": Everyday(
        lambda x, slope, x0, c: slope * np.maximum(x - x0, 0) + c, [(1, 4, "y/x"), CENTRE, FLOOR]
    ),
    "low_pass": Everyday(
        lambda x, gain, fc, order: gain / sqrt(1 + (x / fc) ** (2 * order)),
        [HEIGHT, (0.003, 0.1, "x"), (0.8, 3, "1")],
        (1e-4, 1),
        is_logarithmic=True,
    ),
    "rational": Everyday(
        lambda x, a, b, c, d: (a + b * x) / (1 + c * x + d * x**2),
        [HEIGHT, (3, 10, "y/x"), (-2, 2, "1/x"), (5, 20, "1/x/x")],
    ),
    "morse": Everyday(
        lambda x, D, a, r0, c: D * (1 - exp(-a * (x - r0))) ** 2 + c,
        [HEIGHT, (3, 6, "1/x"), LEFT, FLOOR],
    ),
    # The constants in these fix the unit of x.
    "power_law": Everyday(
        lambda x, a, b, c: a * x**b + c,
        [(1e-4, 1e-3, "y"), (1.2, 2, "1"), FLOOR],
        (1, 300),
        has_units=False,
    ),
    "arrhenius": Everyday(
        lambda x, A, E: A * exp(-E / (1.380649e-23 * x)),
        [(1e8, 1e9, "y"), (6e-20, 1.2e-19, "1")],
        (290, 380),
        has_units=False,
    ),
    "planck": Everyday(
        _planck, [(1e-14, 1e-13, "y"), (2500, 9000, "1")], (2e-7, 3e-6), has_units=False
    ),
    "diode": Everyday(
        lambda x, I0, n: I0 * (exp(x / (n * 0.02585)) - 1),
        [(1e-9, 1e-8, "y"), (1.1, 2, "1")],
        (0, 0.7),
        has_units=False,
    ),
    "log_affinity": Everyday(
        lambda x, top, pK: top * x / (10**-pK + x),
        [HEIGHT, (6.5, 8.5, "1")],
        (1e-10, 1e-5),
        True,
        False,
    ),
    "years": Everyday(
        lambda x, top, b, k: top / (1 + exp(b - k * x)),
        [HEIGHT, (399, 401, "1"), (0.1995, 0.2005, "1")],
        (1970, 2030),
        has_units=False,
    ),
}
