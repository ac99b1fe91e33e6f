"""The command line: arguments in, text out."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextvars import copy_context

from cyclopts import CycloptsError

from probeplan.cli import advice
from probeplan.cli.commands import COMMAND_LINE, app
from probeplan.cli.streams import guarded_streams
from probeplan.errors import InputError
from probeplan.output import printable
from probeplan.spelling import IN_A_COMMAND

BAD_INPUT = 2


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    with guarded_streams() as out:
        status = copy_context().run(_run, list(sys.argv[1:] if arguments is None else arguments))
        out.flush()
        if out.failure:
            return _fail(f"standard output cannot be written: {out.failure}. Send it elsewhere, or give -o FILE.")
        return status


def _run(arguments: list[str]) -> int:
    COMMAND_LINE.set(arguments)
    IN_A_COMMAND.set(True)
    try:
        return int(app(arguments, exit_on_error=False, print_error=False, result_action="return_value") or 0)
    except CycloptsError as error:
        error.verbose = False
        return _fail(f"{error} See probeplan --help.")
    except InputError as error:
        return _fail("\n".join([str(error), *advice.commands(arguments, error.settle)]))
    except MemoryError:
        return _fail("there is not enough memory for this input. Split it, or free some memory.")
    except KeyboardInterrupt:
        return 130


def _fail(message: str) -> int:
    print("probeplan: error: " + "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
    return BAD_INPUT
