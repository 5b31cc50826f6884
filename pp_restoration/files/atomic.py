"""Writing a file so that it is either complete or untouched."""

import os
import secrets
from contextlib import suppress
from pathlib import Path

from ..errors import InputError


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 beside `path`, then move it into place. Missing folders are created."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: is not a regular file; give the path of a file")
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("x", encoding="utf-8", errors="backslashreplace", newline="") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); free it or choose another place"
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()
