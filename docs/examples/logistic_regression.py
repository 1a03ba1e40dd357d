"""Fit a logistic regression to the Wisconsin breast cancer data with every method.

    python docs/examples/logistic_regression.py

The data ship with scikit-learn, whose own fit is shown in the last row.
"""

import time

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression

import fastopt

METHODS = ["gd", "heavy-ball", "nesterov", "adagrad", "subgradient"]
METHODS += ["cg", "bfgs", "l-bfgs", "newton", "newton-cg"]


def timed(function, *args, **keywords):
    start = time.perf_counter()
    outcome = function(*args, **keywords)
    return outcome, 1000 * (time.perf_counter() - start)


def print_row(name, iterations, milliseconds, value, reason=""):
    print(f"{name:<14}{iterations:>10}{milliseconds:>12.2f}{value:>16.10f}  {reason}")


def main():
    fastopt.show_config()
    A, y = load_breast_cancer(return_X_y=True)
    A = (A - A.mean(axis=0)) / A.std(axis=0)
    # This penalty is scikit-learn's default, C = 1.
    objective = fastopt.Logistic(A, y, l2=1 / len(y), intercept=True)

    print(f"\n{A.shape[0]} tumours, {A.shape[1]} features\n")
    print(f"{'method':<14}{'iterations':>10}{'time (ms)':>12}{'final value':>16}  reason")
    for method in METHODS:
        result, milliseconds = timed(
            fastopt.minimize, objective, method=method, options={"maxiter": 10_000}
        )
        print_row(method, result.nit, milliseconds, result.fun, result.reason)
    peer, milliseconds = timed(LogisticRegression().fit, A, y)
    value, _ = objective(np.append(peer.coef_, peer.intercept_))
    print_row("scikit-learn", peer.n_iter_[0], milliseconds, value)

    result = fastopt.minimize(objective)
    assert result.success, result.message
    accuracy = np.mean((A @ result.x[:-1] + result.x[-1] > 0) == y)
    print(f"\nLeft to choose, fastopt takes {result.method}. Training accuracy: {accuracy:.1%}")


if __name__ == "__main__":
    main()
