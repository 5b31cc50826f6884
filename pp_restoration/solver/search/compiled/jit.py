"""How numba compiles this folder.

Compiled code creates no array. That spares the counting of references, which would take most of the
time, both to compile and to run.
"""

from collections.abc import Callable
from functools import partial
from hashlib import sha256
from pathlib import Path

from numba import njit

_compiled = partial(njit, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)
inner = _compiled(no_cpython_wrapper=True)


def entry(function: Callable[..., None]) -> Callable[..., None]:
    """For Python to call. Where no folder can hold a cache, each process compiles it anew."""
    try:
        return _compiled(function, cache=True, nogil=True)
    except RuntimeError:
        return _compiled(function, nogil=True)


def digest_of(*files: Path) -> str:
    return sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()


_FOLDER = Path(__file__).parent
SOURCES = digest_of(*_FOLDER.glob("*.py"), _FOLDER.with_name("params.py"))
