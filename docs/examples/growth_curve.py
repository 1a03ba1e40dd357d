"""Fit a growth curve to nine measurements, and give each parameter an error bar.

    python docs/examples/growth_curve.py

The data are the yield of a pasture, from the problem Rat42 of NIST's Statistical Reference
Datasets. NIST's certified answers are printed beside the fit.
"""

import numpy as np

import fastopt

TIME = np.array([9, 14, 21, 28, 42, 57, 63, 70, 79])
HARVEST = np.array([8.93, 10.80, 18.59, 22.33, 39.35, 56.11, 61.73, 64.62, 67.08])
CERTIFIED = {
    "plateau": (72.462237576, 1.7340283401),
    "shift": (2.6180768402, 0.088295217536),
    "rate": (0.067359200066, 0.0034465663377),
}


def growth(t, plateau, shift, rate):
    return plateau / (1 + np.exp(shift - rate * t))


def with_error(value, error):
    return f"{value:.5g} +/- {error:.2g}"


def main():
    popt, pcov = fastopt.curve_fit(growth, TIME, HARVEST, p0=[100, 1, 0.1])
    errors = np.sqrt(np.diag(pcov))

    print(f"The yield of a pasture at {TIME.size} times: plateau / (1 + exp(shift - rate t))\n")
    print(f"{'parameter':<12}{'fastopt':<24}certified by NIST")
    for (name, certified), value, error in zip(CERTIFIED.items(), popt, errors, strict=True):
        print(f"{name:<12}{with_error(value, error):<24}{with_error(*certified)}")
        assert np.allclose([value, error], certified, rtol=1e-3)


if __name__ == "__main__":
    main()
