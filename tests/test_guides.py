"""Each guide runs, prints what its ``text`` blocks show, and draws the pictures that it shows.

To draw the pictures in docs/guides again: ``python tests/test_guides.py [guide.md ...]``.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import fastopt
from fastopt._native import core
from test_examples import program_of

DOCS = Path(__file__).parents[1] / "docs"
GUIDES = sorted(DOCS.glob("guides/*.md"))
OUTPUT = re.compile(r"^```text\n(.*?)^```", re.DOTALL | re.MULTILINE)
PICTURE = re.compile(r"!\[[^]]*\]\(([^)/]+)\)")
STATUSES = {name: status for name, status in core.reasons if name != "running"}


def read(page):
    return (DOCS / page).read_text(encoding="utf-8")


@pytest.mark.parametrize("guide", GUIDES, ids=lambda path: path.name)
def test_guide(guide, python, tmp_path):
    script = tmp_path / "guide.py"
    script.write_text(program_of(guide), encoding="utf-8")
    printed = python(script, MPLBACKEND="Agg", TMPDIR=str(tmp_path))

    for shown in OUTPUT.findall(read(guide)):
        assert shown in printed
    pictures = set(PICTURE.findall(read(guide)))
    assert pictures == {path.name for path in tmp_path.glob("*.png")}
    assert pictures <= {path.name for path in guide.parent.glob("*.png")}


def test_each_reason_has_a_section_that_provokes_it():
    sections = re.findall(
        r"^### `(\w+)`\n(.*?)(?=^##|\Z)", read("guides/failed-run.md"), re.S | re.M
    )
    assert sorted(reason for reason, _ in sections) == sorted(STATUSES)
    for reason, text in sections:
        assert f'.reason == "{reason}"' in text


def test_the_table_of_reasons_gives_each_its_status():
    rows = re.findall(
        r"^\| (`.+`) \| (\d+) \|", read("python.md").partition("## Stopping")[2], re.M
    )
    listed = {name: int(status) for names, status in rows for name in re.findall(r"\w+", names)}
    assert listed == STATUSES


def test_the_reference_has_each_public_name():
    documented = set(re.findall(r"^::: fastopt\.(\w+)$", read("reference.md"), re.M))
    assert documented >= set(fastopt.__all__) - {"__version__"}


if __name__ == "__main__":
    for guide in [Path(name) for name in sys.argv[1:]] or GUIDES:
        print(f"== {guide.name}", flush=True)
        command = [sys.executable, "-c", program_of(guide)]
        subprocess.run(
            command, cwd=guide.parent, env=os.environ | {"MPLBACKEND": "Agg"}, check=True
        )
