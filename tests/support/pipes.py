"""pandapipes, imported on first use, so that only the tests that use it skip without it."""

from pp_restoration.heat_library import pandapipes


def __getattr__(name):
    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(pandapipes(), name)
