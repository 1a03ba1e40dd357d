"""Each operation alone, and random programs of them, against NumPy and its differences."""

import math
import os

import numpy as np
import pandas as pd
import pytest
from recordings import assert_matches
from scipy import integrate, interpolate, linalg, special, stats

# a and b are vectors that vary, s is a number that does, and d is data. All lie in (0.2, 0.8).
# M is a small matrix that varies, S is one that is positive definite, and D is one of data.
LONG = """
a + b; a - s; s - a; a * b; d / a; a / s; a ** b; d ** s; a ** 2.5; a ** -3; (a - 1) ** 3; 2 ** a
-a; +a; abs(a - 0.9); a ** 0.5; (a + d) % 7; np.float64(2) * a; a * np.float32(0.5); a * 3 * d
np.exp(a); np.expm1(a); np.exp2(a); np.log(a); np.log1p(a); np.log2(a); np.log10(a); np.sqrt(a)
np.sin(9 * a); np.cos(9 * a); np.tan(a); np.arcsin(a); np.arccos(a); np.arctan(a); np.cbrt(a)
np.sinh(a); np.cosh(a); np.tanh(a); np.arcsinh(a); np.arccosh(1 + a); np.arctanh(a); np.sinc(a)
np.arctan2(a, b); np.hypot(a, s); np.logaddexp(a, b); np.logaddexp(a, a); np.square(a)
np.reciprocal(a); np.power(a, s); np.radians(a); np.degrees(a) / 50; np.negative(a); np.fabs(a)
np.maximum(a, 2 * (d > 0.5)); np.minimum(a, 2 * (d > 0.5)); np.fmax(a, d - 1); np.fmin(a, d + 1)
np.clip(a + 2 * (d > 0.5), 0, 1 + s); a.clip(max=s + 1); np.where(d > 0.5, a, s); np.sign(a) * b
np.where(a + (d > 0.5) > 1, np.log(a), b); np.copysign(a, d - 0.5); np.heaviside(a, 0) * b
np.select([d < 0.3, d < 0.6], [a, b], s); np.nan_to_num(np.where(d > 0.5, np.nan, a))
np.piecewise(a, [d < 0.5], [lambda v: v * s, 2.0]); (a > 0) * b; ((a > 0) & ~(b > 1)) * s
np.piecewise(a + (d > 0.5), [a + (d > 0.5) < 1], [np.exp, lambda v: v * s]); np.isfinite(a) * b
np.exp(a, where=d > 0.5, out=np.zeros_like(d)); np.logical_xor(a > 0, d > 0.5) * b; a.sum() / len(a)
np.mean(a * b); a.var(); np.std(a, ddof=1); np.average(a, weights=b); a.dot(b) / a.size
np.max(a + 2 * (d == d.max())); (a - 2 * (d == d.min())).min(); np.nansum(a) / a.size; a / a.sum()
a[a + (d > 0.5) < 1].mean(); np.sum(b[a + (d > 0.5) < 1] ** 2) / a.size; b[a + (d > 0.5) < 1][0]
np.linalg.norm(a) / a.size; np.linalg.norm(a, 1) / a.size; np.linalg.norm(a, 3) / a.size
np.cumsum(a) / a.size; np.diff(a); np.diff(a, 2); np.diff(a, prepend=s)
integrate.trapezoid(a, d) / a.size; a[::-1]; a[1:] * b[:-1]; a[::2]; a[-1]; a[[0, 2, 2]]; a[d > 0.5]
a[np.argsort(d)]; a[None, :]; np.roll(a, 2); np.r_[s, a, 1.5]; np.c_[a, d]; np.append(a, s)
np.concatenate([a, d, b]); np.tile(a, 2); np.repeat(a, 2); np.vstack([a, b]).sum(axis=0)
np.column_stack([a, b]).mean(1); np.pad(a, 2); np.stack([a, b + 1]).max(axis=0); np.c_[a, b] @ M[:2]
np.c_[d, d * d] @ M[0, :2]; a @ np.c_[d, b] / a.size; a[:, None] * M[0]; np.outer(a, M[1])
np.subtract.outer(a, M[0]).T; np.delete(a, 1); np.flip(a); np.polyval(M[0], a)
np.poly1d([s, 1, 2])(d); np.polynomial.polynomial.polyval(d, M[0]); np.convolve(a, M[0], "same")
np.convolve(M[0], d); np.interp(d, [0, 0.5, 1], M[0]); np.full_like(d, s)
np.bincount((3 * d).astype(int), a) / a.size; np.linspace(s, 1, a.size); np.asarray(a, dtype=float)
special.erf(a); special.erfc(a); special.erfcx(a); special.erfcx(90 * a + 50); special.erfinv(a)
special.expit(a); special.logit(a); special.log_expit(a); special.gamma(a); special.gammaln(a)
special.digamma(a); special.polygamma(1, a + 1); special.betaln(a, b); special.betaln(2000 + a, s)
special.beta(a, s); special.ndtr(a); special.ndtri(a); special.log_ndtr(-9 * a); special.dawsn(a)
special.xlogy(a, b); special.xlog1py(d, a); special.entr(a); special.rel_entr(a, b)
special.exprel(a); special.gammainc(2.5, a); special.gammaincc(d, a); special.betainc(2, 3, a)
special.stdtr(4, a); special.j0(a); special.j1(a); special.y0(a); special.y1(a); special.i0(a)
special.i1(a); special.k0(a); special.k1(a); special.i0e(a); special.i1e(a); special.jv(2, a)
special.iv(1.5, a); special.kv(1.5, a + 1); special.exp1(a); special.expi(a)
special.huber(1, a + (d > 0.5)); special.pseudo_huber(s, a); special.logsumexp(a)
special.logsumexp([a, b], axis=0, b=[[1], [2]]); special.softmax(a); special.rgamma(a)
special.erfcinv(a); special.factorial(a); np.logaddexp.reduce([a, b]); (series * a).sum() / a.size
np.exp(series * s).values; np.mean((a - series) ** 2); (frame.u * s + frame["v"]).std()
(frame @ M[0, :2]).to_numpy(); (frame * M[0, :2]).sum(axis=1); frame.values @ M[:2]
(gappy * s).mean(); M[0, :2] @ frame.cov() @ M[1, :2]; np.dot(frame.mean(), M[0, :2])
series[series > 0.5].iloc[0] * a
np.convolve(a, M[0, :2], "same"); np.convolve(a, b[:4], "valid"); np.convolve(a[:90], b[:80]) / 80
integrate.cumulative_trapezoid(a, d, initial=0) / a.size; s * spline(d)
stats.multivariate_normal.logpdf(np.c_[a, b, d], M[0], S)
stats.multivariate_normal(cov=S).pdf(D[0])
"""
SHORT = """
M @ M; M.T @ D; D.T @ M; M @ D.T; D.dot(M[0]); M[0] @ D; M.sum(0); M.sum(axis=1, keepdims=True) * D
M.prod(); M.prod(axis=0); np.cumprod(a); M.cumsum(axis=0); np.trace(M); np.diag(M); np.diag(M[0])
np.tril(M); M.ravel(order="F"); M.T.flatten(); M.reshape(-1, 1); M[1:, ::2]; M[D > 0.5]
M[[0, 1], [2, 0]]; np.inner(M, M); np.vdot(M, D); np.cross(M[0], M[1]); np.einsum("ij,jk->ki", M, D)
np.einsum("i,i", a, b); np.stack([M, D]) @ M; M @ np.stack([M, D]); np.linalg.norm(M)
np.linalg.norm(M, axis=1); M.var(axis=0); np.linalg.solve(S, M)
np.linalg.solve(M + 3 * np.eye(3)[::-1], M[0]); np.linalg.inv(S); np.linalg.det(S)
np.linalg.slogdet(S)[1]; np.linalg.cholesky(S); np.linalg.cholesky(S + np.triu(M, 1))
linalg.cholesky(S); linalg.cho_solve(linalg.cho_factor(S), M[0])
linalg.solve_triangular(S, M[0], lower=True); np.array([[s, 0], [1, -s]]); np.array([a, b]).T
np.block([[M, D]]); np.meshgrid(a, M[0])[1]; math.exp(s); math.log(s, 2); math.sqrt(s)
math.atan2(s, a[0]); math.erf(s); math.erfc(s); math.pow(s, a[0]); math.lgamma(s); math.gamma(s)
math.hypot(s, a[0], 1); math.dist(a, b + 1); math.fsum(a); math.prod(a); math.acos(s) + math.sinh(s)
float(s); max(s, 1 + a[0], 0); min(a + 2 * (d > d.min())); sum(a); sum(M)
sum(u * v for u, v in zip(a, d)); [2 * u for u in a.tolist()]; a.item(1); s if s > 0 else -s
pow(s, 3); np.vectorize(lambda u: u * s if u > 0 else 0.0)(a)
np.fromiter((u * u for u in a), float)
np.linalg.multi_dot([M, D, S]); M[np.diag_indices_from(M)]
"""
# Each of these leaves its result in r.
STATEMENTS = [
    "r = np.zeros(len(a)); r[1:] = a[:-1]; r[0] = s; r[2:] += b[2:]",
    "r = np.zeros_like(d); r += a; r *= s; r -= d",
    "r = np.empty(a.size); k = a + (d > 0.5) < 1; r[k] = b[k] * s; r[~k] = d[~k]; r[k] += s",
    "r = a.copy(); r[r + (d > 0.5) > 1] = s",
    "r = np.eye(3); r[0][1] = s; v = r.T; v[2] = M[0]; r[2, 2] **= 2",
    "r = a * b; v = r.reshape(-1, 1); v += s; r[0] = 1; r = v",
    "u = a * b; r = u; u /= s",
    "u = np.ones(a.size); r = u * a; u[:] = 2; r = r + u * b",
    "r = 1 * M; np.fill_diagonal(r, s); r[np.triu_indices(3, 1)] = a[:3]",
    "r = np.zeros(3); r.fill(s); r[[0, 0, 2]] += a[:3]",
]


