"""Failures and kills at each operation that changes a file."""

import errno
import itertools
import os
from contextlib import contextmanager

import pytest

OPERATIONS = ("mkdir", "rmdir", "rename", "replace", "unlink", "chmod", "fsync")


@contextmanager
def before_each(act, operations=OPERATIONS):
    """Calls `act` with the number of each operation."""
    numbers = itertools.count()

    def watched(real):
        def operation(*arguments, **options):
            act(next(numbers))
            return real(*arguments, **options)

        return operation

    with pytest.MonkeyPatch.context() as patch:
        for name in operations:
            patch.setattr(os, name, watched(getattr(os, name)))
        yield numbers


def full_disk():
    return OSError(errno.ENOSPC, "No space left on device")


def failing(error, first, last=None, operations=OPERATIONS):
    def fail(number):
        if first <= number <= (first if last is None else last):
            raise error()

    return before_each(fail, operations)


def files_in(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def visible(files):
    return {name: data for name, data in files.items() if "/." not in f"/{name}"}


def laid_out(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


def left_by_kills(folder, work, operations=OPERATIONS):
    """Each state that the files pass through. A kill tidies nothing up, so it may leave any."""
    states = []

    def look(_):
        if (state := files_in(folder)) not in states[-1:]:
            states.append(state)

    with before_each(look, operations):
        work()
    look(None)
    return states
