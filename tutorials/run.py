"""Execute the tutorial notebooks, each in a temporary folder."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError
from traitlets.config import Config

CELL_TIMEOUT_S = 300
HURRY = """
import functools, pp_restoration

def hurried(function, *args, **options):
    return function(*args, **options | {"time_limit_s": 1})

for name in ("solve", "certify", "cross_validate_radius", "plan_recovery"):
    setattr(pp_restoration, name, functools.partial(hurried, getattr(pp_restoration, name)))
del functools, pp_restoration, name
"""


def execute(path: Path, quick: bool) -> nbformat.NotebookNode:
    notebook = nbformat.read(path, as_version=4)
    if quick:
        notebook.cells.insert(0, nbformat.v4.new_code_cell(HURRY))
    with tempfile.TemporaryDirectory() as folder:
        config = Config()
        if sys.platform != "win32":  # sockets in the folder, in place of open TCP ports
            config.KernelManager.update(transport="ipc", ip=str(Path(folder, "kernel")))
        client = NotebookClient(
            notebook,
            config=config,
            timeout=CELL_TIMEOUT_S,
            record_timing=False,
            coalesce_streams=True,
        )
        return client.execute(cwd=folder)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="all by default")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--update", action="store_true", help="rewrite the stored outputs")
    mode.add_argument("--quick", action="store_true", help="give each solve one second")
    arguments = parser.parse_args()
    paths = arguments.notebooks or sorted(Path(__file__).parent.glob("*.ipynb"))
    if missing := [path for path in paths if not path.is_file()]:
        parser.error(f"{missing[0]} is not a file")
    failed = False
    for path in paths:
        start = time.monotonic()
        try:
            notebook = execute(path, arguments.quick)
        except (CellExecutionError, CellTimeoutError) as error:
            print(f"{path.name}: FAILED\n{error}", file=sys.stderr)
            failed = True
            continue
        if arguments.update:
            nbformat.write(notebook, path)
        print(f"{path.name}: {time.monotonic() - start:.0f} s", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
