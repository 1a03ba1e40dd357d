"""Includes and imports point one way, and the architecture page shows the folders as they are."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
HEADERS = ROOT / "cpp" / "include" / "fastopt"
PACKAGE = ROOT / "python" / "fastopt"

# Each may use itself and the layers before it, but not its neighbours in the same layer.
CPP_LAYERS = [
    ["base"],
    ["kernels"],
    ["linalg"],
    ["scales", "graph"],
    ["run"],
    ["steps", "checks", "function", "objectives", "systems", "online"],
    ["minimum"],
    ["squares", "methods", "driver"],
    ["fitting", "equations"],
    ["constrained", "search"],
    ["fastopt.hpp"],
]
PYTHON_LAYERS = [
    ["_core", "_native", "_moved", "theory"],
    ["_autodiff", "_jit"],
    ["_inputs", "_config"],
    ["_objectives"],
    ["_runs"],
    ["_fitting"],
    ["_scipy"],
    ["_inference", "dask", "online", "optimize", "plot", "sklearn"],
    ["__init__"],
]


def includes():
    """Map each header to those that it includes, as tuples of the parts of their paths."""
    pattern = re.compile(r'#include ["<]fastopt/(.+)[">]')
    return {
        path.relative_to(HEADERS).parts: {
            Path(name).parts for name in pattern.findall(path.read_text(encoding="utf-8"))
        }
        for path in HEADERS.rglob("*.hpp")
    }


def imports():
    """The same for the modules. Imports inside functions count too."""
    modules = {
        path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")
    }

    def targets(module, node):
        named = tuple(node.module.split(".")) if node.module else ()
        base = module[: -node.level] + named if node.level else named[1:]
        for alias in node.names:
            candidates = [(*base, alias.name), (*base, alias.name, "__init__"), base]
            yield next((each for each in candidates if each in modules), (*base, "__init__"))

    return {
        module: {
            target
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom)
            and (node.level or node.module.startswith("fastopt"))
            for target in targets(module, node)
            if module != ("_native",)  # which only names the stub of the extension module
        }
        for module, path in modules.items()
    }


def assert_one_way(uses, layers):
    rank = {name: number for number, layer in enumerate(layers) for name in layer}
    backwards = [
        f"{'/'.join(user)} -> {'/'.join(used)}"
        for user in uses
        for used in uses[user]
        if used[0] != user[0] and rank[used[0]] >= rank[user[0]]
    ]
    assert not backwards
    TopologicalSorter(uses).prepare()  # raises on a cycle


def test_includes_point_one_way():
    assert_one_way(includes(), CPP_LAYERS)


def test_imports_point_one_way():
    assert_one_way(imports(), PYTHON_LAYERS)


def test_the_driver_knows_no_kind_of_problem():
    assert {used[0] for used in includes()["driver", "driver.hpp"]} == {"driver", "run"}


def test_the_architecture_page_lists_the_folders():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    folders = [path for top in (HEADERS, PACKAGE) for path in top.iterdir() if path.is_dir()]
    names = {path.name for path in folders if any(path.glob("*.[hp][py]*"))} - {"__pycache__"}
    assert set(re.findall(r"^  (\w+)/ ", page, re.MULTILINE)) == names
