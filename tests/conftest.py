import gc
import sys

import pytest

from pp_restoration.solver import workers


class SkipWithoutPandapipes:
    """The last resort of `import`: a test or a module that asks for a missing pandapipes skips.

    tests/test_light_start.py makes sure that a study without heat never asks.
    """

    @staticmethod
    def find_spec(name, path, target=None):
        if name == "pandapipes":
            pytest.skip("needs pandapipes, which is not installed", allow_module_level=True)


sys.meta_path.append(SkipWithoutPandapipes)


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
