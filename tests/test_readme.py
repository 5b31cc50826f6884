"""The Python examples of the README and the docs, run as a reader would run them."""

import re
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pp_restoration as ppr

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    """Each block, padded so that a traceback gives its line in the page."""
    text = page.read_text(encoding="utf-8")
    return ["\n" * text.count("\n", 0, found.start(1)) + found[1] for found in BLOCK.finditer(text)]


def stands_alone(page):
    """A page that starts by importing the package needs nothing from another page."""
    return any("import pp_restoration" in block for block in examples(page)[:1])


def run(page):
    namespace = {"__name__": "__main__"}
    for block in examples(page):
        exec(compile(block, str(page), "exec"), namespace)


def hurried(function, *args, **options):
    return function(*args, **options | {"time_limit_s": 1})


@pytest.fixture(autouse=True)
def empty_folder_and_no_windows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def test_the_readme_runs_as_written():
    assert stands_alone(ROOT / "README.md")
    run(ROOT / "README.md")


@pytest.mark.parametrize(
    "page", list(filter(stands_alone, sorted(ROOT.glob("docs/*.md")))), ids=lambda page: page.name
)
def test_a_docs_page_runs_with_short_time_limits(page, monkeypatch):
    for name in ("solve", "certify", "cross_validate_radius"):
        monkeypatch.setattr(ppr, name, partial(hurried, getattr(ppr, name)))
    run(page)
