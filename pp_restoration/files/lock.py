"""One writer at a time in a folder. The system frees the lock when its holder ends or is killed."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

if sys.platform == "win32":
    import msvcrt

    _TAKEN = PermissionError

    def _open(folder: Path) -> int:
        return os.open(folder / ".results.lock", os.O_CREAT | os.O_RDWR | os.O_TEMPORARY)

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    _TAKEN = BlockingIOError

    def _open(folder: Path) -> int:
        return os.open(folder, os.O_RDONLY)

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    descriptor = _open(folder)
    try:
        try:
            _lock(descriptor)
        except _TAKEN as error:
            text = "another program is writing results there; wait for it, or choose another place"
            raise InputError(f"{folder}: {text}") from error
        except OSError:
            pass  # some network disks have no locks, and must still take results
        yield
    finally:
        os.close(descriptor)
