"""The estimators minimize what scikit-learn's do, reach the optimum, and fit in with its tools."""

import doctest
import inspect
import pickle
import tracemalloc
import warnings

import numpy as np
import pytest

pytest.importorskip("sklearn", minversion="1.6")

import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit, softmax
from sklearn import datasets, linear_model
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import fastopt.sklearn
from fastopt.sklearn import (
    ElasticNet,
    GammaRegressor,
    Lasso,
    LogisticRegression,
    PoissonRegressor,
    Ridge,
    TweedieRegressor,
)

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

CLASSES = [getattr(fastopt.sklearn, name) for name in fastopt.sklearn.__all__]
each_class = pytest.mark.parametrize("kind", CLASSES, ids=lambda kind: kind.__name__)
# Before scikit-learn 1.8, l1_ratio counts only under this penalty.
MIXED = {"penalty": "elasticnet"} if LogisticRegression().l1_ratio is None else {}


def named(value):
    return " ".join(repr(value).split()) if hasattr(value, "fit") else None


def sample(model, classes=3, rows=120, columns=5):
    """Return well-scaled data that suit the model, and weights of which some are zero."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, columns))
    weights = rng.integers(0, 4, rows).astype(float)
    slopes = rng.standard_normal((columns, classes)) * (np.arange(columns) < 3)[:, None]
    if isinstance(model, LogisticRegression):
        noise = rng.gumbel(size=(rows, classes))
        return X, (X @ slopes + np.arange(classes) + noise).argmax(axis=1), weights
    return X, np.exp(2 + X @ slopes[:, 0] / 4) * rng.gamma(20, 1 / 20, rows), weights


def namesake(model, **changes):
    return getattr(linear_model, type(model).__name__)(**model.get_params() | changes)


def fit_quietly(model, *data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.fit(*data)


def assert_same_fit(ours, theirs, atol=1e-6):
    assert_allclose(ours.coef_, theirs.coef_, rtol=0, atol=atol)
    assert_allclose(ours.intercept_, theirs.intercept_, rtol=0, atol=atol)


# The interface


@each_class
def test_parameters_are_scikit_learns(kind):
    theirs = getattr(linear_model, kind.__name__)
    assert inspect.signature(kind) == inspect.signature(theirs)
    own = dict(inspect.signature(kind.fit).parameters)
    for name in ("offset", "penalty_weights"):
        assert own.pop(name).kind is inspect.Parameter.KEYWORD_ONLY
    assert list(own) == list(inspect.signature(theirs.fit).parameters)
    assert kind.fit.__module__.startswith("fastopt")


@each_class
@pytest.mark.filterwarnings("ignore")
def test_check_estimator(kind):
    check_estimator(kind())


@each_class
def test_docstring(kind):
    (example,) = doctest.DocTestFinder(recurse=False).find(kind, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@each_class
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_attributes_have_scikit_learns_shapes_and_types(kind, dtype, fit_intercept):
    pytest.importorskip("sklearn", minversion="1.9")  # Earlier ones widen some float32 fits.
    ours = kind(fit_intercept=fit_intercept)
    X, y, _ = sample(ours)
    X = (3 * X).astype(dtype)
    targets = [y, y > 1] if kind is LogisticRegression else [y]
    if kind in (Ridge, Lasso, ElasticNet):
        targets += [y[:, None], np.column_stack([y, -y])]
    # Ridge counts iterations only under some solvers.
    theirs = namesake(ours, **{"solver": "lsqr"} if kind is Ridge else {})

    def form(model):
        fitted = {name: value for name, value in vars(model).items() if name.endswith("_")}
        fitted |= {"prediction": model.predict(X), "solver_": None}
        return {
            name: (type(value), np.shape(value), getattr(value, "dtype", None))
            for name, value in fitted.items()
        }

    for target in targets:
        assert form(ours.fit(X, target)) == form(fit_quietly(theirs, X, target))


def test_import_without_scikit_learn(python):
    program = (
        "import sys; sys.modules['sklearn'] = None\n"
        "try: import fastopt.sklearn\n"
        "except ImportError as error: print(error)"
    )
    assert "needs scikit-learn" in python("-c", program)


# The same objectives

TIGHT = {"tol": 1e-12, "max_iter": 20_000}


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"C": 0.05, "fit_intercept": False},
        {"C": np.inf},
        {"C": 0.2, "l1_ratio": 1, **MIXED},
        {"C": 0.2, "l1_ratio": 0.3, **MIXED},
        {"class_weight": "balanced"},
        {"class_weight": {0: 3}},
        {"penalty": None},
        {"penalty": "l1", "C": 0.2},
        {"penalty": "l2", "C": 0.2},
        {"penalty": "elasticnet", "C": 0.2, "l1_ratio": 0.6},
    ],
    ids=str,
)
def test_logistic_objective(settings, weighted, classes):
    if not settings.keys() <= LogisticRegression().get_params().keys():
        pytest.skip("this scikit-learn has no such parameter")
    if weighted and settings.get("class_weight") == "balanced":
        pytest.importorskip("sklearn", minversion="1.7")  # Earlier ones count rows, not weights.
    ours = LogisticRegression(**settings)
    X, y, weights = sample(ours, classes)
    data = X, y, weights if weighted else None
    has_l1 = settings.get("l1_ratio") or settings.get("penalty") == "l1"
    solver = "saga" if has_l1 else "newton-cg"
    theirs = fit_quietly(namesake(ours, solver=solver, random_state=0, **TIGHT), *data)
    assert_same_fit(ours.fit(*data), theirs)
    assert_array_equal(ours.coef_ == 0, theirs.coef_ == 0)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-6)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("l1_ratio", [0, 1])
def test_liblinear_penalizes_the_intercept(l1_ratio, layout):
    penalty = {"penalty": ["l2", "l1"][l1_ratio]} if MIXED else {"l1_ratio": l1_ratio}
    ours = LogisticRegression(solver="liblinear", C=0.1, intercept_scaling=2, **penalty)
    X, y, weights = sample(ours, 2)
    data = layout(X), y, weights
    theirs = fit_quietly(namesake(ours, random_state=0, tol=1e-9, max_iter=1000), *data)
    assert_same_fit(ours.fit(*data), theirs)
    assert abs(clone(ours).set_params(solver="saga").fit(*data).intercept_ - ours.intercept_) > 0.01


@pytest.mark.parametrize(
    "solver", ["lbfgs", "liblinear", "newton-cg", "newton-cholesky", "sag", "saga"]
)
@pytest.mark.parametrize(("classes", "l1_ratio"), [(2, 0.5), (3, 1)])
def test_any_solver_takes_any_l1_ratio(solver, classes, l1_ratio):
    model = LogisticRegression(C=0.1, l1_ratio=l1_ratio, **MIXED)
    X, y, _ = sample(model, classes)
    assert_same_fit(clone(model).set_params(solver=solver).fit(X, y), model.fit(X, y), atol=0)
    assert (model.coef_ == 0).any()


REGRESSORS = [
    Ridge(alpha=30),
    Ridge(alpha=30, positive=True, fit_intercept=np.True_),
    Ridge(alpha=0, fit_intercept=False),
    Lasso(alpha=0.3),
    Lasso(alpha=0.1, positive=True),
    ElasticNet(alpha=0.3, l1_ratio=0.7),
    ElasticNet(alpha=0.3, l1_ratio=0, fit_intercept=False, positive=True),
    PoissonRegressor(),
    PoissonRegressor(alpha=0, fit_intercept=False),
    GammaRegressor(alpha=0.1),
    *(TweedieRegressor(power=p, alpha=0.1, link="log") for p in (-1, 0, 0.5, 1, 1.5, 3)),
    *(TweedieRegressor(power=p, alpha=0.1, link="identity") for p in (0, 0.5, 1, 1.5, 2, 3)),
    TweedieRegressor(power=-1, alpha=20),
    TweedieRegressor(power=0.5, fit_intercept=False),
]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("model", REGRESSORS, ids=named)
def test_regression_objective(model, weighted):
    X, y, weights = sample(model)
    data = X, y, weights if weighted else None
    ours, theirs = clone(model).fit(*data), fit_quietly(namesake(model, **TIGHT), *data)
    assert_same_fit(ours, theirs, atol=1e-5)
    assert_array_equal(ours.coef_ == 0, theirs.coef_ == 0)
    assert_allclose(ours.predict(X), theirs.predict(X), rtol=1e-5, atol=1e-5)
    assert ours.score(*data) == pytest.approx(theirs.score(*data), abs=1e-5)


@pytest.mark.parametrize("model", [Ridge(alpha=np.array([1, 300])), Lasso(alpha=0.2)], ids=named)
def test_several_targets(model):
    X, y, weights = sample(model)
    data = X, np.column_stack([y, X[:, 4] - y]), weights
    assert_same_fit(clone(model).fit(*data), namesake(model, **TIGHT).fit(*data))


@pytest.mark.parametrize("positive", [False, True])
def test_dual_gap_bounds_the_excess(positive):
    X, y = datasets.load_diabetes(return_X_y=True, scaled=False)

    def value(model):
        return np.mean((model.predict(X) - y) ** 2) / 2 + np.abs(model.coef_).sum()

    best = Lasso(positive=positive).fit(X, y)
    early = fit_quietly(Lasso(positive=positive, max_iter=1), X, y)
    assert 0 <= best.dual_gap_ < 1e-8 * value(best)
    assert early.dual_gap_ >= value(early) - value(best) - 1e-12 * value(best)


# The optimum, at default settings


def derivatives(model, z, y):
    """Return the first and second derivatives of each row's loss in its predictions `z`."""
    if z.shape[1] > 1:
        p, unit = softmax(z, axis=1), np.eye(z.shape[1])
        return p - unit[y], p[:, :, None] * (unit - p[:, None, :])
    y = y[:, None]
    if isinstance(model, LogisticRegression):
        slope, curvature = expit(z) - y, expit(z) * expit(-z)
    elif isinstance(model, Ridge | ElasticNet):
        slope, curvature = z - y, np.ones_like(z)
    elif getattr(model, "link", "log") == "identity":
        p = model.power
        slope, curvature = (z - y) * z**-p, z**-p * (1 - p + p * y / z)
    else:
        p = getattr(model, "power", 1 if isinstance(model, PoissonRegressor) else 2)
        first, second = np.exp((2 - p) * z), y * np.exp((1 - p) * z)
        slope, curvature = first - second, (2 - p) * first - (1 - p) * second
    return slope, curvature[:, :, None]