def listed(text):
    return [f"r = {each}" for line in text.strip().splitlines() for each in line.split("; ")]


FOR_LONG = listed(LONG) + STATEMENTS
ALL = FOR_LONG + listed(SHORT)
# Folds any result back into the range and the shape of the operands.
MIX = "r = np.ravel(r); {} = 0.5 + 0.25 * np.sin(r[np.arange(d.size) % r.size] + {})"
START = [
    "a = 0.5 + 0.25 * np.sin(p[0] * d + p[1]); b = 0.5 + 0.25 * np.cos(p[2] * d)",
    "s = 0.5 + 0.2 * np.tanh(p[3])",
]
DERIVED = "M = 0.5 + 0.25 * np.sin(D * a[:3] + b[1:4, None]); S = M @ M.T + np.eye(3)"


def build(lines, length, rng):
    d = rng.uniform(0.2, 0.8, length)
    d[:2] = 0.25, 0.75
    index = np.arange(length)[::-1]
    names = {"np": np, "math": math, "special": special, "linalg": linalg, "integrate": integrate}
    names |= {"d": d, "D": rng.uniform(0.2, 0.8, (3, 3)), "series": pd.Series(d, index)}
    names |= {"frame": pd.DataFrame({"u": d, "v": d**2}), "gappy": pd.Series(np.r_[d, np.nan])}
    names |= {"stats": stats, "spline": interpolate.CubicSpline([0, 0.5, 1], [1, 3, 2])}
    source = "def program(p):\n    " + "\n    ".join([*START, *lines, "return r"])
    exec(source, names)
    return names["program"], source


@pytest.mark.parametrize("line", ALL)
def test_an_operation_alone(line):
    rng = np.random.default_rng(0)
    for length in (6, 300) if line in FOR_LONG else (6,):
        assert_matches(build([DERIVED, line], length, rng)[0], rng.normal(size=4))


@pytest.mark.parametrize("seed", range(*map(int, os.environ.get("SEEDS", "0:150").split(":"))))
def test_a_random_program(seed):
    rng = np.random.default_rng(seed)
    # A single pack, several blocks, and enough for threads.
    length = rng.choice([5, 9, 700, 20_011], p=[0.3, 0.3, 0.35, 0.05])
    lines = []
    for _ in range(rng.integers(2, 9)):
        line, (target, other) = rng.choice(ALL if length < 10 else FOR_LONG), rng.choice([*"ab"], 2)
        lines += [DERIVED, line, MIX.format(target, other), "s = (s + a[-1]) / 2"]
    program, source = build([*lines, "r = a * b"], length, rng)
    assert_matches(program, rng.normal(size=4), source)
