"""`to_json` and `from_json`."""

from collections.abc import Callable
from typing import Any

from ..errors import InputError
from ..inputs.limits import MAX_FILE_BYTES
from ..planning.operate import require_plan
from ..planning.plan import Plan
from ..planning.recovery import Recovery
from . import plan_json, recovery_json
from .atomic import write_text
from .source import FilePath, decode, parse_json, read_bytes

_READERS: dict[str, tuple[str, int, Callable[[Any], Plan | Recovery]]] = {
    plan_json.FORMAT: ("plan", plan_json.VERSION, plan_json.read_plan),
    recovery_json.FORMAT: ("recovery", recovery_json.VERSION, recovery_json.read_recovery),
}


def to_json(plan: Plan | Recovery, path: FilePath) -> None:
    """Save a plan or a recovery with its whole study. An existing file is replaced only by a
    complete one."""
    if isinstance(plan, Recovery):
        write_text(path, recovery_json.recovery_text(plan))
    else:
        require_plan(plan)
        write_text(path, plan_json.file_text(plan_json.plan_parts(plan)))


def from_json(path: FilePath) -> Plan | Recovery:
    """Load what `to_json` saved. No code that the file names is run."""
    plain = parse_json(decode(read_bytes(path, MAX_FILE_BYTES), path, "utf-8"), path)
    if not isinstance(plain, dict) or plain.get("format") not in list(_READERS):
        raise InputError(
            f"{path}: holds no plan; give a file that to_json wrote, such as plan.json"
        )
    kind, newest, read = _READERS[plain["format"]]
    if plain.get("version") not in range(1, newest + 1) or plain["version"] is True:
        raise InputError(
            f"{path}: has format version {plain.get('version')!r}, and this release reads "
            f"{'1' if newest == 1 else f'1 to {newest}'}; upgrade pp_restoration"
        )
    try:
        return read(plain)
    except InputError as error:
        raise InputError(*(f"{path}: {problem}" for problem in error.problems)) from error
    except Exception as error:  # a damaged table can fail anywhere in pandas or the net's library
        raise InputError(
            f"{path}: the {kind} is damaged ({type(error).__name__}: {error}); use another copy, "
            "or solve the study again"
        ) from error
