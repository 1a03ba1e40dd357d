"""The estimators that choose their penalty, beside scikit-learn's at a tight tolerance."""

import _thread
import threading
import tracemalloc
import warnings

import numpy as np
import pytest

pytest.importorskip("sklearn", minversion="1.6")

import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import make_scorer, recall_score
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit
from threadpoolctl import threadpool_limits

from fastopt._inputs.scores import read_scores
from fastopt.sklearn import (
    ElasticNet,
    ElasticNetCV,
    LassoCV,
    LogisticRegression,
    LogisticRegressionCV,
)

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

SHAPES = pytest.mark.parametrize("shape", [(90, 12), (40, 70)], ids=["tall", "wide"])
ALPHAS = np.geomspace(1, 0.02, 8)
BOOTSTRAP = [(np.r_[0:30, 5:25], np.r_[30:40]), (np.r_[10:40, 10:20], np.r_[0:10])]


def regression(shape=(90, 12), seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=shape) + rng.normal(size=(shape[0], 1)) + 2
    return X, X[:, :4] @ [2, -1, 1, 0.5] + rng.normal(size=len(X)), rng.uniform(0.2, 3, len(X))


def classification(classes):
    X, _, weights = regression()
    noise = np.random.default_rng(1).gumbel(size=(len(X), classes))
    return X - 2, np.array(["a", "b", "c"])[(X[:, :classes] + noise).argmax(axis=1)], weights


def tight(model, *data, **changes):
    settings = model.get_params(deep=False) | {"tol": 1e-12, "max_iter": 100_000} | changes
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return getattr(linear_model, type(model).__name__)(**settings).fit(*data)


def assert_same_attributes(ours, theirs, atol):
    for name in vars(theirs).keys() - {"n_iter_", "dual_gap_"}:
        if not name.endswith("_") or name.startswith("_"):
            continue
        found, expected = getattr(ours, name), getattr(theirs, name)
        if isinstance(expected, dict):
            assert list(found) == list(expected)
            found, expected = list(found.values()), list(expected.values())
        assert np.shape(found) == np.shape(expected), name
        if np.asarray(expected).dtype.kind in "OU":
            assert_array_equal(found, expected, name)
        else:
            assert_allclose(found, expected, rtol=1e-6, atol=atol, err_msg=name)
    assert np.shape(ours.n_iter_) == np.shape(theirs.n_iter_)


@SHAPES
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        LassoCV(eps=0.01),
        LassoCV(alphas=ALPHAS[::-1], positive=True, cv=3),
        LassoCV(alphas=ALPHAS, fit_intercept=False, cv=TimeSeriesSplit(3)),
        LassoCV(alphas=ALPHAS, cv=ShuffleSplit(8, train_size=0.6, test_size=0.2, random_state=0)),
        LassoCV(alphas=ALPHAS, cv=BOOTSTRAP),
        ElasticNetCV(eps=0.01, l1_ratio=[0.2, 0.9, 1]),
        ElasticNetCV(alphas=ALPHAS, l1_ratio=[0.1, 0.5], positive=True),
    ],
    ids=range(7),
)
def test_least_squares_agree(model, weighted, shape):
    pytest.importorskip("sklearn", minversion="1.7")  # Earlier ones weigh their grid otherwise.
    X, y, weights = regression(shape)
    data = X, y, weights if weighted else None
    assert_same_attributes(model.fit(*data), tight(model, *data), atol=1e-6)
    assert 0 <= model.dual_gap_ < 1e-9


@SHAPES
@pytest.mark.parametrize(
    "layout", [np.asfortranarray, sparse.csr_array, sparse.csc_array, np.float32]
)
def test_any_layout_gives_the_same_errors(layout, shape):
    X, y, _ = regression(shape)
    X = np.float32(X * (X > 2.5)).astype(float)
    assert_allclose(LassoCV().fit(layout(X), y).mse_path_, LassoCV().fit(X, y).mse_path_, rtol=1e-7)


