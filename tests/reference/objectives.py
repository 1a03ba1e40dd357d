"""Objectives: `f, g = objective(x)`, and `objective.hess(x)` is the dense Hessian."""

import numpy as np


class Objective:
    def hessp(self, x, v):
        return self.hess(x) @ v


class Quadratic(Objective):
    """x'Ax/2 - b'x."""

    def __init__(self, A, b):
        self.A = np.asarray(A, dtype=float)
        self.b = np.asarray(b, dtype=float)

    def __call__(self, x):
        return x @ self.A @ x / 2 - self.b @ x, self.A @ x - self.b

    def hess(self, x):
        return self.A


class LinearModel(Objective):
    """sum_i w_i loss(a_i'x, y_i) + l2 |x|^2 / 2, where the intercept is not penalized."""

    def __init__(self, A, y, *, l2=0.0, weights=None, intercept=False):
        self.A = np.asarray(A, dtype=float)
        self.y = np.asarray(y, dtype=float)
        rows, columns = self.A.shape
        self.weights = np.ones(rows) if weights is None else np.asarray(weights, dtype=float)
        self.penalty = np.full(columns, float(l2))
        if intercept:
            self.A = np.column_stack([self.A, np.ones(rows)])
            self.penalty = np.append(self.penalty, 0.0)

    def __call__(self, x):
        loss, slope, _ = self.loss(self.A @ x)
        value = self.weights @ loss + self.penalty @ x**2 / 2
        return value, self.A.T @ (self.weights * slope) + self.penalty * x

    def hess(self, x):
        _, _, curvature = self.loss(self.A @ x)
        return (self.A.T * (self.weights * curvature)) @ self.A + np.diag(self.penalty)


class LeastSquares(LinearModel):
    def loss(self, z):
        """Return the loss of each prediction, and its first and second derivatives."""
        return (z - self.y) ** 2 / 2, z - self.y, np.ones_like(z)


class Logistic(LinearModel):
    def __init__(self, A, y, **settings):
        super().__init__(A, np.where(y == np.max(y), 1.0, -1.0), **settings)
        self.weights = self.weights / self.weights.sum()

    def loss(self, z):
        """Return the loss of each prediction, and its first and second derivatives."""
        margin = self.y * z
        right, wrong = sigmoid(margin), sigmoid(-margin)
        return np.logaddexp(0, -margin), -self.y * wrong, right * wrong


def sigmoid(z):
    return np.exp(-np.logaddexp(0, -z))
