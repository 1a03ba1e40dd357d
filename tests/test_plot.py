"""fastopt.plot draws the numbers that the runs recorded."""

import importlib
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastopt
from fastopt import plot, theory
from reference import objectives

BOWL = objectives.Quadratic(np.diag([1.0, 10.0]), np.zeros(2))
GUARANTEE = theory.Guarantee("gd", L=10, mu=1, distance=5)


def run(method="gd", fun=BOWL, x0=(4, 3), **options):
    options = {"trace": True, "return_all": True, "maxiter": 8} | options
    return fastopt.minimize(fun, x0, jac=True, method=method, options=options)


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize("by", ["iteration", "evaluation", "time"])
def test_convergence_draws_each_gap_and_its_guarantee_against_the_cost(ax, by):
    result = run(**GUARANTEE.options)
    assert plot.convergence(result, by=by, minimum=-1, guarantees={"gd": GUARANTEE}, ax=ax) is ax
    cost = {"iteration": range(9), "evaluation": result.trace.nfev, "time": result.trace.time}[by]
    measured, guaranteed = ax.lines
    assert_array_equal(measured.get_data(), [cost, result.trace.fun + 1])
    assert_array_equal(guaranteed.get_data(), [cost, GUARANTEE.error(range(9))])
    assert guaranteed.get_color() == measured.get_color()
    assert ax.get_yscale() == "log"
    assert by in ax.get_xlabel()


def test_without_the_minimum_the_error_is_the_gradient_norm(ax):
    result = run()
    assert_array_equal(plot.convergence(result, ax=ax).lines[0].get_ydata(), result.trace.grad_norm)


def test_errors_without_a_logarithm_are_left_out(ax):
    result = run(step=0.1)
    errors = plot.convergence(result, minimum=result.trace.fun[5], ax=ax).lines[0].get_ydata()
    assert_array_equal(np.isnan(errors), np.arange(9) >= 5)


def test_every_run_gets_a_label_of_its_own(ax):
    plot.convergence([run(), run("cg"), run()], ax=ax)
    plot.convergence({"mine": run()}, ax=ax)
    assert labels(ax) == ["gd", "cg", "gd (3)", "mine"]


def test_the_default_is_a_new_figure():
    pyplot.switch_backend("agg")
    figures = {plot.convergence(run()).figure, plot.paths(BOWL, run()).figure}
    for figure in figures:
        figure.canvas.draw()
        pyplot.close(figure)
    assert len(figures) == 2


@pytest.mark.parametrize(
    "fun", [BOWL, lambda x: BOWL(x)[0], fastopt.Quadratic(BOWL.A, BOWL.b)], ids=type
)
def test_paths_lie_over_true_contours(ax, fun):
    result = run(**GUARANTEE.options)
    assert plot.paths(fun, result, levels=4, ax=ax) is ax
    assert_array_equal(ax.lines[0].get_xydata(), result.allvecs)
    (contours,) = ax.collections
    assert len(contours.levels) == 4
    for height, curve in zip(contours.levels, contours.get_paths(), strict=True):
        assert_allclose([BOWL(point)[0] for point in curve.vertices], height, rtol=0.01)


def test_contours_fill_limits_set_beforehand_and_skip_undefined_points(ax):
    ax.set(xlim=(-9, 9), ylim=(-7, 7))
    plot.paths(lambda x: np.sqrt(x[0]) + x[1] ** 2, run(), ax=ax)
    points = np.vstack([curve.vertices for curve in ax.collections[0].get_paths()])
    assert (ax.get_xlim(), ax.get_ylim()) == ((-9, 9), (-7, 7))
    assert 0 <= points[:, 0].min() < points[:, 0].max() == pytest.approx(9)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: plot.convergence([]), "no results"),
        (lambda: plot.convergence(run(trace=False)), "'trace': True"),
        (lambda: plot.convergence(run(), by="epoch"), "iteration, evaluation, time"),
        (lambda: plot.convergence(run(), guarantees={"gd": GUARANTEE}), "needs minimum"),
        (lambda: plot.convergence(run(), minimum=0, guarantees={"cg": GUARANTEE}), "match none"),
        (lambda: plot.paths(BOWL, run(return_all=False)), "'return_all': True"),
        (lambda: plot.paths(BOWL, run(fun=lambda x: (x @ x, 2 * x), x0=[1, 2, 3])), "has 3"),
    ],
)
def test_what_cannot_be_drawn_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_a_missing_matplotlib_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules, "fastopt.plot")
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        importlib.import_module("fastopt.plot")


def test_a_fit_has_the_band_of_a_straight_line():
    t = np.linspace(2000, 2020, 21)
    y = 0.3 * (t - 2000) + np.random.default_rng(0).normal(size=t.size)

    def line(t, slope, base):
        return slope * t + base

    popt, pcov = fastopt.curve_fit(line, t, y, sigma=2, absolute_sigma=True)
    top, bottom = plot.fit(line, t, y, popt, pcov, sigma=2, absolute_sigma=True)
    x, edge = top.collections[-1].get_paths()[0].vertices.T
    width = 1.959964 * 2 * np.sqrt(1 / 21 + (x - 2010) ** 2 / np.sum((t - 2010) ** 2))
    np.testing.assert_allclose(np.abs(edge - line(x, *popt)), width, rtol=1e-3)
    np.testing.assert_allclose(bottom.lines[-1].get_ydata(), (y - line(t, *popt)) / 2)
    assert not plot.fit(line, t, y, popt, np.full((2, 2), np.inf))[0].collections


