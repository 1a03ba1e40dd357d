"""Stored searches, paths and cross-validations.

To write the sample of a new format, run from tests/: python -m stored.test_choices
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastopt
from fastopt._runs.stored import FORMAT

from .others import COUNTS
from .scenes import DESIGN

HERE = Path(__file__).parent
estimators = pytest.importorskip("fastopt.sklearn", exc_type=ImportError)
pytestmark = pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")


def choices():
    factors = np.arange(DESIGN.shape[1])
    shares = fastopt.Logistic(
        DESIGN, COUNTS / 20, trials=np.full(len(COUNTS), 20), l2=1, penalty_weights=factors
    )
    return {
        "search": fastopt.minimize_global(lambda x: np.cos(x[0]) + x[0] / 9, [(0, 20)], rng=0),
        "objective": shares,
        "path": fastopt.path(shares, l2=[1, 0.1]),
        "lasso": estimators.LassoCV(cv=3).fit(DESIGN, COUNTS),
        "elastic net": estimators.ElasticNetCV(cv=3).fit(DESIGN, COUNTS),
        "logistic": estimators.LogisticRegressionCV(cv=2).fit(DESIGN, np.arange(len(COUNTS)) % 2),
    }


def figures(found):
    return [
        [each.fun for each in found["search"].minima[:3]],
        fastopt.minimize(found["objective"]).x,
        found["path"].l2,
        *(found[name].predict(DESIGN) for name in ("lasso", "elastic net")),
        found["logistic"].predict_proba(DESIGN),
    ]


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("format*/choices.pickle")), ids=lambda p: p.parent.name
)
def test_they_open_whole(path):
    stored = pickle.loads(path.read_bytes())
    for found, expected in zip(figures(stored), figures(choices()), strict=True):
        assert_allclose(found, expected, atol=1e-6)


if __name__ == "__main__":
    (HERE / f"format{FORMAT}" / "choices.pickle").write_bytes(pickle.dumps(choices()))
