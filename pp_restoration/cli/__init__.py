"""The `pp-restoration` command."""

import io
import logging
import sys
from collections.abc import Sequence

from ..errors import InputError, RestorationError
from .arguments import build_parser
from .exits import Exit
from .terminal import discard_output

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    arguments = vars(build_parser().parse_args(argv))
    command = arguments.pop("command")
    log, handler = logging.getLogger("pp_restoration"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("warning: %(message)s"))
    log.addHandler(handler)
    try:
        from . import commands  # takes seconds, which help and usage errors do not wait for

        return getattr(commands, command)(**arguments)
    except RestorationError as error:
        print(f"error: {error}", file=sys.stderr)
        return Exit.BAD_INPUT if isinstance(error, InputError) else Exit.FAILED
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return Exit.INTERRUPTED
    except BrokenPipeError:
        discard_output()
        return Exit.FAILED
    finally:
        log.removeHandler(handler)
