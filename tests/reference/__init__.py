"""Every method in plain NumPy, written from the formulas and sharing nothing with the C++.

Clarity comes before speed: matrices are dense, and nothing is cached or updated in place.
A method is a generator of its iterates from x0 on, and `first` collects them:

    first(10, descend(objective, x0, bfgs(), step="exact"))
"""

from itertools import islice

import numpy as np


def first(iterations, iterates):
    """Return the start and the next `iterations` iterates as the rows of an array."""
    return np.array(list(islice(iterates, iterations + 1)))
