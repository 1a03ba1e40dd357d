"""The functions of `scipy.special`, and a few more from modules that fastopt does not import.

The graph calls a ufunc's own inner loop. What is given here is its derivative. One without is still
run natively, but by differences.
"""

import sys
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

import numpy as np

from . import linalg, reductions
from .library import Rule, rule
from .traced import OP, STAND_INS, as_traced, is_symbolic, refuse, tracing, where
from .ufuncs import Ufunc, exp, expm1, log, log1p, logaddexp, native, sign, sqrt

_ROOT_PI = np.sqrt(np.pi)
LOG_ROOT_2PI = np.log(2 * np.pi) / 2


class _Special:
    """The stand-ins by name, for use in formulas."""

    def __getattr__(self, name: str) -> Any:
        return STAND_INS[id(getattr(provide_special(), name))]


sp = _Special()


def _gamma_density(a: Any, x: Any) -> Any:
    return exp(sp.xlogy(a - 1, x) - x - sp.gammaln(a))


def _beta_density(a: Any, b: Any, x: Any) -> Any:
    return exp(sp.xlogy(a - 1, x) + sp.xlog1py(b - 1, -x) - sp.betaln(a, b))


def student_log_density(t: Any, df: Any) -> Any:
    return -sp.betaln(df / 2, 0.5) - log(df) / 2 - (df + 1) / 2 * log1p(t * t / df)


def _log_beta_slope(a: Any, b: Any) -> Any:
    """digamma(a) - digamma(a + b), which cancels if a is much the larger."""
    c = a + b
    # From 1,000 on, the next term of the series (DLMF 5.11.2) is under 1e-13 of the first.
    series = -log1p(b / a) - b / (2 * a * c) * (1 + (a + c) / (6 * a * c))
    return where(a > 1000, series, sp.digamma(a) - sp.digamma(c))


def _erfcx_slope(y: Any, x: Any) -> Any:
    # The two terms cancel for a large x, where the series (DLMF 7.12.1) takes over.
    u = 1 / (x * x)
    series = -u / _ROOT_PI * (1 - 1.5 * u * (1 - 2.5 * u * (1 - 3.5 * u)))
    return where(x > 50, series, 2 * x * y - 2 / _ROOT_PI)


def _over(value: Any, x: Any) -> Any:
    """For a Bessel function of order 1, over its argument."""
    return where(x == 0, 0.5, value / x)