def optimum(model, X, y):
    """Return the coefficients and intercepts of the true optimum.

    Newton's method runs on standardized columns, over the coefficients that the model left
    nonzero. The conditions for a minimum of the whole problem are then checked, so an answer
    does not depend on the model's being right.
    """
    rows, ratio = len(y), getattr(model, "l1_ratio", 0) or 0
    if isinstance(model, LogisticRegression):
        strength = 1 / (model.C * rows)
    else:
        strength = model.alpha / (rows if isinstance(model, Ridge) else 1)
    centres, scales = X.mean(axis=0), X.std(axis=0)
    A = np.column_stack([(X - centres) / scales, np.ones(rows)])
    coef = np.atleast_2d(model.coef_).T
    x = np.vstack([coef * scales[:, None], model.intercept_ + centres @ coef])
    l1 = np.append(strength * ratio / scales, 0)[:, None]
    l2 = np.append(strength * (1 - ratio) / scales**2, 0)[:, None]
    signs, free = np.sign(x), (x != 0).ravel()
    for _ in range(8):
        slope, curvature = derivatives(model, A @ x, y)
        gradient = A.T @ slope / rows + l2 * x + l1 * signs
        H = np.einsum("ij,ikl,im->jkml", A, curvature / rows, A, optimize=True).reshape(x.size, -1)
        H = (H + np.diag(np.repeat(l2, x.shape[1])))[free][:, free]
        step = np.linalg.lstsq(H, gradient.ravel()[free], rcond=1e-15)[0]
        x[free.reshape(x.shape)] -= step
    size = np.abs(slope).mean() + np.abs(l2 * x).max()
    assert np.abs(gradient.ravel()[free]).max() < 1e-9 * size + 1e-15
    assert (l1 * signs * x >= 0).all()
    pull = -gradient if getattr(model, "positive", False) else np.abs(gradient)
    assert (pull <= l1).ravel()[~free].all()
    coef = x[:-1] / scales[:, None]
    if x.shape[1] > 1 and ratio == 0:
        coef -= coef.mean(axis=1, keepdims=True)
    intercept = x[-1] - centres @ coef
    return coef.T, intercept - (intercept.mean() if x.shape[1] > 1 else 0)


