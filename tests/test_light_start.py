"""What gets imported, seen from a new interpreter."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import pp_restoration as ppr
from pp_restoration.files import allowed
from pp_restoration.files.net_file import read_net

ROOT = Path(__file__).parents[1]


def imports_of(folder, *arguments):
    """The exit code, and the packages that a program and its helper processes import."""
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONPROFILEIMPORTTIME": "1"}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    lines = done.stderr.splitlines()
    print(*(line for line in lines if not line.startswith("import time:")), sep="\n")
    names = (line.split("|")[-1].strip() for line in lines if line.startswith("import time:"))
    return done.returncode, {name.split(".")[0] for name in names}


@pytest.mark.parametrize(
    ("arguments", "exit_code"),
    [("--help", 0), ("--version", 0), ("replan --help", 0), ("run m6b6n --method best", 2)],
)
def test_help_and_usage_errors_load_no_library(tmp_path, arguments, exit_code):
    _, anyway = imports_of(tmp_path, "-c", "import copy, lazy_loader")
    code, packages = imports_of(tmp_path, "-m", "pp_restoration", *arguments.split())
    assert code == exit_code
    assert packages - anyway - sys.stdlib_module_names == {"pp_restoration"}


@pytest.mark.slow
def test_a_study_without_heat_never_imports_pandapipes(tmp_path):
    program = "from tests.support.power_only import use_everything; use_everything()"
    code, packages = imports_of(tmp_path, "-c", program)
    assert code == 0
    assert "pandapower" in packages and "pandapipes" not in packages


@pytest.mark.parametrize(
    "use_heat",
    [
        lambda folder: ppr.networks.m6b6n(),
        lambda folder: ppr.networks.m33b32n(),
        lambda folder: ppr.from_json(ROOT / "tests/data/plan_version_1_heat.json"),
        lambda folder: read_net(folder / "heat.json"),
    ],
)
def test_heat_without_pandapipes_gets_one_error_with_the_remedy(tmp_path, monkeypatch, use_heat):
    (tmp_path / "heat.json").write_text('{"_class": "pandapipesNet", "_object": {}}')
    monkeypatch.setitem(sys.modules, "pandapipes", None)
    allowed._heat_classes.cache_clear()
    with pytest.raises(ppr.InputError, match="pip install pandapipes") as refusal:
        use_heat(tmp_path)
    assert len(refusal.value.problems) == 1 and "damaged" not in str(refusal.value)
