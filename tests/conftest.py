import pytest

from pp_restoration.solver import workers


@pytest.fixture(autouse=True, scope="session")
def one_core_for_each_solve():
    """The tests share the cores out themselves. tests/solver/test_cluster.py covers the workers."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers, "_cores", lambda: 1)
        yield
