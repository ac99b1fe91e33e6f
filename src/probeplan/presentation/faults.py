"""A site whose readings do not fit, in words."""

from __future__ import annotations

from collections.abc import Callable

from probeplan.estimation.suspects import Suspect
from probeplan.presentation.numbers import rough


def fault_of(suspect: Suspect, time_of: Callable[[int], str]) -> str:
    """Such as "Between 2020-03-01 and 2020-04-30, its readings are too high by 5 times what the model expects"."""
    _, rows, size, sign = suspect
    first, last = time_of(int(rows[0])), time_of(int(rows[-1]))
    if not size:
        return f"From {first} to {last}, it repeats one value"
    is_sparse = 2 * len(rows) < rows[-1] - rows[0]
    if len(rows) == 1:
        when = f"At {first}, its reading is"
    elif is_sparse:
        when = f"Between {first} and {last}, {len(rows):,} of its readings are"
    else:
        when = f"Between {first} and {last}, its readings are"
    how = {0: "off", 1: "too high", -1: "too low"}[sign]
    return f"{when} {how} by {rough(size)} times what the model expects"
