"""Checking a network as it was read against its own file, and against what networks are like."""

from __future__ import annotations

import math
import shlex

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import count
from probeplan.sources.formats.flows.amounts import TOTAL_HEADERS, unit_of
from probeplan.sources.formats.flows.network import Amounts, FlowNetwork

# So many outlets, with fewer nodes than this to each, look like links that were missed.
_MANY_PIECES, _SMALL_PIECE = 5, 10
# Published totals are rounded, and leave out or add areas that do not drain.
_TOTALS_AGREE = 0.1


def warn_of_small_pieces(network: FlowNetwork) -> None:
    size, outlets = len(network.names), int((network.downstream < 0).sum())
    if network.ashore is not None:  # a coast has many short streams
        return
    if (outlets >= _MANY_PIECES and size < _SMALL_PIECE * outlets) or outlets == size > 1:
        network.table.notes.warnings.append(
            f"The network falls into many small pieces: {count(size, *network.noun)} have {outlets:,} outlets. "
            "If it should be one network, links are missing; probeplan inspect --report draws it."
        )


def compare_with_own_totals(network: FlowNetwork, amounts: Amounts) -> None:
    """Where the file states totals beside the local amounts, the two must agree at the outlets."""
    table = network.table
    column = table.find(*TOTAL_HEADERS)
    if column is None or column == amounts.column or not amounts.is_area:
        return
    if (stated := table.plain_numbers(column)) is None:
        return
    header = table.header[column]
    stated = stated / _units_apart(network, amounts, stated, header)
    summed = network.links.totals(amounts.values, network.share)
    outlets = np.flatnonzero((network.downstream < 0) & (stated > 0))
    if not len(outlets):
        return
    table.use(column, "a check on the totals")
    worst = outlets[np.abs(stated - summed)[outlets].argmax()]
    if abs(stated[worst] - summed[worst]) <= _TOTALS_AGREE * max(stated[outlets].max(), summed[outlets].max()):
        return
    found = (
        f"The amounts add up to {summed[worst]:,.6g} at the outlet {network.names[worst]!r}, but the file's own "
        f"{header!r} says {stated[worst]:,.6g}."
    )
    if stated[worst] > summed[worst]:
        remedy = f"--amount {shlex.quote(header)} --cumulative"
        cause = f"The file may be clipped from a larger network. To count what enters from outside it, give {remedy}."
    else:
        cause = "Check that the amounts are local ones, and that the links are right."
    table.notes.warnings.append(f"{found} {cause}")


def _units_apart(network: FlowNetwork, amounts: Amounts, stated: Floats, header: str) -> float:
    """A headwater's total is its own amount, which shows the ratio of the two columns' units."""
    if amounts.unit and amounts.unit == unit_of(header):
        return 1.0
    heads = (network.links.degree == 0) & (amounts.values > 0) & (stated > 0)
    # Water from outside the file raises the ratio at some headwaters, and never lowers it.
    ratio = float(np.quantile(stated[heads] / amounts.values[heads], 0.25, method="lower")) if heads.any() else 1.0
    return 1.0 if math.isclose(ratio, 1, rel_tol=_TOTALS_AGREE) else ratio