CLASSIFIERS = [
    LogisticRegression(),
    LogisticRegression(l1_ratio=0.5, **MIXED),
    LogisticRegression(l1_ratio=1, **MIXED),
]
UNSCALED = [
    *((name, model) for name in ("breast_cancer", "wine") for model in CLASSIFIERS),
    *(("diabetes", kind()) for kind in (Ridge, Lasso, ElasticNet)),
    *(("diabetes", kind(positive=True)) for kind in (Ridge, Lasso)),
    ("diabetes", PoissonRegressor()),
    ("diabetes", GammaRegressor()),
    *(("diabetes", TweedieRegressor(power=power)) for power in (0.5, 1.5, 3)),
    ("diabetes", TweedieRegressor(power=1, link="identity")),
]
CHANGES = {
    "raw": lambda X: X,
    "times": lambda X: X * np.where(np.arange(X.shape[1]) % 3, 1, 1e4),
    "plus": lambda X: X + 1e4,
}


def load(name):
    options = {"scaled": False} if name == "diabetes" else {}
    return getattr(datasets, f"load_{name}")(return_X_y=True, **options)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(("name", "model"), UNSCALED, ids=named)
def test_defaults_reach_the_optimum_of_unscaled_data(name, model, change):
    X, y = load(name)
    X = CHANGES[change](X)
    model = clone(model).fit(X, y)
    coef, intercept = optimum(model, X, y)
    assert_allclose(np.atleast_2d(model.coef_), coef, rtol=1e-3)
    assert_allclose(model.intercept_, intercept, rtol=1e-3)


