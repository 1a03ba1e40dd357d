"""Every example script, and every Python block of the documentation, runs."""

import re
import textwrap
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SCRIPTS = sorted(ROOT.glob("docs/examples/*.py"))
BLOCK = re.compile(r"^ *```python\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]
# The tests do not require these, as they are large.
OPTIONAL = re.compile(r"^import (jax|torch)\b", re.MULTILINE)


def program_of(page):
    """Join a page's blocks, each at its own line numbers, so that a traceback points into it."""
    text, program = page.read_text(encoding="utf-8"), ""
    for block in BLOCK.finditer(text):
        program += "\n" * (text.count("\n", 0, block.start(1)) - program.count("\n"))
        program += textwrap.dedent(block[1])
    return program


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.name)
def test_script(script, python, tmp_path):
    assert python(script, MPLBACKEND="Agg", TMPDIR=str(tmp_path), FASTOPT_DATA="").strip()


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_page(page, python, tmp_path):
    script = tmp_path / f"{page.stem}_md.py"
    program = program_of(page)
    if absent := sorted({name for name in OPTIONAL.findall(program) if find_spec(name) is None}):
        pytest.skip(f"not installed: {', '.join(absent)}")
    script.write_text(program, encoding="utf-8")
    python(script, MPLBACKEND="Agg", TMPDIR=str(tmp_path))