# By each operand, as functions of the result and the operands.
_SLOPES: dict[str, tuple[Rule | None, ...]] = {
    "expit": (lambda y, x: y * sp.expit(-x),),
    "log_ndtr": (lambda _, x: np.sqrt(2 / np.pi) / sp.erfcx(-x / np.sqrt(2)),),
    "ndtr": (lambda _, x: exp(-x * x / 2 - LOG_ROOT_2PI),),
    "ndtri": (lambda y, _: exp(y * y / 2 + LOG_ROOT_2PI),),
    "erf": (lambda _, x: 2 / _ROOT_PI * exp(-x * x),),
    "erfc": (lambda _, x: -2 / _ROOT_PI * exp(-x * x),),
    "erfcx": (_erfcx_slope,),
    "erfinv": (lambda y, _: _ROOT_PI / 2 * exp(y * y),),
    "erfcinv": (lambda y, _: -_ROOT_PI / 2 * exp(y * y),),
    "dawsn": (lambda y, x: 1 - 2 * x * y,),
    "gamma": (lambda y, x: y * sp.digamma(x),),
    "rgamma": (lambda y, x: -y * sp.digamma(x),),
    "gammaln": (lambda _, x: sp.digamma(x),),
    "loggamma": (lambda _, x: sp.digamma(x),),
    "digamma": (lambda _, x: native("polygamma", x, 1),),
    "betaln": (lambda _, a, b: _log_beta_slope(a, b), lambda _, a, b: _log_beta_slope(b, a)),
    "beta": (lambda y, a, b: y * _log_beta_slope(a, b), lambda y, a, b: y * _log_beta_slope(b, a)),
    "gammainc": (None, lambda _, a, x: _gamma_density(a, x)),
    "gammaincc": (None, lambda _, a, x: -_gamma_density(a, x)),
    "betainc": (None, None, lambda _, a, b, x: _beta_density(a, b, x)),
    "stdtr": (None, lambda _, df, t: exp(student_log_density(t, df))),
    "exp1": (lambda _, x: -exp(-x) / x,),
    "expi": (lambda _, x: exp(x) / x,),
    "j0": (lambda _, x: -sp.j1(x),),
    "j1": (lambda y, x: sp.j0(x) - _over(y, x),),
    "y0": (lambda _, x: -sp.y1(x),),
    "y1": (lambda y, x: sp.y0(x) - y / x,),
    "i0": (lambda _, x: sp.i1(x),),
    "i1": (lambda y, x: sp.i0(x) - _over(y, x),),
    "i0e": (lambda y, x: sp.i1e(x) - sign(x) * y,),
    "i1e": (lambda y, x: sp.i0e(x) - _over(y, x) - sign(x) * y,),
    "k0": (lambda _, x: -sp.k1(x),),
    "k1": (lambda y, x: -sp.k0(x) - y / x,),
    "jv": (None, lambda _, v, x: (sp.jv(v - 1, x) - sp.jv(v + 1, x)) / 2),
    "iv": (None, lambda _, v, x: (sp.iv(v - 1, x) + sp.iv(v + 1, x)) / 2),
    "kv": (None, lambda _, v, x: -(sp.kv(v - 1, x) + sp.kv(v + 1, x)) / 2),
}


def _times_log(x: Any, logarithm: Any) -> Any:
    # A factor that varies has the slope log y even where it is zero.
    if is_symbolic(x):
        return where((x == 0) & (abs(logarithm) == np.inf), 0.0, x * logarithm)
    return native("chain", x, logarithm)


def _voigt(x: Any, sigma: Any, gamma: Any) -> Any:
    # A sigma of 1e-8 gamma has no effect, and its slope would drown in rounding below that.
    hypot = STAND_INS[id(np.hypot)]
    width = np.sqrt(2) * hypot(sigma, 1e-8 * gamma) * where(sigma < 0, -1.0, 1.0)
    return native("faddeeva", x / width, gamma / width, 0.0) * (1 / (_ROOT_PI * width))


# These are faster, or no less accurate, in the graph's own operations.
_FORMULAS: dict[str, Rule] = {
    "log_expit": lambda x: -logaddexp(0.0, -x),
    "logit": lambda p: log(p / (1 - p)),
    "xlogy": lambda x, y: _times_log(x, log(y)),
    "xlog1py": lambda x, y: _times_log(x, log1p(y)),
    "entr": lambda x: where(x < 0, -np.inf, -_times_log(x, log(x))),
    "rel_entr": lambda x, y: where((x < 0) | (y < 0), np.inf, _times_log(x, log(x / y))),
    "expm1": expm1,
    "log1p": log1p,
    "exp10": lambda x: 10.0**x,
    "exprel": lambda x: where(abs(x) < 1e-5, 1 + x / 2 * (1 + x / 3), expm1(x) / x),
    "voigt_profile": _voigt,
    "huber": lambda d, r: where(abs(r) <= d, r * r / 2, d * (abs(r) - d / 2)),
    "pseudo_huber": lambda d, r: r * r / (sqrt(1 + (r / d) ** 2) + 1),
}


# Of the derivative that is being recorded.
_ORDER = ContextVar("order", default=0)


def _by_loop(real: Any, slopes: tuple[Rule | None, ...], *operands: Any) -> Any:
    y = tracing.apply(OP["foreign"], real, operands)
    # A slope's own slopes give the Hessian. Theirs are never needed, and would never end.
    if is_symbolic(y) and (order := _ORDER.get()) < 2:
        outer = _ORDER.set(order + 1)
        try:
            for k, slope in enumerate(slopes):
                if slope is not None and is_symbolic(operands[k]):
                    tracing.set_slope(y, k, slope(y, *operands))
        finally:
            _ORDER.reset(outer)
    return y


