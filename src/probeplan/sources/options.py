"""The options of every source. The command line builds its flags and their help from this class."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from probeplan.errors import InputError, did_you_mean

RULE_OPTIONS = ("candidate", "target", "spacing", "quota", "given")
SETTING_OPTIONS = ("label", "unit", "crs", "x", "y")
_NUMBERS = ("spacing", "range", "sill", "nugget", "grid", "correlation", "missing_amount", "snap")
_LISTS = ("ignore", "missing", "where", "candidate", "target", "quota", "root", "given")
_TEXTS = (
    "noise",
    "spread",
    "meter_error",
    "sheet",
    "id",
    "link",
    "amount",
    "from_node",
    "to_node",
    "share",
    "time",
    "value",
    "every",
    "crs",
    "x",
    "y",
)
_OPPOSITES = {"unrooted": "rooted", "month_first": "day_first"}


@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    source: str | None = None
    """flows, swmm, pandapower, readings, outcomes, points, covariance, newick, network, nodes or problem."""
    sites: Any = None
    """A table that sets cost, noise_sd, status, target, weight and more by site."""
    noise: str | None = None
    """A measurement's standard deviation: absolute (0.5), or relative to its site's prior one (10%, the default)."""
    false_negative: float | None = None
    """How often a test misses a true node (default 0)."""
    false_positive: float | None = None
    """How often a test fires on a false node (default 0)."""
    candidate: tuple[str, ...] = ()
    """Only these sites may be measured: a name, or a rule such as 'road=yes'."""
    target: tuple[str, ...] = ()
    """Only these nodes are targets: a name, or a rule such as 'order>=3'."""
    spacing: float | None = None
    """The least distance from a new site to any other; in km where positions are lon and lat."""
    quota: tuple[str, ...] = ()
    """COLUMN=MIN:MAX measured sites for each value of a column, such as region=1:3."""
    given: tuple[str, ...] = ()
    """A finding already known on a discrete network, as NODE=STATE."""
    label: str | None = None
    """A column with a readable name for each site."""
    unit: str | None = None
    """The unit to show with errors, such as m3/s."""
    id: str | None = None
    """The column of ids; in a long history, of each row's site."""
    link: str | None = None
    """The column of the next node towards the outlet or supply."""
    from_node: str | None = None
    """Where a row is a reach, pipe or line, the column of the node that it starts at."""
    to_node: str | None = None
    """The column of the node that it ends at."""
    root: tuple[str, ...] = ()
    """An outlet or supply, where the rows' direction is not reliable."""
    snap: float | None = None
    """Join a line's loose end, or a site known only by its position, to the nearest line within this many metres."""
    share: str | None = None
    """The column with the part of the flow that a row takes at a split."""
    amount: str | None = None
    """The column of local amounts, such as area or load; length; or none, to make each 1. In SWMM, area or dwf."""
    missing_amount: float | None = None
    """The amount where its cell is a gap."""
    cumulative: bool = False
    """The amounts are totals that include everything upstream."""
    spread: str | None = None
    """A local amount's standard deviation, as a share of it (default 30%)."""
    variance_per_unit: float | None = None
    """Make a local amount's variance this multiple of it, in place of a spread."""
    meter_error: str | None = None
    """A meter's standard deviation, as a share of the expected flow, such as 5%."""
    correlation: float | None = None
    """The correlation of any two local amounts, from 0 (the default) to 1."""
    relative: bool = False
    """Judge each error as a share of its expected flow."""
    variogram: str | None = None
    """The variogram's shape: exponential, spherical or Gaussian. With --value, what is not given is fitted."""
    range: float | None = None
    """The range of the variogram, as in gstat, or of the flows' --correlation. In km for lon and lat."""
    sill: float | None = None
    """The partial sill."""
    nugget: float | None = None
    """The variance of the field from one spot to the next."""
    grid: float | None = None
    """Add candidate targets this far apart, over the points' hull."""
    tree: int | None = None
    """Which of several trees to use, counting from 1."""
    missing_length: float | None = None
    """The length of a branch that has none."""
    clip_negative: bool = False
    """Take negative branch lengths as 0."""
    length_field: str | None = None
    """Which of several numbers after colons is the branch length: first or last."""
    rooted: bool | None = None
    """Whether the tree's top is a true root, with a known value. Told from the file by default."""
    model: str | None = None
    """One of covariance, factors (the default where sites far outnumber rows), or tree for a Chow-Liu tree."""
    layout: str | None = None
    """Either wide (a column a site) or long (time, site, value). Guessed by default."""
    time: str | None = None
    """The column that labels the rows, or none. Guessed by default."""
    value: str | None = None
    """The column of readings, where there are several; on a map, of the values read so far."""
    every: str | None = None
    """Average within each period, such as 15min, 1h, 1d or 1mo."""
    day_first: bool | None = None
    """Whether 01/02/2024 is in February. Told from the dates by default."""
    ignore: tuple[str, ...] = ()
    """A column, or a site, to leave out."""
    transpose: bool = False
    """The file has a row a site and a column a time."""
    header: bool | None = None
    """Whether the first row holds the sites' names. Guessed by default."""
    where: tuple[str, ...] = ()
    """Read only the rows that meet a rule, such as 'parameter=no2' or 'date>=2020-01-01'."""
    missing: tuple[str, ...] = ()
    """A further mark for a missing value, such as -9999."""
    sheet: str | None = None
    """The sheet to read, by name or number."""
    layer: str | None = None
    """The layer to read."""
    x: str | None = None
    """The column of eastings or longitudes, where its header is not recognised."""
    y: str | None = None
    """The column of northings or latitudes."""
    crs: str | None = None
    """The coordinate system of positions that state none, such as EPSG:25832."""
    delimiter: str | None = None
    """The character between cells, or tab or space. Guessed by default."""
    decimal: str | None = None
    """The decimal mark, point or comma. Guessed by default."""
    encoding: str | None = None
    """The text encoding, such as cp1251. Guessed by default."""

    @classmethod
    def of(cls, **options: Any) -> SourceOptions:
        """From Python keywords, where a number or a single item may stand for text or a list."""
        known = [field.name for field in fields(cls)]
        for name, value in list(options.items()):
            if opposite := _OPPOSITES.get(name):
                options[opposite] = False if options.pop(name) else options.get(opposite)
            elif name not in known:
                raise InputError(f"there is no option {name!r}.{did_you_mean(name, known)}")
            if name == "given" and isinstance(value, Mapping):
                options[name] = tuple(f"{node}={state}" for node, state in value.items())
            elif name in _LISTS:
                items = (
                    []
                    if value is None
                    else [value]
                    if isinstance(value, str) or not isinstance(value, Iterable)
                    else value
                )
                options[name] = tuple(map(str, items))
            elif name in _TEXTS and value is not None:
                options[name] = str(value)
            elif name in _NUMBERS and isinstance(value, str):
                raise InputError(f"{flag(name)} is the text {value!r}, but must be a number.")
            elif isinstance(value, os.PathLike):
                options[name] = os.fspath(value)
        return cls(**options)

    def stated(self) -> list[str]:
        """The options that are not at their default."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return [f.name for f, value in values if value is not f.default and not (f.default == () and not value)]

    def stray(self, applying: tuple[str, ...]) -> list[str]:
        """The flags that were given, but are not among those that apply."""
        allowed = {"source", "encoding", *RULE_OPTIONS, *SETTING_OPTIONS, *applying}
        if "sites" in self.stated() and "sites" in allowed:
            allowed |= {"decimal"}
        return [flag(name) for name in self.stated() if name not in allowed]


def flag(option: str) -> str:
    return "--from" if option == "source" else "--" + option.replace("_", "-")
