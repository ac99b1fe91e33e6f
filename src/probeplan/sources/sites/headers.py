"""The columns that a sites table can have."""

from __future__ import annotations

from collections.abc import Collection

from probeplan.errors import did_you_mean, some
from probeplan.sources.tables import cells
from probeplan.sources.tables.positions import X_HEADERS, Y_HEADERS
from probeplan.sources.tables.table import Table

SITE_HEADERS = (
    "site",
    "sensor",
    "node",
    "id",
    "site_id",
    "station",
    "station_id",
    "bus",
    "comid",
    "hyriv_id",
    "tip",
    "taxon",
    "species",
    "code",
    "name",
)
"""Those that may name the sites, likeliest first."""
OF_MEASUREMENT = ("cost", "noise_sd", "meter_error", "false_negative", "false_positive", "status", "max_repeats")
SITE_COLUMNS = (*OF_MEASUREMENT, "name", "target", "weight", "true_states", *X_HEADERS, *Y_HEADERS)
MOST_FAULTS = 20
"""A table can have a fault in every row. Past this many, more are not worded."""
# These are near a known header by chance.
_OTHER_WORDS = ("height", "coast", "coat", "host", "state")


def check_headers(
    table: Table, known: tuple[str, ...], keys: tuple[int, ...], in_use: Collection[str] = (), file: str = ""
) -> None:
    """A near miss of a known header is a fault. Other columns are left out, with a warning."""
    used = {table.find(name) for name in (*known, *in_use)} | {*keys, *(table.axes or ())[:2]}
    unused = [name for name in known if table.find(name) is None and name not in X_HEADERS + Y_HEADERS]
    stray = []
    for k, name in enumerate(table.header):
        if k not in used and name:
            if cells.key(name) not in _OTHER_WORDS and (hint := did_you_mean(name, unused, cutoff=0.72)):
                table.faults.append(f"the header has the unknown column {name!r}.{hint} If not, rename or remove it.")
            else:
                stray.append(name)
    if stray:
        warning = f"Columns that mean nothing here were left out: {some(stray)}."
        table.notes.warnings.append(f"{file}: {warning}" if file else warning)
