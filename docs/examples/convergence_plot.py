"""Plot measured convergence under its guarantee, and paths down Rosenbrock's valley.

    python docs/examples/convergence_plot.py [picture.png]

Without a path, the picture goes to a new temporary directory.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fastopt
from fastopt import plot, theory


def draw_convergence(ax):
    """Run four methods on a logistic regression whose features differ in scale."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((500, 60)) * np.geomspace(1, 0.01, 60)
    y = A @ rng.standard_normal(60) + rng.logistic(size=500) > 0
    objective = fastopt.Logistic(A, y, l2=1e-3)
    best = fastopt.minimize(objective, method="newton", options={"gtol": 1e-12})

    known = {"L": objective.L, "mu": objective.mu, "distance": np.linalg.norm(best.x)}
    guarantees = {method: theory.Guarantee(method, **known) for method in ("gd", "nesterov")}
    results = []
    for method in ("gd", "nesterov", "l-bfgs", "newton"):
        options = {"trace": True, "maxiter": 250, "gtol": 1e-9}
        if method in guarantees:
            options |= guarantees[method].options
        results.append(fastopt.minimize(objective, method=method, options=options))

    plot.convergence(results, minimum=best.fun, guarantees=guarantees, ax=ax)
    ax.set(title="Logistic regression", xlim=(-10, 400), ylim=(1e-13, 1e2))
    ax.legend(loc="lower right")


def rosenbrock(point):
    x, y = point
    value = 100 * (y - x**2) ** 2 + (1 - x) ** 2
    return value, np.array([-400 * x * (y - x**2) - 2 * (1 - x), 200 * (y - x**2)])


def draw_paths(ax):
    options = {"return_all": True}
    results = [
        fastopt.minimize(rosenbrock, [-1.2, 1], jac=True, method=method, options=options)
        for method in ("cg", "l-bfgs")
    ]
    plot.paths(rosenbrock, results, ax=ax)
    ax.set(title="Rosenbrock's function")


def main():
    output = sys.argv[1] if len(sys.argv) > 1 else Path(tempfile.mkdtemp()) / "convergence.png"
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw_convergence(left)
    draw_paths(right)
    figure.savefig(output, dpi=90)
    print(f"Wrote {output}")


if __name__ == "__main__":
    main()
