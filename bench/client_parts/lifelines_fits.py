"""The usual fits of lifelines, on the data sets that come with it."""

import lifelines
import numpy as np
import pytest
from lifelines import datasets

DATA = {
    "rossi": (datasets.load_rossi, "week", "arrest"),
    "regression": (datasets.load_regression_dataset, "T", "E"),
    "kidney": (datasets.load_kidney_transplant, "time", "death"),
    "larynx": (datasets.load_larynx, "time", "death"),
}


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize(
    "model", ["Weibull", "Exponential", "LogNormal", "LogLogistic", "GeneralizedGamma"]
)
def test_distribution(model, data):
    load, duration, event = DATA[data]
    frame = load()
    fitter = getattr(lifelines, f"{model}Fitter")().fit(frame[duration], frame[event])
    assert np.isfinite(fitter.log_likelihood_)


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("penalizer", [0, 0.1])
@pytest.mark.parametrize("model", ["Weibull", "LogNormal", "LogLogistic"])
def test_accelerated_failure_time(model, penalizer, data):
    load, duration, event = DATA[data]
    fitter = getattr(lifelines, f"{model}AFTFitter")(penalizer=penalizer)
    assert np.isfinite(fitter.fit(load(), duration, event).log_likelihood_)


@pytest.mark.parametrize("data", DATA)
def test_cox_with_a_spline(data):
    load, duration, event = DATA[data]
    fitter = lifelines.CoxPHFitter(baseline_estimation_method="spline", n_baseline_knots=3)
    assert np.isfinite(fitter.fit(load(), duration, event).log_likelihood_)
