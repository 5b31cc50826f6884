"""Writing a file so that it is either complete or untouched."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 beside `path`, then move it into place. Missing folders are created."""
    with writing(path) as target:
        _replace(target, text)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now what `write_text` would raise later, and leave nothing behind.

    Permission bits do not tell of a full or read-only disk, so it writes in a trial folder.
    """
    with writing(path) as target:
        folder = _nearest_existing(target)
        trial = _unused_name(folder)
        try:
            _replace(trial / target.relative_to(folder), "trial")
        finally:
            shutil.rmtree(trial, ignore_errors=True)


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """The file behind any links. A failure to write it becomes an InputError."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: is not a regular file; move it away or choose another place")
        if not (folder := _nearest_existing(target)).is_dir():
            text = f"{folder} is not a folder; move it away or choose another place"
            raise InputError(f"{path}: cannot be written, because {text}")
        yield target
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); free it or choose another place"
        ) from error


def _replace(target: Path, text: str) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = _unused_name(target.parent)
    try:
        with draft.open("x", encoding="utf-8", errors="backslashreplace", newline="") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _nearest_existing(target: Path) -> Path:
    return next(filter(os.path.lexists, target.parents), target.parent)


def _unused_name(folder: Path) -> Path:
    return folder / f".{secrets.token_hex(8)}.tmp"
