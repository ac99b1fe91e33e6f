"""The command line: arguments in, text out."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Sequence

from cyclopts import CycloptsError

from probeplan.cli.commands import COMMAND_LINE, app
from probeplan.errors import InputError
from probeplan.output import printable

BAD_INPUT = 2


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    COMMAND_LINE.set(arguments)
    try:
        status = app(arguments, exit_on_error=False, print_error=False, result_action="return_value")
        sys.stdout.flush()
    except CycloptsError as error:
        error.verbose = False
        return _fail(f"{error} See probeplan --help.")
    except InputError as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("there is not enough memory for this input. Split it, or free some memory.")
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader has gone, as `| head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return int(status or 0)


def _fail(message: str) -> int:
    print("probeplan: error: " + "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
    return BAD_INPUT
