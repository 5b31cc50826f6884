"""The one place where files are opened, measured and decoded."""

import codecs
import io
import json
import logging
import os
import zipfile
from pathlib import Path
from typing import Any

from ..errors import InputError

_log = logging.getLogger(__name__)

FilePath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PICKLES = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
_REFUSED: dict[bytes | tuple[bytes, ...], str] = {
    _PICKLES: "is a pickle, which can run code; save it as JSON or CSV",
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel file; save it as plain xlsx",
    b"\x1f\x8b": "is compressed; unpack it",
}


def read_bytes(path: FilePath, limit: int) -> bytes:
    """The content of a regular file of at most `limit` bytes."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path: is a {type(path).__name__}; give the path of a file")
    try:
        if not Path(path).is_file():
            what = "is not a regular file" if Path(path).exists() else "there is no such file"
            raise InputError(f"{path}: {what}; check the path")
        _check_size(Path(path).stat().st_size, path, limit)
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from error
    if not data.strip():
        raise InputError(f"{path}: the file is empty; save it again")
    for start, text in _REFUSED.items():
        if data.startswith(start):
            raise InputError(f"{path}: {text}")
    return data


def is_workbook(data: bytes, path: FilePath, limit: int) -> bool:
    """True for an xlsx file, whatever its name. It must unpack to at most `limit` bytes."""
    if not data.startswith(b"PK\x03\x04"):
        return False
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.infolist()
    except zipfile.BadZipFile as error:
        raise InputError(f"{path}: the workbook is damaged; save it again") from error
    if not any(part.filename.startswith("xl/") for part in parts):
        raise InputError(f"{path}: is an archive but no Excel workbook; save it as xlsx")
    _check_size(sum(part.file_size for part in parts), path, limit)
    return True


def decode(data: bytes, path: FilePath, encoding: str | None = None) -> str:
    """Text by its byte-order mark, else in `encoding`, else UTF-8 or, with a warning, cp1252."""
    known = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if known is None and data[:200].count(0) > 3:
        known = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    for name in [known] if known else ["utf-8", "cp1252"]:
        try:
            text = data.decode(name)
        except UnicodeError:
            continue
        except (LookupError, TypeError) as error:
            raise InputError(f"encoding: {name!r} is unknown; give one such as 'cp1250'") from error
        if "\0" in text:
            raise InputError(
                f"{path}: holds NUL bytes, so it is damaged or not text; save it again"
            )
        if name == "cp1252" and not known:
            _log.warning("%s: not UTF-8, so read as Windows-1252; check names with accents", path)
        return text.lstrip("\ufeff").rstrip("\x1a")
    raise InputError(f"{path}: is not {known or 'UTF-8'} text; save it as UTF-8")


def parse_json(text: str, path: FilePath) -> Any:
    """Plain JSON values. No object is built."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged or not JSON ({error}); save it again") from error


def _check_size(size: int, path: FilePath, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{path}: holds {size / 1e6:.0f} MB, above the limit of {limit / 1e6:.0f} MB; "
            "save only what the study needs"
        )
