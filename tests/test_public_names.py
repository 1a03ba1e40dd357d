"""The public names and signatures: those of a release keep working, and new ones are deliberate.

public_names.json lists them. Add to it by hand; an entry of a release is never changed or removed,
though a signature may gain parameters with defaults, at its end or among its keyword-only ones.
"""

import importlib
import inspect
import json
from pathlib import Path

import pytest

from fastopt import Result

MODULES = [
    "fastopt",
    "fastopt.dask",
    "fastopt.online",
    "fastopt.plot",
    "fastopt.sklearn",
    "fastopt.theory",
]
LISTED = Path(__file__).with_name("public_names.json")


def signature(thing):
    """Return the parameters without their annotations, or None if it cannot be called."""
    if not callable(thing):
        return None
    if thing is Result:  # It takes the arguments of dict, which states no signature.
        return "(*_, **__)"
    parameters = inspect.signature(thing).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def surface(module_name):
    module = importlib.import_module(module_name)
    found = {}
    for name in module.__all__:
        thing = getattr(module, name)
        found[name] = signature(thing)
        for base in thing.__mro__ if inspect.isclass(thing) else ():
            for member in vars(base) if base.__module__.startswith("fastopt") else ():
                if not member.startswith("_") or member == "__call__":
                    found[f"{name}.{member}"] = signature(getattr(thing, member))
    return found


@pytest.mark.parametrize("module", MODULES)
def test_the_public_surface_is_the_listed_one(module):
    assert surface(module) == json.loads(LISTED.read_text())[module]
