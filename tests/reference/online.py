"""Online learners: each plays `x`, and is then told a gradient through `update`."""

import numpy as np

from .subgradient import whole_space


class AdaGrad:
    def __init__(self, x0, step, full_matrix=False, project=whole_space):
        self.x, self.step, self.full_matrix, self.project = x0, step, full_matrix, project
        self.gradients = np.empty((0, len(x0)))

    def update(self, g):
        # H is singular until the gradients span the space; g always lies in its range.
        G = self.gradients = np.vstack([self.gradients, g])
        if self.full_matrix:
            _, singular_values, V = np.linalg.svd(G, full_matrices=False)
            H = V.T @ np.diag(singular_values) @ V  # (G'G)^(1/2), without squaring G
        else:
            H = np.diag(np.linalg.norm(G, axis=0))
        self.x = self.project(self.x - self.step * np.linalg.pinv(H, 1e-12) @ g)


class FollowTheRegularizedLeader:
    """Plays the minimizer of step (g_1 + ... + g_t)'x + |x - x0|^2."""

    def __init__(self, x0, step):
        self.x, self.x0, self.step = x0, x0, step
        self.total = np.zeros_like(x0)

    def update(self, g):
        self.total = self.total + g
        self.x = self.x0 - self.step * self.total / 2


def play(learner, objective):
    """Yield the iterates of a learner that meets the same loss every round."""
    while True:
        yield learner.x
        learner.update(objective(learner.x)[1])