@pytest.mark.parametrize("points", [2, 3, 7, 50, 5000])
@pytest.mark.parametrize("level", [0.68, 0.95, 0.999])
def test_the_band_of_a_mean_is_students_interval(points, level):
    t, y = np.arange(points), np.random.default_rng(0).normal(size=points)

    def constant(t, mean):
        return mean + 0 * t

    top, _ = plot.fit(constant, t, y, [y.mean()], [[stats.sem(y) ** 2]], level=level)
    edge = top.collections[-1].get_paths()[0].vertices[:, 1]
    width = stats.t.ppf((1 + level) / 2, points - 1) * stats.sem(y)
    np.testing.assert_allclose(np.abs(edge - y.mean()), width, rtol=1e-4)


T = np.linspace(0, 12, 64)
RESPONSE = np.exp(-((T - 1) ** 2) / 0.1)


def drawn(*arguments):
    """Return the curve's points, the outline of its band, and the residuals."""
    top, bottom = plot.fit(*arguments, axes=Figure().subplots(2))
    (line,) = [line for line in top.lines if line.get_label() == "fit"]
    outline = top.collections[-1].get_paths()[0].vertices
    return line.get_xydata(), outline, bottom.lines[-1].get_ydata()


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)], ids=["up", "down"])
@pytest.mark.parametrize(
    "shape",
    [
        lambda t: np.convolve(np.exp(-t), RESPONSE)[: len(t)],
        lambda t: np.exp(-t) / np.exp(-t).sum(),
        lambda t: np.cumsum(np.exp(-t)),
        lambda t: np.exp(-t) + RESPONSE,
        lambda t: RESPONSE,
    ],
    ids=["convolved", "normalized", "summed", "background", "ignoring x"],
)
@pytest.mark.parametrize("height", [3, 0])
def test_a_model_that_depends_on_its_grid_is_drawn_as_it_was_fitted(shape, order, height):
    t = T[order]
    curve, outline, residuals = drawn(
        lambda t, a: a * shape(t), t, height * shape(t), [height], [[0.04]]
    )
    fitted = shape(t)[order]
    assert_allclose(curve, np.column_stack([T, height * fitted]))
    edges = np.abs(outline[:, 1] - height * np.interp(outline[:, 0], T, fitted))
    width = stats.t.ppf(0.975, 63) * 0.2 * np.interp(outline[:, 0], T, fitted)
    assert_allclose(edges, width, rtol=1e-4, atol=1e-12)
    assert not residuals.any()


def test_points_that_the_fit_omitted_are_not_given_to_the_model():
    def share(t, total):
        return total * t / t.sum()

    y = np.where(T < 3, np.nan, T)
    popt, pcov = fastopt.curve_fit(share, T, y, nan_policy="omit")
    curve, _, residuals = drawn(share, T, y, popt, pcov)
    assert_allclose(curve[:, 1], curve[:, 0])
    assert_allclose(residuals, 0 * y, atol=1e-8)


def test_an_ordinary_model_is_drawn_between_the_points_with_a_parameter_held():
    t = np.arange(4.0)
    curve, outline, _ = drawn(
        lambda t, a, k: a * np.exp(-k * t), t, np.exp(-t), [1, 1], [[0.01, 0], [0, 0]]
    )
    assert len(curve) >= 400
    assert_allclose(curve[:, 1], np.exp(-curve[:, 0]))
    width = stats.t.ppf(0.975, 3) * 0.1 * np.exp(-outline[:, 0])
    assert_allclose(np.abs(outline[:, 1] - np.exp(-outline[:, 0])), width, rtol=1e-4)


def test_the_model_gets_x_as_in_the_fit():
    days = np.datetime64("1970-01-11") + np.arange(5)
    curve = drawn(lambda t, a: a * t, days, np.arange(10, 15), [1], [[1]])[0]
    assert_allclose(curve[[0, -1]], [[10, 10], [14, 14]])
    curve = drawn(lambda t, a: a * t.to_numpy(), pd.Series(T), T, [1], [[1]])[0]
    assert_allclose(curve, np.column_stack([T, T]))


@pytest.mark.parametrize("unit", ["D", "s", "ns"])
def test_dates_are_drawn_as_dates(unit):
    dates = (np.datetime64("2024-01-01") + np.arange(10)).astype(f"M8[{unit}]")
    y = np.arange(10.0)
    top, _ = fastopt.plot.fit(lambda t, c: c + 0 * t, dates, y, [4.5], sigma=4 * np.eye(10))
    (line,) = (line for line in top.lines if line.get_label() == "fit")
    np.testing.assert_array_equal(line.get_xdata()[[0, -1]], dates[[0, -1]])


def test_a_path_of_l2_is_drawn_against_that():
    fits = fastopt.path(fastopt.LeastSquares(np.eye(2), [3, 1]), l2=[9, 3, 1])
    ax = fastopt.plot.path(fits)
    assert (ax.get_xlabel(), ax.lines[0].get_xdata().tolist()) == ("l2", [9, 3, 1])


def test_scores_show_each_ratio_and_the_choice():
    pytest.importorskip("sklearn", minversion="1.6")
    X = np.random.default_rng(0).normal(size=(60, 4))
    y = X[:, 0] + X[:, 1] ** 2
    model = fastopt.sklearn.ElasticNetCV(l1_ratio=[0.5, 1]).fit(X, y)
    *curves, mark = fastopt.plot.scores(model).lines
    assert [each.get_ydata()[::-1].tolist() for each in curves] == model.mse_path_.mean(2).tolist()
    assert mark.get_xdata()[0] == model.alpha_
    curve, _ = fastopt.plot.scores(
        fastopt.sklearn.LogisticRegressionCV(Cs=[9, 1]).fit(X, y > 1)
    ).lines
    assert curve.get_xdata().tolist() == [1, 9]
    with pytest.raises(TypeError, match="needs a fitted"):
        fastopt.plot.scores(fastopt.sklearn.LassoCV())
