"""The manual, the docstring and the parser all follow the one declaration of each option.

Run this file to print the manual's table.
"""

import re
from pathlib import Path

import numpy as np
import pytest

import fastopt
from fastopt._inputs.methods import OPTIONS
from fastopt._native import core

SOLVERS = [*core.methods, "root"]
PUBLIC = [option for option in core.options if option.kind]
CONSTRAINED = ("slsqp", "trust-constr")
# The constrained methods accept these, as a program for SciPy may pass them.
IDLE_UNDER_CONSTRAINTS = {"xtol": 1.0, "xrtol": 1.0, "norm": 1.0, "mu": 1e3}


def row(option):
    solvers = [f"`{solver}`" for solver in SOLVERS if option.applies_to(solver)]
    solvers += ["`curve_fit_batch`"] * option.applies_to("fit")
    if len(solvers) >= len(core.methods):
        idle = [f"`{each}`" for each in core.methods if option.name not in OPTIONS[each]]
        if option.name in {*IDLE_UNDER_CONSTRAINTS, "gap"}:
            idle += [f"`{each}`" for each in CONSTRAINED]
        exceptions = f" (not {', '.join(idle)})" if idle else ""
        solvers[: len(core.methods)] = [f"all methods{exceptions}"]
    choices = ", ".join(f'`"{choice}"`' for choice in option.choices)
    meaning = option.meaning + (f" Named values: {choices}." if choices else "")
    return f"| `{option.name}` | {', '.join(solvers)} | {option.default} | {meaning} |"


def table():
    return "\n".join(
        ["| Option | For | Default | Meaning |", "|---|---|---|---|", *map(row, PUBLIC)]
    )


def test_the_manual_has_the_table():
    page = Path(__file__).parents[1] / "docs" / "python.md"
    assert f"\n{table()}\n\n" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("method", CONSTRAINED)
def test_the_options_that_the_table_denies_to_constrained_methods_have_no_effect(method):
    def run(**options):
        disc = {"type": "ineq", "fun": lambda x: 1 - x @ x}
        return fastopt.minimize(np.sum, [0.5, 0], method=method, constraints=disc, options=options)

    np.testing.assert_array_equal(run(**IDLE_UNDER_CONSTRAINTS).x, run().x)
    with pytest.raises(ValueError, match="gap"):
        run(gap=1e-3)


@pytest.mark.parametrize("function", [fastopt.minimize, fastopt.root])
def test_the_docstring_names_each_option(function):
    solvers = ["root"] if function is fastopt.root else core.methods
    declared = {option.name for option in PUBLIC if any(map(option.applies_to, solvers))}
    section = function.__doc__.partition("options : dict")[2].partition("Returns")[0]
    section = section.partition("SciPy's are")[0] if function is fastopt.root else section
    assert set(re.findall(r"`(\w+)`", section)) - {"allvecs"} == declared - {"tol"}


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("cg", {"beta": "cd"}, "beta cannot be 'cd'"),
        ("gd", {"step": "armijo"}, "step cannot be 'armijo'"),
        ("gd", {"maxcor": 3}, "gd has no option maxcor"),
        ("gd", {"speed": 3}, "gd has no option speed"),
        ("powell", {}, "no method named powell"),
    ],
)
def test_the_native_reader_takes_no_unknown_name_for_a_default(method, options, cause):
    with pytest.raises(ValueError, match=cause):
        core.Solver(np.zeros(2), method, options, None)


if __name__ == "__main__":
    print(table())
