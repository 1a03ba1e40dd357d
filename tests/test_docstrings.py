"""Each public name has a docstring, each function and class has an example, and all of them run."""

import doctest
import inspect
from importlib import import_module

import pytest
from matplotlib import pyplot

from test_public_names import MODULES, surface

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in map(import_module, MODULES)
    for name in module.__all__
    if callable(getattr(module, name))
}


def members(name):
    """Return the public methods and properties that fastopt defines for a class."""
    module, _, own = name.rpartition(".")
    listed = [each.partition(".")[2] for each in surface(module) if each.startswith(f"{own}.")]
    found = {each: inspect.getattr_static(PUBLIC[name], each) for each in listed}
    # This leaves out plain fields, which the docstring of the class describes.
    return {each: member for each, member in found.items() if hasattr(member, "__get__")}


@pytest.fixture
def no_windows():
    pyplot.switch_backend("Agg")
    yield
    pyplot.close("all")


@pytest.mark.parametrize("name", PUBLIC)
@pytest.mark.usefixtures("no_windows")
def test_the_examples_run(name):
    assert ">>> " in (PUBLIC[name].__doc__ or ""), f"{name} has no example"
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    for thing in [PUBLIC[name], *members(name).values()]:
        # An example starts with no names, so that it also runs when it is pasted.
        test = doctest.DocTestParser().get_doctest(thing.__doc__ or "", {}, name, None, 0)
        runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)


def test_each_method_and_property_has_a_docstring():
    bare = [
        f"{name}.{each}"
        for name in PUBLIC
        for each, member in members(name).items()
        if not member.__doc__
    ]
    assert not bare


@pytest.mark.parametrize("name", PUBLIC)
def test_help_shows_types_as_they_are_written(name):
    functions = [PUBLIC[name], getattr(PUBLIC[name], "__init__", None), *members(name).values()]
    for function in filter(inspect.isfunction, functions):
        if function.__module__.startswith("fastopt"):
            assert "numpy._typing" not in str(inspect.signature(function)), function
