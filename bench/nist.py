"""Fit NIST's reference regressions with fastopt and SciPy, and print the correct digits.

    python bench/nist.py

Reads every file of the Statistical Reference Datasets under nist/ in FASTOPT_DATA, and minimizes
the residual sum of squares at default options with an exact gradient. Nonlinear files are fitted
from both of NIST's starts. Linear files give none and are fitted from zero, also through the
built-in `LeastSquares`. A figure is the number of digits of the least accurate parameter that
agree with its certified value, up to 11; a star marks a run that did not claim success.
"""

import argparse
import os
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.optimize
from numpy import exp

import fastopt

CERTIFIED_DIGITS = 11
ENOUGH_DIGITS = 4


def _cubic_over_cubic(b, x):
    return np.polyval(b[3::-1], x) / (1 + x * np.polyval(b[:3:-1], x))


def _decay_and_two_peaks(b, x):
    peaks = (height * exp(-(((x - mid) / width) ** 2)) for height, mid, width in (b[2:5], b[5:8]))
    return b[0] * exp(-b[1] * x) + sum(peaks)


NONLINEAR_MODELS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "Chwirut1": lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": _decay_and_two_peaks,
    "Hahn1": _cubic_over_cubic,
    "Lanczos3": lambda b, x: sum(b[k] * exp(-b[k + 1] * x) for k in (0, 2, 4)),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Thurber": _cubic_over_cubic,
}


@dataclass
class Regression:
    name: str
    model: Callable[[np.ndarray, np.ndarray], np.ndarray]
    x: np.ndarray  # the predictor, or the design matrix of a linear model
    y: np.ndarray
    starts: dict[str, np.ndarray]
    certified: np.ndarray
    certified_sum_of_squares: float

    def sum_of_squares(self, b: np.ndarray) -> tuple[float, np.ndarray]:
        residual = self.model(b, self.x) - self.y
        # A complex step subtracts nothing, so these derivatives are exact to rounding.
        step = 1e-100
        slopes = [self.model(b + 1j * step * unit, self.x).imag / step for unit in np.eye(b.size)]
        return residual @ residual, 2 * np.array(slopes) @ residual

    def check_model(self) -> None:
        """Refuse a model that misses NIST's sum of squares at NIST's parameters."""
        ours, theirs = self.sum_of_squares(self.certified)[0], self.certified_sum_of_squares
        if not np.isclose(ours, theirs, rtol=1e-8, atol=1e-20 * (self.y @ self.y)):
            raise ValueError(f"{self.name}: the sum of squares is {ours}, certified as {theirs}")

    def correct_digits(self, b: np.ndarray) -> float:
        error = np.abs(b / self.certified - 1).max()
        return -np.log10(max(error, 10.0**-CERTIFIED_DIGITS)) if error < 1 else 0.0


def read(path: Path) -> Regression:
    text = path.read_text()

    def numbers(label: str) -> np.ndarray:
        """The columns of numbers on the lines that start with this pattern."""
        lines = re.findall(rf"^ *{label} +(-?\d.*)$", text, re.MULTILINE)
        return np.loadtxt(lines, ndmin=2).T

    first, last = map(int, re.search(r"Data +\(lines (\d+) to (\d+)\)", text).groups())
    y, *predictors = np.loadtxt(text.splitlines()[first - 1 : last]).T
    if "Nonlinear Least Squares" in text:
        if path.stem not in NONLINEAR_MODELS:
            raise ValueError(f"{path.name} has no model in NONLINEAR_MODELS")
        start1, start2, certified, _ = numbers(r"b\d+ =")
        model, x, starts = NONLINEAR_MODELS[path.stem], predictors[0], {"1": start1, "2": start2}
        sum_of_squares = numbers("Residual Sum of Squares:").item()
    else:
        certified = numbers(r"B\d+")[0]
        if len(predictors) == 1:
            x = np.vander(predictors[0], certified.size, increasing=True)
        else:
            x = np.column_stack([np.ones_like(y), *predictors])
        model, starts = lambda b, design: design @ b, {"zero": np.zeros(certified.size)}
        sum_of_squares = numbers("Residual")[1].item()
    regression = Regression(path.stem, model, x, y, starts, certified, sum_of_squares)
    regression.check_model()
    return regression


def _through_callable(minimize, method):
    return lambda problem, start: minimize(problem.sum_of_squares, start, jac=True, method=method)


def _through_built_in(problem, start):
    return fastopt.minimize(fastopt.LeastSquares(problem.x, problem.y), start)


def print_table(title: str, problems: list[Regression], solvers: dict[str, Callable]) -> None:
    print(f"\n| {title} | start | {' | '.join(solvers)} |\n|---|---|{'--:|' * len(solvers)}")
    accurate = dict.fromkeys(solvers, 0)
    for problem in problems:
        for label, start in problem.starts.items():
            cells = []
            for name, solve in solvers.items():
                result = solve(problem, start)
                digits = problem.correct_digits(result.x)
                accurate[name] += digits >= ENOUGH_DIGITS
                # Rounded down, so that 3.97 does not read as enough.
                cells.append(f"{np.floor(10 * digits) / 10:.1f}{'' if result.success else '*'}")
            print(f"| {problem.name} | {label} | {' | '.join(cells)} |")
    runs = sum(len(problem.starts) for problem in problems)
    totals = " | ".join(f"{count} of {runs}" for count in accurate.values())
    print(f"| {ENOUGH_DIGITS} digits or more | | {totals} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.parse_args()
    paths = sorted(Path(os.environ.get("FASTOPT_DATA", ""), "nist").glob("*.dat"))
    if not paths:
        parser.error("FASTOPT_DATA must name a directory that holds nist/*.dat")
    problems = [read(path) for path in paths]
    solvers = {
        "fastopt default": _through_callable(fastopt.minimize, None),
        "fastopt bfgs": _through_callable(fastopt.minimize, "bfgs"),
        "SciPy BFGS": _through_callable(scipy.optimize.minimize, "BFGS"),
    }
    warnings.simplefilter("ignore", RuntimeWarning)  # trial points overflow
    print_table("nonlinear", [p for p in problems if p.name in NONLINEAR_MODELS], solvers)
    solvers["fastopt LeastSquares"] = _through_built_in
    print_table("linear", [p for p in problems if p.name not in NONLINEAR_MODELS], solvers)


if __name__ == "__main__":
    main()
