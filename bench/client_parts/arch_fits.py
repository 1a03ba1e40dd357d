"""The usual fits of arch, on the daily returns that come with it."""

import functools
import importlib

import numpy as np
import pytest
from arch import arch_model

MODELS = {
    "arch": {"vol": "ARCH", "p": 5},
    "garch": {},
    "gjr": {"o": 1},
    "tarch": {"o": 1, "power": 1.0},
    "egarch": {"vol": "EGARCH", "o": 1},
    "aparch": {"vol": "APARCH", "o": 1},
    "ar-garch": {"mean": "AR", "lags": 2},
}


@functools.cache
def returns(market):
    prices = importlib.import_module(f"arch.data.{market}").load()
    return 100 * prices["DCOILWTICO" if market == "wti" else "Adj Close"].dropna().pct_change()[1:]


@pytest.mark.parametrize("market", ["sp500", "nasdaq", "wti"])
@pytest.mark.parametrize("errors", ["normal", "t", "skewt"])
@pytest.mark.parametrize("model", MODELS)
def test_volatility(model, errors, market):
    fit = arch_model(returns(market), dist=errors, **MODELS[model]).fit(disp="off")
    assert np.isfinite(fit.loglikelihood)