def test_defaults_reach_the_optimum_of_many_classes():
    X, y = load("digits")
    X = X[:, X.std(axis=0) > 1]  # Pixels that are nearly always blank have vanishing coefficients.
    model = LogisticRegression().fit(X, y)
    assert_allclose(model.coef_, optimum(model, X, y)[0], rtol=1e-3)


# Data


@each_class
@pytest.mark.parametrize(
    "layout", [np.asfortranarray, sparse.csr_array, sparse.csc_matrix, sparse.coo_array, list]
)
def test_layouts_agree(kind, layout):
    X, y, weights = sample(kind())
    X[np.abs(X) < 0.5] = 0
    dense, other = kind().fit(X, y, weights), kind().fit(layout(X), y, weights)
    assert_same_fit(other, dense)
    assert_allclose(other.predict(layout(X)), dense.predict(X), rtol=1e-6)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array, sparse.csc_matrix])
@pytest.mark.parametrize("shift", [0, 0.1])
def test_identity_link_without_an_intercept(layout, shift):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(100, 4)) - shift
    y = X.sum(axis=1) * rng.gamma(20, 1 / 20, 100)
    model = TweedieRegressor(power=2, link="identity", alpha=0, fit_intercept=False)
    mean = model.fit(layout(X), y).predict(X)
    assert_allclose(X.T @ ((mean - y) / mean**2) / 100, 0, atol=1e-7)
    with pytest.raises(ValueError, match="positive prediction"):
        model.fit(layout(X - 0.5), y)


@each_class
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("order", "CF")
def test_the_matrix_is_not_copied(kind, dtype, order):
    X, y, weights = sample(kind(), rows=2000, columns=100)
    X = np.array(X, dtype, order=order)
    X.flags.writeable = False
    # The coefficients of fifty fits would be as large as so small a matrix.
    model = kind(Cs=2) if kind is fastopt.sklearn.LogisticRegressionCV else kind()
    tracemalloc.start()
    try:
        model.fit(X, y, weights)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < X.nbytes / 2


def test_frames_and_text_labels():
    X, codes, _ = sample(LogisticRegression())
    frame = pd.DataFrame(X, columns=list("abcde"))
    labels = pd.Series(np.array(["pear", "fig", "lime"])[codes], dtype="category")
    model = LogisticRegression(class_weight={"fig": 2}).fit(frame, labels)
    plain = LogisticRegression(class_weight={1: 2}).fit(X, codes)
    assert model.feature_names_in_.tolist() == list("abcde")
    assert model.classes_.tolist() == ["fig", "lime", "pear"]
    assert_allclose(model.predict_proba(frame), plain.predict_proba(X)[:, [1, 2, 0]], atol=1e-7)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame[list("edcba")])


