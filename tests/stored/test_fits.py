"""A stored `Fit` opens whole. To write the samples of a new format: python -m stored.test_fits"""

import pickle
from pathlib import Path

import numpy as np
import pytest

import fastopt
from fastopt._runs.stored import FORMAT

from .others import COUNTS, TIMES, decay
from .scenes import DESIGN

HERE = Path(__file__).parent


def half(height):
    return height / 2


def waits(rate):
    return rate * COUNTS - np.log(rate)


def fits():
    counts = {"model": decay, "x": TIMES, "y": [9, 5, 4, 1, 2, 0]}
    return [
        fastopt.fit(**counts, sigma=1, sigma_x=0.1, bounds={"rate": (0, 9)}, search=False),
        fastopt.fit(**counts, loss="huber", tied={"rate": half}, search=False),
        fastopt.fit_jointly([counts] * 2, shared=["rate"], likelihood="poisson", search=False),
        fastopt.fit_likelihood(waits, groups=np.arange(12) // 3, search=False),
        fastopt.fit_likelihood(fastopt.Poisson(DESIGN, COUNTS), fixed={"x2": 0}),
    ]


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("format*/fits.pickle")), ids=lambda p: p.parent.name
)
def test_stored_fits_report_and_go_on(path):
    for stored, fresh in zip(pickle.loads(path.read_bytes()), fits(), strict=True):
        assert str(stored) == str(fresh)
        name = next(iter(fresh.values))
        assert stored.interval(name) == pytest.approx(fresh.interval(name), 1e-3)


if __name__ == "__main__":
    from stored.test_fits import fits as importable

    (HERE / f"format{FORMAT}" / "fits.pickle").write_bytes(pickle.dumps(importable(), protocol=4))
