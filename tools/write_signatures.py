"""Writes src/probeplan/signatures.pyi, from which editors and type checkers learn the keywords behind `**options`."""

import inspect
import textwrap
from pathlib import Path

import probeplan

PATH = Path(__file__).resolve().parents[1] / "src" / "probeplan" / "signatures.pyi"
FUNCTIONS = ("load", "convert", "inspect", "update", "rebuild", "batch")
OPENING = """# Written by `make reference`, from `SourceOptions` and the functions themselves. Change those, not this.
# fmt: off
import os
from collections.abc import Iterable, Mapping
from typing import Any

from probeplan.deadline import Progress
from probeplan.models import Problem
from probeplan.planning.batches import Entry
from probeplan.planning.inspecting import Inspection
from probeplan.planning.rebuilding import Rebuilt
from probeplan.planning.results import Update
"""


def stub_of(name):
    """Without `**options`, so that a misspelt keyword is an error."""
    function = getattr(probeplan, name)
    signature, lines = inspect.signature(function), []
    for parameter in signature.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in lines:
            lines.append("*")
        if parameter.kind is not parameter.VAR_KEYWORD:
            default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
            lines.append(f"{parameter.name}: {parameter.annotation}{default}")
    parameters = "".join(f"    {line},\n" for line in lines)
    doc = textwrap.indent(f'"""{inspect.getdoc(function)}\n"""', "    ")
    return f"\ndef {name}(\n{parameters}) -> {signature.return_annotation}:\n{doc}\n"


def text():
    return OPENING + "".join(map(stub_of, FUNCTIONS))


if __name__ == "__main__":
    PATH.write_text(text(), encoding="utf-8")
