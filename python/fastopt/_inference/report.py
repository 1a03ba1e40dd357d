"""A fit in words and figures, as text and as HTML."""

import math

import numpy as np

from .._inputs.arrays import Array
from .problem import Estimate

# From here on, fixing one of two parameters would more than halve the other's error.
_STRONG = 0.9
_MOST_PAIRS = 6


def correlation_of(covariance: Array) -> Array:
    """NaN for a parameter that is fixed, or has no finite error."""
    errors = np.sqrt(covariance.diagonal())
    errors[~((errors > 0) & (errors < np.inf))] = np.nan
    return np.asarray((covariance / errors / errors[:, None]).clip(-1, 1))


def aic_of(estimate: Estimate) -> float:
    return 2 * (len(estimate.free) - estimate.log_likelihood)


def rounded(value: float, error: float) -> tuple[str, str]:
    """The error has two digits, and the value ends at the same place."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.6g}", "" if error == 0 or math.isnan(error) else "inf"
    last = _exponent(f"{error:.1e}") - 1
    first = _exponent(f"{max(abs(value), error):.15e}")
    if first - last > 14:  # A float has no more digits.
        return f"{value:.15g}", f"{error:.2g}"
    if first >= -4 and last <= 2:
        return (
            f"{round(value, -last) + 0:.{max(-last, 0)}f}",
            f"{round(error, -last):.{max(-last, 0)}f}",
        )
    first = max(first, last + 1)
    shown = [
        f"{round(each / 10.0**first, first - last) + 0:.{first - last}f}e{first:+03}"
        for each in (value, error)
    ]
    return shown[0], shown[1]


def _exponent(number: str) -> int:
    return int(number.partition("e")[2])


def _table(estimate: Estimate) -> list[tuple[str, str, str, str]]:
    errors = np.sqrt(estimate.covariance.diagonal()).tolist()
    rows = zip(estimate.names, estimate.values, errors, estimate.notes, strict=True)
    return [(name, *rounded(value, error), note) for name, value, error, note in rows]


def _heading(estimate: Estimate) -> list[str]:
    if estimate.success:
        return [estimate.title]
    return [f"{estimate.title}: FAILED ({estimate.reason})", estimate.message]


def _remarks(estimate: Estimate) -> list[str]:
    figures = []
    if not math.isnan(estimate.chi2):
        plural = "" if estimate.dof == 1 else "s"
        figures.append(
            f"{estimate.statistic} {estimate.chi2:.5g} for {estimate.dof} degree{plural} of freedom"
        )
    if not math.isnan(estimate.p_value):
        figures.append(f"p = {estimate.p_value:.2g}")
    if math.isfinite(estimate.log_likelihood):
        if math.isnan(estimate.chi2):
            figures.append(f"log-likelihood {estimate.log_likelihood:.2f}")
        figures.append(f"AIC {aic_of(estimate):.1f}")
    lines = [", ".join(figures)] * bool(figures) + estimate.remarks
    if estimate.p_value < 1e-3:
        lines.append("The fit is poor, so either the model or the size of the errors is wrong.")
    if "undetermined" in estimate.notes and estimate.dispersion < math.inf:
        lines.append(
            "The model can do without an undetermined parameter, or its start was far off."
        )
    if any(note.endswith("bound") for note in estimate.notes) and not estimate.objection:
        lines.append("On a bound, an interval says more than an error.")
    return lines + _correlations(estimate)


def _correlations(estimate: Estimate) -> list[str]:
    free = np.array(estimate.free, int)
    matrix = np.triu(correlation_of(estimate.covariance[np.ix_(free, free)]), 1)
    pairs = sorted(
        np.argwhere(np.abs(matrix) >= _STRONG).tolist(), key=lambda at: -abs(matrix[tuple(at)])
    )
    if not pairs:
        return []
    names = [estimate.names[j] for j in free]
    listed = [f"{names[i]} and {names[j]} {matrix[i, j]:+.3f}" for i, j in pairs[:_MOST_PAIRS]]
    more = [f"and {len(pairs) - _MOST_PAIRS} more"] * (len(pairs) > _MOST_PAIRS)
    return [f"Strong correlations: {', '.join(listed + more)}."]


def as_text(estimate: Estimate, more: list[str]) -> str:
    from textwrap import fill

    table = _table(estimate)
    widths = [max(len(row[k]) for row in table) for k in range(3)]
    rows = [
        f"  {name:<{widths[0]}}  {value:>{widths[1]}} {'±' if error else ' '} "
        f"{error:<{widths[2]}}  {note}".rstrip()
        for name, value, error, note in table
    ]
    above, below = (
        [fill(line, 88) for line in part]
        for part in (_heading(estimate), _remarks(estimate) + more)
    )
    return "\n".join(above + rows + below)


def as_html(estimate: Estimate, more: list[str]) -> str:
    from html import escape

    def row(cells: tuple[str, ...], tag: str) -> str:
        sides = zip(cells, ("left", "right", "right", "left"), strict=True)
        shown = (
            f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>' for cell, side in sides
        )
        return f"<tr>{''.join(shown)}</tr>"

    title, *failure = map(escape, _heading(estimate))
    head = row(("parameter", "value", "error", ""), "th")
    body = "".join(row(cells, "td") for cells in _table(estimate))
    # The classes keep a notebook from reading dollar signs in a name as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p>{'<br>'.join([f'<b>{title}</b>', *failure])}</p>"
        f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
        f"<p>{'<br>'.join(map(escape, _remarks(estimate) + more))}</p></div>"
    )
