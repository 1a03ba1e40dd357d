"""The problems that the samples of each phase were stopped in, each with a known answer.

A sample goes on with the scene that its name gives, so a scene that has samples never changes.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import fastopt

from .samples import bowl

START = [2.0, -1.0, 3.0]
WEIGHTS = np.array([1.0, 3.0, 5.0])  # those of the bowl


@dataclass(frozen=True)
class Scene:
    """`function` is built in, or returns the value and a gradient, which `jac` may leave unused."""

    function: Any
    method: str
    options: dict = field(default_factory=dict)
    jac: Any = True
    x0: Any = tuple(START)
    bounds: Any = None
    constraints: Any = ()
    hessian: dict = field(default_factory=dict)
    answer: Any = 0.5
    atol: float = 1e-4
    is_mirrored: bool = False  # The answer's first entry may have either sign.

    def problem(self, wrap=lambda function: function):
        """Return the arguments of `minimize` that a result does not store."""
        if hasattr(self.function, "hessp"):
            return {"fun": self.function}
        fun = self.function if self.jac is True else lambda x: self.function(x)[0]
        constraints = [
            {key: wrap(part) if callable(part) else part for key, part in constraint.items()}
            for constraint in self.constraints
        ]
        return {"fun": wrap(fun), "jac": self.jac, "constraints": constraints} | self.hessian


def raised(x):
    """The bowl on a pedestal, so that f is flat to rounding well before the minimum."""
    value, gradient = bowl(x)
    return value + 1e3, gradient


def coarse(x):
    """The bowl with an error in the seventh digit, which no gradient test of 0 can get past."""
    value, gradient = raised(x)
    return value, gradient + 1e-7 * np.sin(1e17 * x)


def rough(x):
    """The bowl with errors in its values that are far above rounding."""
    value, gradient = bowl(x)
    return value + 1e-6 * np.sin(1e17 * x).sum(), gradient


def noisy(x):
    """The rough bowl, with such errors in its gradient too."""
    value, gradient = rough(x)
    return value, gradient + 1e-6 * np.sin(1e17 * x)


def saddle(x):
    """The bowl, but with a ridge where the first entry is 0, and a mirror image beyond it."""
    value, gradient = bowl(np.r_[0.5, x[1:]])
    return value + (x[0] ** 2 - 0.25) ** 2, np.r_[4 * x[0] * (x[0] ** 2 - 0.25), gradient[1:]]


def tilted(slope):
    """Return the bowl plus a plane, so that its gradient is `slope` where each entry is 1/2."""

    def function(x):
        value, gradient = bowl(x)
        return value + np.dot(slope, x), gradient + slope

    return function


def shrink(x, step):
    """The proximal operator of the sum of the sizes of the entries."""
    return np.sign(x) * np.maximum(np.abs(x) - step, 0)


HESS = {"hess": lambda x: np.diag(WEIGHTS * np.cosh(x - 0.5))}
HESSP = {"hessp": lambda x, v: WEIGHTS * np.cosh(x - 0.5) * v}

# Under a penalty of 1 on each entry, the second is zero.
SPARSE = {"function": tilted([-1, 2, -1]), "answer": [0.5, 0, 0.5]}
# The first entry ends on its lower bound, and the last on its upper one.
BOXED = {"function": tilted([1, 0, -1]), "bounds": [(0.5, 4), (-2, 2), (-1, 0.5)], "x0": [2, -1, 0]}
ON_RIDGE = {"function": saddle, "x0": [0, -1, 3], "is_mirrored": True}

# At the answer, each of these holds with equality.
INSIDE = {"type": "ineq", "fun": lambda x: 0.75 - x @ x, "jac": lambda x: -2 * x}
ON_SPHERE = INSIDE | {"type": "eq"}
ON_SURFACE = {
    "type": "eq",
    "fun": lambda x: np.exp(x[0] - 0.5) + x[1] - 1.5,
    "jac": lambda x: np.array([np.exp(x[0] - 0.5), 1, 0]),
}


def constrained(method, jac, from_centre):
    """Return a scene whose multipliers are all 1. At the centre, no step leads to the sphere."""
    if from_centre:
        slope, x0, bounds, constraints = [-1, -1, -1], [0, 0, 0], None, [ON_SPHERE]
    else:
        slope, x0, bounds, constraints = [0, 0, -1], START, [(-2, 4)], [INSIDE, ON_SURFACE]
    if jac is not True:
        constraints = [{"type": each["type"], "fun": each["fun"]} for each in constraints]
    return Scene(tilted(slope), method, {}, jac, x0, bounds, constraints, atol=1e-3)


POWERS = np.vander(np.linspace(0, 1, 12), 8)
DESIGN = np.cos(np.outer(np.arange(12), [0.7, 1.9, 2.6]))


def logistic(l1):
    """Return a model with fractional counts, which are chosen to put its minimum at 1/2."""
    chance = 1 / (1 + np.exp(-DESIGN.sum(axis=1) / 2))
    chance += 12 * l1 * np.linalg.pinv(DESIGN).sum(axis=0)
    labels, weights = np.repeat([1, 0], 12), np.r_[chance, 1 - chance]
    return fastopt.Logistic(np.vstack([DESIGN, DESIGN]), labels, l1=l1, weights=weights)


SCENES = {
    # Format 1 has samples of these.
    "bfgs": Scene(bowl, "bfgs"),
    "box": Scene(bowl, "l-bfgs", bounds=[(-1, 4)]),
    "warm": Scene(bowl, "l-bfgs", x0=[0.5, 0.5, 0.5]),
    "coarse": Scene(coarse, "cg", {"gtol": 0}),
    "average": Scene(bowl, "subgradient", {"maxiter": 2}),
    "forward": Scene(bowl, "l-bfgs", {"gtol": 1e-4}, jac=None),
    "central": Scene(raised, "bfgs", {"gtol": 1e-12}, jac=None),
    # Format 2 adds these.
    "saddle": Scene(method="l-bfgs", **ON_RIDGE),
    "noisy": Scene(noisy, "l-bfgs", {"gtol": 0}, atol=1e-2),
    "noisy_gd": Scene(noisy, "gd", {"gtol": 0}, atol=1e-2),
    "noisy_trust": Scene(noisy, "trust-ncg", atol=1e-2),
    "rough_bfgs": Scene(rough, "bfgs", jac=None, atol=1e-2),
    "rough_lbfgs": Scene(rough, "l-bfgs", jac=None, atol=1e-2),
    "rough_cg": Scene(rough, "cg", {"gtol": 0}, jac=None, atol=1e-2),
    "told": Scene(bowl, "l-bfgs", {"x_scale": [1, 2, 3], "noise": 1e-14, "eps": 1e-7}, jac=None),
    "single": Scene(bowl, "bfgs", {"dtype": "float32", "trace": True}, jac=None, atol=1e-2),
    "differences": Scene(bowl, "bfgs", jac=None),
    "complex": Scene(bowl, "l-bfgs", jac="cs"),
    "active": Scene(method="l-bfgs", **BOXED),
    "active_differences": Scene(method="l-bfgs", jac="3-point", **BOXED),
    "orthant": Scene(method="l-bfgs", options={"l1": 1.0}, **SPARSE),
    "orthant_differences": Scene(method="l-bfgs", options={"l1": 1.0}, jac=None, **SPARSE),
    "gd": Scene(bowl, "gd"),
    "heavy_ball": Scene(bowl, "heavy-ball"),
    "nesterov": Scene(bowl, "nesterov"),
    "adagrad": Scene(method="adagrad", **BOXED),
    "ista": Scene(method="gd", options={"l1": 1.0}, **SPARSE),
    "fista": Scene(method="nesterov", options={"l1": 1.0}, **SPARSE),
    "prox": Scene(method="nesterov", options={"prox": shrink}, **SPARSE),
    "simplex": Scene(bowl, "nelder-mead", {"xatol": 1e-6}, jac=None),
    "simplex_rough": Scene(rough, "nelder-mead", {"xatol": 1e-6}, jac=None, atol=1e-2),
    "newton": Scene(bowl, "newton", hessian=HESS),
    "newton_saddle": Scene(method="newton", options={"gtol": 1e-6}, **ON_RIDGE),
    "newton_cg": Scene(bowl, "newton-cg", hessian=HESSP),
    "trust_exact": Scene(bowl, "trust-exact", hessian=HESS),
    "trust_krylov": Scene(method="trust-krylov", options={"gtol": 1e-6}, **ON_RIDGE),
    "trust_ncg": Scene(bowl, "trust-ncg", jac=None),
    "dogleg": Scene(bowl, "dogleg", {"initial_trust_radius": 0.5}, hessian=HESS),
    "logistic": Scene(logistic(0), "cg"),
    "proximal_newton": Scene(logistic(0.01), "proximal-newton"),
    "direct": Scene(fastopt.LeastSquares(POWERS, POWERS.sum(axis=1) / 2), "newton", x0=np.zeros(8)),
    "slsqp": constrained("slsqp", True, from_centre=False),
    "slsqp_differences": constrained("slsqp", None, from_centre=False),
    "slsqp_centre": constrained("slsqp", True, from_centre=True),
    "slsqp_centre_differences": constrained("slsqp", None, from_centre=True),
    "interior": constrained("trust-constr", True, from_centre=False),
    "interior_differences": constrained("trust-constr", None, from_centre=False),
    "interior_centre_differences": constrained("trust-constr", None, from_centre=True),
    "slsqp_complex": constrained("slsqp", "cs", from_centre=False),
}
SCENES["interior_corner"] = replace(SCENES["interior"], x0=[4, 0, 0], bounds=[(0, 4)])
