"""The .impact file of EPA's Water Security Toolkit and TEVA-SPOT.

Its first line is the number of nodes, and its second the number of response delays and then those. Each further line
is a scenario, a node, the minutes to detection and the impact. The node -1 stands for no detection.
"""

from __future__ import annotations

import io
import re

import numpy as np

from probeplan import limits
from probeplan.arrays import Floats
from probeplan.errors import InputError
from probeplan.sources.format import Input
from probeplan.sources.formats.scenarios.detections import Detections
from probeplan.sources.tables import cells

_OPENING = re.compile(r"\s*(\d{1,9})[ \t]*\n\s*(\d{1,3})((?:[ \t]+[\d.]+)+)[ \t]*\n")
_FIRST_ROW = re.compile(r"\s*\d+[ \t]+(?:-1|\d+)(?:[ \t]+\S+){2,}")
_UNDETECTED, _COLUMNS = -1, 4


def is_one(given: Input) -> bool:
    opening = _OPENING.match(given.text)
    return bool(opening and len(opening[3].split()) == int(opening[2]) and _FIRST_ROW.match(given.text, opening.end()))


def read(given: Input) -> Detections:
    opening, options = _OPENING.match(given.text), given.options
    assert opening is not None
    if options.value or options.where:
        raise InputError("--value and --where name columns, and an .impact file has no header. Leave them out.")
    if int(opening[2]) != 1:
        raise InputError(f"line 2: the file has {opening[2]} response delays. Run sim2Impact again with just one.")
    if given.text.count("\n") > limits.MAX_DETECTIONS:
        raise InputError(
            f"the file is past the limit of {limits.MAX_DETECTIONS:,} rows. Take a sample of the scenarios."
        )
    body, first_line = given.text[opening.end() :], opening[0].count("\n") + 1
    rows = _numbers(body, first_line)
    lines = first_line + _filled_lines(body, len(rows))
    scenario, node, impact = rows[:, 0], rows[:, 1], rows[:, 3]
    for is_bad, cause in (
        (~(scenario >= 0) | (scenario % 1 != 0), "the scenario must be a whole number"),
        (
            ~(node >= _UNDETECTED) | (node > int(opening[1])) | (node % 1 != 0),
            f"the node must be -1, or up to {opening[1]}",
        ),
        (~(impact >= 0) | np.isinf(impact), "the impact must be a finite number, 0 or more"),
    ):
        if is_bad.any():
            raise InputError(f"line {lines[is_bad.argmax()]}: {cause}. Correct it.")

    scenarios, number = np.unique(scenario, return_inverse=True)
    detects = node != _UNDETECTED
    closings = np.bincount(number[~detects], minlength=len(scenarios))
    if (closings > 1).any():
        again = np.flatnonzero(~detects & (number == closings.argmax()))[1]
        raise InputError(
            f"line {lines[again]}: scenario {scenario[again]:.0f} has a duplicate row for the node -1. Keep one."
        )
    if not closings.all() and options.undetected is None and options.scenarios is None:
        raise InputError(
            f"scenario {scenarios[closings.argmin()]:.0f} has no row for the node -1, so its undetected impact is "
            "missing. Check that the file is whole, or give --undetected."
        )
    if not detects.any():
        raise InputError("no node detects any scenario. Check the detection limit that the file was made with.")
    undetected = np.full(len(scenarios), np.nan)
    undetected[number[~detects]] = impact[~detects]
    nodes, site = np.unique(node[detects], return_inverse=True)
    given.notes.assumptions.append(
        "The sites are the file's node numbers. The .nodemap file that was made with it gives their ids in the network."
    )
    scenario_names, site_names = ([f"{value:.0f}" for value in values.tolist()] for values in (scenarios, nodes))
    return Detections(
        scenario_names, site_names, number[detects], site, impact[detects], lines[detects], undetected=undetected
    )


def _numbers(body: str, first_line: int) -> Floats:
    try:
        rows = np.loadtxt(io.BytesIO(body.encode("ascii")), ndmin=2, comments=None)
    except ValueError:
        rows = np.empty((0, 0))
    if rows.shape[1] == _COLUMNS and np.isfinite(rows[:, :2]).all():
        return rows
    for line, text in enumerate(body.split("\n"), first_line):
        words = text.split()
        if words and (
            len(words) != _COLUMNS or not all(map(cells.is_number, words)) or not text.isascii() or "," in text
        ):
            raise InputError(
                f"line {line}: {text[:60]!r} must be four numbers: scenario, node, time and impact. Correct it."
            )
    raise InputError("each line must be four plain numbers: scenario, node, time and impact. Write the file again.")


def _filled_lines(body: str, rows: int) -> np.ndarray:
    if body.rstrip().count("\n") + 1 == rows:
        return np.arange(rows)
    return np.flatnonzero([bool(text.strip()) for text in body.split("\n")])
