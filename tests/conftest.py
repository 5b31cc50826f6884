import gc
import sys
from collections import defaultdict

import pytest

from pp_restoration.solver import workers

from .support import clocks


class SkipWithoutPandapipes:
    """The last resort of `import`: a test or a module that asks for a missing pandapipes skips.

    tests/test_light_start.py makes sure that a study without heat never asks.
    """

    @staticmethod
    def find_spec(name, path, target=None):
        if name == "pandapipes":
            pytest.skip("needs pandapipes, which is not installed", allow_module_level=True)


sys.meta_path.append(SkipWithoutPandapipes)


def pytest_addoption(parser):
    parser.addoption("--seeds", type=int, metavar="N", help="run each test on its first N seeds")
    parser.addoption("--quick", action="store_true", help="one seed each, and no test marked slow")


def pytest_collection_modifyitems(config, items):
    quick, seen, dropped = config.getoption("quick"), defaultdict(list), []
    most = config.getoption("seeds") or (1 if quick else None)
    for item in items:
        if quick and item.get_closest_marker("slow"):
            dropped.append(item)
        elif most and hasattr(item, "callspec") and "seed" in item.callspec.params:
            seed, seeds = item.callspec.params["seed"], seen[item.function]
            if seed not in seeds and len(seeds) < most:
                seeds.append(seed)
            if seed not in seeds:
                dropped.append(item)
    config.hook.pytest_deselected(items=dropped)
    items[:] = [item for item in items if item not in dropped]


def pytest_configure():
    """By default Python spends an eighth of the run looking for garbage."""
    gc.set_threshold(100_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True, scope="session")
def one_core_for_each_solve():
    """The tests share the cores out themselves. tests/solver/test_cluster.py covers the workers."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers, "_cores", lambda: 1)
        yield


@pytest.fixture(autouse=True, scope="session")
def counted_clock():
    """For the whole session, so that it also holds for plans that several tests share."""
    with pytest.MonkeyPatch.context() as patch:
        clocks.count_looks(patch)
        yield
