"""Helper processes are replaced if they die, and never outstay their caller."""

import multiprocessing
import os
import signal
import subprocess
import sys

import pytest

from pp_restoration.solver import helpers
from pp_restoration.solver.clock import Clock

from .teams import let_others_go_first


def use_a_helper():
    assert helpers.team(1).is_ready()


@pytest.mark.slow
def test_a_users_own_process_ends_without_waiting_for_idle_helpers():
    process = multiprocessing.get_context("spawn").Process(target=use_a_helper)
    process.start()
    process.join(helpers._IDLE_S / 2)
    code = process.exitcode
    process.kill()
    assert code == 0


@pytest.mark.slow
def test_helpers_end_when_their_parent_is_killed():
    script = (
        "import os, sys; from pp_restoration.solver import helpers;"
        "print(helpers.team(1).executor().submit(os.getpid).result(), flush=True); sys.stdin.read()"
    )
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        helper = int(parent.stdout.readline())
        parent.kill()
        try:
            parent.communicate(timeout=60)  # until all who share its output have ended
        except subprocess.TimeoutExpired:
            os.kill(helper, signal.SIGTERM)
            raise


@pytest.mark.slow
def test_a_helper_that_dies_is_replaced_but_not_for_ever(monkeypatch, caplog):
    monkeypatch.setattr(helpers, "_RESTARTS", 1)
    monkeypatch.setattr(helpers, "_prepare", abs)  # these need not import the solver
    let_others_go_first(monkeypatch)
    team, here = helpers.Helpers(1), os.getpid()

    def fatal_to_helpers(item):
        return item if os.getpid() == here else os._exit(1)

    for replaced in (True, False):
        assert team.map(fatal_to_helpers, [1, 2], Clock()) == [1, 2]
        assert team.is_ready() == replaced
    assert caplog.text.count("a helper process was killed") == 1
    team.wake()  # as the next solve does
    mine, theirs = team.map(lambda _: os.getpid(), [1, 2], Clock())
    assert mine == here != theirs
    team.executor().shutdown()