def _softmax(x: Any, axis: Any = None) -> Any:
    return exp(_log_softmax(x, axis))


def _log_softmax(x: Any, axis: Any = None) -> Any:
    return as_traced(x) - reductions.logsumexp(x, axis, keepdims=True)


def _polygamma(n: Any, x: Any) -> Any:
    return (
        refuse("an order depends on the variables") if is_symbolic(n) else native("polygamma", x, n)
    )


@cache
def provide_special() -> Any:
    module = sys.modules["scipy.special"]
    rules = {id(getattr(module, name)): formula for name, formula in _FORMULAS.items()}
    slopes = {id(getattr(module, name)): slope for name, slope in _SLOPES.items()}
    for real in vars(module).values():
        if isinstance(real, np.ufunc) and id(real) not in STAND_INS:
            general = partial(_by_loop, real, slopes.get(id(real), ()))
            STAND_INS[id(real)] = Ufunc(real, rules.get(id(real), general))
    rule(module, "logsumexp")(reductions.logsumexp)
    rule(module, "softmax")(_softmax)
    rule(module, "log_softmax")(_log_softmax)
    rule(module, "softplus")(lambda x: logaddexp(0.0, as_traced(x)))
    rule(module, "polygamma")(_polygamma)
    rule(module, "factorial")(lambda n: where(as_traced(n) < 0, 0.0, sp.gamma(as_traced(n) + 1)))
    rule(module, "comb")(lambda *_: refuse("it calls comb on what depends on the variables"))
    return module


def _triangular(a: Any, b: Any, lower: bool = False, check_finite: bool = True) -> Any:
    return linalg.solve(STAND_INS[id(np.tril if lower else np.triu)](a), b)


def _cholesky(a: Any, lower: bool = False, check_finite: bool = True) -> Any:
    return linalg.cholesky(a) if lower else linalg.cholesky(as_traced(a).T).T


def _cho_solve(factor: Any, b: Any, check_finite: bool = True) -> Any:
    L = as_traced(factor[0]) if factor[1] else as_traced(factor[0]).T
    return _triangular(L.T, _triangular(L, b, lower=True))


def _cumulative_trapezoid(y: Any, x: Any = None, dx: Any = 1.0, *, initial: Any = None) -> Any:
    y = as_traced(y)
    areas = (y[..., 1:] + y[..., :-1]) * (dx if x is None else STAND_INS[id(np.diff)](x)) / 2
    sums = areas.cumsum(-1)
    return sums if initial is None else STAND_INS[id(np.insert)](sums, 0, initial, -1)


def _rosen(x: Any) -> Any:
    x = as_traced(x)
    return reductions.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2, 0)


_ELSEWHERE: dict[str, dict[str, Any]] = {
    "scipy.linalg": {
        "norm": linalg.norm,
        "solve": linalg.solve,
        "inv": linalg.inv,
        "cholesky": _cholesky,
        "cho_factor": lambda a, lower=False, check_finite=True: (_cholesky(a, lower), lower),
        "cho_solve": _cho_solve,
        "solve_triangular": _triangular,
    },
    "scipy.integrate": {
        "trapezoid": reductions.trapezoid,
        "cumulative_trapezoid": _cumulative_trapezoid,
    },
    "numpy.polynomial.polynomial": {"polyval": lambda x, c: linalg.polyval(as_traced(c)[::-1], x)},
    "scipy.optimize": {"rosen": _rosen},
}


def provide_late(name: str) -> None:
    """Enter the stand-in for a function of this name, if the program has imported it."""
    if "scipy.special" in sys.modules:
        provide_special()
    for module, rules in _ELSEWHERE.items():
        if name in rules and module in sys.modules:
            rule(sys.modules[module], name)(rules[name])
