import itertools
import json
import math
import os
import sys
from functools import partial
from pathlib import Path

import pytest

from pp_restoration.errors import InputError
from pp_restoration.files.atomic import write_text
from pp_restoration.files.changeover import changing_over, recover

from ..support.mishaps import failing, files_in, full_disk, laid_out, left_by_kills, visible

MINE = {"notes.txt": b"mine", "sub/notes.txt": b"mine"}
OLD = {"key": b"old", "page": b"old", "sub/both": b"old", "sub/gone": b"old"}
NEW = {"key": b"new", "page": b"new", "sub/both": b"new", "fresh/more": b"new"}


@pytest.fixture(params=[list(OLD), ["sub/gone"]], ids=["all set aside", "replaced in place"])
def kept(request):
    return request.param


def change(folder, kept):
    with changing_over(folder, key="key") as changeover:
        for name, data in NEW.items():
            write_text(changeover.draft / name, data.decode())
        changeover.set_aside = [folder / name for name in kept]


def changed(kept):
    return MINE | NEW | {f"earlier_1/{name}": OLD[name] for name in kept}


@pytest.mark.parametrize("error", [full_disk, KeyboardInterrupt])
@pytest.mark.parametrize("lasting", [0, math.inf], ids=["once", "from then on"])
def test_a_failure_at_any_operation_changes_all_or_nothing(tmp_path, kept, error, lasting):
    for first in itertools.count():
        folder, raised = laid_out(tmp_path / str(first), MINE | OLD), None
        with failing(error, first, first + lasting) as numbers:
            try:
                change(folder, kept)
            except (InputError, KeyboardInterrupt) as caught:
                raised = caught
        if lasting:
            recover(folder)
        found = visible(files_in(folder))
        if raised is None:
            assert found == changed(kept)
        elif error is full_disk:
            assert found == MINE | OLD and "No space left" in str(raised)
            assert lasting or sorted(os.listdir(folder)) == ["key", "notes.txt", "page", "sub"]
        else:
            assert found in (MINE | OLD, changed(kept))
        if next(numbers) <= first:
            break
    assert first > 20


def test_a_kill_at_any_moment_mixes_nothing_and_is_taken_back(tmp_path, kept):
    folder = laid_out(tmp_path / "first", MINE | OLD)
    states = left_by_kills(folder, partial(change, folder, kept))
    assert states[-1] == changed(kept)
    folders = (tmp_path / str(number) for number in itertools.count())
    for state in states:
        outcome = changed(kept) if state.get("key") == b"new" else MINE | OLD
        folder = laid_out(next(folders), state)
        for twice_killed in left_by_kills(folder, partial(recover, folder)):
            assert len({twice_killed[name] for name in OLD | NEW if name in twice_killed}) <= 1
            assert "key" not in twice_killed or visible(twice_killed) == outcome
            recover(again := laid_out(next(folders), twice_killed))
            assert visible(files_in(again)) == outcome


def test_repeating_after_a_kill_leaves_no_trace_of_it(tmp_path, kept):
    folder = laid_out(tmp_path / "first", MINE | OLD)
    for number, state in enumerate(left_by_kills(folder, partial(change, folder, kept))):
        if state.get("key") != b"new":
            change(again := laid_out(tmp_path / str(number), state), kept)
            assert files_in(again) == changed(kept)


def test_a_file_that_was_saved_after_the_kill_is_not_overwritten(tmp_path):
    folder = laid_out(tmp_path / "first", OLD)
    states = left_by_kills(folder, partial(change, folder, OLD))
    cut_off = next(state for state in states if "key" not in state)
    recover(folder := laid_out(tmp_path / "second", cut_off | {"key": b"mine"}))
    assert files_in(folder) == OLD | {"key": b"mine", "earlier_1/key": b"old"}


def test_a_second_writer_is_refused_and_a_reader_disturbs_nothing(tmp_path):
    with changing_over(tmp_path) as changeover:
        write_text(changeover.draft / "key", "first")
        recover(tmp_path)
        with pytest.raises(InputError, match="another program is writing"):
            change(tmp_path, [])
    assert files_in(tmp_path) == {"key": b"first"}


def test_the_current_directory_stays_usable(tmp_path, monkeypatch, kept):
    monkeypatch.chdir(laid_out(tmp_path, MINE | OLD))
    change(Path(), kept)
    assert files_in(Path()) == changed(kept)


@pytest.mark.parametrize("obstacle", ["page/mine", "fresh"])
def test_an_obstacle_is_named_and_kept(tmp_path, obstacle):
    with pytest.raises(InputError, match="move it away"):
        change(laid_out(tmp_path, {obstacle: b"mine"}), [])
    assert files_in(tmp_path) == {obstacle: b"mine"}


def test_a_failure_leaves_no_new_folder(tmp_path):
    with failing(full_disk, 0, operations=["fsync"]), pytest.raises(InputError) as refusal:
        change(tmp_path / "new/results", [])
    assert ".tmp" not in str(refusal.value) and not os.listdir(tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="has no such permissions")
def test_a_private_file_stays_private(tmp_path):
    (laid_out(tmp_path, OLD) / "page").chmod(0o600)
    change(tmp_path, [])
    assert (tmp_path / "page").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("journal", ["[[", "3", json.dumps([["a", "../outside"], ["b", "c"]])])
def test_a_damaged_journal_moves_nothing(tmp_path, journal):
    files = {"outside": b"", "in/b": b"", "in/.results_0123abcd.tmp/journal.json": journal.encode()}
    with pytest.raises(InputError, match="is damaged"):
        recover(laid_out(tmp_path, files) / "in")
    assert files_in(tmp_path) == files
