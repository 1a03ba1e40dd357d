"""A bowl in disguise: what `minimize` and its relatives are given."""

import numpy as np
from scipy import optimize

from . import disguises
from .disguises import NOISE_MARGIN, Blur, Frame
from .trial import Meter

# Without noise, the share of the depth that may be left. The manual promises a hundredth of this,
# and this much where progress has stopped.
TOLERANCE = 1e-6


class Objective:
    def __init__(self, draws, bowl, noise=1.0, mixed=True, shifted=True, wrong=False):
        self.draws, self.bowl, n = draws, bowl, bowl.best.size
        self.meter, self.tolerance = Meter(n), TOLERANCE
        self.blur = blur = Blur(draws, min(noise, bowl.noise))
        unit = disguises.units(draws, "units", n, mixed)
        # The rounding of x must leave five digits of a natural length.
        offset = disguises.origin(draws, min(1e6, 1e-5 / blur.eps)) if shifted else 0.0
        offsets = offset * (np.arange(n) == 0)
        if shifted and not offset and draws.pick("answer", {"any": 4, "zero": 1}) == "zero":
            offsets = -bowl.best  # Then x has no size that a step could be a share of.
        self.frame = Frame(unit, offsets * unit)
        self.scale = disguises.units(draws, "f_units", 1)[0]
        self.constant = bowl.depth * disguises.constant(draws, blur)
        self.least = bowl.value(bowl.best)
        # The noise in a simulated sum of squares falls with the sum.
        self._falls = blur.noisy and draws.pick("noise", {"even": 3, "falling": 1}) == "falling"
        self._gradient = bowl.gradient
        if wrong:
            self._gradient = disguises.mistaken(draws, bowl.gradient, bowl.far)
        self.fun, self.jac, self.hess = map(self.meter, [self._fun, self._jac, self._hess])

    def _noise_size(self, value):
        depth = self.bowl.depth
        return np.sqrt(depth * (abs(value - self.least) + 1e-3 * depth)) if self._falls else depth

    def _natural(self, x):
        return self.frame.natural(self.blur.point(x))

    def _fun(self, x):
        value = self.bowl.value(self._natural(x))
        size = self.scale * self._noise_size(value)
        return self.blur.value(self.scale * (value + self.constant), x, size)

    def _jac(self, x):
        return self.blur.dtype(self.scale * self._gradient(self._natural(x)) / self.frame.unit)

    def _hess(self, x):
        unit = self.frame.unit
        return self.scale * self.bowl.hessian(self._natural(x)) / np.outer(unit, unit)

    def start(self, kind):
        bowl = self.bowl
        if kind in ("ones", "zeros") and bowl.quadratic:  # In the user's units, whatever they are.
            return np.full(bowl.best.size, float(kind == "ones"))
        u = disguises.natural_start(self.draws, kind, bowl.best, bowl.far)
        if not np.isfinite(bowl.value(u)):
            self.draws.note("start", "far")
            u = bowl.far
        return self.frame.user(u)

    def error(self):
        """The noise and rounding in a value at the answer, in natural units."""
        best, frame = self.bowl.best, self.frame
        through_x = abs(self.bowl.gradient(best)) @ abs(frame.user(best) / frame.unit)
        rounding = self.blur.eps * (abs(self.least + self.constant) + through_x)
        return self.blur.level * self._noise_size(self.least) + rounding

    def allowance(self):
        noise = NOISE_MARGIN * self.bowl.best.size**0.5 * self.error()
        return self.tolerance * self.bowl.depth + noise

    def distance(self, x, lower=-np.inf, upper=np.inf):
        """How high x is above the minimum, or above another that its bounds have made."""
        if np.any((x < lower) | (x > upper)):
            return np.inf
        u, allowance = self.frame.natural(x), self.allowance()
        value, least = self.bowl.value(u), self.least
        if not self.bowl.convex and value - least > allowance and np.isfinite([lower, upper]).any():
            least = self._polish(u, self.frame.natural(lower), self.frame.natural(upper))
        return (value - least) / allowance

    def _polish(self, u, lower, upper):
        step = 1e-3  # L-BFGS-B's first step has length 1, which could leave the basin.
        peer = optimize.minimize(
            lambda v: self.bowl.value(step * v),
            u / step,
            jac=lambda v: step * self.bowl.gradient(step * v),
            bounds=optimize.Bounds(lower / step, upper / step),
            options={"ftol": 0, "gtol": 1e-12},
        )
        u = step * peer.x
        stationary = np.allclose(np.clip(u - self.bowl.gradient(u), lower, upper), u, 0, 1e-4)
        return peer.fun if stationary else self.least
