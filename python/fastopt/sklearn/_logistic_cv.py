"""Logistic regression, with the penalty chosen by cross-validation."""

from __future__ import annotations

import inspect
from copy import copy
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special
from sklearn import linear_model
from sklearn.metrics import get_scorer

from .._inputs.arrays import Array
from .._inputs.matrices import is_sparse
from ._base import read_weights
from ._folds import Folds, Rows, Task, fold_weights, route, splits_of
from ._labels import Labels, are_proportions, as_trials
from ._logistic import LogisticRegression, Problem
from ._solving import solve

# So many numbers of the rows for testing are copied at a time.
_BLOCK = 2**14


class LogisticRegressionCV(LogisticRegression, linear_model.LogisticRegressionCV):
    """`LogisticRegression` with the `C` and `l1_ratio` that score best in cross-validation.

    Parameters
    ----------
    Cs : int or array_like, default 10
        The inverse strengths to try, or their number, between 1e-4 and 1e4.
    l1_ratios : array_like, optional
        The shares of the penalty that is L1, to be tried. The default is none.
    cv : int, splitter or iterable, optional
        The folds. By default there are five stratified ones, if any class has so many rows.
    scoring : str or callable, optional
        A scorer. The default is the accuracy, and for proportions ``"neg_log_loss"``.
    refit : bool, default True
        Whether to fit all the rows with the best penalty, or to average the best fit of each fold.
    use_legacy_attributes : bool, optional
        From scikit-learn 1.8, False gives the attributes their newer forms.
    penalty, fit_intercept, class_weight, solver, intercept_scaling, tol, max_iter, verbose
        As in `LogisticRegression`.
    dual, random_state, n_jobs
        They have no effect. Threads share the folds.

    Attributes
    ----------
    C_, l1_ratio_ : ndarray with the same entry for each row of `coef_`, or in the newer form float
        The best.
    Cs_, l1_ratios_ : ndarray
        Those that were tried.
    scores_ : dict by class of shape (folds, Cs[, ratios]), or ndarray of shape (folds, ratios, Cs)
        The scores in the rows for testing.
    coefs_paths_ : dict by class, or ndarray of shape (folds, ratios, Cs, classes, variables)
        The coefficients of each fit, and last its intercept.
    n_iter_ : ndarray
        The iterations of each fit, laid out as the scores are.
    classes_, coef_, intercept_, n_features_in_, feature_names_in_
        As in `LogisticRegression`.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from fastopt.sklearn import LogisticRegressionCV
    >>> model = LogisticRegressionCV(Cs=[0.01, 10, 1e4], scoring="neg_log_loss")
    >>> print(model.fit(*load_iris(return_X_y=True)).score(*load_iris(return_X_y=True)) > -0.1)
    True
    """

    # Their types depend on `use_legacy_attributes`.
    C_: Any
    l1_ratio_: Any
    coefs_paths_: Any
    scores_: Any

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        penalty_weights: ArrayLike | None = None,
        **params: Any,
    ) -> LogisticRegressionCV:
        """Choose the penalty, fit all the rows with it, and return the model.

        The arguments are as for `LogisticRegression`. `groups` goes to the splitter.
        """
        X, y = self._read(X, y)
        own_weights = read_weights(sample_weight, len(y))
        (ratios, has_ratios), Cs = self._ratios(), self._Cs()
        is_liblinear = (
            self.solver == "liblinear" and set(ratios) <= {0, 1} and bool(np.isfinite(Cs).all())
        )
        problem = Problem(self, X, y, own_weights, offset, penalty_weights, is_liblinear)
        labels, order = problem.labels, np.argsort(Cs, kind="stable")
        # Each path leads from the strongest penalty to the weakest.
        l1, l2 = np.outer(ratios, 1 / Cs[order]), np.outer(1 - ratios, 1 / Cs[order])

        def task(train: Rows, _: Rows) -> Task:
            weights = labels.with_every_class(
                fold_weights(train, problem.weights, len(y), "fitting")
            )
            return weights, None, l1 / weights.sum(), l2 / weights.sum()

        for_splitter, for_scorer = route(self, own_weights, params)
        cv = self.cv
        if cv is None and not labels.are_proportions:
            cv = int(np.clip(np.bincount(labels.codes).max(), 2, 5))  # Each fold needs a row.
        splits, found = splits_of(cv, X, y, for_splitter, True), []
        for test, paths in Folds(self, problem.objective()).follow_each(splits, task, True):
            fits = problem.tables(paths.x, np.repeat(ratios > 0, len(Cs)))
            scores = self._score_fold(problem, y, test, fits, for_scorer)
            arrays = fits, scores, np.array(paths.nit, np.int32)
            found.append(
                [each.reshape(*l1.shape, *each.shape[1:])[:, order.argsort()] for each in arrays]
            )
        fits, scores, iterations = map(np.array, zip(*found, strict=True))

        C, ratio, table = self._choose(fits, scores, Cs, ratios)
        if self.refit:
            objective = problem.objective(1 / C, ratio)
            result = solve(self, objective, problem.variables(table))
            table = problem.tables(result.x[None], np.array([ratio > 0]))[0]
        problem.set_fit(self, table, np.float64)
        self.Cs_, self.l1_ratios_ = Cs, ratios if has_ratios else np.array([None])
        if getattr(
            self, "use_legacy_attributes", hasattr(linear_model.LogisticRegression(), "penalty")
        ):
            self._set_legacy(labels, (fits, scores, iterations), C, ratio, has_ratios)
        else:
            self.coefs_paths_, self.scores_, self.n_iter_ = fits, scores, iterations
            self.C_, self.l1_ratio_ = C, ratio
        return self

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        **score_params: Any,
    ) -> float:
        """Return the score that `scoring` names."""
        scoring = self._scoring(are_proportions(np.ravel(y)))
        X, y, sample_weight, offset = as_trials(X, y, sample_weight, offset)
        model, parent = copy(self._shifted(X, offset)), linear_model.LogisticRegressionCV
        model.scoring = scoring if scoring == "neg_log_loss" else self.scoring
        return float(parent.score(model, X, y, sample_weight=sample_weight, **score_params))

    def _scoring(self, for_proportions: bool) -> Any:
        # Small rates all predict the same class, so the accuracy could not rank their fits.
        default = "neg_log_loss" if for_proportions else "accuracy"
        return default if self.scoring in (None, "warn") else self.scoring

    def _Cs(self) -> Array:
        if isinstance(self.Cs, Integral):
            return np.logspace(-4, 4, int(self.Cs))
        Cs = np.array(self.Cs, np.float64)
        if Cs.ndim != 1 or not Cs.size or not (Cs > 0).all():
            raise ValueError(f"Cs must be a number or a list of positive values, not {self.Cs}")
        return Cs

    def _ratios(self) -> tuple[Array, bool]:
        """Return the shares of L1, in either convention, and whether the user has listed them."""
        penalty, given = getattr(self, "penalty", "deprecated"), self.l1_ratios
        is_listed = given is not None and not isinstance(given, str)
        if penalty in ("l1", "l2") or (penalty != "elasticnet" and not is_listed):
            return np.full(len(given) if is_listed else 1, float(penalty == "l1")), is_listed
        ratios = np.array(given if is_listed else [], np.float64)
        if ratios.ndim != 1 or not ratios.size or not ((ratios >= 0) & (ratios <= 1)).all():
            raise ValueError(f"l1_ratios must be a list of numbers between 0 and 1, not {given}")
        return ratios, True

    def _score_fold(
        self, problem: Problem, y: NDArray[Any], test: Rows, fits: Array, keywords: dict[str, Any]
    ) -> Array:
        scoring = self._scoring(problem.labels.are_proportions)
        keywords = {
            name: np.asarray(value)[test] if np.shape(value)[:1] == y.shape else value
            for name, value in keywords.items()
        }
        labels = problem.labels
        if scoring in ("accuracy", "neg_log_loss") and keywords.keys() <= {"sample_weight"}:
            # A scorer takes as long to check its arguments as a fit takes.
            weights = keywords.get("sample_weight")
            weights = np.ones(len(test)) if weights is None else weights
            if not weights.any():
                raise ValueError("a fold of cv has no rows with any weight for testing")
            step = (
                len(test)
                if is_sparse(problem.X)
                else max(_BLOCK // max(fits.shape[2], fits[..., 0].size), 64)
            )
            blocks = (slice(first, first + step) for first in range(0, len(test), step))
            total = sum(
                weights[some] @ _row_scores(scoring, problem, test[some], fits) for some in blocks
            )
            return np.asarray(total / weights.sum())
        scorer, model, scores = _knowing_all(get_scorer(scoring), labels), LogisticRegression(), []
        X, offset = problem.X[test], None if problem.offset is None else problem.offset[test]
        X, y, weights, offset = as_trials(X, y[test], keywords.get("sample_weight"), offset)
        keywords |= {} if weights is None else {"sample_weight": weights}
        for table in fits:
            problem.set_fit(model, table, np.float64)
            scores.append(scorer(model._shifted(X, offset), X, y, **keywords))
        return np.array(scores, np.float64)

    def _choose(
        self, fits: Array, scores: Array, Cs: Array, ratios: Array
    ) -> tuple[float, float, Array]:
        """Return C, the ratio and a mean of the folds' fits. Of equal scores, the first wins."""
        by_C = scores.swapaxes(1, 2).reshape(len(scores), -1)
        best = (
            np.full(len(scores), by_C.sum(axis=0).argmax()) if self.refit else by_C.argmax(axis=1)
        )
        which_C, which_ratio = np.divmod(best, len(ratios))
        table = fits[np.arange(len(fits)), which_ratio, which_C].mean(axis=0)
        some = slice(1 if self.refit else None)
        return float(Cs[which_C[some]].mean()), float(ratios[which_ratio[some]].mean()), table

    def _set_legacy(
        self, labels: Labels, arrays: Any, C: float, ratio: float, has_ratios: bool
    ) -> None:
        fits, scores, iterations = (
            each.swapaxes(1, 2) if has_ratios else each[:, 0] for each in arrays
        )
        classes = labels.classes[-labels.outputs :]
        self.coefs_paths_ = dict(zip(classes, np.moveaxis(fits, -2, 0), strict=True))
        self.scores_ = {each: scores.copy() for each in classes}
        self.n_iter_ = iterations[None]
        self.C_ = np.full(len(classes), C)
        self.l1_ratio_ = np.full(len(classes), ratio if has_ratios or not self.refit else None)


def _row_scores(scoring: str, problem: Problem, rows: Rows, fits: Array) -> Array:
    """Return that of each row under each fit."""
    n, codes = problem.X.shape[1], problem.labels.codes[rows, None]
    z = problem.X[rows] @ fits[..., :n].reshape(-1, n).T
    z = z.reshape(len(rows), *fits.shape[:2]) + fits[..., n:].sum(axis=2)
    if problem.offset is not None:
        z += problem.offset[rows, None]
    least = np.log(np.finfo(float).eps)  # scikit-learn's log_loss clips the probabilities.
    if problem.labels.outputs > 1:
        if scoring == "accuracy":
            return np.asarray(z.argmax(axis=2) == codes)
        own = np.take_along_axis(special.log_softmax(z, axis=2), codes[..., None], axis=2)
        return np.asarray(np.maximum(own[..., 0], least))
    if scoring == "accuracy":
        return np.where(z[..., 0] > 0, codes, 1 - codes)
    yes, no = (np.maximum(special.log_expit(sign * z[..., 0]), least) for sign in (1, -1))
    return np.asarray(codes * yes + (1 - codes) * no)


def _knowing_all(scorer: Any, labels: Labels) -> Any:
    """Tell a scorer of all the classes, since a fold may lack some."""
    metric = getattr(scorer, "_score_func", None)
    takes = inspect.signature(metric).parameters if metric is not None else {}
    if "labels" not in takes:
        return scorer
    known = {"labels": labels.classes}
    if labels.outputs == 1 and "pos_label" in takes:
        known["pos_label"] = labels.classes[-1]
    scorer = copy(scorer)
    scorer._kwargs = known | scorer._kwargs
    return scorer