@pytest.mark.parametrize("class_weight", [None, "balanced"])
@pytest.mark.parametrize("classes", [2, 4])
def test_a_class_without_weight_is_not_predicted(classes, class_weight):
    model = LogisticRegression(class_weight=class_weight)
    X, y, _ = sample(model, classes)
    probabilities = model.fit(X, y, y != 0).predict_proba(X)
    assert probabilities[:, 0].max() < 1e-6
    if classes > 2 and class_weight is None:
        rest = clone(model).fit(X[y != 0], y[y != 0])
        assert_allclose(probabilities[:, 1:], rest.predict_proba(X), atol=1e-6)


@pytest.mark.parametrize(
    ("model", "y", "weights", "message"),
    [
        (LogisticRegression(), [1, 1, 1], None, "one class"),
        (LogisticRegression(C=-1), [0, 1, 1], None, "'C' parameter"),
        (LogisticRegression(class_weight={0: -1}), [0, 1, 1], None, "Negative values in class_"),
        (Ridge(), [0, 1, 2], [1, -1, 1], "sample_weight: row 1"),
        (Ridge(), [0, 1, 2], [1, 1], "X has 3 rows"),
        (Ridge(alpha=np.array([1, 2])), [0, 1, 2], None, "alpha has 2 entries"),
        (Ridge(alpha=np.array([-1])), [0, 1, 2], None, "alpha must be"),
        (PoissonRegressor(), [0, 1, -2], None, "row 2 has -2"),
        (GammaRegressor(), [1, 0, 2], None, "row 1 has 0"),
    ],
)
def test_bad_input(model, y, weights, message):
    with pytest.raises(ValueError, match=message):
        model.fit([[0], [1], [2]], y, weights)


# Steering and ending a fit


@pytest.mark.parametrize(
    "model",
    [
        LogisticRegression(),
        LogisticRegression(l1_ratio=1, **MIXED),
        PoissonRegressor(),
        TweedieRegressor(power=1, link="identity"),
    ],
    ids=named,
)
def test_max_iter_warns_and_a_warm_start_goes_on(model):
    X, y, _ = sample(model)
    cold = clone(model).fit(X, y)
    warm = clone(model).set_params(max_iter=1, warm_start=True)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        warm.fit(X, y)
    assert warm.n_iter_ == 1
    assert_same_fit(warm.set_params(max_iter=100).fit(X, y), cold)
    assert warm.fit(X, y).n_iter_ < cold.n_iter_
    with pytest.raises(ValueError, match="warm_start"):
        warm.fit(X[:, :2], y)


def test_a_warm_start_follows_a_changed_penalty():
    X, y, _ = sample(Lasso())
    targets = np.column_stack([y, -y])
    warm = Lasso(warm_start=True)
    for alpha in (1, 0.1, 0.5):
        assert_same_fit(warm.set_params(alpha=alpha).fit(X, targets), Lasso(alpha).fit(X, targets))


def test_separable_classes_without_a_penalty_warn():
    X, y = [[0], [1], [2], [3]], [0, 0, 1, 1]
    with pytest.warns(ConvergenceWarning, match="penalty"):
        model = LogisticRegression(C=np.inf).fit(X, y)
    assert model.score(X, y) == 1


def test_counts_that_are_zero_for_a_whole_group_warn():
    with pytest.warns(ConvergenceWarning, match="positive alpha"):
        PoissonRegressor(alpha=0).fit([[0], [0], [1], [1]], [1, 2, 0, 0])


def test_an_overruled_l1_ratio_warns():
    if "penalty" not in LogisticRegression().get_params():
        pytest.skip("this scikit-learn has no such parameter")
    X, y, _ = sample(LogisticRegression())
    with pytest.warns(UserWarning, match="overrules"):
        model = LogisticRegression(penalty="l2", l1_ratio=0.5).fit(X, y)
    assert_same_fit(model, LogisticRegression().fit(X, y), atol=0)


def test_verbose(capsys):
    X, y, _ = sample(PoissonRegressor())
    PoissonRegressor().fit(X, y)
    assert not capsys.readouterr().out
    PoissonRegressor(verbose=1).fit(X, y)
    assert capsys.readouterr().out