@SHAPES
@pytest.mark.parametrize(
    "trouble", ["time stamp", "outlier", "one entry", "copies", "exact", "limit"]
)
def test_each_fold_is_a_fit_of_its_own_rows(trouble, shape):
    X, y, _ = regression(shape)
    alphas, more = ALPHAS, {"max_iter": 99} if trouble == "limit" else {}
    if trouble == "time stamp":
        X[:, 0] += 1.7e9
    elif trouble == "outlier":
        X[3, 1] = 1e9
    elif trouble == "one entry":
        X[:, 5] = np.arange(len(X)) == 2
    elif trouble == "copies":
        X[:, 6:9] = X[:, :3]
    elif trouble == "exact":
        y, alphas = X[:, :4].sum(axis=1), np.geomspace(1, 1e-8, 5)
    errors = ElasticNetCV(alphas=alphas, l1_ratio=0.9, cv=3, **more).fit(X, y).mse_path_
    for k, (train, test) in enumerate(KFold(3).split(X)):
        fits = (
            ElasticNet(alpha, l1_ratio=0.9, tol=1e-9).fit(X[train], y[train]) for alpha in alphas
        )
        expected = [np.mean((fit.predict(X[test]) - y[test]) ** 2) for fit in fits]
        assert_allclose(errors[:, k], expected, rtol=1e-4, atol=1e-12)


@SHAPES
def test_offsets_and_penalty_weights(shape):
    X, y, weights = regression(shape)
    factors = np.linspace(0.5, 2, X.shape[1])
    model = LassoCV(eps=0.01).fit(X, y + weights, offset=weights, penalty_weights=factors)
    scaled = LassoCV(eps=0.01).fit(X / factors, y)
    assert_allclose(model.mse_path_, scaled.mse_path_, rtol=1e-7)
    assert_allclose(model.predict(X, offset=weights), scaled.predict(X / factors) + weights)
    factors[7] = 0
    largest = LassoCV().fit(X, y, penalty_weights=factors).alphas_[:1]
    kept = LassoCV(alphas=largest * 1.001).fit(X, y, penalty_weights=factors).coef_
    assert np.flatnonzero(kept).tolist() == [7]


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"scoring": "neg_log_loss", "use_legacy_attributes": False},
        {"scoring": "balanced_accuracy", "class_weight": "balanced", "fit_intercept": False},
        {"scoring": "roc_auc_ovr", "refit": False, "Cs": [10, 0.01, 0.3]},
        {"l1_ratios": [0.3, 1], "scoring": "neg_log_loss", "Cs": [0.3, 3]},
        {
            "l1_ratios": [0.3, 1],
            "scoring": "neg_log_loss",
            "Cs": [0.3, 3],
            "use_legacy_attributes": False,
        },
    ],
    ids=range(6),
)
def test_logistic_regressions_agree(settings, weighted, classes):
    pytest.importorskip("sklearn", minversion="1.9")  # Its attributes have changed since 1.6.
    X, y, weights = classification(classes)
    weights /= weights.max()  # The steps of saga are too long for larger ones.
    data = X, y, weights if weighted else None
    model = LogisticRegressionCV(**{"Cs": [0.003, 0.05, 0.7, 10], "cv": 3} | settings).fit(*data)
    theirs = tight(model, *data, solver="saga" if "l1_ratios" in settings else "newton-cg")
    assert_same_attributes(model, theirs, atol=3e-4)
    assert_allclose(model.coef_, theirs.coef_, atol=1e-6 if model.refit else 3e-4)
    assert model.score(X, y) == pytest.approx(theirs.score(X, y), abs=1e-4)


@pytest.mark.parametrize("is_routed", [False, True])
@pytest.mark.parametrize("kind", [LassoCV, LogisticRegressionCV])
def test_groups_go_to_the_splitter(kind, is_routed):
    X, y, _ = regression() if kind is LassoCV else classification(2)
    groups = np.arange(len(y)) % 7
    with sklearn.config_context(enable_metadata_routing=is_routed):
        model = kind(cv=GroupKFold(3)).fit(X, y, groups=groups)
    assert_array_equal(model.coef_, kind(cv=GroupKFold(3).split(X, y, groups)).fit(X, y).coef_)


