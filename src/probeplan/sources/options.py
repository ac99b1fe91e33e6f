"""The options of every source. The command's flags, Python's keywords and the help of both come from this class."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from inspect import Parameter
from typing import Any

from probeplan.documenting import field_docs
from probeplan.errors import InputError, did_you_mean
from probeplan.spelling import in_python

RULE_OPTIONS = ("candidate", "target", "spacing", "quota", "given", "loss")
FILE_OPTIONS = ("sites", "records", "area", "scenarios", "loss")
SETTING_OPTIONS = ("label", "unit", "crs", "x", "y")

# The command line gives text for all of these. Python may also give what `_IN_PYTHON` says.
Column = str | None
Code = str | None
Size = str | None
Several = tuple[str, ...]
Findings = tuple[str, ...]
_IN_PYTHON = {
    "Column": "str | int | None",
    "Code": "str | int | None",
    "Size": "str | float | None",
    "Several": "str | float | Iterable[str | float] | None",
    "Findings": "str | Iterable[str] | Mapping[str, object] | None",
}
_OPPOSITES = {"unrooted": "rooted", "month_first": "day_first"}


@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    source: str | None = None
    """What the file is, where that is not recognised: flows, swmm, pandapower, readings, outcomes, cases, points,
    covariance, newick, network, scenarios, epanet, nodes or problem."""
    sites: Any = None
    """A table that sets cost, noise_sd, status, target, weight and more by site."""
    noise: Size = None
    """A measurement's standard deviation: absolute (0.5), or a share of how much its site varies (10%, the default)."""
    false_negative: float | None = None
    """How often a test misses a true node, or a sensor misses a scenario (default 0)."""
    false_positive: float | None = None
    """How often a test fires on a false node (default 0)."""
    candidate: Several = ()
    """Only these sites may be measured: a name, or a rule such as 'road=yes'."""
    target: Several = ()
    """Only these nodes are targets: a name, or a rule such as 'order>=3'."""
    spacing: float | None = None
    """The least distance from a new site to any other; in km where positions are lon and lat."""
    quota: Several = ()
    """COLUMN=MIN:MAX measured sites for each value of a column, such as region=1:3."""
    given: Findings = ()
    """A finding already known on a discrete network, as NODE=STATE. Where states are intervals, a number will do."""
    loss: Any = None
    """A table of losses, with a row for each action and a column for each state of the one target."""
    scenarios: Any = None
    """A table of Scenario, Undetected Impact and optionally Probability."""
    undetected: float | None = None
    """The impact of a scenario that no sensor detects, where no table gives it."""
    tail: Size = None
    """The worst share of the scenarios that --objective tail averages over (default 5%)."""
    sample: int | None = None
    """The most scenarios to simulate on an EPANET network. By default, what takes about two minutes."""
    scheduler: str | None = None
    """A Dask scheduler's address, for a batch or for simulations. Local processes by default."""
    label: Column = None
    """A column with a readable name for each site."""
    unit: str | None = None
    """The unit to show with errors, such as m3/s."""
    id: Column = None
    """The column of ids; in a long history, of each row's site."""
    link: Column = None
    """The column of the next node towards the outlet or supply."""
    from_node: Column = None
    """Where a row is a reach, pipe or line, the column of the node that it starts at."""
    to_node: Column = None
    """The column of the node that it ends at."""
    root: Several = ()
    """An outlet or supply, where the rows' direction is not reliable."""
    snap: float | None = None
    """Join a line's loose end, or a site known only by its position, to the nearest line within this many metres."""
    share: Column = None
    """The column with the part of the flow that a row takes at a split."""
    amount: Column = None
    """The column of local amounts, such as area or load; length; or none, to make each 1. SWMM also has area and
    dwf."""
    missing_amount: float | None = None
    """The amount where its cell is a gap."""
    cumulative: bool = False
    """The amounts are totals that include everything upstream."""
    spread: Size = None
    """A local amount's standard deviation, as a share of it (default 30%)."""
    variance_per_unit: float | None = None
    """Make a local amount's variance this multiple of it, in place of a spread."""
    meter_error: Size = None
    """A meter's standard deviation, as a share of the expected flow, such as 5%."""
    correlation: float | None = None
    """The correlation of any two local amounts, from 0 (the default) to 1."""
    relative: bool = False
    """Judge each error as a share of its site's expected flow, or of a station's mean reading."""
    records: Any = None
    """A history of the flows at some gauges. The model is learnt from it, and answers are in its units."""
    variogram: str | None = None
    """The variogram's shape: exponential, spherical, Gaussian or matern. With --value, the rest is fitted."""
    range: float | None = None
    """The range of the variogram, as in gstat, or of the flows' --correlation. In km for lon and lat."""
    sill: float | None = None
    """The variogram's partial sill: the variance that fades in with distance."""
    nugget: float | None = None
    """The variance of the field from one spot to the next."""
    smoothness: float | None = None
    """The smoothness of the matern variogram, which gstat calls kappa."""
    anisotropy: str | None = None
    """ANGLE:RATIO, as in gstat: the longest range's direction in degrees from north, and the shortest over that."""
    area: Any = None
    """What is to be mapped: polygons, a GeoTIFF or a table of cells."""
    grid: float | None = None
    """The distance between the cells to map, over the area, or else over the points' hull."""
    trend: Several = ()
    """A covariate of the mean: a column or band of the area, or x or y. It may be in factor(), sqrt() or log()."""
    log: bool = False
    """Model the logarithm of --value, and show errors in per cent."""
    tree: int | None = None
    """Which of several trees to use, counting from 1."""
    missing_length: float | None = None
    """The length of a branch that has none."""
    clip_negative: bool = False
    """Take negative branch lengths as 0."""
    length_field: str | None = None
    """Which of several numbers after colons is the branch length: first or last."""
    rooted: bool | None = None
    """Whether the trait is known to be 0 at the top of the tree, or must be estimated. Told from the file by
    default."""
    model: str | None = None
    """One of covariance, factors (the default where sites far outnumber rows), or tree for a Chow-Liu tree."""
    layout: str | None = None
    """Either wide (a column a site) or long (time, site, value). Guessed by default."""
    time: Column = None
    """The column that labels the rows, or none. Guessed by default."""
    value: Column = None
    """The column of readings, where there are several; on a map, of the values read so far."""
    every: str | None = None
    """Average within each period, such as 15min, 1h, 1d or 1mo."""
    day_first: bool | None = None
    """Whether 01/02/2024 is in February. Told from the dates by default."""
    ignore: Several = ()
    """A column, or a site, to leave out."""
    transpose: bool = False
    """The file has a row a site and a column a time."""
    header: bool | None = None
    """Whether the first row holds the sites' names. Guessed by default."""
    where: Several = ()
    """Read only the rows that meet a rule, such as 'parameter=no2' or 'date>=2020-01-01'."""
    missing: Several = ()
    """A further mark for a missing value, such as -9999. The word none keeps such numbers as readings."""
    sheet: Column = None
    """The sheet to read, by name or number."""
    layer: str | None = None
    """The layer to read."""
    x: Column = None
    """The column of eastings or longitudes, where its header is not recognised."""
    y: Column = None
    """The column of northings or latitudes."""
    crs: Code = None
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
        kinds = {field.name: str(field.type) for field in fields(cls)}
        for name, opposite in _OPPOSITES.items():
            if options.pop(name, None):
                options[opposite] = False
        for name in options:
            if name not in kinds:
                raise InputError(f"there is no option {name!r}.{did_you_mean(name, kinds)}")
        return cls(**{name: _as_the_command_gives_it(name, kinds[name], value) for name, value in options.items()})

    def stated(self) -> list[str]:
        """The options that are not at their default."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return [f.name for f, value in values if value is not f.default and not (f.default == () and not value)]

    def stray(self, applying: tuple[str, ...]) -> list[str]:
        """The flags that were given, but are not among those that apply."""
        allowed = {"source", "encoding", *RULE_OPTIONS, *SETTING_OPTIONS, *applying}
        if {"sites", "scenarios", "loss"} & set(self.stated()) & allowed:
            allowed |= {"decimal"}
        if "records" in self.stated() and "records" in allowed:
            allowed |= {"decimal", "missing"}
        negatives = {name: negative for negative, name in _OPPOSITES.items() if getattr(self, name) is False}
        return [flag(negatives.get(name, name)) for name in self.stated() if name not in allowed]


def flag(option: str) -> str:
    return "--from" if option == "source" else "--" + option.replace("_", "-")


def _as_the_command_gives_it(name: str, kind: str, value: Any) -> Any:
    if kind == "Findings" and isinstance(value, Mapping):
        return tuple(f"{node}={state}" for node, state in value.items())
    if kind in ("Several", "Findings"):
        if value is None:
            return ()
        return tuple(map(str, value)) if isinstance(value, Iterable) and not isinstance(value, str) else (str(value),)
    if kind.startswith("float") and isinstance(value, str):
        raise InputError(f"{flag(name)} is the text {value!r}, but must be a number.")
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if name == "anisotropy" and isinstance(value, tuple | list):
        return ":".join(map(str, value))
    is_text = kind in _IN_PYTHON or kind.startswith("str")
    return str(value) if is_text and value is not None else value


def _keyword(name: str, kind: str, default: object) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=_IN_PYTHON.get(kind, kind))


SOURCE_KEYWORDS = [
    *(_keyword(field.name, str(field.type), field.default) for field in fields(SourceOptions)),
    *(_keyword(name, "bool", False) for name in _OPPOSITES),
]
"""The options as the keywords of `load` and its kin."""


def keyword_docs() -> dict[str, str]:
    docs = {name: in_python(text) for name, text in field_docs(SourceOptions).items()}
    return docs | {name: f"The same as {opposite}=False." for name, opposite in _OPPOSITES.items()}
