"""Records the user's function as a graph, which C++ then runs with exact derivatives.

What runs during a recording is a copy of the function, in which every outside name leads to a
stand-in. So nothing that it does can reach the user's own objects.
"""

# Each of these fills the table of stand-ins.
from . import arrays, linalg, outside, python, reductions, ufuncs  # noqa: F401
