"""The proximal gradient method, plain and accelerated."""

import numpy as np


def soft_threshold(v, threshold):
    return np.sign(v) * np.maximum(np.abs(v) - threshold, 0)


def proximal_gradient(f, prox, x0, L, mu, steps, accelerated):
    iterates, z, theta = [x0], x0, 1.0
    for _ in range(steps):
        iterates.append(prox(z - f(z)[1] / L, 1 / L))
        last, theta = theta, (np.sqrt(theta**4 + 4 * theta**2) - theta**2) / 2
        beta = (L**0.5 - mu**0.5) / (L**0.5 + mu**0.5) if mu > 0 else theta * (1 / last - 1)
        z = iterates[-1] + accelerated * beta * (iterates[-1] - iterates[-2])
    return iterates
