"""The usual distributions of `scipy.stats`, in their standard forms."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from . import linalg
from .library import Rule, StandIn
from .special import LOG_ROOT_2PI, sp, student_log_density
from .traced import STAND_INS, Proxy, adopt, as_traced, ndim_of, refuse, varies, where
from .ufuncs import exp, expm1, floor, log, log1p, logaddexp, maximum, minimum, sqrt

_LINE, _HALF_LINE, _UNIT = (-np.inf, np.inf), (0, np.inf), (0, 1)


class _Form(NamedTuple):
    """Each function takes x and then the shapes. Those of the tails may be missing."""

    shapes: str
    support: Any  # its ends, or a function of the shapes that gives them
    log_density: Rule
    cdf: Rule | None = None
    sf: Rule | None = None
    #: Of the shapes. By default all must be positive.
    is_valid: Rule | None = None
    is_discrete: bool = False
    # For a tail that underflows.
    logcdf: Rule | None = None
    logsf: Rule | None = None


def _normal(x: Any) -> Any:
    return -0.5 * (x * x) - LOG_ROOT_2PI


def _gamma(x: Any, a: Any) -> Any:
    return sp.xlogy(a - 1, x) - x - sp.gammaln(a)


def _log_choose(n: Any, k: Any) -> Any:
    return sp.gammaln(n + 1) - sp.gammaln(k + 1) - sp.gammaln(n - k + 1)


def _laplace_cdf(x: Any) -> Any:
    return where(x > 0, 1 - exp(-x) / 2, exp(x) / 2)


def _cauchy_cdf(x: Any) -> Any:
    return STAND_INS[id(np.arctan2)](1, -x) / np.pi


def _log_ratio(t: Any) -> Any:
    """log(1 + t) / t, with its slope at zero."""
    return where(abs(t) < 1e-5, 1 - t / 2 + t * t / 3, log1p(t) / t)


def _extreme(x: Any, c: Any) -> Any:
    """The logarithm of (1 - c x)^(1 / c)."""
    return -x * _log_ratio(-c * x)


def _symmetric(log_density: Rule, cdf: Rule, shapes: str = "", logcdf: Any = None) -> _Form:
    sf, logsf = (lambda x, *rest: cdf(-x, *rest)), logcdf and (lambda x: logcdf(-x))
    return _Form(shapes, _LINE, log_density, cdf, sf, logcdf=logcdf, logsf=logsf)


def _by_hazard(shapes: str, support: Any, log_density: Rule, log_sf: Rule, **more: Any) -> _Form:
    cdf, sf = (lambda *a: -expm1(log_sf(*a))), (lambda *a: exp(log_sf(*a)))
    return _Form(shapes, support, log_density, cdf, sf, logsf=log_sf, **more)


def _counts(shapes: str, support: Any, log_mass: Rule, is_valid: Rule, sf: Rule) -> _Form:
    return _Form(shapes, support, log_mass, lambda *a: 1 - sf(*a), sf, is_valid, True)


def _is_number(c: Any) -> Any:
    return abs(c) < np.inf


def _is_share(p: Any) -> Any:
    return (p >= 0) & (p <= 1)


# fmt: off
_FORMS = {
    "norm": _symmetric(_normal, lambda x: sp.ndtr(x), logcdf=lambda x: sp.log_ndtr(x)),
    "t": _symmetric(student_log_density, lambda x, df: sp.stdtr(df, x), "df"),
    "cauchy": _symmetric(lambda x: -np.log(np.pi) - log1p(x * x), _cauchy_cdf),
    "laplace": _symmetric(lambda x: -np.log(2) - abs(x), _laplace_cdf),
    "logistic": _symmetric(
        lambda x: -x - 2 * logaddexp(0.0, -x), lambda x: sp.expit(x),
        logcdf=lambda x: sp.log_expit(x)),
    "uniform": _Form("", _UNIT, lambda x: 0.0 * x, lambda x: x, lambda x: 1 - x),
    "expon": _by_hazard("", _HALF_LINE, lambda x: -x, lambda x: -x),
    "rayleigh": _by_hazard("", _HALF_LINE, lambda x: log(x) - x * x / 2, lambda x: -x * x / 2),
    "weibull_min": _by_hazard(
        "c", _HALF_LINE, lambda x, c: log(c) + sp.xlogy(c - 1, x) - x**c, lambda x, c: -(x**c)),
    "pareto": _by_hazard(
        "b", (1, np.inf), lambda x, b: log(b) - (b + 1) * log(x), lambda x, b: -b * log(x)),
    "gumbel_l": _by_hazard("", _LINE, lambda x: x - exp(x), lambda x: -exp(x)),
    "genpareto": _by_hazard(
        "c", lambda c: (0, 1 / maximum(-c, 1e-300)), lambda x, c: (1 + c) * _extreme(x, -c),
        lambda x, c: _extreme(x, -c), is_valid=_is_number),
    "gumbel_r": _Form(
        "", _LINE, lambda x: -x - exp(-x), lambda x: exp(-exp(-x)), lambda x: -expm1(-exp(-x)),
        logcdf=lambda x: -exp(-x)),
    "genextreme": _Form(
        "c", lambda c: (1 / minimum(c, -1e-300), 1 / maximum(c, 1e-300)),
        lambda x, c: (1 - c) * _extreme(x, c) - exp(_extreme(x, c)),
        lambda x, c: exp(-exp(_extreme(x, c))), lambda x, c: -expm1(-exp(_extreme(x, c))),
        _is_number, logcdf=lambda x, c: -exp(_extreme(x, c))),
    "maxwell": _Form(
        "", _HALF_LINE, lambda x: _gamma(x * x / 2, 1.5) + log(x),
        lambda x: sp.gammainc(1.5, x * x / 2), lambda x: sp.gammaincc(1.5, x * x / 2)),
    "halfnorm": _Form(
        "", _HALF_LINE, lambda x: _normal(x) + np.log(2), lambda x: sp.erf(x / np.sqrt(2)),
        lambda x: 2 * sp.ndtr(-x)),
    "lognorm": _Form(
        "s", _HALF_LINE, lambda x, s: where(x == 0, -np.inf, _normal(log(x) / s) - log(s * x)),
        lambda x, s: sp.ndtr(log(x) / s), lambda x, s: sp.ndtr(-log(x) / s),
        logcdf=lambda x, s: sp.log_ndtr(log(x) / s), logsf=lambda x, s: sp.log_ndtr(-log(x) / s)),
    "fisk": _Form(
        "c", _HALF_LINE, lambda x, c: log(c) + sp.xlogy(c - 1, x) - 2 * log1p(x**c),
        lambda x, c: 1 / (1 + x**-c), lambda x, c: 1 / (1 + x**c)),
    "gamma": _Form(
        "a", _HALF_LINE, _gamma, lambda x, a: sp.gammainc(a, x), lambda x, a: sp.gammaincc(a, x)),
    "chi2": _Form(
        "df", _HALF_LINE, lambda x, df: _gamma(x / 2, df / 2) - np.log(2),
        lambda x, df: sp.gammainc(df / 2, x / 2), lambda x, df: sp.gammaincc(df / 2, x / 2)),
    "invgamma": _Form(
        "a", _HALF_LINE, lambda x, a: where(x == 0, -np.inf, _gamma(1 / x, a) - 2 * log(x)),
        lambda x, a: sp.gammaincc(a, 1 / x), lambda x, a: sp.gammainc(a, 1 / x)),
    "beta": _Form(
        "a b", _UNIT, lambda x, a, b: sp.xlogy(a - 1, x) + sp.xlog1py(b - 1, -x) - sp.betaln(a, b),
        lambda x, a, b: sp.betainc(a, b, x), lambda x, a, b: sp.betainc(b, a, 1 - x)),
    "skewnorm": _Form(
        "a", _LINE, lambda x, a: np.log(2) + _normal(x) + sp.log_ndtr(a * x), is_valid=_is_number),
    "exponnorm": _Form(
        "K", _LINE, lambda x, K: (0.5 / K - x) / K + sp.log_ndtr(x - 1 / K) - log(K)),
    "invgauss": _Form(
        "mu", _HALF_LINE,
        lambda x, mu: where(x == 0, -np.inf, _normal((x / mu - 1) / sqrt(x)) - 1.5 * log(x))),
    "vonmises": _Form(
        "kappa", _LINE,
        lambda x, k: k * (STAND_INS[id(np.cos)](x) - 1) - log(2 * np.pi * sp.i0e(k))),
    "poisson": _counts(
        "mu", _HALF_LINE, lambda k, mu: sp.xlogy(k, mu) - sp.gammaln(k + 1) - mu,
        lambda mu: mu >= 0, lambda k, mu: sp.gammainc(k + 1, mu))._replace(
        cdf=lambda k, mu: sp.gammaincc(k + 1, mu)),
    "bernoulli": _counts(
        "p", _UNIT, lambda k, p: log(k * p + (1 - k) * (1 - p)), _is_share, lambda k, p: p + 0 * k),
    "binom": _counts(
        "n p", lambda n, _: (0, n),
        lambda k, n, p: _log_choose(n, k) + sp.xlogy(k, p) + sp.xlog1py(n - k, -p),
        lambda n, p: (n >= 0) & (n == floor(n)) & _is_share(p),
        lambda k, n, p: sp.betainc(k + 1, n - k, p))._replace(
        cdf=lambda k, n, p: sp.betainc(n - k, k + 1, 1 - p)),
    "nbinom": _counts(
        "n p", _HALF_LINE,
        lambda k, n, p: _log_choose(n + k - 1, k) + n * log(p) + sp.xlog1py(k, -p),
        lambda n, p: (n > 0) & (p > 0) & (p <= 1),
        lambda k, n, p: sp.betainc(k + 1, n, 1 - p))._replace(
        cdf=lambda k, n, p: sp.betainc(n, k + 1, p)),
    "geom": _counts(
        "p", (1, np.inf), lambda k, p: sp.xlog1py(k - 1, -p) + log(p),
        lambda p: (p > 0) & (p <= 1), lambda k, p: exp(sp.xlog1py(k, -p))),
}
# fmt: on


def _read(form: _Form, args: tuple[Any, ...], kwargs: dict[str, Any]) -> list[Any]:
    """Return the shapes, the location and the scale."""
    names = [*form.shapes.split(), "loc", "scale"][: -1 if form.is_discrete else None]
    if len(args) > len(names) or kwargs.keys() - names[len(args) :]:
        raise TypeError("these are not its parameters")
    given = {"loc": 0, "scale": 1} | dict(zip(names, args, strict=False)) | kwargs
    numbers = (as_traced(given[name]) for name in (*form.shapes.split(), "loc", "scale"))
    return [np.float64(each) if isinstance(each, int | float) else each for each in numbers]


def _where(condition: Any, yes: Any, no: Any) -> Any:
    """Most conditions are on constants that all meet them."""
    is_moot = not varies(condition) and bool(STAND_INS[id(np.all)](condition))
    return yes if is_moot else where(condition, yes, no)


def _evaluate(form: _Form, method: str, x: Any, /, *args: Any, **kwargs: Any) -> Any:
    *shapes, loc, scale = _read(form, args, kwargs)
    with np.errstate(all="ignore"):
        x = (as_traced(x) - loc) / scale
        low, high = form.support(*shapes) if callable(form.support) else form.support
        if method.endswith(("pdf", "pmf")):
            value = form.log_density(x, *shapes) - log(scale)
            if form.support is not _LINE:
                value = _where((x >= low) & (x <= high) | (x != x), value, -np.inf)
            if form.is_discrete:
                value = _where(~(x > floor(x)), value, -np.inf)
            value = value if method.startswith("log") else exp(value)
        else:
            value = _tail(form, method, floor(x) if form.is_discrete else x, low, high, shapes)
        checks = [form.is_valid(*shapes)] if form.is_valid else [shape > 0 for shape in shapes]
        for is_valid in (*checks, scale > 0):
            value = _where(is_valid, value, np.nan)
    return value


def _tail(form: _Form, method: str, x: Any, low: Any, high: Any, shapes: list[Any]) -> Any:
    tail, ends = getattr(form, method), (0.0, 1.0) if method.endswith("cdf") else (1.0, 0.0)
    if method.startswith("log"):
        if tail is None:
            return log(_tail(form, method.removeprefix("log"), x, low, high, shapes))
        ends = tuple(np.log(ends))
    value = (tail or refuse(f"it needs a {method} that is not known"))(x, *shapes)
    if form.support is _LINE:
        return value
    is_below = x < low if form.is_discrete else x <= low
    return _where(~is_below, _where(~(x >= high), value, ends[1]), ends[0])


class Distribution(Proxy):
    """It is frozen if it has parameters of its own."""

    __slots__ = ("_args", "_kwargs")
    _args: tuple[Any, ...]
    _kwargs: dict[str, Any]

    def __init__(self, real: Any, /, *args: Any, **kwargs: Any) -> None:
        super().__init__(real)
        object.__setattr__(self, "_args", args)
        object.__setattr__(self, "_kwargs", kwargs)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return type(self)(self._real, *args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        form = _FORMS[self._real.name]
        if name.removeprefix("log") not in ("pmf" if form.is_discrete else "pdf", "cdf", "sf"):
            refuse(f"it calls {self._real.name}.{name}")
        rule = partial(_evaluate, form, name)
        return self._with_parameters(StandIn(getattr(self._real, name), rule, is_general=True))

    def _with_parameters(self, function: Rule) -> Rule:
        return lambda x, *args, **kwargs: function(x, *args, *self._args, **kwargs, **self._kwargs)


def _multivariate_normal(x: Any, mean: Any = None, cov: Any = 1) -> Any:
    x, cov = as_traced(x), as_traced(cov)
    if ndim_of(cov) != 2 or len(cov) < 2 or x.ndim > 2 or x.shape[-1] != len(cov):
        refuse("it calls multivariate_normal with other than a matrix and points of its size")
    L = linalg.cholesky(cov)
    white = linalg.solve(L, (x if mean is None else x - as_traced(mean)).T)
    value = _normal(white).sum(0) - log(L.diagonal()).sum()
    return value.item() if value.size == 1 else value


class MultivariateNormal(Distribution):
    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name not in ("pdf", "logpdf"):
            refuse(f"it calls multivariate_normal.{name}")
        logpdf = self._with_parameters(StandIn(self._real.logpdf, _multivariate_normal))
        return logpdf if name == "logpdf" else lambda *args, **kwargs: exp(logpdf(*args, **kwargs))


def as_distribution(real: Any, stats: Any) -> Distribution | None:
    """Return None unless it is one of those above, as SciPy has made or frozen it."""
    if real is stats.multivariate_normal:
        return MultivariateNormal(real)
    family = vars(real).get("dist", real)
    name = vars(family).get("name")
    if name not in _FORMS or type(family) is not type(getattr(stats, name)):
        return None
    if family is real:
        return Distribution(real)
    return Distribution(family, *adopt(real.args), **adopt(real.kwds))
