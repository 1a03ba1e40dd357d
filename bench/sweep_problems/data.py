"""Data for a curve, and their best fit as SciPy finds it in natural units."""

import numpy as np
from scipy import optimize

from .draws import decades


class Data:
    def __init__(self, draws, curve):
        rng, n = draws.stream("data"), len(curve.truth)
        self.curve = curve
        self.t = t = np.linspace(0, 1, draws.pick("points", [15, 40, 40, 100]))
        self.truth = curve.truth * rng.uniform(0.8, 1.25, n)
        self.weights = np.ones(t.size)
        rows = draws.pick("rows", {"equal": 4, "unequal": 1, "pinned": 1})
        if rows != "equal":
            heavy = rng.permutation(t.size)[: t.size if rows == "unequal" else 1]
            # One heavy row makes a narrow valley, and sound methods crawl along it if it bends.
            most = 1e3 if rows == "pinned" and not curve.degree else 1e6
            self.weights[heavy] = decades(rng, 1, most, heavy.size)
        self.lower, self.upper = np.full(n, -np.inf), np.full(n, np.inf)

        signal = curve.shape(t, self.truth)
        self.scatter = draws.size("scatter", draws.stream("range").choice([1e-13, 1e-3]), 0.1)
        noise = rng.normal(size=t.size) / self.weights * signal.any()
        while True:
            self.y = signal + self.scatter * noise
            self.best = self.truth if curve.dead else self.descend(self.truth)
            # Much scatter can carry the best fit off to where its parameters merge.
            if abs(self.best - self.truth).max() < 0.5:
                break
            self.scatter /= 3
            draws.note("scatter", f"{self.scatter:.2g}")

    def residuals(self, u):
        return self.weights * (self.curve.shape(self.t, u) - self.y)

    def jacobian(self, u):
        return self.weights[:, None] * self.curve.jacobian(self.t, u)

    def squares(self, u):
        return np.sum(self.residuals(u) ** 2)

    def descend(self, start, held=None, **options):
        """MINPACK's fit, without bounds. It may hold one parameter at its start."""
        free = np.arange(start.size) != held

        def whole(v):
            u = start.copy()
            u[free] = v
            return u

        fit = optimize.leastsq(
            lambda v: self.residuals(whole(v)),
            start[free],
            Dfun=lambda v: self.jacobian(whole(v))[:, free],
            full_output=True,
            ftol=1e-14,
            xtol=1e-14,
            **options,
        )
        return whole(fit[0])

    def leads_home(self, start):
        """Whether a start is fair: both a bold and a cautious descent lead to the best fit."""
        if self.curve.degree:
            return True  # A linear problem has no bad start.
        if not np.isfinite(self.squares(start)):
            return False
        if np.isfinite([self.lower, self.upper]).any() and self.minimum_near(start) is None:
            return False
        home = self.descend(self.truth)
        ways = {"factor": 100}, {"factor": 0.1, "diag": np.ones(start.size)}
        return all(
            np.allclose(self.descend(start, maxfev=100, **way), home, 0, 1e-3) for way in ways
        )

    def minimum_near(self, u):
        """The local minimum within the bounds that u leads to, or None for a mere plateau."""
        if not np.isfinite(self.squares(u)) or not np.isfinite(self.jacobian(u)).all():
            return None
        # With this x_scale the first steps are short, and stay in the basin.
        try:
            fit = optimize.least_squares(
                lambda step: self.residuals(u + step),
                np.zeros(u.size),
                lambda step: self.jacobian(u + step),
                (np.minimum(self.lower - u, 0), np.maximum(self.upper - u, 0)),
                "dogbox",
                x_scale=1e-2,
                ftol=1e-14,
                xtol=1e-14,
                gtol=None,
                max_nfev=100,
            )
        except np.linalg.LinAlgError:  # The Jacobian has overflowed on the way.
            return None
        # It is a minimum if the free parameters matter, and a Gauss-Newton step gains nothing.
        # Rounding can leave a parameter just off the bound that holds it.
        room = np.where(fit.fun @ fit.jac > 0, u + fit.x - self.lower, self.upper - u - fit.x)
        free = room > 1e-12

        slopes = np.linalg.svd(self.curve.jacobian(self.t, u + fit.x)[:, free], compute_uv=False)
        gain = np.linalg.norm(fit.fun @ np.linalg.qr(fit.jac[:, free])[0])
        level = gain <= 1e-4 * np.linalg.norm(fit.fun) + 1e-10
        return u + fit.x if level and np.all(slopes > 1e-5) else None
