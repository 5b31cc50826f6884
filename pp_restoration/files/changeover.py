"""Replacing several files of a folder, all or none.

No system replaces several files in one act, and the folder itself cannot be swapped: it may be the
current directory, and hold the user's own files. So the new files are first written in full to a
hidden folder, with a journal of the renames that are to follow. Then all old files move out before
any new one moves in, so the two never meet. The last rename decides. Until then a failure takes
every rename back, and after a kill the next use of the folder does so from the journal.
"""

import errno
import json
import logging
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from ..errors import InputError
from .atomic import write_text, writing
from .lock import locked

_log = logging.getLogger(__name__)

_WORK = ".results_{}.tmp"
_ANY_WORK = _WORK.format("[0-9a-f]" * 8)
_JOURNAL = "journal.json"

Move = tuple[Path, Path]


@dataclass
class Changeover:
    """`draft` takes the new files, laid out as they are to lie in the folder.

    The folder's files that are listed in `set_aside` move to a new subfolder `earlier_N`. Any other
    is replaced if the draft has one of its name, and else stays.
    """

    draft: Path
    set_aside: list[Path] = field(default_factory=list)


@contextmanager
def changing_over(folder: Path, key: str | None = None) -> Iterator[Changeover]:
    """Make the change when the block ends, unless it raises.

    The file named `key` leaves first and arrives last. So whenever it is there, all others are.
    """
    with _explained(folder), _created(folder), locked(folder):
        _clear_up(folder)
        work = folder / _WORK.format(secrets.token_hex(4))
        change, aside = Changeover(work / "new"), _unused_aside(folder)
        moves: list[Move] = []
        try:
            change.draft.mkdir(parents=True)
            yield change
            moves = _moves(folder, change, aside, key)
            _write_journal(work, moves)
            for source, target in moves:
                target.parent.mkdir(parents=True, exist_ok=True)
                source.rename(target)
        except InputError as error:
            if isinstance(error.__cause__, OSError):  # told of the folder, not of a hidden file
                raise error.__cause__ from None
            raise
        finally:
            _settle(work, moves)
    if change.set_aside:
        _log.warning("the earlier results in %s were moved to %s", folder, aside)


def recover(folder: Path) -> None:
    """Put the files back if a changeover was killed among its renames."""
    with _explained(folder):
        if os.path.isdir(folder) and any(folder.glob(f"{_ANY_WORK}/{_JOURNAL}")):
            with locked(folder):
                _clear_up(folder)


def _moves(folder: Path, change: Changeover, aside: Path, key: str | None) -> list[Move]:
    """Out and then in. What people read lies at the top, and is the last to arrive but the key."""

    def arrival(name: Path) -> tuple[bool, int, Path]:
        return str(name) == key, -len(name.parts), name

    new = [path.relative_to(change.draft) for path in change.draft.rglob("*") if path.is_file()]
    leaving = {}
    for name in new:
        with writing(folder / name) as present:
            if present.exists():
                shutil.copymode(present, change.draft / name)
        if _exists(folder / name):
            leaving[name] = change.draft.with_name("old")
    leaving |= {path.relative_to(folder): aside for path in change.set_aside}
    out = [(folder / n, leaving[n] / n) for n in sorted(leaving, key=arrival, reverse=True)]
    return out + [(change.draft / name, folder / name) for name in sorted(new, key=arrival)]


def _settle(work: Path, moves: list[Move]) -> bool:
    """Take the moves back unless the last was made, and say whether. It may itself be cut short."""
    folder = work.parent
    try:
        if unfinished := bool(moves) and _exists(moves[-1][0]):
            _take_back(folder, moves)
            (work / _JOURNAL).unlink(missing_ok=True)  # without its draft it would read as finished
    except OSError as error:
        raise InputError(
            f"{folder}: its earlier files could not all be put back ({error.strerror}); close "
            f"what is open there, keep {work.name}, and try again"
        ) from error
    _flush(folder)
    shutil.rmtree(work, ignore_errors=True)
    return unfinished


def _take_back(folder: Path, moves: list[Move]) -> None:
    for source, target in reversed(moves):
        if _exists(target) and not _exists(source):
            source.parent.mkdir(parents=True, exist_ok=True)
            target.rename(source)
    subfolders = {path for _, target in moves for path in target.relative_to(folder).parents[:-1]}
    for subfolder in sorted(subfolders, reverse=True):
        with suppress(OSError):
            (folder / subfolder).rmdir()


def _clear_up(folder: Path) -> None:
    """Under the lock, any hidden folder is that of a changeover which was killed."""
    for work in list(folder.glob(_ANY_WORK)):
        if _settle(work, _read_journal(work)):
            _log.warning("%s: writing was cut off, so the earlier results were put back", folder)


def _write_journal(work: Path, moves: list[Move]) -> None:
    names = [[path.relative_to(work.parent).as_posix() for path in move] for move in moves]
    write_text(work / _JOURNAL, json.dumps(names))
    _flush(work)


def _read_journal(work: Path) -> list[Move]:
    """A folder may come from anywhere, so its journal may move nothing outside it."""
    folder, journal = work.parent, work / _JOURNAL
    if not _exists(journal):
        return []
    with suppress(ValueError, TypeError):
        moves = [(folder / a, folder / b) for a, b in json.loads(journal.read_bytes())]
        if all(_lies_in(folder, path) for move in moves for path in move):
            return moves
    raise InputError(f"{journal}: is damaged; save what you need from {work}, and delete that")


def _lies_in(folder: Path, path: Path) -> bool:
    downwards = ".." not in path.relative_to(folder).parts
    return downwards and path.parent.resolve().is_relative_to(folder.resolve())


def _exists(path: Path) -> bool:
    """Unlike `os.path.lexists`, it does not take a disk that fails to answer for a no."""
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def _unused_aside(folder: Path) -> Path:
    return next(path for n in count(1) if not os.path.lexists(path := folder / f"earlier_{n}"))


def _flush(folder: Path) -> None:
    """Let its entries outlast a power cut. Windows cannot open a folder for that."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _created(folder: Path) -> Iterator[None]:
    """A folder that is made here is removed again if it stays empty."""
    missing = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        with writing(folder / _WORK) as inside:
            inside.parent.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        with suppress(OSError):
            for path in missing:
                path.rmdir()


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "free the disk and close what is open there"
        if error.errno == errno.EXDEV:
            remedy = "keep its subfolders on the same disk"
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}), so its results are as they were; "
            f"{remedy}, or choose another place"
        ) from error
