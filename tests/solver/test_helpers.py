"""Helper processes never outstay their caller."""

import multiprocessing

import pytest

from pp_restoration.solver import helpers


def use_a_helper():
    assert helpers._is_ready(1)


@pytest.mark.slow
def test_a_users_own_process_ends_without_waiting_for_idle_helpers():
    process = multiprocessing.get_context("spawn").Process(target=use_a_helper)
    process.start()
    process.join(helpers._IDLE_S / 2)
    code = process.exitcode
    process.kill()
    assert code == 0