def test_a_parallel_search_over_a_pipeline_pickles():
    X, y = load("wine")
    pipeline = make_pipeline(StandardScaler(), LogisticRegression(l1_ratio=0.5, **MIXED))
    grid = {"logisticregression__C": [0.001, 1]}
    search = GridSearchCV(pipeline, grid, cv=3, n_jobs=2, error_score="raise").fit(X, y)
    assert search.best_params_ == {"logisticregression__C": 1}
    assert search.best_score_ > 0.95
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict_proba(X), search.predict_proba(X))


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "model",
    [
        Ridge(),
        Ridge(0),
        Ridge(positive=True),
        Lasso(0.01),
        ElasticNet(0.01),
        PoissonRegressor(alpha=0.01),
        GammaRegressor(alpha=0),
        TweedieRegressor(power=1, link="identity", alpha=0.01),
        TweedieRegressor(power=0.5, alpha=0),
        LogisticRegression(),
    ],
    ids=repr,
)
def test_time_stamps_and_constants_change_only_the_intercept(model, layout):
    rng = np.random.default_rng(0)
    X = np.round(64 * rng.normal(size=(200, 3))) / 64
    y = 50 + X @ [1, 2, -1] + rng.normal(size=200)
    y = np.digitize(y, [49, 51]) if isinstance(model, LogisticRegression) else y
    expected = clone(model).fit(X, y)
    for origin in ([0, 0, 0], [1.7e9, 0, 0]):
        ours = clone(model).fit(layout(np.c_[X + origin, np.full(200, 1.7e9)]), y)
        assert not ours.coef_[..., -1].any()
        assert_allclose(ours.coef_[..., :-1], expected.coef_, rtol=1e-4, atol=1e-7)
        assert_allclose(ours.predict(np.c_[X + origin, y]), expected.predict(X), rtol=1e-5)


def test_a_warm_start_among_confident_rows_ends_where_a_cold_one_does():
    X, y = datasets.load_digits(return_X_y=True)
    X, y = X[:1200] / 16, y[:1200]

    def loss(model):
        own = model.predict_proba(X)[np.arange(len(y)), y]
        return abs(model.coef_).sum() - 1e4 * np.log(own).sum()

    warm = LogisticRegression(C=1e3, l1_ratio=1, warm_start=True, **MIXED).fit(X, y)
    cold = clone(warm.set_params(C=1e4)).fit(X, y)
    assert loss(warm.fit(X, y)) == pytest.approx(loss(cold), rel=1e-7)


def test_probabilities_are_those_of_the_fitted_model_under_any_solver():
    X, y = datasets.load_iris(return_X_y=True)
    model = LogisticRegression(solver="liblinear").fit(X, y)
    expected = softmax(X @ model.coef_.T + model.intercept_, axis=1)
    assert_allclose(model.predict_proba(X), expected)
    assert_allclose(model.predict_log_proba(X), np.log(expected), atol=1e-12)


class Listener:
    """A callback that is handed down to inner estimators, as a progress bar is."""

    max_propagation_depth = None

    def __init__(self):
        self.heard = []

    def setup(self, estimator, context):
        self.heard.append(("setup", type(estimator)))

    def teardown(self, estimator, context):
        self.heard.append(("teardown", type(estimator)))

    def on_fit_task_begin(self, estimator, context):
        self.heard.append(("begin", type(estimator)))

    def on_fit_task_end(self, estimator, context):
        self.heard.append(("end", type(estimator)))


def test_a_callback_hears_a_fit_begin_and_end():
    pytest.importorskip("sklearn.callback")
    listener = Listener()
    LogisticRegression().set_callbacks(listener).fit(*datasets.load_iris(return_X_y=True))
    assert [event for event, _ in listener.heard] == ["setup", "begin", "end", "teardown"]


@each_class
@pytest.mark.filterwarnings("ignore:.*does not support callbacks")
def test_a_pipeline_or_a_search_may_have_a_callback(kind):
    pytest.importorskip("sklearn.callback")
    X, y = datasets.load_iris(return_X_y=True)
    for outer, fits in [
        (make_pipeline(StandardScaler(), kind()), 1),
        (GridSearchCV(kind(), {"tol": [1e-4]}, cv=2, error_score="raise"), 3),
    ]:
        listener = Listener()
        outer.set_callbacks(listener).fit(X, y + 1)
        assert listener.heard.count(("end", kind)) == (fits if kind is LogisticRegression else 0)