def test_a_scorer_sees_the_offset_and_may_be_any_function():
    X, y, offset = classification(2)
    scorers = "accuracy", lambda model, X, y: np.mean(model.predict(X) == y)
    fast, slow = (
        LogisticRegressionCV(Cs=3, scoring=each).fit(X, y, offset=offset) for each in scorers
    )
    assert_allclose(read_scores(fast).scores, read_scores(slow).scores)
    own = LogisticRegression(C=np.ravel(fast.C_)[0]).fit(X, y, offset=offset)
    assert_allclose(fast.coef_, own.coef_, atol=1e-6)
    recall = LogisticRegressionCV(Cs=[1e-4], scoring=make_scorer(recall_score, pos_label="a")).fit(
        X, y
    )
    assert recall.score(X, y) == np.mean(recall.predict(X)[y == "a"] == "a")


def test_a_fold_may_lack_a_class():
    X, y, _ = classification(3)
    order = np.argsort(y != "c", kind="stable")
    model = LogisticRegressionCV(Cs=[0.1, 1], cv=KFold(2), scoring="neg_log_loss").fit(
        X[order], y[order]
    )
    assert np.isfinite(read_scores(model).scores).all()


def test_proportions_are_scored_as_their_trials():
    X, _, _ = regression()
    rng = np.random.default_rng(0)
    trials = rng.integers(1, 6, len(X))
    successes, rows = rng.binomial(trials, 1 / (1 + np.exp(2 - X[:, 0]))), np.arange(len(X))
    each = np.repeat(rows, trials)
    labels = np.concatenate([np.arange(n) < k for n, k in zip(trials, successes, strict=True)])
    for scoring in ("accuracy", "neg_log_loss"):
        model = LogisticRegressionCV(Cs=4, cv=GroupKFold(3), scoring=scoring)
        folds = [(rows[rows % 3 != k], rows[rows % 3 == k]) for k in range(3)]
        short = model.set_params(cv=folds).fit(X, successes / trials, trials)
        expected = read_scores(short).scores
        long = model.set_params(cv=[(each % 3 != k, each % 3 == k) for k in range(3)]).fit(
            X[each], labels
        )
        assert_allclose(read_scores(long).scores, expected, atol=1e-5)


@pytest.mark.parametrize("kind", [LassoCV, LogisticRegressionCV])
def test_threads_change_no_choice(kind):
    X, y, _ = regression() if kind is LassoCV else classification(3)
    fits = []
    for count in (1, 3):
        with threadpool_limits(count, "openmp"):
            fits.append(kind().fit(X, y).coef_)
    assert_array_equal(*fits)


def test_memory_does_not_grow_with_the_folds():
    X, y, _ = regression((20_000, 30))
    peaks = []
    for folds in (14, 56):
        tracemalloc.start()
        with threadpool_limits(2, "openmp"):
            LassoCV(cv=folds).fit(X, y)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0] < X.nbytes


def test_a_limit_on_iterations_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        LogisticRegressionCV(max_iter=1).fit(*classification(3)[:2])


def test_ctrl_c():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 300))
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        LogisticRegressionCV(Cs=3000, cv=20).fit(X, rng.integers(0, 8, len(X)))


@pytest.mark.parametrize(
    ("model", "more", "words"),
    [
        (LassoCV(alphas=[1, -1]), {}, r"alphas\[1\]"),
        (ElasticNetCV(l1_ratio=0), {}, "give alphas"),
        (ElasticNetCV(l1_ratio=[0.5, 2]), {}, "l1_ratio"),
        (LassoCV(cv=[]), {}, "no folds"),
        (LassoCV(), {"sample_weight": np.arange(90) > 30}, "no rows with any weight for testing"),
        (LassoCV(), {"offset": [1, 2]}, "offset has shape"),
        (LassoCV(), {"penalty_weights": [1, 2]}, "penalty_weights"),
        (LassoCV(), {"weights": 1}, "metadata_routing"),
        (LogisticRegressionCV(Cs=[1, 0]), {}, "positive values"),
    ],
)
def test_bad_arguments(model, more, words):
    X, y, _ = regression()
    with pytest.raises(ValueError, match=words):
        model.fit(X, y > 5, **more)
