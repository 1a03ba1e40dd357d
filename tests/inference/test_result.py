"""What a `Fit` shows, and what survives a pickle."""

import pickle
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastopt
from fastopt._inference.report import rounded

from .models import COUNTS, START, T, Y, decay, line


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (12.3456, 0.0234, ("12.346", "0.023")),
        (12.3456, 0.0996, ("12.35", "0.10")),
        (-0.001, 2.3, ("0.0", "2.3")),
        (123456, 2345, ("123500", "2300")),
        (4.0123e-9, 2.3e-11, ("4.012e-09", "0.023e-09")),
        (2.5, 0, ("2.5", "")),
        (2.5, np.inf, ("2.5", "inf")),
    ],
)
def test_a_value_is_rounded_to_suit_its_error(value, error, shown):
    assert rounded(value, error) == shown


def test_the_report_says_what_needs_attention():
    def model(t, a, b, slope, level):
        return line(t + 100, slope, level) + a * b * np.exp(-t)

    assert "slope and level -1.000" in str(found := fastopt.fit(model, T, Y, sigma=0.1))
    assert found.to_frame()["note"].tolist() == ["undetermined", "undetermined", "", ""]
    assert "The fit is poor" in str(found)
    assert "on its upper bound" in str(fastopt.fit(decay, T, Y, START, bounds={"floor": (0, 0.5)}))


def test_a_failure_warns_and_has_no_errors():
    with pytest.warns(UserWarning, match="failed"):
        found = fastopt.fit(decay, T, Y, search=False, options={"maxiter": 1})
    assert "FAILED" in str(found)
    assert np.isnan(found.errors["height"])
    with pytest.raises(ValueError, match="failed"):
        found.interval("height")


def test_names_stay_text_in_html():
    name = "<script>a & b</script>"
    found = fastopt.fit_likelihood(fastopt.LeastSquares(T[:, None], Y), names=[name])
    page = ElementTree.fromstring(found._repr_html_().replace("<br>", "<br/>"))
    assert page.find(".//td").text == name


def test_plots_draw_the_fit():
    plt.switch_backend("Agg")
    found = fastopt.fit(decay, T, COUNTS, START, likelihood="poisson")
    x, y = max((each.get_data() for each in found.plot()[0].lines), key=lambda xy: len(xy[0]))
    assert_allclose(y, found.predict(x))
    values, drops = found.plot("lifetime").lines[0].get_data()
    assert_allclose(values[drops == 0.5], found.interval("lifetime"), 1e-3)
    assert len(found.plot("height", "lifetime").lines) == 3
    assert len(fastopt.fit_jointly([{"model": line, "x": T, "y": Y}] * 4).plot()) == 4
    plt.close("all")


def test_a_pickle_can_do_everything():
    found = fastopt.fit(decay, T, Y, START, sigma=0.4, fixed=["floor"])
    found.label = "run 7"
    copy = pickle.loads(pickle.dumps(found))
    assert (str(copy), copy.label) == (str(found), "run 7")
    assert copy.interval("lifetime") == found.interval("lifetime")


def test_without_its_model_a_pickle_says_what_is_lost():
    found = fastopt.fit(lambda x, slope: slope * x, T, Y)
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(found))))
    assert copy.derive(lambda slope: 2 * slope) == found.derive(lambda slope: 2 * slope)
    assert "stored without its model" in str(copy)
    with pytest.raises(RuntimeError, match="cannot predict"):
        copy.predict(T)
