"""Offsets in the estimators, a penalty weight for each column, proportions, and many targets."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from scipy.special import expit

import fastopt

estimators = pytest.importorskip("fastopt.sklearn", exc_type=ImportError)
from sklearn import linear_model  # noqa: E402
from sklearn.base import clone  # noqa: E402

RNG = np.random.default_rng(0)
X = RNG.normal(size=(150, 6)) + 1
Z = X[:, :3] @ [0.5, -0.4, 0.3]
COUNTS, TRIALS = RNG.poisson(np.exp(Z)), RNG.integers(1, 8, len(X))
SUCCESSES = RNG.binomial(TRIALS, expit(Z))
FACTORS = np.array([0, 0.3, 1, 2, 5, 1])
TARGETS = {
    fastopt.LeastSquares: Z + RNG.normal(size=len(X)),
    fastopt.Huber: Z + RNG.normal(size=len(X)),
    fastopt.Logistic: COUNTS > 1,
    fastopt.Multinomial: COUNTS.clip(0, 2),
    fastopt.Poisson: COUNTS,
    fastopt.Tweedie: COUNTS,
}


@pytest.mark.parametrize("kind", TARGETS, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("l1", "method"),
    [(0, None), (0, "l-bfgs"), (0, "newton-cg"), (0, "proximal-newton"), (0.02, None)],
)
def test_penalty_weights_in_every_model(kind, layout, l1, method):
    plain = kind(X, TARGETS[kind], intercept=True)
    model = kind(layout(X), TARGETS[kind], l1=l1, l2=0.3, intercept=True, penalty_weights=FACTORS)
    model = pickle.loads(pickle.dumps(model))
    weights = np.repeat(np.append(FACTORS, 0), model.n // 7)
    result = fastopt.minimize(model, method=method)
    x = result.x
    value, slopes = plain(x)
    slopes += 0.3 * weights * x
    assert result.success
    assert result.fun == pytest.approx(value + weights @ (0.15 * x**2 + l1 * abs(x)), rel=1e-12)
    left = np.where(x == 0, abs(slopes) - l1 * weights, abs(slopes + l1 * weights * np.sign(x)))
    assert left.max() < 1e-4 * np.sqrt(result.fun * plain.hess(x).diagonal().max())
    assert_allclose(model.hess(x), plain.hess(x) + np.diag(0.3 * weights), atol=1e-10)
    assert_allclose(model.hessp(x, x), model.hess(x) @ x, atol=1e-10)


def test_a_column_without_a_penalty_can_separate():
    A = np.c_[X, (COUNTS > 4)]
    for last, reason in ((0, "unbounded"), (1, "converged")):
        model = fastopt.Logistic(A, COUNTS > 1, l2=0.1, penalty_weights=np.append(FACTORS, last))
        assert fastopt.minimize(model).reason == reason


@pytest.mark.parametrize("columns", [6, 400])
@pytest.mark.parametrize("penalty", [{"l2": 0.01}, {"l1": 0.01}])
def test_proportions_are_their_trials(penalty, columns):
    A = sparse.hstack([X, sparse.random(len(X), columns - 6, 0.05, random_state=0)], "csr")
    labels = np.concatenate([np.arange(n) < k for n, k in zip(TRIALS, SUCCESSES, strict=True)])
    long = fastopt.Logistic(
        A[np.repeat(np.arange(len(X)), TRIALS)], labels, intercept=True, **penalty
    )
    short = fastopt.Logistic(A, SUCCESSES / TRIALS, trials=TRIALS, intercept=True, **penalty)
    found, expected = fastopt.minimize(pickle.loads(pickle.dumps(short))), fastopt.minimize(long)
    assert found.success
    assert found.fun == pytest.approx(expected.fun, rel=1e-8)
    assert (found.gap_bound is None) == (expected.gap_bound is None)


def test_two_proportions_are_no_labels():
    model = fastopt.Logistic([[0], [1]], [0.25, 0.75], trials=[4, 8], intercept=True)
    assert_allclose(fastopt.minimize(model).x, [np.log(9), -np.log(3)], rtol=1e-5)


def test_the_binomial_likelihood():
    found = fastopt.fit_likelihood(fastopt.Logistic(X, SUCCESSES / TRIALS, trials=TRIALS))
    p = expit(X @ list(found.values.values()))
    ours, best = (
        stats.binom.logpmf(SUCCESSES, TRIALS, each).sum() for each in (p, SUCCESSES / TRIALS)
    )
    assert (found.log_likelihood, found.chi2) == pytest.approx((ours, 2 * (best - ours)))
    assert_allclose(found.covariance, np.linalg.inv(X.T * (TRIALS * p * (1 - p)) @ X), rtol=1e-6)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"y": SUCCESSES, "trials": TRIALS}, "divide the successes"),
        ({"y": SUCCESSES / TRIALS}, "give their trials"),
        ({"y": SUCCESSES / TRIALS, "trials": -TRIALS}, "trials must not be negative"),
        ({"y": COUNTS > 1, "penalty_weights": -FACTORS}, "not negative"),
        ({"y": COUNTS > 1, "penalty_weights": [1, 2]}, "penalty_weights has 2"),
        ({"y": COUNTS > 1, "l1": FACTORS}, "penalty_weights has one for each"),
    ],
)
def test_bad_arguments(more, words):
    with pytest.raises((TypeError, ValueError), match=words):
        fastopt.Logistic(X, **more)


def test_the_estimator_takes_proportions():
    model = estimators.LogisticRegression().fit(X, SUCCESSES / TRIALS, TRIALS)
    both = np.r_[X, X], np.repeat([1, 0], len(X)), np.r_[SUCCESSES, TRIALS - SUCCESSES]
    assert_allclose(model.predict_proba(X), clone(model).fit(*both).predict_proba(X), atol=1e-7)
    with pytest.raises(ValueError, match="sample_weight"):
        model.fit(X, SUCCESSES / TRIALS)


MODELS = [
    (estimators.Ridge(), Z),
    (estimators.Ridge(), np.c_[Z, COUNTS]),
    (estimators.Lasso(0.05), Z),
    (estimators.PoissonRegressor(alpha=0.1), COUNTS),
    (estimators.GammaRegressor(alpha=0.1), COUNTS + 1),
    (estimators.TweedieRegressor(power=0, alpha=0.1), COUNTS),
    (estimators.TweedieRegressor(power=0.5, alpha=0.1), COUNTS),
    (estimators.TweedieRegressor(power=1, alpha=0.1, link="identity"), COUNTS + 3),
    (estimators.LogisticRegression(), COUNTS > 1),
    (estimators.LogisticRegression(), COUNTS.clip(0, 2)),
]


@pytest.mark.parametrize(("model", "y"), MODELS, ids=range(len(MODELS)))
def test_an_offset_along_a_free_column_moves_only_its_coefficient(model, y):
    plain = clone(model).fit(X, y, penalty_weights=FACTORS)
    shift = np.array([0.5, -0.2, -0.3])[: len(plain.coef_)] if plain.coef_.ndim > 1 else 0.5
    offset = np.multiply.outer(X[:, 0], shift)
    moved = clone(model).fit(X, y, offset=offset, penalty_weights=FACTORS)
    assert_allclose(moved.coef_ + np.multiply.outer(shift, FACTORS == 0), plain.coef_, atol=1e-5)
    assert moved.score(X, y, offset=offset) == pytest.approx(plain.score(X, y), abs=1e-6)
    for name in ("predict", "predict_proba", "predict_log_proba", "decision_function"):
        if hasattr(model, name):
            assert_allclose(
                getattr(moved, name)(X, offset=offset), getattr(plain, name)(X), atol=1e-4
            )
    with pytest.raises(ValueError, match="offset has shape"):
        moved.predict(X[:5], offset=offset)


def test_an_exposure_as_an_offset_or_as_a_weight():
    counts = estimators.PoissonRegressor(alpha=0).fit(X, COUNTS, offset=np.log(TRIALS))
    rates = estimators.PoissonRegressor(alpha=0).fit(X, COUNTS / TRIALS, TRIALS)
    assert_allclose(counts.predict(X, offset=np.log(TRIALS)), TRIALS * rates.predict(X), rtol=1e-6)


@pytest.mark.parametrize("rows", [150, 4])
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array, sparse.csc_matrix])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "settings", [{}, {"fit_intercept": False}, {"alpha": np.array([1, 9, 1, 9])}]
)
def test_many_targets_share_a_factorization(settings, weighted, layout, rows):
    Y, weights = np.c_[Z, COUNTS, TRIALS, SUCCESSES][:rows], TRIALS[:rows] if weighted else None
    ours = estimators.Ridge(**settings).fit(layout(X[:rows]), Y, weights)
    theirs = linear_model.Ridge(solver="svd", **settings).fit(X[:rows], Y, weights)
    assert ours.solver_ == "cholesky"
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-10)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-10)


def test_many_targets_with_nearly_dependent_columns():
    A = np.vander(np.linspace(1, 2, 50), 8)
    Y = A @ RNG.normal(size=(8, 3))
    assert_allclose(estimators.Ridge(0, fit_intercept=False).fit(A, Y).predict(A), Y, atol=1e-10)


@pytest.mark.parametrize("kind", TARGETS, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize("l1", [0, 0.01])
def test_a_path_of_l2(kind, l1):
    l2, model = np.geomspace(10, 1e-3, 9), kind(X, TARGETS[kind], l1=l1, l2=7, intercept=True)
    before, fits = model(np.ones(model.n))[0], fastopt.path(model, l2=l2)
    assert fits.success.all()
    assert (fits.l1.tolist(), fits.l2.tolist()) == ([l1] * 9, l2.tolist())
    single = (
        fastopt.minimize(kind(X, TARGETS[kind], l1=l1, l2=each, intercept=True)) for each in l2
    )
    assert_allclose(fits.fun, [each.fun for each in single], rtol=2e-9)
    assert model(np.ones(model.n))[0] == before
    with pytest.raises(ValueError, match="l1 has 2 values, but l2 has 9"):
        fastopt.path(model, [1, 2], l2=l2)


def test_proportions_are_scored_by_their_trials():
    both = np.r_[X, X], np.repeat([1, 0], len(X)), np.r_[SUCCESSES, TRIALS - SUCCESSES]
    for model in (
        estimators.LogisticRegression(),
        estimators.LogisticRegressionCV(scoring="roc_auc"),
    ):
        model.fit(X, SUCCESSES / TRIALS, TRIALS)
        assert model.score(X, SUCCESSES / TRIALS, TRIALS) == pytest.approx(model.score(*both))


def test_small_rates_are_not_ranked_by_accuracy():
    rates = np.random.default_rng(0).binomial(200, expit(X[:, 0] / 2 - 3.5)) / 200
    model = estimators.LogisticRegressionCV().fit(X, rates, np.full(len(X), 200))
    default = model.coef_[0, 0]
    by_loss, by_accuracy = (
        model.set_params(scoring=each).fit(X, rates, np.full(len(X), 200)).coef_[0, 0]
        for each in ("neg_log_loss", "accuracy")
    )
    assert default == by_loss > 5 * by_accuracy


@pytest.mark.parametrize(
    "model", [estimators.Ridge(), estimators.LassoCV(), estimators.LogisticRegression()]
)
def test_penalty_weights_by_name(model):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(X, columns=list("abcdef"))
    expected = clone(model).fit(frame, COUNTS > 1, penalty_weights=FACTORS).coef_
    for named in (pandas.Series(FACTORS, frame.columns)[::-1], {"a": 0, "b": 0.3, "d": 2, "e": 5}):
        assert_allclose(model.fit(frame, COUNTS > 1, penalty_weights=named).coef_, expected)
    with pytest.raises(ValueError, match="'z', but X has no column"):
        model.fit(frame, COUNTS > 1, penalty_weights={"z": 0})
    by_position = pandas.Series(FACTORS)
    assert_allclose(model.fit(frame, COUNTS > 1, penalty_weights=by_position).coef_, expected)
    for unmatched in (by_position[::-1], {"a": 0}):
        with pytest.raises(ValueError, match="no names that are strings"):
            model.fit(pandas.DataFrame(X), COUNTS > 1, penalty_weights=unmatched)


@pytest.mark.parametrize("labels", [list("abcdef"), [5, 4, 3, 2, 1, 0]])
def test_an_objective_matches_penalty_weights_to_its_labels(labels):
    pandas = pytest.importorskip("pandas")
    named = pandas.Series(FACTORS, labels)[::-1]
    found = fastopt.Poisson(
        pandas.DataFrame(X, columns=labels), COUNTS, l2=1, penalty_weights=named
    )
    expected = fastopt.Poisson(X, COUNTS, l2=1, penalty_weights=FACTORS)
    assert found(np.ones(6))[0] == pytest.approx(expected(np.ones(6))[0])


@pytest.mark.parametrize(("of_columns", "of_target"), [(1.7e9, 0), (200, 1e9)])
def test_the_first_penalty_does_not_move_with_the_origin(of_columns, of_target):
    near = fastopt.LeastSquares(X, COUNTS, intercept=True)
    far = fastopt.LeastSquares(X + of_columns, COUNTS + of_target, intercept=True)
    assert fastopt.path(far).l1[0] == pytest.approx(fastopt.path(near).l1[0], rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_a_path_begins_with_no_penalized_coefficient(seed):
    """Neither model's fit without those coefficients has a closed form."""
    rng = np.random.default_rng(seed)
    for model in (
        fastopt.Huber(X, Z + rng.standard_t(2, len(X)), intercept=True),
        fastopt.Poisson(X, rng.poisson(np.exp(Z)), intercept=True, penalty_weights=FACTORS),
    ):
        assert np.abs(fastopt.path(model).x[0, 1:-1]).max() < 1e-10


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("alpha", [1e-3, 1e-9])
@pytest.mark.filterwarnings("error")
def test_a_constant_target_on_wide_and_distant_columns(alpha, weighted):
    weights = TRIALS[:4] if weighted else None
    model = estimators.Ridge(alpha).fit(X[:4] + 100, np.full(4, 2.7), sample_weight=weights)
    assert_allclose(model.predict(X[4:] + 100), 2.7, rtol=1e-12)
